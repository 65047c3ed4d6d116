//! One end on any adapter, behind one blocking face.

use std::os::unix::net::UnixStream;
use std::sync::LazyLock;
use std::time::{Duration, Instant};

use hailwire::{Endpoint, Side, blocking};

use crate::Pairing;
use crate::pipe::PipeEnd;

#[derive(Clone, Copy, PartialEq)]
pub enum Adapter {
    Blocking,
    #[cfg(feature = "tokio")]
    Tokio,
    #[cfg(feature = "futures-io")]
    Smol,
}

#[derive(Clone)]
pub enum End {
    Blocking(blocking::Peer),
    Async(hailwire::Peer),
}

/// Runs an operation that the two kinds of handle have under the same name.
macro_rules! run {
    ($end:expr, $($operation:tt)*) => {
        match &$end {
            $crate::end::End::Blocking(peer) => peer.$($operation)*,
            $crate::end::End::Async(peer) => smol::block_on(peer.$($operation)*),
        }
    };
}

/// Like `run`, for an operation that does not wait.
macro_rules! get {
    ($end:expr, $($operation:tt)*) => {
        match &$end {
            $crate::end::End::Blocking(peer) => peer.$($operation)*,
            $crate::end::End::Async(peer) => peer.$($operation)*,
        }
    };
}
pub(crate) use {get, run};

static TOKIO: LazyLock<tokio::runtime::Runtime> =
    LazyLock::new(|| tokio::runtime::Runtime::new().unwrap());

impl Adapter {
    pub fn on_socket(self, side: Side, socket: UnixStream, endpoint: Endpoint) -> End {
        match self {
            Self::Blocking => blocking_end(side, socket.into(), endpoint),
            #[cfg(feature = "tokio")]
            Self::Tokio => {
                let _runtime = TOKIO.enter();
                socket.set_nonblocking(true).unwrap();
                tokio_end(side, tokio::net::UnixStream::from_std(socket).unwrap(), endpoint)
            }
            #[cfg(feature = "futures-io")]
            Self::Smol => {
                let endpoint =
                    endpoint.with_credentials(hailwire::service::Credentials::of(&socket).unwrap());
                smol_end(side, smol::Async::new(socket).unwrap(), endpoint)
            }
        }
    }

    pub fn on_pipe(self, side: Side, pipe: PipeEnd, endpoint: Endpoint) -> End {
        match self {
            Self::Blocking => {
                blocking_end(side, blocking::Stream::split(pipe.reader, pipe.writer), endpoint)
            }
            #[cfg(feature = "tokio")]
            Self::Tokio => tokio_end(side, pipe, endpoint),
            #[cfg(feature = "futures-io")]
            Self::Smol => smol_end(side, pipe, endpoint),
        }
    }
}

fn blocking_end(side: Side, stream: blocking::Stream, endpoint: Endpoint) -> End {
    End::Blocking(
        if side == Side::Client {
            blocking::client(stream, endpoint)
        } else {
            blocking::server(stream, endpoint)
        }
        .unwrap(),
    )
}

#[cfg(feature = "tokio")]
fn tokio_end(
    side: Side,
    stream: impl tokio::io::AsyncRead + tokio::io::AsyncWrite + Send + Unpin + 'static,
    endpoint: Endpoint,
) -> End {
    let _runtime = TOKIO.enter();
    End::Async(if side == Side::Client {
        hailwire::tokio::client(stream, endpoint)
    } else {
        hailwire::tokio::server(stream, endpoint)
    })
}

#[cfg(feature = "futures-io")]
fn smol_end(
    side: Side,
    stream: impl smol::io::AsyncRead + smol::io::AsyncWrite + Send + Unpin + 'static,
    endpoint: Endpoint,
) -> End {
    let (peer, driver) = hailwire::futures_io::attach(side, stream, endpoint, smol::Timer::after);
    smol::spawn(driver).detach();
    End::Async(peer)
}

/// A client and a server over a real socket.
pub fn connect(
    (client, server): Pairing,
    near: impl Into<Endpoint>,
    far: impl Into<Endpoint>,
) -> (End, End) {
    let (left, right) = UnixStream::pair().unwrap();
    (
        client.on_socket(Side::Client, left, near.into()),
        server.on_socket(Side::Server, right, far.into()),
    )
}

pub type Boxed<T> = Box<dyn Iterator<Item = T> + Send>;

impl End {
    pub fn with_timeout(&self, timeout: Duration) -> Self {
        match self {
            Self::Blocking(peer) => Self::Blocking(peer.with_timeout(timeout)),
            Self::Async(peer) => Self::Async(peer.with_timeout(timeout)),
        }
    }

    pub fn events(&self) -> Boxed<Result<hailwire::Notification, hailwire::service::Lost>> {
        match self {
            Self::Blocking(peer) => Box::new(peer.events()),
            Self::Async(peer) => Box::new(smol::stream::block_on(peer.events())),
        }
    }
}

/// Waits for something that must happen. The limit only keeps a failure from hanging.
#[track_caller]
pub fn eventually(mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < Duration::from_secs(60), "it never happened");
        std::thread::sleep(Duration::from_millis(2));
    }
}
