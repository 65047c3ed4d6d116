use std::io;

use tokio::process::{Child, Command};

#[cfg(unix)]
use crate::adapter::child::ChildOptions;
use crate::service::{Endpoint, Peer};

/// Runs `command` as a server on its standard input and output, and waits for the handshake.
///
/// On Unix, the child and the processes that it has started end with the connection, and if this
/// future fails or is dropped: they get the end of their input, then SIGTERM, then SIGKILL. A close
/// waits for that, and so does the runtime's shutdown. If the child exits first, calls fail at once,
/// with its status and the end of a piped stderr. You may wait on the child, kill it or drop it.
///
/// Elsewhere, closing only ends the child's input, and a failed start kills it.
///
/// # Errors
/// If the command cannot start or the handshake fails.
pub async fn spawn(
    command: &mut Command,
    endpoint: impl Into<Endpoint>,
) -> io::Result<(Peer, Child)> {
    #[cfg(unix)]
    return super::child::start(command, ChildOptions::default())?.open(endpoint.into()).await;
    #[cfg(not(unix))]
    {
        use std::process::Stdio;
        let started = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn();
        let mut child =
            started.map_err(|error| crate::adapter::net::cannot_run(command.as_std(), &error))?;
        let (output, input) =
            child.stdout.take().zip(child.stdin.take()).ok_or(io::ErrorKind::BrokenPipe)?;
        let peer = super::client(tokio::io::join(output, input), endpoint);
        if let Err(reason) = peer.opened().await {
            let _ = child.kill().await;
            return Err(reason.into());
        }
        Ok((peer, child))
    }
}

/// Like [`spawn`], with options.
///
/// # Errors
/// As for [`spawn`].
#[cfg(unix)]
pub async fn spawn_with(
    mut command: Command,
    endpoint: impl Into<Endpoint>,
    options: ChildOptions,
) -> io::Result<(Peer, Child)> {
    let started = super::child::start(&mut command, options)?;
    drop(command);
    started.open(endpoint.into()).await
}
