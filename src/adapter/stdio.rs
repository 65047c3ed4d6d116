//! This process's standard streams, as a transport.
//!
//! Other processes may share them, so they are left blocking or not, as they were found. Their
//! threads are no runtime's, so a read that never returns keeps no program from exiting.

use std::io;

use super::bridge::Bridge;
use crate::dialect::Side;
use crate::service::Endpoint;

pub(super) fn identify(side: Side, mut endpoint: Endpoint) -> Endpoint {
    endpoint.config.serves_parent = side == Side::Server;
    endpoint
}

#[cfg(not(unix))]
pub(super) fn open() -> io::Result<Bridge> {
    Bridge::new(io::stdin(), io::stdout())
}

#[cfg(unix)]
pub(super) fn open() -> io::Result<Bridge> {
    let (stop, running) = io::pipe()?;
    let stop = unix::Stop(stop.into());
    let (input, output) = (unix::Input::new(stop.clone()), unix::Output(stop.clone()));
    Bridge::watched(input, output, running, move || stop.wait_for_hang_up())
}

#[cfg(unix)]
mod unix {
    use std::io::{self, ErrorKind, PipeReader, Read, Write};
    use std::os::fd::AsFd;
    use std::sync::Arc;

    use nix::poll::PollFlags;

    use crate::adapter::readiness;

    /// A pipe that ends when the connection has.
    #[derive(Clone)]
    pub(super) struct Stop(pub(super) Arc<PipeReader>);

    impl Stop {
        fn wait(&self, stream: impl AsFd, interest: PollFlags) -> io::Result<()> {
            let goes_on = readiness::wait(stream.as_fd(), interest, self.0.as_fd())?;
            if goes_on { Ok(()) } else { Err(ErrorKind::BrokenPipe.into()) }
        }

        /// True once nobody can read our output. macOS gives up at once on what it cannot watch,
        /// such as a terminal, so only a pipe or a socket is watched.
        pub(super) fn wait_for_hang_up(&self) -> bool {
            use nix::libc::{S_IFIFO, S_IFMT, S_IFSOCK};
            let kind = nix::sys::stat::fstat(io::stdout()).map(|stat| stat.st_mode & S_IFMT);
            // There too, a socket that has only ended its own output is said to have hung up.
            let is_watchable =
                kind == Ok(S_IFIFO) || (kind == Ok(S_IFSOCK) && cfg!(target_os = "linux"));
            is_watchable && self.wait(io::stdout(), PollFlags::POLLHUP).is_ok()
        }

        fn persist<T>(
            &self,
            stream: impl AsFd,
            interest: PollFlags,
            mut operation: impl FnMut() -> io::Result<T>,
        ) -> io::Result<T> {
            loop {
                match operation() {
                    Err(error) if error.kind() == ErrorKind::WouldBlock => {
                        self.wait(&stream, interest)?
                    }
                    outcome => return outcome,
                }
            }
        }
    }

    pub(super) struct Input {
        stop: Stop,
        /// `std` may have read ahead for the program, and only a read can tell.
        may_be_buffered: bool,
    }

    impl Input {
        pub(super) fn new(stop: Stop) -> Self {
            Self { stop, may_be_buffered: true }
        }
    }

    impl Read for Input {
        /// Waiting comes first, so that what arrives after the close is left for the program.
        fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
            if !std::mem::take(&mut self.may_be_buffered) {
                self.stop.wait(io::stdin(), PollFlags::POLLIN)?;
            }
            self.stop.persist(io::stdin(), PollFlags::POLLIN, || io::stdin().read(buffer))
        }
    }

    pub(super) struct Output(pub(super) Stop);

    impl Write for Output {
        fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
            self.0.persist(io::stdout(), PollFlags::POLLOUT, || io::stdout().write(bytes))
        }

        fn flush(&mut self) -> io::Result<()> {
            self.0.persist(io::stdout(), PollFlags::POLLOUT, || io::stdout().flush())
        }
    }
}
