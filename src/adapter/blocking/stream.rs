use std::boxed::Box;
use std::fmt;
use std::io::{self, Read, Write};
use std::net::TcpStream;
#[cfg(unix)]
use std::os::{fd::OwnedFd, unix::net::UnixStream};
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use super::signal::Signal;
#[cfg(unix)]
use super::socket::Socket;
use crate::adapter::bridge::Bridge;
#[cfg(unix)]
use crate::adapter::child::{Input, Kept, Output};
use crate::adapter::pump::Transport;
use crate::dialect::Side;
use crate::service::{Endpoint, Lock};

/// What the blocking adapter runs over. Sockets convert with `From`.
pub struct Stream(Kind);

enum Kind {
    Tcp(TcpStream),
    #[cfg(unix)]
    Unix(UnixStream),
    Halves(Box<dyn Read + Send>, Box<dyn Write + Send>),
    Stdio,
    #[cfg(unix)]
    Child(Output, Input),
}

impl Stream {
    /// Any reader and writer, such as two pipes. Each gets a thread, which ends when the connection
    /// has closed and its stream next returns. The writer is dropped to end the output.
    pub fn split(reader: impl Read + Send + 'static, writer: impl Write + Send + 'static) -> Self {
        Self(Kind::Halves(Box::new(reader), Box::new(writer)))
    }

    /// One value that both reads and writes and cannot be split, such as a TLS stream.
    ///
    /// Reading and writing must take turns on it, so it must not block for long: make it
    /// non-blocking, or give it read and write timeouts of a few milliseconds.
    pub fn duplex(stream: impl Read + Write + Send + 'static) -> Self {
        let stream = Arc::new(Lock::new(stream));
        Self::split(Half(stream.clone()), Half(stream))
    }

    pub(super) fn stdio() -> Self {
        Self(Kind::Stdio)
    }

    #[cfg(unix)]
    pub(super) fn child(output: Output, input: Input) -> Self {
        Self(Kind::Child(output, input))
    }

    /// Adds what the stream knows of its other end.
    pub(super) fn identify(&self, side: Side, endpoint: Endpoint) -> Endpoint {
        match &self.0 {
            Kind::Stdio => crate::adapter::stdio::identify(side, endpoint),
            #[cfg(unix)]
            Kind::Unix(socket) => crate::adapter::net::identify(endpoint, socket),
            _ => endpoint,
        }
    }

    pub(super) fn open(self) -> io::Result<Io> {
        if let Kind::Tcp(socket) = &self.0 {
            // Writes are gathered here already. A socket that refuses the option is only slower.
            let _ = socket.set_nodelay(true);
        }
        match self.0 {
            #[cfg(unix)]
            Kind::Unix(socket) => Socket::new(OwnedFd::from(socket)).map(Io::Socket),
            #[cfg(unix)]
            Kind::Tcp(socket) => Socket::new(OwnedFd::from(socket)).map(Io::Socket),
            #[cfg(not(unix))]
            Kind::Tcp(socket) => {
                // The timeout lets the reading thread see that the connection has closed.
                socket
                    .set_nonblocking(false)
                    .and(socket.set_read_timeout(Some(Duration::from_millis(200))))?;
                Self::split(socket.try_clone()?, socket).open()
            }
            Kind::Halves(reader, writer) => Bridge::new(reader, writer).map(Io::Bridge),
            Kind::Stdio => crate::adapter::stdio::open().map(Io::Bridge),
            #[cfg(unix)]
            Kind::Child(output, input) => {
                let keeper = output.keeper.clone();
                Ok(Io::Child(Kept::new(Bridge::new(output, input)?, keeper, ())))
            }
        }
    }
}

impl From<TcpStream> for Stream {
    fn from(socket: TcpStream) -> Self {
        Self(Kind::Tcp(socket))
    }
}

#[cfg(unix)]
impl From<UnixStream> for Stream {
    fn from(socket: UnixStream) -> Self {
        Self(Kind::Unix(socket))
    }
}

impl fmt::Debug for Stream {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Stream").finish_non_exhaustive()
    }
}

struct Half<S>(Arc<Lock<S>>);

impl<S: Read> Read for Half<S> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.lock().read(buffer)
    }
}

impl<S: Write> Write for Half<S> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.lock().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.lock().flush()
    }
}

/// An open [`Stream`].
pub(super) enum Io {
    #[cfg(unix)]
    Socket(Socket),
    Bridge(Bridge),
    #[cfg(unix)]
    Child(Kept<Bridge>),
}

impl Io {
    pub(super) fn has_threads(&self) -> bool {
        match self {
            #[cfg(unix)]
            Self::Socket(_) => false,
            _ => true,
        }
    }

    /// `is_stale` says that what is remembered of the stream's readiness may be out of date.
    #[cfg_attr(not(unix), expect(unused_variables))]
    pub(super) fn begin_step(&mut self, is_stale: bool) {
        #[cfg(unix)]
        if let Self::Socket(socket) = self {
            socket.begin_step(is_stale);
        }
    }

    pub(super) fn sleep(&mut self, signal: &Signal, timeout: Option<Duration>) {
        match self {
            #[cfg(unix)]
            Self::Socket(socket) => socket.sleep(signal, timeout),
            _ => signal.park(timeout),
        }
    }

    fn inner(&mut self) -> &mut dyn Transport {
        match self {
            #[cfg(unix)]
            Self::Socket(socket) => socket,
            Self::Bridge(bridge) => bridge,
            #[cfg(unix)]
            Self::Child(child) => child,
        }
    }
}

impl Transport for Io {
    fn poll_read(&mut self, cx: &mut Context<'_>, buffer: &mut [u8]) -> Poll<io::Result<usize>> {
        self.inner().poll_read(cx, buffer)
    }

    fn poll_write(&mut self, cx: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        self.inner().poll_write(cx, bytes)
    }

    fn poll_flush(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.inner().poll_flush(cx)
    }

    fn poll_shutdown(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.inner().poll_shutdown(cx)
    }

    fn has_hung_up(&mut self, cx: &mut Context<'_>) -> bool {
        self.inner().has_hung_up(cx)
    }
}
