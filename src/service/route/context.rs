//! What a handler is given besides its parameters.

use alloc::sync::Arc;
use core::fmt;
use core::marker::PhantomData;
use core::time::Duration;

use crate::codec::{Body, Encode};
use crate::dialect::{Id, IncomingId};
use crate::error::SendError;
use crate::progress::Progress;
use crate::service::dispatch::Request;
use crate::service::handle::{Identity, Peer, Wait};

/// The call or event that a handler is handling, who sent it, and the router's state `S`.
pub struct Context<S = ()> {
    peer: Peer,
    state: Arc<S>,
    request: Request,
}

impl<S> Context<S> {
    #[inline]
    pub(super) fn new(peer: Peer, state: Arc<S>, request: Request) -> Self {
        Self { peer: peer.caused_by(request.call_id()), state, request }
    }

    /// The state that the router's handlers share.
    pub fn state(&self) -> &S {
        &self.state
    }

    /// The connection, for calling back or sending events.
    pub fn peer(&self) -> &Peer {
        &self.peer
    }

    /// Who is calling.
    pub fn identity(&self) -> Identity {
        self.peer.identity()
    }

    /// The name of the method or event.
    pub fn method(&self) -> &str {
        self.request.method()
    }

    /// The parameters, undecoded.
    pub fn body(&self) -> &Body {
        self.request.body()
    }

    /// The id that the caller gave this call, as it is on the wire. An event has none.
    pub fn wire_id(&self) -> Option<&Id> {
        let Request::Call(call) = &self.request else { return None };
        Some(call.wire_id()).filter(|id| **id != Id::None)
    }

    /// Tells the caller how far the call has got, if it has asked and the dialect has a way. It never
    /// waits: a report that finds the output full is left out, and the next takes its place.
    pub fn progress(&self, progress: Progress) {
        if let Request::Call(call) = &self.request {
            self.peer.shared.act(|core, now| core.conn.send_progress(call, &progress, now));
        }
    }

    /// How much longer the caller will wait, if it has said.
    pub fn time_left(&self) -> Option<Duration> {
        let Request::Call(call) = &self.request else { return None };
        call.deadline().map(|deadline| deadline - self.peer.shared.now(&self.peer.shared.lock()))
    }

    /// Whether nobody waits for this handler any more: its call was cancelled, timed out or has
    /// been answered, or the connection has closed.
    pub fn is_cancelled(&self) -> bool {
        self.has_ended(&self.peer.shared.lock().conn)
    }

    /// Waits until [`is_cancelled`](Self::is_cancelled).
    ///
    /// An async handler of a cancelled call is polled one last time and then dropped, so what it
    /// does on seeing this must not wait. Work that it has spawned can take its time, and so can a
    /// route that [runs to its end](crate::Router::run_to_end).
    pub async fn cancelled(&self) {
        let wait = self.request.call_id().map_or(Wait::Status, Wait::End);
        self.peer.shared.wait(wait, |core| self.has_ended(&core.conn).then_some(())).await;
    }

    fn has_ended(&self, conn: &crate::Connection) -> bool {
        self.request
            .call_id()
            .map_or(conn.state() == crate::State::Closed, |id| !conn.is_wanted(id))
    }
}

impl<S> Clone for Context<S> {
    fn clone(&self) -> Self {
        Self { peer: self.peer.clone(), state: self.state.clone(), request: self.request.clone() }
    }
}

impl<S> fmt::Debug for Context<S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Context").field("method", &self.method()).finish_non_exhaustive()
    }
}

/// Where a streaming handler sends its items.
pub struct ItemSender<I> {
    peer: Peer,
    call: Option<IncomingId>,
    item: PhantomData<fn(I)>,
}

impl<I: Encode> ItemSender<I> {
    pub(super) fn new<S>(context: &Context<S>) -> Self {
        Self { peer: context.peer.clone(), call: context.request.call_id(), item: PhantomData }
    }

    /// Sends one item, waiting while the caller is a whole window behind.
    ///
    /// # Errors
    /// [`SendError::CallEnded`] if the caller has gone. Also if the dialect has no streams, or the
    /// item cannot be sent.
    pub async fn send(&self, item: &I) -> Result<(), SendError> {
        let id = self.call.ok_or(SendError::CallEnded)?;
        let (shared, item) = (&self.peer.shared, self.peer.shared.stage(item));
        shared.send_when_room(Wait::ItemRoom, |core, now| core.conn.send_item(id, &item, now)).await
    }
}

impl<I> fmt::Debug for ItemSender<I> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ItemSender").field("call", &self.call).finish_non_exhaustive()
    }
}
