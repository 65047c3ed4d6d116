use std::io;
use std::process::Stdio;

use tokio::process::{Child, Command};

use super::client;
use crate::adapter::net;
use crate::service::{Endpoint, Peer};

/// Runs `command` as a server on its standard input and output, and waits for the handshake.
///
/// Closing the connection closes the child's input. Waiting for the child is left to you.
///
/// # Errors
/// If the command cannot start or the handshake fails. The child is then killed.
pub async fn spawn(
    command: &mut Command,
    endpoint: impl Into<Endpoint>,
) -> io::Result<(Peer, Child)> {
    let started = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn();
    let mut child = started.map_err(|error| net::cannot_run(command.as_std(), &error))?;
    let (output, input) =
        child.stdout.take().zip(child.stdin.take()).ok_or(io::ErrorKind::BrokenPipe)?;
    let peer = client(tokio::io::join(output, input), endpoint);
    if let Err(reason) = peer.opened().await {
        let _ = child.kill().await;
        return Err(reason.into());
    }
    Ok((peer, child))
}
