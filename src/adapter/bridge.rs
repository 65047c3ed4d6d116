//! Streams that can only block. A thread reads and a thread writes, so neither holds up the other.

use std::boxed::Box;
use std::io::{self, ErrorKind, Read, Write};
use std::sync::mpsc::{Receiver, SyncSender, TryRecvError, sync_channel};
use std::sync::{Arc, Weak};
use std::task::{Context, Poll, Waker, ready};
use std::time::Duration;
use std::vec::Vec;
use std::{thread, vec};

use bytes::{Buf, Bytes};

use super::background;
use super::pump::Transport;
use crate::service::Lock;

pub(super) const CHUNK: usize = 64 << 10;

/// How long a thread waits before it asks a stream that said `WouldBlock` again.
const RETRY: Duration = Duration::from_millis(1);

/// Whom one thread wakes. It holds this weakly, which also tells it when the bridge has gone.
type Alarm = Lock<Option<Waker>>;

/// Dropping this ends each thread once its stream next returns.
pub(super) struct Bridge {
    chunks: Reports<Bytes>,
    unread: Bytes,
    has_input_ended: bool,
    to_write: Option<SyncSender<Vec<u8>>>,
    written: Reports<usize>,
    /// The bytes that the writer has been given and has not reported.
    in_transit: usize,
    _guard: Box<dyn Send>,
}

impl Bridge {
    #[cfg(any(feature = "blocking", not(unix)))]
    pub(super) fn new(
        reader: impl Read + Send + 'static,
        writer: impl Write + Send + 'static,
    ) -> io::Result<Self> {
        Self::watched(reader, writer, (), || false)
    }

    /// `guard` is dropped with the bridge. Once the input has ended, its thread goes on to
    /// `wait_for_hang_up`, which says whether the reader of the output has gone too.
    pub(super) fn watched(
        reader: impl Read + Send + 'static,
        writer: impl Write + Send + 'static,
        guard: impl Send + 'static,
        wait_for_hang_up: impl FnOnce() -> bool + Send + 'static,
    ) -> io::Result<Self> {
        let ((found, chunks), (done, written)) = (Reports::new(), Reports::new());
        let (to_write, asked) = sync_channel(1);
        background("hailwire-read", move || {
            read_all(reader, &found);
            if wait_for_hang_up() {
                found.report(Err(ErrorKind::BrokenPipe.into()));
            }
        })?;
        background("hailwire-write", move || write_all(writer, &asked, &done))?;
        Ok(Self {
            chunks,
            unread: Bytes::new(),
            has_input_ended: false,
            to_write: Some(to_write),
            written,
            in_transit: 0,
            _guard: Box::new(guard),
        })
    }

    fn poll_written(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<usize>> {
        let written = ready!(self.written.poll(cx)).unwrap_or(Err(ErrorKind::BrokenPipe.into()));
        self.in_transit =
            written.as_ref().map_or(0, |count| self.in_transit.saturating_sub(*count));
        Poll::Ready(written)
    }
}

impl Transport for Bridge {
    fn poll_read(&mut self, cx: &mut Context<'_>, buffer: &mut [u8]) -> Poll<io::Result<usize>> {
        if self.unread.is_empty() && !self.has_input_ended {
            let chunk = ready!(self.chunks.poll(cx)).unwrap_or(Ok(Bytes::new()));
            self.has_input_ended = chunk.as_ref().map_or(true, Bytes::is_empty);
            self.unread = chunk?;
        }
        let count = buffer.len().min(self.unread.len());
        self.unread.copy_to_slice(buffer.get_mut(..count).unwrap_or_default());
        Poll::Ready(Ok(count))
    }

    /// Bytes count as written only once the stream has taken them, so a stall is seen as one. That
    /// relies on the caller offering the same bytes again, as a connection's output does.
    fn poll_write(&mut self, cx: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        if bytes.is_empty() {
            return Poll::Ready(Ok(0));
        } else if self.in_transit == 0 {
            let chunk = bytes.get(..CHUNK).unwrap_or(bytes);
            self.to_write
                .as_ref()
                .and_then(|writer| writer.send(chunk.to_vec()).ok())
                .ok_or(ErrorKind::BrokenPipe)?;
            self.in_transit = chunk.len();
        }
        self.poll_written(cx)
    }

    /// The writer flushes before it reports the end of a chunk.
    fn poll_flush(&mut self, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(&mut self, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.to_write = None;
        Poll::Ready(Ok(()))
    }

    fn has_hung_up(&mut self, cx: &mut Context<'_>) -> bool {
        self.has_input_ended && matches!(self.chunks.poll(cx), Poll::Ready(Some(_)))
    }
}

/// What one of the threads has to tell.
struct Reports<T>(Receiver<io::Result<T>>, Arc<Alarm>);

impl<T> Reports<T> {
    fn new() -> (Reporter<T>, Self) {
        let ((sender, receiver), alarm) = (sync_channel(1), Arc::default());
        (Reporter(sender, Arc::downgrade(&alarm)), Self(receiver, alarm))
    }

    /// `None` once the thread has ended.
    fn poll(&self, cx: &mut Context<'_>) -> Poll<Option<io::Result<T>>> {
        *self.1.lock() = Some(cx.waker().clone());
        match self.0.try_recv() {
            Err(TryRecvError::Empty) => Poll::Pending,
            report => Poll::Ready(report.ok()),
        }
    }
}

struct Reporter<T>(SyncSender<io::Result<T>>, Weak<Alarm>);

impl<T> Reporter<T> {
    /// Whether there is any point in going on.
    fn report(&self, outcome: io::Result<T>) -> bool {
        let goes_on = outcome.is_ok() & self.0.send(outcome).is_ok();
        self.1.upgrade().and_then(|alarm| alarm.lock().take()).into_iter().for_each(Waker::wake);
        goes_on
    }

    /// Tries again for as long as the stream asks to and the bridge is there.
    fn persist<R>(&self, mut operation: impl FnMut() -> io::Result<R>) -> io::Result<R> {
        loop {
            match operation() {
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error)
                    if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::TimedOut)
                        && self.1.strong_count() > 0 =>
                {
                    thread::sleep(RETRY)
                }
                outcome => return outcome,
            }
        }
    }
}

impl<T> Drop for Reporter<T> {
    fn drop(&mut self) {
        if thread::panicking() {
            self.report(Err(io::Error::other("the stream panicked")));
        }
    }
}

fn read_all(mut reader: impl Read, found: &Reporter<Bytes>) {
    let mut buffer = vec![0; CHUNK];
    loop {
        let read = found.persist(|| reader.read(&mut buffer));
        let is_end = matches!(read, Ok(0));
        let chunk =
            read.map(|count| Bytes::copy_from_slice(buffer.get(..count).unwrap_or_default()));
        if !found.report(chunk) || is_end {
            return;
        }
    }
}

fn write_all(mut writer: impl Write, asked: &Receiver<Vec<u8>>, done: &Reporter<usize>) {
    for chunk in asked {
        let mut rest = chunk.as_slice();
        while !rest.is_empty() {
            let written = done.persist(|| writer.write(rest)).and_then(|count| {
                rest = rest.get(count..).filter(|_| count > 0).ok_or(ErrorKind::WriteZero)?;
                if rest.is_empty() {
                    done.persist(|| writer.flush())?;
                }
                Ok(count)
            });
            if !done.report(written) {
                return;
            }
        }
    }
}
