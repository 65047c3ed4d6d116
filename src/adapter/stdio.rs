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

    use nix::libc::{S_IFIFO, S_IFMT};
    use nix::poll::PollFlags;
    use nix::sys::stat::fstat;

    use crate::adapter::readiness;

    /// A pipe that ends when the connection has.
    #[derive(Clone)]
    pub(super) struct Stop(pub(super) Arc<PipeReader>);

    impl Stop {
        fn wait(&self, stream: impl AsFd, interest: PollFlags) -> io::Result<PollFlags> {
            let ready = readiness::wait(stream.as_fd(), interest, self.0.as_fd())?;
            ready.ok_or_else(|| ErrorKind::BrokenPipe.into())
        }

        /// True once nobody can read our output. Outside Linux, a socket whose peer has only ended
        /// its own output may be said to have hung up, so there only a pipe is believed.
        pub(super) fn wait_for_hang_up(&self) -> bool {
            let is_pipe = || fstat(io::stdout()).is_ok_and(|it| it.st_mode & S_IFMT == S_IFIFO);
            let has_gone =
                |ready: PollFlags| ready.intersects(PollFlags::POLLHUP | PollFlags::POLLERR);
            (cfg!(target_os = "linux") || is_pipe())
                && self.wait(io::stdout(), PollFlags::POLLHUP).is_ok_and(has_gone)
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
                        self.wait(&stream, interest)?;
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
