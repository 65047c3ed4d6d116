//! Our calls and pings, from being sent until they end.

use alloc::boxed::Box;
use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;
use core::time::Duration;

use super::base::{Base, Terms};
use super::writer::Sender;
use crate::codec::{Body, CodecErrorKind, Encode};
use crate::connection::batch::{Batch, Element};
use crate::connection::config::CallOptions;
use crate::connection::event::{CallId, Counters, Event};
use crate::connection::machines::closing::GRACE;
use crate::connection::machines::handshake::Held;
use crate::connection::machines::outgoing::{OutgoingCalls, Pending, Unasked};
use crate::dialect::{Cancellation, Id, Liveness, Matching, Outgoing};
use crate::error::{CallError, CloseReason, ProtocolError, SendError};
use crate::failure::FailureKind;
use crate::progress::Progress;
use crate::time::Instant;

pub(crate) struct Caller {
    calls: OutgoingCalls,
    /// Our latest unanswered ping, and when it was sent.
    ping: Option<(CallId, Instant)>,
    round_trip: Option<Duration>,
    /// Whether a call has been refused for want of a slot, and is owed a `Writable`.
    is_awaited: bool,
    /// The latest reply that named no call, and the first call that it cannot have been for.
    unmatched: Option<Box<(ProtocolError, CallId)>>,
    made: u64,
    timed_out: u64,
    late_replies: u64,
}

/// A frame that answers nothing of ours.
pub(crate) enum Stray {
    /// It can be passed over.
    Harmless(ProtocolError),
    /// It can be passed over, but may be all the reply that some call gets.
    Unmatched(ProtocolError),
    /// The input cannot be trusted after it.
    Fatal(ProtocolError),
}

/// Sending.
impl Caller {
    pub(crate) fn new(terms: &Terms) -> Self {
        Self {
            calls: OutgoingCalls::new(terms.rules.ids.clone(), terms.config.first_id),
            ping: None,
            round_trip: None,
            is_awaited: false,
            unmatched: None,
            made: 0,
            timed_out: 0,
            late_replies: 0,
        }
    }

    /// Whether there are slots for so many `calls`, and room in the output.
    #[inline]
    pub(crate) fn check_room(&mut self, base: &mut Base, calls: usize) -> Result<(), SendError> {
        let limit = self.limit(&base.terms);
        if self.pending() + calls > limit {
            self.is_awaited = true;
            return Err(SendError::Blocked { setting: "max_in_flight", limit });
        }
        base.writer.check_room(base.terms.config.max_output, Sender::Other)
    }

    #[inline]
    pub(crate) fn call(
        &mut self,
        base: &mut Base,
        method: &str,
        body: &dyn Encode,
        options: CallOptions,
        cause: Option<&Id>,
    ) -> Result<CallId, SendError> {
        let (timeout, deadline) = options.time_limit(&base.terms.config, base.now);
        let id = self.calls.peek();
        // A stream's timeout starts again with each item, so the peer is given no deadline.
        let total = options.total.filter(|_| base.terms.rules.progress);
        let limit = total.map_or(deadline, |total| deadline.max(base.now + total));
        let told = (!options.stream && limit != Instant::NEVER).then(|| limit - base.now);
        let (wire, wants_progress) = (self.calls.wire_id(id), total.is_some());
        let message =
            Outgoing::Call { id: wire, method, body, timeout: told, wants_progress, cause };
        self.send(base, message, &[id])?;
        self.calls.take();
        self.calls.insert(id, timeout, options.stream, deadline);
        total.into_iter().for_each(|total| self.calls.want_progress(id, total, base.now));
        self.made += 1;
        Ok(id)
    }

    pub(crate) fn call_batch(
        &mut self,
        base: &mut Base,
        batch: &Batch<'_>,
        options: CallOptions,
    ) -> Result<Vec<CallId>, SendError> {
        let first = self.calls.peek();
        let ids = self.send_batch(base, batch).inspect_err(|_| self.calls.rewind(first))?;
        let (timeout, deadline) = options.time_limit(&base.terms.config, base.now);
        ids.iter().for_each(|id| self.calls.insert(*id, timeout, options.stream, deadline));
        self.made += ids.len() as u64;
        Ok(ids)
    }

    fn send_batch(&mut self, base: &mut Base, batch: &Batch<'_>) -> Result<Vec<CallId>, SendError> {
        let (mut ids, mut parts) = (Vec::new(), Vec::with_capacity(batch.elements().len()));
        for &Element { method, body, is_call } in batch.elements() {
            parts.push(base.writer.content(if is_call {
                let id = self.calls.peek();
                self.calls.take();
                ids.push(id);
                let id = self.calls.wire_id(id);
                Outgoing::Call {
                    id,
                    method,
                    body,
                    timeout: None,
                    wants_progress: false,
                    cause: None,
                }
            } else {
                Outgoing::Notification { method, body }
            })?);
        }
        self.send(base, Outgoing::Batch { parts: &parts }, &ids).map(|()| ids)
    }

    pub(crate) fn ping(&mut self, base: &mut Base) -> Result<(), SendError> {
        let id = self.calls.peek();
        base.writer.write(Outgoing::Ping { id: self.calls.wire_id(id) })?;
        self.calls.take();
        if let Some((earlier, _)) = self.ping.replace((id, base.now)) {
            self.calls.remove(earlier);
        }
        if base.terms.rules.liveness == Liveness::Call {
            self.calls.line_up(id, base.terms.rules.matching, true);
            self.calls.insert(id, Duration::MAX, false, Instant::NEVER);
        }
        Ok(())
    }

    #[inline]
    fn send(
        &mut self,
        base: &mut Base,
        message: Outgoing<'_>,
        calls: &[CallId],
    ) -> Result<(), SendError> {
        base.activity.note_work();
        if base.writer.send(message, calls)? {
            self.line_up(&base.terms, calls);
        }
        Ok(())
    }

    /// Writes a frame that was held for the handshake.
    pub(crate) fn release(&mut self, base: &mut Base, Held { content, calls, .. }: Held) {
        match base.writer.write_held(&content) {
            Ok(()) => self.line_up(&base.terms, &calls),
            // An event has nobody to tell of its failure, and must not vanish silently.
            Err(error) if calls.is_empty() => base.writer.fail(error),
            Err(error) => {
                for call in calls.into_iter().filter_map(|id| self.calls.remove(id)) {
                    let result = Err(CallError::NotSent(error.clone()));
                    base.events.push(Event::Reply { id: call.id, result });
                }
            }
        }
    }

    #[inline]
    fn line_up(&mut self, terms: &Terms, calls: &[CallId]) {
        calls.iter().for_each(|id| self.calls.line_up(*id, terms.rules.matching, false));
    }

    /// Lends the next id to `offer`, which says whether it took it.
    pub(crate) fn offer_id<T>(&mut self, offer: impl FnOnce(u64) -> (T, bool)) -> T {
        let id = self.calls.peek();
        let (outcome, is_taken) = offer(self.calls.wire_id(id));
        if is_taken {
            self.calls.take();
        }
        outcome
    }

    pub(crate) fn consume_item(&mut self, base: &mut Base, id: CallId, bytes: usize) {
        let window = base.terms.config.stream_window;
        if let Some(bytes) = self.calls.consume_item(id, bytes, window, base.now) {
            base.writer.write_required(Outgoing::Credit { id: self.calls.wire_id(id), bytes });
        }
    }
}

/// The peer's answers.
impl Caller {
    #[inline]
    pub(crate) fn on_reply(
        &mut self,
        base: &mut Base,
        wire: &Id,
        result: Result<Body, CallError>,
    ) -> Result<(), Stray> {
        let call = match (base.terms.rules.matching, wire) {
            _ if base.writer.handshake().is_some_and(|it| it.early.is_empty()) => {
                let early = ProtocolError::unexpected("a reply came before any call was sent");
                return Err(Stray::Harmless(early));
            }
            (Matching::Order, _) => self.calls.remove_in_order().map_err(|Unasked| {
                let message = "the peer sent more replies than there were calls";
                Stray::Fatal(ProtocolError::unexpected(message))
            })?,
            (_, Id::Number(wire)) => self.calls.remove_answered(*wire),
            _ => return Err(self.on_stranger(wire, result.err(), base.now)),
        };
        match call {
            None => match result {
                Err(CallError::BadReply(error)) if error.kind() == CodecErrorKind::Malformed => {
                    return Err(Stray::Harmless(error.into()));
                }
                _ => self.late_replies += 1,
            },
            Some(call) if self.ping.is_some_and(|(id, _)| id == call.id) => {
                self.on_pong(base, self.calls.wire_id(call.id));
            }
            Some(call) => {
                let result = result.map_err(|error| self.explain(&call, error, base.now));
                let reply = Event::Reply { id: call.id, result };
                base.events.push_answer(reply, call.due(base.now), call.timeout);
            }
        }
        Ok(())
    }

    /// `"1"` is not our id 1, and may be another caller's. But unless the true reply follows in a
    /// moment, it is all that the call will get.
    #[cold]
    fn on_stranger(&mut self, wire: &Id, error: Option<CallError>, now: Instant) -> Stray {
        let detail = error.as_ref().map_or(String::new(), |error| format!(": {error}"));
        let is_ping = |wire| self.ping.is_some_and(|(id, _)| self.calls.wire_id(id) == wire);
        let misspelt = wire.misspelt().filter(|(wire, _)| !is_ping(*wire));
        let skipped = match error {
            Some(CallError::BadReply(error)) if error.kind() == CodecErrorKind::Malformed => {
                error.into()
            }
            _ => ProtocolError::unexpected(format!(
                "a reply has an id that no call of ours had{detail}"
            )),
        };
        let Some((wire, fault)) = misspelt else { return Stray::Unmatched(skipped) };
        self.calls.doubt(wire, fault.and(&detail), now + GRACE);
        Stray::Harmless(skipped)
    }

    /// Keeps a [`Stray::Unmatched`] for the calls that are waiting, and gives it back.
    pub(crate) fn remember(&mut self, skipped: ProtocolError) -> ProtocolError {
        self.unmatched = Some(Box::new((skipped.clone(), self.calls.peek())));
        skipped
    }

    /// The peer may see our deadline pass before our own timer fires. That is still our timeout.
    #[cold]
    fn explain(&mut self, call: &Pending, error: CallError, now: Instant) -> CallError {
        match error {
            CallError::Failed(failure)
                if failure.kind() == FailureKind::TimedOut && call.deadline <= now =>
            {
                self.timed_out += 1;
                CallError::TimedOut(call.timeout)
            }
            other => other,
        }
    }

    pub(crate) fn on_item(&mut self, base: &mut Base, wire: u64, body: Body) -> Result<(), Stray> {
        let window = base.terms.config.stream_window;
        let id = self.calls.receive_item(wire, body.len(), window).map_err(|Unasked| {
            Stray::Fatal(ProtocolError::unexpected(format!(
                "the peer streamed past the window of {window} bytes (stream_window)"
            )))
        })?;
        if let Some(call) = id.and_then(|id| self.calls.get(id)) {
            let item = Event::Item { id: call.id, body };
            base.events.push_answer(item, call.due(base.now), call.timeout);
        }
        Ok(())
    }

    pub(crate) fn on_keep_open(&mut self, wire: u64) {
        self.calls.keep_open(wire);
    }

    pub(crate) fn on_progress(&mut self, base: &mut Base, wire: u64, progress: Progress) {
        if let Some(id) = self.calls.renew(wire, base.now) {
            base.events.push(Event::Progress { id, progress });
        }
    }

    pub(crate) fn on_pong(&mut self, base: &mut Base, wire: u64) {
        if let Some((_, sent)) = self.ping.take_if(|(id, _)| self.calls.wire_id(*id) == wire) {
            base.events.push(Event::Pong(*self.round_trip.insert(base.now - sent)));
        }
    }
}

/// Ending calls with no answer.
impl Caller {
    pub(crate) fn cancel(&mut self, base: &mut Base, id: CallId, error: CallError) {
        if self.calls.remove(id).is_some() {
            self.abandon(base, id, error);
        }
    }

    /// Cancels the calls that would never end by themselves.
    pub(crate) fn cancel_kept_open(&mut self, base: &mut Base) {
        while let Some(id) = self.calls.pop_kept_open() {
            self.cancel(base, id, CallError::Closed(CloseReason::Local));
        }
    }

    pub(crate) fn expire(&mut self, base: &mut Base) {
        while let Some(call) = self.calls.pop_expired(base.now) {
            if let Some(fault) = call.fault {
                self.abandon(base, call.id, CallError::BadReply(*fault));
                continue;
            }
            self.timed_out += 1;
            let error = match self.unmatched.as_deref() {
                Some((skipped, later)) if call.id < *later => {
                    CallError::Unmatched { timeout: call.timeout, skipped: skipped.clone() }
                }
                _ => CallError::TimedOut(call.timeout),
            };
            self.abandon(base, call.id, error);
        }
    }

    fn abandon(&mut self, base: &mut Base, id: CallId, error: CallError) {
        if !base.writer.withdraw(id) && base.terms.rules.cancellation != Cancellation::Local {
            // The call has ended here whether or not the peer hears of it.
            let _ = base.writer.write(Outgoing::Cancel { id: self.calls.wire_id(id) });
        }
        base.activity.note(base.now);
        base.events.push(Event::Reply { id, result: Err(error) });
    }

    pub(crate) fn fail_all(&mut self, base: &mut Base, reason: &CloseReason) {
        let probe = self.ping.take().map(|(id, _)| id);
        for id in self.calls.drain().into_iter().filter(|id| Some(*id) != probe) {
            base.events.push(Event::Reply { id, result: Err(CallError::Closed(reason.clone())) });
        }
    }
}

/// Getters.
impl Caller {
    /// How many of the application's calls await their reply.
    #[inline]
    pub(crate) fn pending(&self) -> usize {
        let probe = self.ping.and_then(|(id, _)| self.calls.get(id));
        self.calls.len() - usize::from(probe.is_some())
    }

    /// Whether not even a ping awaits its reply.
    pub(crate) fn is_idle(&self) -> bool {
        self.calls.len() == 0
    }

    #[inline]
    pub(crate) fn has_called(&self) -> bool {
        self.made > 0
    }

    /// Whether the peer answers in order and is still at a call, be it one that we have abandoned.
    pub(crate) fn is_in_line(&self) -> bool {
        self.calls.is_in_line()
    }

    #[inline]
    pub(crate) fn limit(&self, terms: &Terms) -> usize {
        let peer = terms.peer_limit(|peer| peer.max_in_flight);
        terms.config.max_in_flight.min(peer).min(self.calls.capacity()).max(1)
    }

    #[inline]
    pub(crate) fn is_awaited(&self) -> bool {
        self.is_awaited
    }

    /// Whether a call that was refused has a slot now. It is said once.
    pub(crate) fn take_writable(&mut self, terms: &Terms) -> bool {
        self.pending() < self.limit(terms) && core::mem::take(&mut self.is_awaited)
    }

    /// Whether the call's items count as consumed as soon as they are polled.
    pub(crate) fn is_unpaced(&self, id: CallId) -> bool {
        self.calls.get(id).is_some_and(|call| !call.paced)
    }

    #[inline]
    pub(crate) fn next_deadline(&self) -> Option<Instant> {
        self.calls.next_deadline()
    }

    pub(crate) fn round_trip(&self) -> Option<Duration> {
        self.round_trip
    }

    pub(crate) fn count(&self, counters: &mut Counters) {
        (counters.calls_made, counters.calls_timed_out) = (self.made, self.timed_out);
        counters.late_replies = self.late_replies;
    }

    pub(crate) fn shrink_to_fit(&mut self) {
        self.calls.shrink_to_fit();
    }
}
