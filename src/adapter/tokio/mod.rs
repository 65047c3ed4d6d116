//! The adapter for tokio. Time is tokio's, so a paused clock is followed.
//!
//! Each connection is one task, which also runs its handlers while they are quick. On a
//! multi-threaded runtime, those that wait or compute get tasks of their own.
//!
//! Everything here must be called within a runtime that has I/O and time enabled.
//!
//! ```no_run
//! use hailwire::{Endpoint, Hail, Listener, Method, Router};
//!
//! const SHOUT: Method<String, String> = Method::new("shout");
//!
//! # async fn run() -> std::io::Result<()> {
//! let router = Router::new().on(SHOUT, |_, text| Ok(text.to_uppercase()));
//! let endpoint = Endpoint::new(Hail::json()).with_router(router);
//! tokio::spawn(hailwire::tokio::serve(Listener::bind("shout.sock")?, endpoint));
//!
//! let peer = hailwire::tokio::connect("shout.sock", Hail::json()).await?;
//! assert_eq!(peer.call(SHOUT, &"hi".into()).await?, "HI");
//! # Ok(()) }
//! ```

#[cfg(unix)]
mod child;
mod crew;
mod reconnect;
mod serve;
mod spawn;
mod stdio;
mod watchdog;

use std::any::Any;
use std::boxed::Box;
use std::io;
use std::pin::{Pin, pin};
use std::task::{Context, Poll};

use bytes::BytesMut;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;
#[cfg(unix)]
use tokio::net::UnixStream;
use tokio::runtime::{Handle, RuntimeFlavor};

pub use self::reconnect::Reconnecting;
pub use self::serve::serve;
pub use self::spawn::*;
pub use self::stdio::stdio;
use super::driver;
use super::net::{self, Address};
use super::pump::Transport;
use crate::dialect::Side;
use crate::error::CloseReason;
use crate::service::{Chore, Endpoint, Peer, Threading};
use crate::time::Instant;

/// Connects to a server, and waits for the handshake.
///
/// # Errors
/// If nothing answers within the handshake timeout, or the handshake fails.
pub async fn connect(
    address: impl Into<Address>,
    endpoint: impl Into<Endpoint>,
) -> io::Result<Peer> {
    let (address, endpoint) = (address.into(), endpoint.into());
    let timeout = endpoint.config.handshake_timeout();
    let dialled = tokio::time::timeout(timeout, dial(&address, endpoint)).await;
    let peer = dialled
        .unwrap_or_else(|_| Err(io::ErrorKind::TimedOut.into()))
        .map_err(|error| address.cannot("connect to", &error))?;
    peer.opened().await?;
    Ok(peer)
}

async fn dial(address: &Address, endpoint: Endpoint) -> io::Result<Peer> {
    match address {
        Address::Tcp(host) => Ok(client(TcpStream::connect(host).await?, endpoint)),
        #[cfg(unix)]
        Address::Unix(path) => loop {
            net::socket_address(path)?;
            match UnixStream::connect(path).await {
                // The server's queue of connections is full, and there is no way to wait on it.
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {
                    tokio::time::sleep(net::PAUSE).await
                }
                stream => return Ok(client(stream?, endpoint)),
            }
        },
        #[cfg(not(unix))]
        Address::Unix(_) => Err(net::no_unix_sockets()),
    }
}

/// Starts the client's side on `stream`, in a new task.
///
/// # Panics
/// Outside a tokio runtime.
pub fn client(
    stream: impl AsyncRead + AsyncWrite + Send + Unpin + 'static,
    endpoint: impl Into<Endpoint>,
) -> Peer {
    start(Side::Client, stream, endpoint.into())
}

/// Starts the server's side on `stream`, in a new task.
///
/// # Panics
/// Outside a tokio runtime.
pub fn server(
    stream: impl AsyncRead + AsyncWrite + Send + Unpin + 'static,
    endpoint: impl Into<Endpoint>,
) -> Peer {
    start(Side::Server, stream, endpoint.into())
}

fn start(
    side: Side,
    mut stream: impl AsyncRead + AsyncWrite + Send + Unpin + 'static,
    endpoint: Endpoint,
) -> Peer {
    let socket: &mut dyn Any = &mut stream;
    if let Some(bridge) = socket.downcast_mut().and_then(stdio::Stdio::take_bridge) {
        return launch(side, bridge, super::stdio::identify(side, endpoint));
    }
    if let Some(socket) = socket.downcast_ref::<TcpStream>() {
        // Writes are gathered here already. A socket that refuses the option is only slower.
        let _ = socket.set_nodelay(true);
    }
    #[cfg(unix)]
    let endpoint = match socket.downcast_ref::<UnixStream>() {
        Some(socket) => net::identify(endpoint, socket),
        None => endpoint,
    };
    launch(side, Stream(stream), endpoint)
}

fn launch(side: Side, transport: impl Transport + Send + 'static, endpoint: Endpoint) -> Peer {
    let runtime = Handle::current();
    let wants_crew =
        endpoint.routes.is_some() && runtime.runtime_flavor() == RuntimeFlavor::MultiThread;
    let (peer, session, io) =
        driver::open(side, transport, endpoint, clock(), tokio::time::sleep, offload);
    if wants_crew {
        crew::start(runtime, session, Box::new(io));
    } else {
        runtime.spawn(driver::run(session, io));
    }
    peer
}

/// Starts either side on `stream`, and gives you its driver to poll instead of spawning it.
///
/// This is for a stream or handlers that are not `Send`, and for a borrowed stream that you want
/// back after a [switch](CloseReason::Switched). Dropping the driver closes the connection at once.
/// The handlers run inside the driver, so they share one core.
pub fn attach<IO, T>(
    side: Side,
    stream: IO,
    endpoint: impl Into<Endpoint<T>>,
) -> (Peer, impl Future<Output = CloseReason>)
where
    IO: AsyncRead + AsyncWrite + Unpin,
    T: Threading,
{
    let (peer, session, io) =
        driver::open(side, Stream(stream), endpoint.into(), clock(), tokio::time::sleep, offload);
    (peer, driver::run(session, io))
}

fn offload(chore: Chore) {
    tokio::task::spawn_blocking(|| chore.run());
}

fn clock() -> impl Fn() -> Instant + Clone + Send + Sync {
    let origin = tokio::time::Instant::now();
    move || Instant::ZERO + origin.elapsed()
}

struct Stream<IO>(IO);

impl<IO: AsyncRead + AsyncWrite + Unpin> Transport for Stream<IO> {
    fn poll_read(&mut self, cx: &mut Context<'_>, buffer: &mut [u8]) -> Poll<io::Result<usize>> {
        let mut buffer = ReadBuf::new(buffer);
        Pin::new(&mut self.0).poll_read(cx, &mut buffer).map_ok(|()| buffer.filled().len())
    }

    fn poll_append(
        &mut self,
        cx: &mut Context<'_>,
        buffer: &mut BytesMut,
    ) -> Poll<io::Result<usize>> {
        pin!(self.0.read_buf(buffer)).poll(cx)
    }

    fn poll_write(&mut self, cx: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.0).poll_write(cx, bytes)
    }

    fn poll_flush(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.0).poll_flush(cx)
    }

    fn poll_shutdown(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.0).poll_shutdown(cx)
    }
}
