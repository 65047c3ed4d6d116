use std::io::{self, ErrorKind};
use std::pin::pin;
use std::task::{Context, Waker};

use super::signal::{Signal, wait};
use super::{Stream, server};
use crate::adapter::net::{self, Listener, Socket};
use crate::hub::{Hub, HubEvent};
use crate::service::Endpoint;

/// Serves every client of `listener`, until its hub is [shut down](Hub::shutdown) and they have all
/// gone. A failure to accept, as when descriptors run out, only pauses it.
///
/// # Errors
/// If the listener cannot be set up for waiting on.
pub fn serve(listener: Listener, endpoint: impl Into<Endpoint>) -> io::Result<()> {
    let (hub, endpoint) = (listener.hub.clone(), endpoint.into());
    listener.socket.set_nonblocking()?;
    let wait_for_client = waiter(&listener)?;
    let signal = Signal::current();
    let waker = Waker::from(signal.clone());
    let mut shutdown = pin!(hub.shutting_down());
    loop {
        signal.reset();
        if shutdown.as_mut().poll(&mut Context::from_waker(&waker)).is_ready() {
            break;
        }
        match accept(&listener.socket, &hub, &endpoint) {
            Ok(()) => {}
            Err(error) if error.kind() == ErrorKind::WouldBlock => wait_for_client(&signal),
            Err(error) => {
                hub.report(HubEvent::AcceptFailed { error: &error });
                std::thread::sleep(net::PAUSE);
            }
        }
    }
    drop(wait_for_client);
    drop(listener);
    wait(hub.closed());
    Ok(())
}

/// A client that the hub refuses is dropped, and the hub has reported it.
fn accept(socket: &Socket, hub: &Hub, endpoint: &Endpoint) -> io::Result<()> {
    let (credentials, stream): (_, Stream) = match socket {
        Socket::Tcp(socket) => (None, socket.accept()?.0.into()),
        #[cfg(unix)]
        Socket::Unix(socket) => {
            let (stream, _) = socket.accept()?;
            (crate::service::Credentials::of(&stream).ok(), stream.into())
        }
    };
    hub.admit(endpoint, credentials).map_or(Ok(()), |endpoint| server(stream, endpoint).map(drop))
}

#[cfg(unix)]
fn waiter(listener: &Listener) -> io::Result<impl Fn(&Signal)> {
    let descriptor = std::os::fd::AsFd::as_fd(listener);
    let bell = super::socket::Bell::new()?;
    Ok(move |signal: &Signal| {
        _ = bell.sleep(signal, descriptor, nix::poll::PollFlags::POLLIN, None)
    })
}

/// `std` has no way to wait on a socket and a wake-up at once.
#[cfg(not(unix))]
fn waiter(_: &Listener) -> io::Result<impl Fn(&Signal)> {
    Ok(|signal: &Signal| signal.park(Some(net::PAUSE)))
}
