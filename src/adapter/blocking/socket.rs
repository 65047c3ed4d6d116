//! Sockets, which one thread can read, write and wait on with no help.

use std::io::{self, ErrorKind, Read};
use std::net::Shutdown;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use socket2::{Domain, Type};

use super::signal::Signal;
use crate::adapter::net::socket_address;
use crate::adapter::pump::Transport;

/// A descriptor that another thread can make readable.
#[cfg(target_os = "linux")]
pub(super) struct Bell(nix::sys::eventfd::EventFd);

#[cfg(target_os = "linux")]
impl Bell {
    pub(super) fn new() -> io::Result<Arc<Self>> {
        use nix::sys::eventfd::{EfdFlags, EventFd};
        Ok(Arc::new(Self(EventFd::from_flags(EfdFlags::EFD_CLOEXEC | EfdFlags::EFD_NONBLOCK)?)))
    }

    /// It can fail only by being full, and then it is ringing already.
    pub(super) fn ring(&self) {
        let _ = self.0.write(1);
    }

    fn silence(&self) {
        let _ = self.0.read();
    }
}

#[cfg(not(target_os = "linux"))]
pub(super) struct Bell(UnixStream, UnixStream);

#[cfg(not(target_os = "linux"))]
impl Bell {
    pub(super) fn new() -> io::Result<Arc<Self>> {
        let (heard, rung) = UnixStream::pair()?;
        heard.set_nonblocking(true).and(rung.set_nonblocking(true))?;
        Ok(Arc::new(Self(heard, rung)))
    }

    pub(super) fn ring(&self) {
        let _ = io::Write::write(&mut &self.1, &[1]);
    }

    fn silence(&self) {
        let _ = (&self.0).read(&mut [0; 64]);
    }
}

impl Bell {
    /// Sleeps until `signal` is woken, `descriptor` is ready for `interest`, or the timeout passes.
    /// Gives what it is ready for.
    pub(super) fn sleep(
        self: &Arc<Self>,
        signal: &Signal,
        descriptor: BorrowedFd<'_>,
        interest: PollFlags,
        timeout: Option<Duration>,
    ) -> PollFlags {
        let millis =
            |timeout: Duration| timeout.saturating_add(Duration::from_nanos(999_999)).as_millis();
        let timeout = timeout.map_or(PollTimeout::NONE, |timeout| {
            millis(timeout).try_into().unwrap_or(PollTimeout::MAX)
        });
        let mut watched =
            [PollFd::new(self.0.as_fd(), PollFlags::POLLIN), PollFd::new(descriptor, interest)];
        // A hang-up is reported whatever the interest, so a descriptor that we want nothing of is left out.
        let count = if interest.is_empty() { 1 } else { 2 };
        signal.sleep_by(self, || _ = poll(watched.get_mut(..count).unwrap_or_default(), timeout));
        let [rung, ready] = watched.map(|watched| watched.revents().unwrap_or(PollFlags::all()));
        if !rung.is_empty() {
            self.silence();
        }
        ready
    }
}

/// A server whose queue is full makes a plain `connect` wait for ever.
pub(super) fn connect_unix(path: &Path, timeout: Duration) -> io::Result<UnixStream> {
    let (address, start) = (socket_address(path)?, Instant::now());
    loop {
        let socket = socket2::Socket::new(Domain::UNIX, Type::STREAM, None)?;
        let left = timeout.saturating_sub(start.elapsed());
        socket.set_write_timeout(Some(left.max(Duration::from_millis(1))))?;
        match socket.connect(&address) {
            Ok(()) => return Ok(OwnedFd::from(socket).into()),
            Err(error) if error.kind() == ErrorKind::Interrupted && !left.is_zero() => {}
            Err(error)
                if matches!(error.kind(), ErrorKind::Interrupted | ErrorKind::WouldBlock) =>
            {
                return Err(ErrorKind::TimedOut.into());
            }
            Err(error) => return Err(error),
        }
    }
}

pub(super) struct Socket {
    socket: socket2::Socket,
    bell: Arc<Bell>,
    /// False after a read that emptied the socket, which saves the read that would only say so.
    may_be_readable: bool,
    interest: PollFlags,
}

impl Socket {
    pub(super) fn new(descriptor: OwnedFd) -> io::Result<Self> {
        let (socket, bell) = (socket2::Socket::from(descriptor), Bell::new()?);
        socket.set_nonblocking(true)?;
        Ok(Self { socket, bell, may_be_readable: true, interest: PollFlags::empty() })
    }

    /// Sleeps until what the last step could not do may be possible.
    pub(super) fn sleep(&mut self, signal: &Signal, timeout: Option<Duration>) {
        let ready = self.bell.sleep(signal, self.socket.as_fd(), self.interest, timeout);
        self.may_be_readable |= !(ready - PollFlags::POLLOUT).is_empty();
    }

    pub(super) fn begin_step(&mut self, is_stale: bool) {
        self.interest = PollFlags::empty();
        self.may_be_readable |= is_stale;
    }

    fn pending<T>(&mut self, outcome: io::Result<T>, interest: PollFlags) -> Poll<io::Result<T>> {
        if outcome.as_ref().is_err_and(|error| error.kind() == ErrorKind::WouldBlock) {
            self.interest |= interest;
            return Poll::Pending;
        }
        Poll::Ready(outcome)
    }
}

impl Transport for Socket {
    fn poll_read(&mut self, _: &mut Context<'_>, buffer: &mut [u8]) -> Poll<io::Result<usize>> {
        let read = if self.may_be_readable {
            self.socket.read(buffer)
        } else {
            Err(ErrorKind::WouldBlock.into())
        };
        self.may_be_readable = read.as_ref().is_ok_and(|count| *count == buffer.len());
        self.pending(read, PollFlags::POLLIN)
    }

    fn poll_write(&mut self, _: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        #[cfg(not(target_vendor = "apple"))]
        let written = self.socket.send_with_flags(bytes, nix::libc::MSG_NOSIGNAL);
        #[cfg(target_vendor = "apple")]
        let written = self.socket.send(bytes);
        self.pending(written, PollFlags::POLLOUT)
    }

    fn poll_flush(&mut self, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(&mut self, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(self.socket.shutdown(Shutdown::Write))
    }
}

impl Drop for Socket {
    /// A clone of the socket, kept for after a switch of protocol, shares this setting.
    fn drop(&mut self) {
        let _ = self.socket.set_nonblocking(false);
    }
}
