use std::io;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::{Buf, Bytes};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

use crate::adapter::bridge::{Bridge, CHUNK};
use crate::adapter::pump::Transport;

/// This process's standard input and output, as one stream. Print nothing else to the output.
///
/// Given straight to [`server`](super::server), it waits for the handshake for as long as the input
/// is open, unless a timeout is set, and stops waiting for handlers once the peer has gone. It never
/// keeps a runtime from shutting down.
pub fn stdio() -> impl AsyncRead + AsyncWrite + Send + Unpin {
    Stdio { bridge: None, unwritten: Bytes::new() }
}

pub(super) struct Stdio {
    /// Opened at first use, where a failure can be reported.
    bridge: Option<Bridge>,
    /// Taken from the caller, who unlike a connection need not offer the same bytes again.
    unwritten: Bytes,
}

impl Stdio {
    /// The transport itself, which knows more than these traits can tell.
    pub(super) fn take_bridge(&mut self) -> Option<Bridge> {
        let is_clear = self.unwritten.is_empty() && self.bridge().is_ok();
        self.bridge.take_if(|_| is_clear)
    }

    fn bridge(&mut self) -> io::Result<&mut Bridge> {
        let bridge = self.bridge.take().map_or_else(crate::adapter::stdio::open, Ok)?;
        Ok(self.bridge.insert(bridge))
    }
}

impl AsyncRead for Stdio {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let room = buffer.initialize_unfilled_to(buffer.remaining().min(CHUNK));
        self.bridge()?.poll_read(cx, room).map_ok(|count| buffer.advance(count))
    }
}

impl AsyncWrite for Stdio {
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        ready!(self.as_mut().poll_flush(cx))?;
        let taken = bytes.get(..CHUNK).unwrap_or(bytes);
        self.unwritten = Bytes::copy_from_slice(taken);
        // This hands the bytes to the thread that writes them.
        let _ = self.poll_flush(cx)?;
        Poll::Ready(Ok(taken.len()))
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        while !self.unwritten.is_empty() {
            let unwritten = self.unwritten.clone();
            let count = ready!(self.bridge()?.poll_write(cx, &unwritten))?;
            self.unwritten.advance(count);
        }
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.poll_flush(cx)
    }
}
