//! Moving bytes between a transport and a connection. Every adapter does it through this.

use std::cell::Cell;
use std::io::{self, ErrorKind};
use std::task::{Context, Poll, ready};
use std::time::Duration;
use std::vec::Vec;

use bytes::BytesMut;

use crate::connection::{Connection, State};
use crate::error::CloseReason;
use crate::service::{Peer, Wait};
use crate::time::Instant;

/// A byte stream whose operations never block.
pub(crate) trait Transport {
    fn poll_read(&mut self, cx: &mut Context<'_>, buffer: &mut [u8]) -> Poll<io::Result<usize>>;

    /// Reads into the room at the end of `buffer`.
    fn poll_append(
        &mut self,
        cx: &mut Context<'_>,
        buffer: &mut BytesMut,
    ) -> Poll<io::Result<usize>> {
        // The room must be zeroed first, so no more is offered than a socket is likely to hold.
        let filled = buffer.len();
        buffer.resize(buffer.capacity().min(filled + (256 << 10)), 0);
        let read = self.poll_read(cx, buffer.get_mut(filled..).unwrap_or_default());
        buffer.truncate(filled + if let Poll::Ready(Ok(count)) = read { count } else { 0 });
        read
    }

    fn poll_write(&mut self, cx: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>>;
    fn poll_flush(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<()>>;
    /// Ends our direction of the stream.
    fn poll_shutdown(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<()>>;

    /// True, once, if the input has ended and the peer is known to have stopped reading too.
    fn has_hung_up(&mut self, _: &mut Context<'_>) -> bool {
        false
    }
}

/// The size of an ordinary read. The rest of a larger frame goes straight into the connection.
const READ_SIZE: usize = 32 << 10;

/// How often to look whether a peer that has ended its output is still there.
const PROBE_INTERVAL: Duration = Duration::from_millis(500);

/// How many steps in a row may pass without a look at the timers.
const BUSY_STEPS: u8 = 4;

std::thread_local! {
    /// One read buffer serves all of a thread's connections, so an idle one holds none.
    static SCRATCH: Cell<Vec<u8>> = const { Cell::new(Vec::new()) };
    /// Takes what is sent while the output is being written.
    static SPARE: Cell<Vec<u8>> = const { Cell::new(Vec::new()) };
}

pub(crate) struct Pump<T> {
    peer: Peer,
    /// Dropped as soon as the connection is over, even if handlers are not.
    transport: Option<T>,
    needs_flush: bool,
    busy_steps: u8,
    shutdown_by: Option<Instant>,
}

/// What a driver does after a [`Pump::step`].
pub(crate) enum Next {
    /// Dispatches, and steps again.
    Again,
    /// Sleeps until it is woken, or this time.
    Sleep(Option<Instant>),
}

impl<T: Transport> Pump<T> {
    pub(crate) fn new(peer: Peer, transport: T) -> Self {
        peer.shared.lock().set_transport(true);
        Self {
            peer,
            transport: Some(transport),
            needs_flush: false,
            busy_steps: 0,
            shutdown_by: None,
        }
    }

    #[cfg(feature = "blocking")]
    pub(crate) fn transport(&mut self) -> Option<&mut T> {
        self.transport.as_mut()
    }

    /// Writes, reads and tells the time, in that order, so that a timer never fires on a reply
    /// that is there to be read. Reading goes on while a write waits. It stops while a handler
    /// can start, unless others start those and this is to `read_ahead`.
    pub(crate) fn step(&mut self, cx: &mut Context<'_>, read_ahead: bool) -> Next {
        let mut progress = self.write(cx);
        progress |= self.read(cx, read_ahead);

        // The time can wait while there is other work, though not for ever.
        if progress && self.busy_steps < BUSY_STEPS {
            self.busy_steps += 1;
            return Next::Again;
        }
        self.busy_steps = 0;

        let mut core = self.peer.shared.lock();
        let (now, until) = (self.peer.shared.now(&core), core.poll_timeout());
        progress |= until.is_some_and(|until| until <= now) && core.handle_timeout(now);
        if core.conn.state() == State::Closed && self.transport.is_some() {
            let reason = core.conn.close_reason().cloned();
            let deadline = *self.shutdown_by.get_or_insert(now + core.conn.config().close_timeout);
            drop(core);
            if self.shut_down(cx, reason).is_pending() && now < deadline {
                return if progress { Next::Again } else { Next::Sleep(Some(deadline)) };
            }
            self.transport = None;
            self.peer.shared.lock().set_transport(false);
            return Next::Again;
        }
        if core.conn.state() == State::Closing
            && self.transport.as_mut().is_some_and(|transport| transport.has_hung_up(cx))
        {
            core.conn.handle_write_error(io::Error::from(ErrorKind::BrokenPipe), now);
            return Next::Again;
        }
        if progress || !core.sleep(cx.waker()) {
            return Next::Again;
        } else if !core.conn.is_half_open() {
            return Next::Sleep(until);
        }
        drop(core);
        self.probe(cx);
        Next::Sleep(Some(until.unwrap_or(Instant::NEVER).min(now + PROBE_INTERVAL)))
    }

    /// A write of no bytes fails on a Unix socket whose peer has gone, and otherwise does nothing.
    #[cold]
    fn probe(&mut self, cx: &mut Context<'_>) {
        if let Some(transport) = &mut self.transport
            && let Poll::Ready(Err(error)) = retrying(cx, |cx| transport.poll_write(cx, &[]))
        {
            self.peer.shared.act(|core, now| core.conn.handle_write_error(error, now));
        }
    }

    /// Offers the transport all the output at once, with the connection unlocked meanwhile. Whether
    /// it took any, or failed.
    pub(crate) fn write(&mut self, cx: &mut Context<'_>) -> bool {
        let (Some(transport), shared) = (&mut self.transport, &self.peer.shared) else {
            return false;
        };
        let mut core = shared.lock();
        let (mut progress, mut failure) = (false, None);
        if core.conn.unsent() > 0 {
            let mut lent = SPARE.try_with(Cell::take).unwrap_or_default();
            let start = core.conn.lend_output(&mut lent);
            drop(core);
            let bytes = lent.get(start..).unwrap_or_default();
            let written = retrying(cx, |cx| transport.poll_write(cx, bytes));
            core = shared.lock();
            core.conn.take_back_output(&mut lent);
            if lent.capacity() <= READ_SIZE {
                let _ = SPARE.try_with(|cell| cell.set(lent));
            }
            match written {
                Poll::Ready(Ok(0)) => failure = Some(ErrorKind::WriteZero.into()),
                Poll::Ready(Ok(written)) => {
                    let now = shared.now(&core);
                    core.conn.consume_output(written, now);
                    (progress, self.needs_flush) = (true, true);
                }
                Poll::Ready(Err(error)) => failure = Some(error),
                Poll::Pending => {}
            }
        }
        if self.needs_flush && core.conn.unsent() == 0 {
            core.waiters().wake(Wait::Flush);
            drop(core);
            if let Poll::Ready(flushed) = retrying(cx, |cx| transport.poll_flush(cx)) {
                (self.needs_flush, failure) = (false, flushed.err());
            }
        } else {
            drop(core);
        }
        let Some(error) = failure else { return progress };
        shared.act(|core, now| core.conn.handle_write_error(error, now));
        self.needs_flush = false;
        true
    }

    fn read(&mut self, cx: &mut Context<'_>, read_ahead: bool) -> bool {
        let (Some(transport), shared) = (&mut self.transport, &self.peer.shared) else {
            return false;
        };
        let mut core = shared.lock();
        if !core.conn.wants_input() || (!read_ahead && core.has_job()) {
            return false;
        }
        if let Some(buffer) = core.conn.lend_input(READ_SIZE) {
            let read = retrying(cx, |cx| transport.poll_append(cx, buffer));
            let now = shared.now(&core);
            return read.map(|read| take_read(&mut core.conn, read, &[], now)).is_ready();
        }
        drop(core);
        let mut scratch = SCRATCH.try_with(Cell::take).unwrap_or_default();
        scratch.resize(READ_SIZE, 0);
        let read = retrying(cx, |cx| transport.poll_read(cx, &mut scratch)).map(|read| {
            let mut core = shared.lock();
            let now = shared.now(&core);
            take_read(&mut core.conn, read, &scratch, now);
        });
        let _ = SCRATCH.try_with(|cell| cell.set(scratch));
        read.is_ready()
    }

    /// Errors are of no use by now: the connection has its reason already.
    fn shut_down(&mut self, cx: &mut Context<'_>, reason: Option<CloseReason>) -> Poll<()> {
        use CloseReason::*;
        match (&mut self.transport, reason) {
            (Some(transport), Some(Switched)) => {
                retrying(cx, |cx| transport.poll_flush(cx)).map(drop)
            }
            // Our last words, be they a goodbye, a refusal or replies, may still be in a buffer.
            (
                Some(transport),
                Some(Local | PeerClosed | Goodbye(_) | Refused(_) | Frame(_) | Protocol(_)),
            ) => {
                // Not every shutdown flushes: that of tokio's standard output does nothing.
                if self.needs_flush {
                    let _ = ready!(retrying(cx, |cx| transport.poll_flush(cx)));
                    self.needs_flush = false;
                }
                retrying(cx, |cx| transport.poll_shutdown(cx)).map(drop)
            }
            _ => Poll::Ready(()),
        }
    }
}

impl<T> Drop for Pump<T> {
    fn drop(&mut self) {
        self.transport = None;
        self.peer.shared.lock().set_transport(false);
    }
}

/// The bytes are in `copied`, unless they were read straight into the connection.
fn take_read(conn: &mut Connection, read: io::Result<usize>, copied: &[u8], now: Instant) {
    match read {
        Ok(0) => conn.handle_eof(now),
        Ok(count) => conn.take_input(copied.get(..count).unwrap_or_default(), count, now),
        // A socket that the peer closed with our last words unread says this instead of EOF.
        Err(error) if error.kind() == ErrorKind::ConnectionReset => conn.handle_eof(now),
        Err(error) => conn.handle_read_error(error, now),
    }
}

/// A stream that says `Interrupted` or `WouldBlock` has not promised to wake us, so we wake
/// ourselves.
fn retrying<T>(
    cx: &mut Context<'_>,
    operation: impl FnOnce(&mut Context<'_>) -> Poll<io::Result<T>>,
) -> Poll<io::Result<T>> {
    match operation(cx) {
        Poll::Ready(Err(error))
            if matches!(error.kind(), ErrorKind::Interrupted | ErrorKind::WouldBlock) =>
        {
            cx.waker().wake_by_ref();
            Poll::Pending
        }
        other => other,
    }
}
