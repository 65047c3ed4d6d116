//! A kept child, on `std`'s processes and the bridge's threads.

use std::fmt;
use std::io::{self, Read, Write};
use std::net::Shutdown;
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::process::{Child, Command, ExitStatus};

use super::{Peer, Stream, client};
use crate::adapter::child::{ChildOptions, Ending, Held, Input, Keeper, Output, Process};
use crate::service::Endpoint;

/// A child and the processes that it starts, kept as [`spawn`](super::spawn) keeps them, but with no
/// connection on its streams. It is for a proxy. Dropping it [ends](Self::end) them.
///
/// ```
/// use std::{io, process::Command};
/// use hailwire::{ChildOptions, blocking::ProcessTree};
///
/// let (tree, output, mut input) = ProcessTree::spawn(Command::new("cat"), ChildOptions::default())?;
/// io::Write::write_all(&mut input, b"hi")?;
/// drop(input);
/// assert_eq!(io::read_to_string(output)?, "hi");
/// assert!(tree.end().is_some_and(|status| status.success()));
/// # io::Result::Ok(())
/// ```
pub struct ProcessTree(Keeper);

impl ProcessTree {
    /// Runs `command`, and gives its output and its input too. Both end when the child exits.
    /// Dropping the input ends only that.
    ///
    /// # Errors
    /// If the command cannot start.
    pub fn spawn(
        mut command: Command,
        options: ChildOptions,
    ) -> io::Result<(Self, impl Read + Send + 'static, impl Write + Send + 'static)> {
        let (held, output, input) = Held::<Child>::spawn(&mut command, options)?;
        Ok((Self(held.keep()), output, input))
    }

    /// Ends the input, then sends SIGTERM and SIGKILL as their times come, and returns once the
    /// tree has gone. Gives the child's status, unless it had to be signalled.
    pub fn end(&self) -> Option<ExitStatus> {
        self.0.end(Ending::Patient)
    }

    /// Like [`end`](Self::end), but SIGTERM is sent at once.
    pub fn terminate(&self) -> Option<ExitStatus> {
        self.0.end(Ending::Hurried)
    }
}

impl Drop for ProcessTree {
    fn drop(&mut self) {
        self.end();
    }
}

impl fmt::Debug for ProcessTree {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ProcessTree").finish_non_exhaustive()
    }
}

pub(super) fn open(
    (held, output, input): (Held<Child>, Output, Input),
    endpoint: Endpoint,
) -> io::Result<(Peer, Child)> {
    let opened = client(Stream::child(output, input), endpoint)
        .and_then(|peer| Ok(peer.opened().map(|_| peer)?));
    match opened {
        Ok(peer) => {
            peer.keep(ProcessTree(held.keeper.clone()));
            Ok((peer, held.hand_over()?))
        }
        Err(error) => {
            held.give_up().end(Ending::Patient);
            Err(error)
        }
    }
}

impl Process for Child {
    type Command = Command;

    fn as_std(command: &mut Command) -> &mut Command {
        command
    }

    fn spawn(command: &mut Command) -> io::Result<(Self, u32)> {
        let child = command.spawn()?;
        let id = child.id();
        Ok((child, id))
    }

    fn relay_stderr(
        &mut self,
        relay: impl FnOnce(OwnedFd) -> io::Result<OwnedFd>,
    ) -> io::Result<()> {
        self.stderr =
            self.stderr.take().map(|pipe| relay(pipe.into())).transpose()?.map(Into::into);
        Ok(())
    }

    /// `std` never reaps a child that is dropped, and reaping one that is not would break its
    /// `wait`. Only a descriptor in it can tell us which it is, and the place of stdout is free.
    fn tether(&mut self) -> io::Result<Option<UnixStream>> {
        if self.stdout.is_some() {
            return Ok(None);
        }
        let (ours, theirs) = UnixStream::pair()?;
        ours.shutdown(Shutdown::Write)?;
        self.stdout = Some(OwnedFd::from(theirs).into());
        Ok(Some(ours))
    }

    fn reap(mut self) {
        let _ = self.try_wait();
    }
}
