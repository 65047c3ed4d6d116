//! The adapter for any `futures-io` stream, on any executor.
//!
//! Each function gives a [`Peer`] and the connection's driver: a future that does its I/O and runs
//! its handlers until it closes. Spawn the driver or poll it beside your own work. Dropping it
//! closes the connection at once. It is `Send` if the stream and the handlers are.
//!
//! ```
//! use hailwire::{Endpoint, Hail, Method, Router, futures_io};
//!
//! const SHOUT: Method<String, String> = Method::new("shout");
//!
//! # #[cfg(unix)]
//! smol::block_on(async {
//!     let (near, far) = smol::net::unix::UnixStream::pair()?;
//!     let router = Router::new().on(SHOUT, |_, text| Ok(text.to_uppercase()));
//!     let (_, server) = futures_io::server(far, Endpoint::new(Hail::json()).with_router(router));
//!     let (peer, client) = futures_io::client(near, Hail::json());
//!     let _tasks = (smol::spawn(server), smol::spawn(client));
//!     assert_eq!(peer.call(SHOUT, &"hi".into()).await?, "HI");
//!     std::io::Result::Ok(())
//! })?;
//! # std::io::Result::Ok(())
//! ```

use std::io;
use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Duration;

use futures_io::{AsyncRead, AsyncWrite};

use super::pump::Transport;
use super::{driver, system_now};
use crate::dialect::Side;
use crate::error::CloseReason;
use crate::service::{Chore, Endpoint, Peer, Threading};

/// Starts the client's side on `stream`, with timers from `futures-timer`.
pub fn client<IO, T>(
    stream: IO,
    endpoint: impl Into<Endpoint<T>>,
) -> (Peer, impl Future<Output = CloseReason>)
where
    IO: AsyncRead + AsyncWrite + Unpin,
    T: Threading,
{
    attach(Side::Client, stream, endpoint, futures_timer::Delay::new)
}

/// Starts the server's side on `stream`, with timers from `futures-timer`.
pub fn server<IO, T>(
    stream: IO,
    endpoint: impl Into<Endpoint<T>>,
) -> (Peer, impl Future<Output = CloseReason>)
where
    IO: AsyncRead + AsyncWrite + Unpin,
    T: Threading,
{
    attach(Side::Server, stream, endpoint, futures_timer::Delay::new)
}

/// Starts either side on `stream`, with your runtime's own `sleep`, such as `smol::Timer::after`.
pub fn attach<IO, T, F>(
    side: Side,
    stream: IO,
    endpoint: impl Into<Endpoint<T>>,
    sleep: impl FnMut(Duration) -> F,
) -> (Peer, impl Future<Output = CloseReason>)
where
    IO: AsyncRead + AsyncWrite + Unpin,
    T: Threading,
    F: Future,
{
    let (peer, session, io) =
        driver::open(side, Stream(stream), endpoint.into(), system_now, sleep, offload);
    (peer, driver::run(session, io))
}

/// There is no pool to ask. If there is no thread either, dropping the chore fails its call.
fn offload(chore: Chore) {
    let _ = std::thread::Builder::new().name("hailwire".into()).spawn(|| chore.run());
}

struct Stream<IO>(IO);

impl<IO: AsyncRead + AsyncWrite + Unpin> Transport for Stream<IO> {
    fn poll_read(&mut self, cx: &mut Context<'_>, buffer: &mut [u8]) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.0).poll_read(cx, buffer)
    }

    fn poll_write(&mut self, cx: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.0).poll_write(cx, bytes)
    }

    fn poll_flush(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.0).poll_flush(cx)
    }

    fn poll_shutdown(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.0).poll_close(cx)
    }
}
