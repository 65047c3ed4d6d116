use std::fmt;
use std::sync::Arc;
use std::time::Duration;
use std::vec::Vec;

use bytes::Bytes;

use super::driver::Driver;
use crate::codec::{Body, DecodeOwned, Encode};
use crate::connection::{Batch, Counters, State};
use crate::dialect::{Hello, Notification, Side};
use crate::error::{CallError, CloseReason, SendError};
use crate::failure::Failure;
use crate::method::{Callable, MethodError, usage};
use crate::progress::Progress;
use crate::service::{self, Identity, Lost, Wait};

/// A handle on one connection. It has the operations of the async [`Peer`](crate::Peer), which
/// documents them, and each blocks until it is done. It is cheap to clone and to share.
///
/// Dropping a client's last handle closes its connection gracefully, and waits for that.
#[derive(Clone)]
pub struct Peer {
    inner: service::Peer,
    handle: Arc<Handle>,
}

struct Handle {
    driver: Arc<Driver>,
    side: Side,
    /// The child at the other end, which is waited for after the close.
    #[cfg(unix)]
    tree: std::sync::OnceLock<super::ProcessTree>,
}

impl Drop for Handle {
    fn drop(&mut self) {
        if self.side == Side::Client {
            self.driver.block_on(self.driver.peer.close());
        }
    }
}

impl Peer {
    pub(super) fn new(driver: Arc<Driver>, side: Side) -> Self {
        let inner = driver.peer.clone();
        let handle = Handle {
            driver,
            side,
            #[cfg(unix)]
            tree: Default::default(),
        };
        Self { inner, handle: Arc::new(handle) }
    }

    #[cfg(unix)]
    pub(super) fn keep(&self, tree: super::ProcessTree) {
        self.handle.tree.get_or_init(|| tree);
    }

    fn block_on<F: Future>(&self, future: F) -> F::Output {
        self.handle.driver.block_on(future)
    }

    /// Calls a method and gives its result.
    ///
    /// # Errors
    /// See [`CallError`].
    pub fn call<P, M>(&self, method: M, params: &P) -> Result<M::Output, CallError<M::Error>>
    where
        P: Encode + ?Sized,
        M: Callable<P>,
    {
        self.block_on(self.inner.call(method, params))
    }

    /// Calls a method that streams its reply.
    ///
    /// # Errors
    /// If the call cannot be sent. How it ends comes through the iterator.
    #[expect(
        clippy::type_complexity,
        reason = "an alias would hide the item's type from the reader"
    )]
    pub fn stream<P, M>(
        &self,
        method: M,
        params: &P,
    ) -> Result<Items<M::Item, M::Output, M::Error>, CallError<M::Error>>
    where
        P: Encode + ?Sized,
        M: Callable<P, usage::Stream>,
    {
        let inner = self.block_on(self.inner.stream(method, params))?;
        Ok(Items { inner, peer: CatchUp(self.clone()) })
    }

    /// Sends calls and events in one frame, and gives the calls' outcomes in order.
    ///
    /// # Errors
    /// If the batch cannot be sent.
    pub fn call_batch(&self, batch: &Batch<'_>) -> Result<Vec<Result<Body, CallError>>, CallError> {
        self.block_on(self.inner.call_batch(batch))
    }

    /// Sends an event. A client on a socket with no router waits until it is written.
    ///
    /// # Errors
    /// If the dialect has no events, the connection is closing, or the body cannot be sent.
    pub fn notify<P, T>(&self, topic: T, body: &P) -> Result<(), SendError>
    where
        P: Encode + ?Sized,
        T: Callable<P, usage::Notify>,
    {
        self.block_on(self.inner.notify(topic, body))?;
        if !self.handle.driver.waits_for_writes {
            return Ok(());
        }
        self.block_on(self.inner.shared.wait(Wait::Flush, |core| {
            match (core.conn.state(), core.conn.close_reason()) {
                (_, Some(reason)) if *reason != CloseReason::Local => {
                    Some(Err(SendError::Closed(reason.clone())))
                }
                (State::Opening, _) => None,
                _ => (core.conn.unsent() == 0).then_some(Ok(())),
            }
        }))
    }

    /// Like [`notify`](Self::notify), but it never waits.
    ///
    /// # Errors
    /// Also [`SendError::Blocked`] if there is no room now.
    pub fn try_notify<P, T>(&self, topic: T, body: &P) -> Result<(), SendError>
    where
        P: Encode + ?Sized,
        T: Callable<P, usage::Notify>,
    {
        let sent = self.inner.try_notify(topic, body);
        self.handle.driver.catch_up();
        sent
    }

    /// The peer's events that no handler takes.
    pub fn events(&self) -> Events {
        Events { inner: self.inner.events(), peer: self.clone() }
    }

    /// Asks the server for its broadcasts.
    ///
    /// # Errors
    /// As for [`call`](Self::call), and if the dialect has no subscriptions.
    pub fn subscribe(&self) -> Result<(), CallError> {
        self.block_on(self.inner.subscribe())
    }

    /// Asks the server to stop its broadcasts.
    ///
    /// # Errors
    /// As for [`subscribe`](Self::subscribe).
    pub fn unsubscribe(&self) -> Result<(), CallError> {
        self.block_on(self.inner.unsubscribe())
    }

    /// Pings the peer, and gives the round trip.
    ///
    /// # Errors
    /// As for [`call`](Self::call), and if the dialect has no ping that is answered.
    pub fn ping(&self) -> Result<Duration, CallError> {
        self.block_on(self.inner.ping())
    }

    /// A handle on the same connection whose calls have this timeout.
    #[must_use]
    pub fn with_timeout(&self, timeout: Duration) -> Self {
        Self { inner: self.inner.with_timeout(timeout), handle: self.handle.clone() }
    }

    /// A handle on the same connection whose calls show their progress to `watch`, on the caller's
    /// thread. Each report starts the call's timeout again, until `total` has passed.
    #[must_use]
    pub fn with_progress(
        &self,
        total: Duration,
        watch: impl Fn(&Progress) + Send + Sync + 'static,
    ) -> Self {
        Self { inner: self.inner.with_progress(total, watch), handle: self.handle.clone() }
    }

    /// Waits for the handshake, and gives what the peer said of itself.
    ///
    /// # Errors
    /// If the connection closes first.
    pub fn opened(&self) -> Result<Hello, CloseReason> {
        self.block_on(self.inner.opened())
    }

    /// Closes gracefully, and waits until that is done.
    pub fn close(&self) -> CloseReason {
        self.block_on(self.inner.close())
    }

    /// Starts a graceful close, saying goodbye with `reason`.
    pub fn start_close(&self, reason: &str) {
        self.inner.start_close(reason);
        self.handle.driver.catch_up();
    }

    /// Closes at once. Pending calls fail, and unsent output is dropped.
    pub fn abort(&self) {
        self.inner.abort();
        self.handle.driver.catch_up();
    }

    /// Waits until the connection has closed, and gives the reason.
    pub fn closed(&self) -> CloseReason {
        self.block_on(self.inner.closed())
    }

    /// Hands over the bytes that were read past a [switch](CloseReason::Switched) of protocol. Keep
    /// a `try_clone` of the socket to go on with.
    pub fn take_unread(&self) -> Bytes {
        self.inner.take_unread()
    }

    /// Who the peer is.
    pub fn identity(&self) -> Identity {
        self.inner.identity()
    }

    /// What the peer said of itself, once the handshake is done.
    pub fn hello(&self) -> Option<Hello> {
        self.inner.hello()
    }

    /// Where the connection is in its life, having looked at whatever has arrived.
    pub fn state(&self) -> State {
        self.handle.driver.catch_up();
        self.inner.state()
    }

    /// The round trip of the latest ping that was answered.
    pub fn round_trip(&self) -> Option<Duration> {
        self.inner.round_trip()
    }

    /// What the connection has done so far.
    pub fn counters(&self) -> Counters {
        self.inner.counters()
    }
}

impl fmt::Debug for Peer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.inner.fmt(f)
    }
}

/// The peer's events, as an iterator that ends when the connection has: see
/// [`service::Events`].
#[derive(Debug)]
pub struct Events {
    inner: service::Events,
    peer: Peer,
}

impl Iterator for Events {
    type Item = Result<Notification, Lost>;

    fn next(&mut self) -> Option<Self::Item> {
        self.peer.block_on(self.inner.next())
    }
}

/// A streamed reply, as an iterator: see [`service::Items`]. Dropping it cancels the call.
#[derive(Debug)]
pub struct Items<I = Body, R = Body, E = Failure> {
    inner: service::Items<I, R, E>,
    peer: CatchUp,
}

/// Sends the cancellation that the field before it leaves in the output when it is dropped.
#[derive(Debug)]
struct CatchUp(Peer);

impl Drop for CatchUp {
    fn drop(&mut self) {
        self.0.handle.driver.catch_up();
    }
}

impl<I: DecodeOwned, R: DecodeOwned, E: MethodError> Items<I, R, E> {
    /// Passes over the items that are left, and gives the call's result.
    ///
    /// # Errors
    /// As for [`Peer::call`].
    pub fn finish(self) -> Result<R, CallError<E>> {
        self.peer.0.block_on(self.inner.finish())
    }
}

impl<I: DecodeOwned, R: DecodeOwned, E: MethodError> Iterator for Items<I, R, E> {
    type Item = Result<I, CallError<E>>;

    fn next(&mut self) -> Option<Self::Item> {
        self.peer.0.block_on(self.inner.next())
    }
}
