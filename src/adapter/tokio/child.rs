//! A kept child, on tokio's own processes and pipes.

use std::future::poll_fn;
use std::io::{self, Read};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::pin::Pin;
use std::task::{Context, Poll};

use tokio::io::{AsyncRead, Join, ReadBuf};
use tokio::process::{Child, ChildStderr, ChildStdin, ChildStdout, Command};
use tokio::runtime::Handle;

use super::{Stream, launch};
use crate::adapter::child::{ChildOptions, Ending, Held, Input, Keeper, Kept, Output, Process};
use crate::dialect::Side;
use crate::service::{Endpoint, Peer};

pub(super) struct Started {
    held: Held<Child>,
    transport: Kept<Stream<Join<Reader, ChildStdin>>, Linger>,
}

pub(super) fn start(command: &mut Command, options: ChildOptions) -> io::Result<Started> {
    let (held, output, input) = Held::spawn(command, options)?;
    let stdin = ChildStdin::from_std(input.descriptor()?.into())?;
    let stdout = ChildStdout::from_std(output.descriptor()?.into())?;
    let streams = Stream(tokio::io::join(Reader { stdout, output, _input: input }, stdin));
    let linger = Linger(held.keeper.clone(), Handle::current());
    Ok(Started { transport: Kept::new(streams, held.keeper.clone(), linger), held })
}

impl Started {
    pub(super) async fn open(self, endpoint: Endpoint) -> io::Result<(Peer, Child)> {
        let peer = launch(Side::Client, self.transport, endpoint);
        let Err(reason) = peer.opened().await else { return Ok((peer, self.held.hand_over()?)) };
        let keeper = self.held.give_up();
        poll_fn(|cx| keeper.poll_ended(cx)).await;
        Err(reason.into())
    }
}

impl Process for Child {
    type Command = Command;

    fn as_std(command: &mut Command) -> &mut std::process::Command {
        command.as_std_mut()
    }

    fn spawn(command: &mut Command) -> io::Result<(Self, u32)> {
        let child = command.spawn()?;
        let id = child.id().ok_or(io::ErrorKind::NotFound)?;
        Ok((child, id))
    }

    fn relay_stderr(
        &mut self,
        relay: impl FnOnce(OwnedFd) -> io::Result<OwnedFd>,
    ) -> io::Result<()> {
        if let Some(pipe) = self.stderr.take() {
            self.stderr = Some(ChildStderr::from_std(relay(pipe.into_owned_fd()?)?.into())?);
        }
        Ok(())
    }

    /// tokio reaps the children that are dropped.
    fn tether(&mut self) -> io::Result<Option<UnixStream>> {
        Ok(None)
    }

    fn reap(mut self) {
        let _ = self.try_wait();
    }
}

struct Reader {
    stdout: ChildStdout,
    output: Output,
    _input: Input,
}

impl AsyncRead for Reader {
    /// tokio may not have heard yet of the child's last words, so those are read without it.
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        if self.output.keeper.poll_exited(cx).is_pending() {
            return Pin::new(&mut self.stdout).poll_read(cx, buffer);
        }
        let read = self.output.read(buffer.initialize_unfilled());
        Poll::Ready(read.map(|count| buffer.advance(count)))
    }
}

/// Once dropped, it holds up the runtime's shutdown, and so the program's exit, until the tree has
/// ended.
struct Linger(Keeper, Handle);

impl Drop for Linger {
    fn drop(&mut self) {
        /// A runtime that is shutting down drops a new task without running it.
        struct WaitOnDrop(Keeper);

        impl Drop for WaitOnDrop {
            fn drop(&mut self) {
                self.0.end(Ending::Patient);
            }
        }

        if !self.0.has_ended() {
            let wait = WaitOnDrop(self.0.clone());
            self.1.spawn_blocking(|| drop(wait));
        }
    }
}
