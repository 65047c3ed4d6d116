//! A child's streams as a transport, whose end is explained by the child's and brings it about.

use std::io::{self, ErrorKind};
use std::sync::Arc;
use std::task::{Context, Poll, Waker, ready};

use bytes::BytesMut;

use super::{Ending, Keeper};
use crate::adapter::background;
use crate::adapter::pump::Transport;
use crate::error::TransportError;
use crate::service::Lock;

/// `T` must end its input once the child has exited, as [`Output`](super::Output) does. `G` is
/// dropped last, when the tree has started to end.
pub(crate) struct Kept<T, G = ()> {
    streams: Option<T>,
    keeper: Keeper,
    reading: Option<Inquiry>,
    writing: Option<Inquiry>,
    _guard: G,
}

impl<T: Transport, G> Kept<T, G> {
    pub(crate) fn new(streams: T, keeper: Keeper, guard: G) -> Self {
        Self { streams: Some(streams), keeper, reading: None, writing: None, _guard: guard }
    }

    fn read_by(
        &mut self,
        cx: &mut Context<'_>,
        read: impl FnOnce(&mut T, &mut Context<'_>) -> Poll<io::Result<usize>>,
    ) -> Poll<io::Result<usize>> {
        if let (None, Some(streams)) = (&self.reading, &mut self.streams) {
            match ready!(read(streams, cx)) {
                Ok(0) => {}
                Err(error) if error.kind() == ErrorKind::ConnectionReset => {}
                read => return Poll::Ready(read),
            }
        }
        let inquiry = self.reading.get_or_insert_with(|| Inquiry::open(&self.keeper));
        inquiry.poll(cx).map(|cause| cause.map_or(Ok(0), Err))
    }
}

impl<T: Transport, G> Transport for Kept<T, G> {
    fn poll_read(&mut self, cx: &mut Context<'_>, buffer: &mut [u8]) -> Poll<io::Result<usize>> {
        self.read_by(cx, |streams, cx| streams.poll_read(cx, buffer))
    }

    fn poll_append(
        &mut self,
        cx: &mut Context<'_>,
        buffer: &mut BytesMut,
    ) -> Poll<io::Result<usize>> {
        self.read_by(cx, |streams, cx| streams.poll_append(cx, buffer))
    }

    fn poll_write(&mut self, cx: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        if let (None, Some(streams)) = (&self.writing, &mut self.streams) {
            match streams.poll_write(cx, bytes) {
                // A process that the child left may hold the pipe, and never read.
                Poll::Pending => ready!(self.keeper.poll_exited(cx)),
                Poll::Ready(Err(error)) if error.kind() == ErrorKind::BrokenPipe => {}
                written => return written,
            }
        }
        let inquiry = self.writing.get_or_insert_with(|| Inquiry::open(&self.keeper));
        inquiry.poll(cx).map(|cause| Err(cause.unwrap_or_else(|| ErrorKind::BrokenPipe.into())))
    }

    fn poll_flush(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.streams.as_mut().map_or(Poll::Ready(Ok(())), |streams| streams.poll_flush(cx))
    }

    /// A program may exit as soon as it has closed, so the close lasts until the tree has ended.
    /// The news that the child has gone first does not wait for that.
    fn poll_shutdown(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.streams = None;
        self.keeper.start_ending(Ending::Patient);
        if self.reading.is_none() {
            ready!(self.keeper.poll_ended(cx));
        }
        Poll::Ready(Ok(()))
    }
}

impl<T, G> Drop for Kept<T, G> {
    fn drop(&mut self) {
        self.keeper.start_ending(Ending::Patient);
    }
}

/// The search for why a stream has ended, which takes a thread since it waits.
struct Inquiry(Arc<Lock<Finding>>);

enum Finding {
    Awaited(Option<Waker>),
    Made(Option<TransportError>),
}

impl Inquiry {
    fn open(keeper: &Keeper) -> Self {
        let this = Self(Arc::new(Lock::new(Finding::Awaited(None))));
        let (finding, keeper) = (this.0.clone(), keeper.clone());
        let search = move || {
            let made = Finding::Made(keeper.find_cause());
            let before = std::mem::replace(&mut *finding.lock(), made);
            if let Finding::Awaited(Some(waker)) = before {
                waker.wake();
            }
        };
        if background("hailwire-child", search).is_err() {
            *this.0.lock() = Finding::Made(None);
        }
        this
    }

    fn poll(&self, cx: &mut Context<'_>) -> Poll<Option<io::Error>> {
        match &mut *self.0.lock() {
            Finding::Awaited(waker) => {
                *waker = Some(cx.waker().clone());
                Poll::Pending
            }
            Finding::Made(cause) => Poll::Ready(cause.clone().map(io::Error::other)),
        }
    }
}
