//! The streams to and from a child. Both end when it exits, whoever else has their other ends.

use std::fs::File;
use std::io::{self, ErrorKind, Read, Write};
use std::os::fd::{AsFd, OwnedFd};
use std::process::{Command, Stdio};

use nix::fcntl::{FcntlArg, OFlag, fcntl};
use nix::poll::PollFlags;

use super::{ChildOptions, Ending, Keeper};

/// Our ends of the child's output and input, which never block.
pub(super) struct Ends {
    pub(super) output: File,
    pub(super) input: File,
}

impl Ends {
    fn new(output: OwnedFd, input: OwnedFd) -> io::Result<Self> {
        for end in [&output, &input] {
            fcntl(end, FcntlArg::F_SETFL(OFlag::O_NONBLOCK))?;
        }
        Ok(Self { output: output.into(), input: input.into() })
    }
}

/// Gives `command` the child's ends.
#[cfg_attr(not(feature = "child-socket"), expect(unused_variables))]
pub(super) fn join(command: &mut Command, options: &ChildOptions) -> io::Result<Ends> {
    #[cfg(feature = "child-socket")]
    if let Some(child_fd) = options.socket {
        use command_fds::{CommandFdExt, FdMapping};
        let (ours, theirs) = std::os::unix::net::UnixStream::pair()?;
        let mapping = FdMapping { parent_fd: theirs.into(), child_fd };
        command.fd_mappings([mapping].into()).map_err(io::Error::other)?;
        return Ends::new(ours.try_clone()?.into(), ours.into());
    }
    let ((output, stdout), (stdin, input)) = (io::pipe()?, io::pipe()?);
    command.stdin(stdin).stdout(stdout);
    Ends::new(output.into(), input.into())
}

/// Closes our copies of the child's pipes. That of its socket goes only with the command.
pub(super) fn release(command: &mut Command) {
    command.stdin(Stdio::piped()).stdout(Stdio::piped());
}

/// What the child writes. Once it has exited, reading never waits.
pub(crate) struct Output {
    file: File,
    pub(crate) keeper: Keeper,
}

impl Output {
    pub(super) fn new(file: File, keeper: Keeper) -> Self {
        Self { file, keeper }
    }

    #[cfg(feature = "tokio")]
    pub(crate) fn descriptor(&self) -> io::Result<OwnedFd> {
        self.file.as_fd().try_clone_to_owned()
    }
}

impl Read for Output {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            // Asked first, since its last words may come between an empty read and its exit.
            let had_exited = self.keeper.has_exited();
            match self.file.read(buffer) {
                Err(error) if error.kind() == ErrorKind::WouldBlock && had_exited => return Ok(0),
                Err(error) if error.kind() == ErrorKind::WouldBlock => {
                    self.keeper.wait_for_io(self.file.as_fd(), PollFlags::POLLIN)?;
                }
                // A socket that the child left with our words unread says this instead of ending.
                Err(error) if error.kind() == ErrorKind::ConnectionReset => return Ok(0),
                read => return read,
            }
        }
    }
}

/// What the child reads. The keeper has the descriptor, and closes it when this is dropped.
pub(crate) struct Input(Keeper);

impl Input {
    pub(super) fn new(keeper: Keeper) -> Self {
        Self(keeper)
    }

    #[cfg(feature = "tokio")]
    pub(crate) fn descriptor(&self) -> io::Result<OwnedFd> {
        // The keeper closes the input of a child that has exited. Any broken pipe stands for it.
        match self.0.input() {
            Some(file) => file.as_fd().try_clone_to_owned(),
            None => Ok(io::pipe()?.1.into()),
        }
    }
}

impl Write for Input {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        loop {
            let file = self.0.input().ok_or(ErrorKind::BrokenPipe)?;
            match (&*file).write(bytes) {
                Err(error) if error.kind() == ErrorKind::WouldBlock => {
                    self.0.wait_for_io(file.as_fd(), PollFlags::POLLOUT)?;
                }
                written => return written,
            }
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Drop for Input {
    fn drop(&mut self) {
        self.0.start_ending(Ending::InputOnly);
    }
}
