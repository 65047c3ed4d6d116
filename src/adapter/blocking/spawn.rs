use std::io;
use std::process::{Child, Command};

use super::Peer;
#[cfg(unix)]
use crate::adapter::child::{ChildOptions, Held};
use crate::service::Endpoint;

/// Runs `command` as a server on its standard input and output, and waits for the handshake.
///
/// On Unix, the child and the processes that it has started end with the connection, and if the
/// handshake fails: they get the end of their input, then SIGTERM, then SIGKILL. A close waits for
/// that, and so does dropping the last [`Peer`]. If the child exits first, calls fail at once, with
/// its status and the end of a piped stderr. You may wait on the child, kill it or drop it. Leave
/// its `stdout` in place: that is empty, and tells us when the child is ours to reap.
///
/// Elsewhere, closing only ends the child's input, and a failed start kills it.
///
/// # Errors
/// If the command cannot start or the handshake fails.
pub fn spawn(command: &mut Command, endpoint: impl Into<Endpoint>) -> io::Result<(Peer, Child)> {
    #[cfg(unix)]
    return super::child::open(Held::spawn(command, ChildOptions::default())?, endpoint.into());
    #[cfg(not(unix))]
    {
        use std::process::Stdio;
        let started = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn();
        let mut child =
            started.map_err(|error| crate::adapter::net::cannot_run(command, &error))?;
        let (output, input) =
            child.stdout.take().zip(child.stdin.take()).ok_or(io::ErrorKind::BrokenPipe)?;
        let opened = super::client(super::Stream::split(output, input), endpoint)
            .and_then(|peer| Ok(peer.opened().map(|_| peer)?))
            .inspect_err(|_| _ = child.kill().and_then(|()| child.wait()));
        Ok((opened?, child))
    }
}

/// Like [`spawn`], with options.
///
/// # Errors
/// As for [`spawn`].
#[cfg(unix)]
pub fn spawn_with(
    mut command: Command,
    endpoint: impl Into<Endpoint>,
    options: ChildOptions,
) -> io::Result<(Peer, Child)> {
    let started = Held::spawn(&mut command, options)?;
    drop(command);
    super::child::open(started, endpoint.into())
}
