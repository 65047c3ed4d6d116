use std::io;
use std::pin::pin;

use futures_util::future::{Either, select};
use tokio::net::TcpListener;
#[cfg(unix)]
use tokio::net::UnixListener;

use super::server;
use crate::adapter::net::{self, Listener, Socket};
use crate::hub::{Hub, HubEvent};
use crate::service::Endpoint;

/// Serves every client of `listener`, until its hub is [shut down](Hub::shutdown) and they have all
/// gone. A failure to accept, as when descriptors run out, only pauses it.
///
/// Dropping this future stops the accepting, and leaves the clients connected.
///
/// # Errors
/// If the listener cannot be registered with the runtime.
pub async fn serve(listener: Listener, endpoint: impl Into<Endpoint>) -> io::Result<()> {
    let (Listener { socket, file, hub, .. }, endpoint) = (listener, endpoint.into());
    // Should this future be dropped, the file still goes before its socket does.
    let listening = (file, Acceptor::new(socket)?);
    loop {
        match select(pin!(hub.shutting_down()), pin!(listening.1.accept(&hub, &endpoint))).await {
            Either::Left(_) => break,
            Either::Right((Ok(()), _)) => {}
            Either::Right((Err(error), _)) => {
                hub.report(HubEvent::AcceptFailed { error: &error });
                tokio::time::sleep(net::PAUSE).await;
            }
        }
    }
    drop(listening);
    hub.closed().await;
    Ok(())
}

enum Acceptor {
    Tcp(TcpListener),
    #[cfg(unix)]
    Unix(UnixListener),
}

impl Acceptor {
    fn new(socket: Socket) -> io::Result<Self> {
        socket.set_nonblocking()?;
        match socket {
            Socket::Tcp(socket) => TcpListener::from_std(socket).map(Self::Tcp),
            #[cfg(unix)]
            Socket::Unix(socket) => UnixListener::from_std(socket).map(Self::Unix),
        }
    }

    /// A client that the hub refuses is dropped, and the hub has reported it.
    async fn accept(&self, hub: &Hub, endpoint: &Endpoint) -> io::Result<()> {
        match self {
            Self::Tcp(socket) => {
                let (stream, _) = socket.accept().await?;
                let _ = hub.admit(endpoint, None).map(|endpoint| server(stream, endpoint));
            }
            #[cfg(unix)]
            Self::Unix(socket) => {
                let (stream, _) = socket.accept().await?;
                let credentials = crate::service::Credentials::of(&stream).ok();
                let _ = hub.admit(endpoint, credentials).map(|endpoint| server(stream, endpoint));
            }
        }
        Ok(())
    }
}
