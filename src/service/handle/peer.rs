use alloc::boxed::Box;
use alloc::sync::Arc;
use alloc::vec::Vec;
use core::fmt;
use core::task::Waker;
use core::time::Duration;

use bytes::Bytes;

use super::events::Events;
use super::identity::Identity;
use super::items::Items;
use super::shared::{Clock, Hold, Host, Reply, Watcher};
use super::state::Core;
use super::typed::{typed_error, typed_result};
use super::waiters::Wait;
use crate::codec::{Body, Encode};
use crate::connection::{Batch, CallId, CallOptions, Counters, State};
use crate::dialect::{Hello, IncomingId, Liveness};
use crate::error::{CallError, CloseReason, SendError};
use crate::method::{Callable, usage};
use crate::progress::Progress;

/// A handle on one connection, for talking to its other end. It is cheap to clone.
///
/// Every future here is cancel-safe: dropping one before it is ready sends nothing, or cancels its
/// call. A client's connection closes gracefully when its last handle is dropped. A server's lives
/// until the client leaves.
///
/// Senders that must wait for room take turns, as at a fair mutex. So one that you keep and do not
/// poll holds up those behind it.
#[derive(Clone)]
pub struct Peer {
    pub(crate) shared: Hold,
    timeout: Option<Duration>,
    cause: Option<IncomingId>,
    watcher: Option<Arc<Watcher>>,
}

/// Calling and notifying.
impl Peer {
    /// Calls a [`Method`](crate::Method) and gives its result. With a plain name in its place, the
    /// result is an undecoded [`Body`]. Any items that the peer streams are passed over.
    ///
    /// It waits for room if too much is in flight, and that wait counts against the timeout.
    ///
    /// # Errors
    /// See [`CallError`].
    pub async fn call<P, M>(&self, method: M, params: &P) -> Result<M::Output, CallError<M::Error>>
    where
        P: Encode + ?Sized,
        M: Callable<P>,
    {
        typed_result(self.call_untyped(method.wire_name(), params).await)
    }

    async fn call_untyped<P: Encode + ?Sized>(
        &self,
        method: &str,
        params: &P,
    ) -> Result<Body, CallError> {
        let id = self.start_call(method, params, false).await?;
        let watcher = self.watcher.as_deref();
        Reply { shared: &self.shared, id: Some(id), has_waker: true, watcher }.await
    }

    /// Calls a [`Streaming`](crate::Streaming) method. The timeout bounds each wait for an item.
    /// In a dialect with no streams this is an ordinary call, and gives no items.
    ///
    /// # Errors
    /// If the call cannot be sent. How it ends comes through the stream.
    pub async fn stream<P, M>(
        &self,
        method: M,
        params: &P,
    ) -> Result<Items<M::Item, M::Output, M::Error>, CallError<M::Error>>
    where
        P: Encode + ?Sized,
        M: Callable<P, usage::Stream>,
    {
        let id = self.start_call(method.wire_name(), params, true).await.map_err(typed_error)?;
        Ok(Items::new(self.shared.clone(), id, self.watcher.clone()))
    }

    /// Sends calls and events in one frame, and gives the calls' outcomes in order.
    ///
    /// # Errors
    /// If the batch cannot be sent.
    pub async fn call_batch(
        &self,
        batch: &Batch<'_>,
    ) -> Result<Vec<Result<Body, CallError>>, CallError> {
        let bodies: Vec<_> = batch.elements().iter().map(|it| self.shared.stage(it.body)).collect();
        let batch = batch.with_bodies(&bodies);
        let ids = self.shared.in_call_turn(self.options(), |core, options, _, now| {
            let ids = core.conn.call_batch(&batch, options, now)?;
            ids.iter().for_each(|id| core.expect(*id, None, false));
            Ok(ids)
        });
        let replies: Vec<_> = ids
            .await?
            .into_iter()
            .map(|id| Reply { shared: &self.shared, id: Some(id), has_waker: false, watcher: None })
            .collect();
        let mut results = Vec::with_capacity(replies.len());
        for reply in replies {
            results.push(reply.await);
        }
        Ok(results)
    }

    /// Sends an event under a [`Topic`](crate::Topic) or a plain name. It waits for room, and
    /// returns once the event is in the output: [`close`](Self::close) before you exit.
    ///
    /// # Errors
    /// If the dialect has no events, the connection is closing, or the body cannot be sent.
    pub async fn notify<P, T>(&self, topic: T, body: &P) -> Result<(), SendError>
    where
        P: Encode + ?Sized,
        T: Callable<P, usage::Notify>,
    {
        let (name, body) = (topic.wire_name(), self.shared.stage(body));
        self.shared
            .send_when_room(Wait::EventTurn, move |core, now| core.conn.notify(name, &body, now))
            .await
    }

    /// Like [`notify`](Self::notify), for code that cannot wait, such as a plain handler.
    ///
    /// # Errors
    /// Also [`SendError::Blocked`] if there is no room now.
    pub fn try_notify<P, T>(&self, topic: T, body: &P) -> Result<(), SendError>
    where
        P: Encode + ?Sized,
        T: Callable<P, usage::Notify>,
    {
        let body = self.shared.stage(body);
        self.shared.act(|core, now| core.conn.notify(topic.wire_name(), &body, now))
    }

    /// The peer's events that no handler takes.
    pub fn events(&self) -> Events {
        Events::new(self.shared.clone())
    }

    /// Asks the server for its broadcasts.
    ///
    /// # Errors
    /// As for [`call`](Self::call), and if the dialect has no subscriptions.
    pub async fn subscribe(&self) -> Result<(), CallError> {
        self.set_subscribed(true).await
    }

    /// Asks the server to stop its broadcasts.
    ///
    /// # Errors
    /// As for [`subscribe`](Self::subscribe).
    pub async fn unsubscribe(&self) -> Result<(), CallError> {
        self.set_subscribed(false).await
    }

    async fn set_subscribed(&self, subscribed: bool) -> Result<(), CallError> {
        let method = self.shared.lock().conn.subscription_method(subscribed)?;
        self.call_untyped(method, &()).await.map(drop)
    }

    /// Pings the peer, and gives the round trip.
    ///
    /// # Errors
    /// As for [`call`](Self::call), and if the dialect has no ping that is answered.
    pub async fn ping(&self) -> Result<Duration, CallError> {
        self.opened().await.map_err(CallError::Closed)?;
        let (pongs, timeout, deadline) = self
            .shared
            .send_when_room(Wait::EventTurn, |core, now| {
                if core.conn.rules().liveness == Liveness::Beat {
                    return Err(SendError::Unsupported("a ping that is answered"));
                }
                let timeout = self.timeout.unwrap_or(core.conn.config().call_timeout);
                core.conn.ping(now).map(|()| (core.pongs(), timeout, now + timeout))
            })
            .await?;
        self.shared
            .wait_until(Wait::Status, deadline, |core| match core.conn.round_trip() {
                Some(round_trip) if core.pongs() > pongs => Some(Ok(round_trip)),
                _ if self.shared.now(core) >= deadline => Some(Err(CallError::TimedOut(timeout))),
                _ => core.conn.close_reason().cloned().map(|reason| Err(CallError::Closed(reason))),
            })
            .await
    }

    /// A handle on the same connection whose calls have this timeout.
    #[must_use]
    pub fn with_timeout(&self, timeout: Duration) -> Self {
        Self { timeout: Some(timeout), ..self.clone() }
    }

    /// A handle on the same connection whose calls ask for their progress, and show it to `watch`.
    /// That runs in the task that awaits the call, before the call ends.
    ///
    /// Each report starts the call's timeout again, until `total` has passed since the call. A
    /// dialect with no progress gives none, and neither does a batch.
    #[must_use]
    pub fn with_progress(
        &self,
        total: Duration,
        watch: impl Fn(&Progress) + Send + Sync + 'static,
    ) -> Self {
        Self { watcher: Some(Arc::new(Watcher { total, show: Box::new(watch) })), ..self.clone() }
    }
}

/// Opening and closing.
impl Peer {
    /// Waits for the handshake, and gives what the peer said of itself. Calls need not wait for it.
    ///
    /// # Errors
    /// If the connection closes first.
    pub async fn opened(&self) -> Result<Hello, CloseReason> {
        self.shared
            .wait(Wait::Status, |core| match core.conn.peer_hello() {
                Some(_) if core.conn.state() == State::Opening => None,
                Some(hello) => Some(Ok(hello.clone())),
                None => core.shut_down().cloned().map(Err),
            })
            .await
    }

    /// Closes gracefully and waits until that is done: calls in flight finish, and the output is
    /// flushed, within the close timeout.
    pub async fn close(&self) -> CloseReason {
        self.start_close("");
        self.closed().await
    }

    /// Starts a graceful close, saying goodbye with `reason`. A handler uses this, since a close
    /// waits for the handler.
    pub fn start_close(&self, reason: &str) {
        self.shared.act(|core, now| core.conn.close(reason, now));
    }

    /// Closes at once. Pending calls fail, and unsent output is dropped.
    pub fn abort(&self) {
        self.shared.act(|core, now| core.conn.abort(now));
    }

    /// Waits until the connection has closed and the events before that are handled, and gives the
    /// reason. One of the connection's own handlers does not wait for the others, or for itself.
    pub async fn closed(&self) -> CloseReason {
        let reason = |core: &mut Core| match self.shared.current_run() {
            None => core.closed().cloned(),
            Some(_) => core.shut_down().cloned(),
        };
        self.shared.wait(Wait::Status, reason).await
    }

    /// Hands over the bytes that were read past a [switch](CloseReason::Switched) of protocol.
    pub fn take_unread(&self) -> Bytes {
        self.shared.lock().conn.take_unread()
    }
}

/// Getters.
impl Peer {
    /// Who the peer is.
    pub fn identity(&self) -> Identity {
        self.shared.identity()
    }

    /// What the peer said of itself, once it has said hello.
    pub fn hello(&self) -> Option<Hello> {
        self.shared.lock().conn.peer_hello().cloned()
    }

    /// Where the connection is in its life.
    pub fn state(&self) -> State {
        self.shared.lock().conn.state()
    }

    /// The round trip of the latest ping that was answered.
    pub fn round_trip(&self) -> Option<Duration> {
        self.shared.lock().conn.round_trip()
    }

    /// What the connection has done so far.
    pub fn counters(&self) -> Counters {
        self.shared.lock().counters()
    }
}

impl Peer {
    pub(crate) fn new(
        core: Core,
        clock: Option<Clock>,
        identity: Identity,
        host: Option<Host>,
    ) -> Self {
        Self {
            shared: Hold::new(core, clock, identity, host),
            timeout: None,
            cause: None,
            watcher: None,
        }
    }

    /// This handle, with its calls made for the sake of the peer's `call`.
    #[inline]
    pub(crate) fn caused_by(mut self, call: Option<IncomingId>) -> Self {
        self.cause = call;
        self
    }

    /// A handle that, with its clones, keeps the connection open.
    #[cfg(any(feature = "futures-io", feature = "tokio"))]
    pub(crate) fn owning(&self) -> Self {
        Self { shared: self.shared.owning(), ..self.clone() }
    }

    #[inline]
    fn options(&self) -> CallOptions {
        let mut options = CallOptions::default();
        (options.timeout, options.cause) = (self.timeout, self.cause);
        options.total = self.watcher.as_ref().map(|watcher| watcher.total);
        options
    }

    #[inline]
    async fn start_call<P: Encode + ?Sized>(
        &self,
        method: &str,
        params: &P,
        is_stream: bool,
    ) -> Result<CallId, CallError> {
        let (options, params) = (self.options().with_stream(is_stream), self.shared.stage(params));
        let start = move |core: &mut Core, options, waker: &Waker, now| {
            let id = core.conn.start_call(method, &params, options, now)?;
            core.expect(id, Some(waker.clone()), is_stream);
            core.await_in(id, self.shared.current_run().filter(|_| !is_stream));
            Ok(id)
        };
        self.shared.in_call_turn(options, start).await
    }
}

impl fmt::Debug for Peer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Peer").field("identity", &self.identity()).finish_non_exhaustive()
    }
}
