//! Child processes that end with their connection, for the blocking and tokio adapters alike.
//!
//! A child stays in our process group, so the terminal treats it as it does us: it gets Ctrl-C and
//! Ctrl-Z, and may ask for a password. Its [`tree`] is therefore found by looking, and a
//! [`Keeper`] ends it from a thread, which goes on whatever becomes of the connection or runtime.

mod exit;
mod keeper;
mod monitor;
mod options;
mod pipes;
mod stderr;
mod table;
mod transport;
mod tree;

use std::boxed::Box;
use std::io;
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::process::Command;

use nix::sys::signal::{Signal, kill};
use nix::sys::wait::waitpid;
use nix::unistd::Pid;

pub(crate) use self::keeper::{Ending, Keeper};
pub use self::options::ChildOptions;
pub(crate) use self::pipes::{Input, Output};
pub(crate) use self::transport::Kept;
use self::tree::{Mark, Tree};
use super::net;

/// `std`'s child, or tokio's.
pub(crate) trait Process: Send + Sized + 'static {
    type Command;

    fn as_std(command: &mut Self::Command) -> &mut Command;

    /// The child and its id.
    fn spawn(command: &mut Self::Command) -> io::Result<(Self, u32)>;

    /// If stderr is piped, puts in its place what `relay` makes of it.
    fn relay_stderr(
        &mut self,
        relay: impl FnOnce(OwnedFd) -> io::Result<OwnedFd>,
    ) -> io::Result<()>;

    /// A socket that ends when this value is dropped, if nothing else would reap the child then.
    fn tether(&mut self) -> io::Result<Option<UnixStream>>;

    /// Collects the status of a child that has exited.
    fn reap(self);
}

/// A child that is ours. Dropping this starts to end its tree, and has the child reaped.
pub(crate) struct Held<P: Process> {
    child: Option<P>,
    pub(crate) keeper: Keeper,
}

impl<P: Process> Held<P> {
    /// Starts `command`, with its output and input joined to us.
    pub(crate) fn spawn(
        command: &mut P::Command,
        options: ChildOptions,
    ) -> io::Result<(Self, Output, Input)> {
        let ends = pipes::join(P::as_std(command), &options)?;
        let mark = Mark::put_on(P::as_std(command));
        let spawned = P::spawn(command);
        let command = P::as_std(command);
        pipes::release(command);
        Mark::take_off(command);

        let (mut child, id) = spawned.map_err(|error| net::cannot_run(command, &error))?;
        let pid = Pid::from_raw(id.cast_signed());
        let keep = || {
            let tail = stderr::Tail::new(options.stderr_tail);
            child.relay_stderr(|pipe| stderr::relay(pipe, tail.clone(), options.max_stderr))?;
            Keeper::start(Tree::new(pid, mark), ends.input, tail, child.tether()?, options)
        };
        let keeper = { keep }().inspect_err(|_| {
            let _ = kill(pid, Signal::SIGKILL).and_then(|()| waitpid(pid, None));
        })?;
        let (output, input) =
            (Output::new(ends.output, keeper.clone()), Input::new(keeper.clone()));
        Ok((Self { child: Some(child), keeper }, output, input))
    }

    /// Gives the child to the user, who may wait on it or kill it.
    pub(crate) fn hand_over(mut self) -> io::Result<P> {
        self.child.take().ok_or_else(|| io::ErrorKind::NotFound.into())
    }

    /// Has the child reaped when it exits, and leaves it running until then.
    #[cfg(feature = "blocking")]
    pub(crate) fn keep(mut self) -> Keeper {
        self.reap_on_exit();
        self.keeper.clone()
    }

    /// Starts to end a child whose handshake has failed. If it has exited, the error that says so
    /// is not kept waiting by the processes that it left.
    pub(crate) fn give_up(self) -> Keeper {
        let keeper = self.keeper.clone();
        keeper.start_ending(if keeper.has_exited() { Ending::Hurried } else { Ending::Patient });
        keeper
    }

    fn reap_on_exit(&mut self) {
        if let Some(child) = self.child.take() {
            self.keeper.on_exit(Box::new(|| child.reap()));
        }
    }
}

impl<P: Process> Drop for Held<P> {
    fn drop(&mut self) {
        if self.child.is_some() {
            self.reap_on_exit();
            self.keeper.start_ending(Ending::Patient);
        }
    }
}
