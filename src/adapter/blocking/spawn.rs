use std::io;
use std::process::{Child, Command, Stdio};

use super::{Peer, Stream, client};
use crate::adapter::net;
use crate::service::Endpoint;

/// Runs `command` as a server on its standard input and output, and waits for the handshake.
///
/// Closing the connection closes the child's input. Waiting for the child is left to you.
///
/// # Errors
/// If the command cannot start or the handshake fails. The child is then killed.
pub fn spawn(command: &mut Command, endpoint: impl Into<Endpoint>) -> io::Result<(Peer, Child)> {
    let started = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn();
    let mut child = started.map_err(|error| net::cannot_run(command, &error))?;
    let (output, input) =
        child.stdout.take().zip(child.stdin.take()).ok_or(io::ErrorKind::BrokenPipe)?;
    match client(Stream::split(output, input), endpoint)
        .and_then(|peer| Ok(peer.opened().map(|_| peer)?))
    {
        Ok(peer) => Ok((peer, child)),
        Err(error) => {
            let _ = child.kill().and_then(|()| child.wait());
            Err(error)
        }
    }
}
