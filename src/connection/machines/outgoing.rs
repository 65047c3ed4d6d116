//! Our calls: their ids, deadlines and stream windows, and which call a reply belongs to.

use alloc::boxed::Box;
use alloc::collections::VecDeque;
use alloc::vec::Vec;
use core::ops::RangeInclusive;
use core::time::Duration;

use super::deadlines::Deadlines;
use super::item_cost;
use super::rare::Rare;
use crate::codec::CodecError;
use crate::connection::event::CallId;
use crate::dialect::Matching;
use crate::table::Table;
use crate::time::Instant;

#[derive(Debug)]
pub(crate) struct OutgoingCalls {
    ids: RangeInclusive<u64>,
    next: u64,
    has_wrapped: bool,
    /// By id on the wire.
    pending: Table<u64, Pending>,
    deadlines: Deadlines,
    order: Option<Box<Order>>,
    /// The calls that are meant to stay pending. Some may have ended.
    kept_open: Rare<Vec<CallId>>,
}

#[derive(Debug)]
pub(crate) struct Pending {
    pub(crate) id: CallId,
    pub(crate) timeout: Duration,
    pub(crate) deadline: Instant,
    pub(crate) paced: bool,
    /// What was wrong with a reply that seemed to be this call's.
    pub(crate) fault: Option<Box<CodecError>>,
    /// How long it may take in all and when that is up, if its progress is wanted.
    total: Option<Box<(Duration, Instant)>>,
    /// The cost of the items that are received and not consumed.
    unread: i64,
    /// The cost of the items that are consumed and not credited.
    uncredited: i64,
}

impl Pending {
    /// How long its caller will wait for an answer that arrives `now`.
    #[inline]
    pub(crate) fn due(&self, now: Instant) -> Instant {
        if self.paced { now + self.timeout } else { self.deadline }
    }
}

/// Where the peer answers in order, the nth reply belongs to the nth call. An abandoned call
/// keeps its place by being counted, and takes no memory.
#[derive(Debug, Default)]
struct Order {
    sent: u64,
    answered: u64,
    /// How many had been sent with the latest call that is not a ping.
    last_call: u64,
    /// Only where order is the only correlation.
    places: VecDeque<(u64, CallId)>,
}

/// The peer sent something that nothing entitled it to.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Unasked;

impl OutgoingCalls {
    pub(crate) fn new(ids: RangeInclusive<u64>, first: u64) -> Self {
        let next = first.max(*ids.start());
        Self {
            ids,
            next,
            has_wrapped: false,
            pending: Table::default(),
            deadlines: Deadlines::default(),
            order: None,
            kept_open: Rare::default(),
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.pending.len()
    }

    /// How many calls can be pending with an id to spare for a ping or a goodbye.
    pub(crate) fn capacity(&self) -> usize {
        usize::try_from(self.ids.end().saturating_sub(*self.ids.start())).unwrap_or(usize::MAX)
    }

    #[inline]
    pub(crate) fn wire_id(&self, id: CallId) -> u64 {
        wrap(&self.ids, id)
    }

    /// The next id that no pending call has. It stays the next until it is [`take`](Self::take)n.
    #[inline]
    pub(crate) fn peek(&mut self) -> CallId {
        // No id can be taken before they have all been used once.
        let taken = if self.has_wrapped { self.pending.len() } else { 0 };
        for _ in 0..taken {
            if !self.pending.contains_key(&self.wire_id(CallId(self.next))) {
                break;
            }
            self.take();
        }
        CallId(self.next)
    }

    #[inline]
    pub(crate) fn take(&mut self) {
        self.has_wrapped |= self.next >= *self.ids.end();
        self.next = self.next.checked_add(1).unwrap_or(*self.ids.start());
    }

    /// Takes back ids that were never sent, from `id` on.
    pub(crate) fn rewind(&mut self, id: CallId) {
        self.next = id.0;
    }

    #[inline]
    pub(crate) fn insert(&mut self, id: CallId, timeout: Duration, paced: bool, deadline: Instant) {
        let wire = self.wire_id(id);
        let call = Pending {
            id,
            timeout,
            deadline,
            paced,
            fault: None,
            total: None,
            unread: 0,
            uncredited: 0,
        };
        self.pending.insert(wire, call);
        self.deadlines.push(deadline, wire);
    }

    pub(crate) fn get(&self, id: CallId) -> Option<&Pending> {
        self.pending.get(&self.wire_id(id)).filter(|call| call.id == id)
    }

    pub(crate) fn remove(&mut self, id: CallId) -> Option<Pending> {
        self.get(id)?;
        self.remove_wire(self.wire_id(id))
    }

    #[inline]
    fn remove_wire(&mut self, wire: u64) -> Option<Pending> {
        self.pending.remove(&wire).inspect(|call| self.withdraw_deadline(call.deadline, wire))
    }

    /// Has a call, if it is pending, expire with `fault` no later than `limit`.
    pub(crate) fn doubt(&mut self, wire: u64, fault: CodecError, limit: Instant) {
        let Some(call) = self.pending.get_mut(&wire) else { return };
        call.fault = Some(Box::new(fault));
        if limit < call.deadline {
            let deadline = core::mem::replace(&mut call.deadline, limit);
            self.withdraw_deadline(deadline, wire);
            self.deadlines.push(limit, wire);
        }
    }

    /// Lets a call, if it is pending, stay so for any time.
    pub(crate) fn keep_open(&mut self, wire: u64) {
        let Some(call) = self.pending.get_mut(&wire) else { return };
        let (id, deadline) = (call.id, core::mem::replace(&mut call.deadline, Instant::NEVER));
        call.timeout = Duration::MAX;
        self.withdraw_deadline(deadline, wire);
        let mut kept = core::mem::take(self.kept_open.make());
        kept.retain(|other| *other != id && self.get(*other).is_some());
        kept.push(id);
        *self.kept_open.make() = kept;
    }

    pub(crate) fn pop_kept_open(&mut self) -> Option<CallId> {
        self.kept_open.get_mut()?.pop()
    }

    pub(crate) fn want_progress(&mut self, id: CallId, total: Duration, now: Instant) {
        if let Some(call) = self.pending.get_mut(&wrap(&self.ids, id)) {
            call.total = Some(Box::new((total, now + total)));
        }
    }

    /// Starts a call's timeout again, as far as its total allows. `None` if its progress is unwanted.
    pub(crate) fn renew(&mut self, wire: u64, now: Instant) -> Option<CallId> {
        let call = self.pending.get_mut(&wire)?;
        let (id, (total, limit)) = (call.id, *call.total.as_deref()?);
        let renewed = limit.min(now + call.timeout);
        if renewed > call.deadline {
            // The error will name the limit that was reached.
            call.timeout = if renewed == limit && !call.paced { total } else { call.timeout };
            let earlier = core::mem::replace(&mut call.deadline, renewed);
            self.withdraw_deadline(earlier, wire);
            self.deadlines.push(renewed, wire);
        }
        Some(id)
    }

    /// Ends every call, oldest first.
    pub(crate) fn drain(&mut self) -> Vec<CallId> {
        let mut ids: Vec<_> =
            core::mem::take(&mut self.pending).into_values().map(|call| call.id.0).collect();
        ids.sort_unstable();
        self.deadlines = Deadlines::default();
        self.order = None;
        ids.into_iter().map(CallId).collect()
    }

    pub(crate) fn next_deadline(&self) -> Option<Instant> {
        self.deadlines.next().map(|(at, _)| at)
    }

    pub(crate) fn pop_expired(&mut self, now: Instant) -> Option<Pending> {
        self.remove_wire(self.deadlines.due(now)?)
    }

    /// Gives a call that is going on the wire its place in the order.
    #[inline]
    pub(crate) fn line_up(&mut self, id: CallId, matching: Matching, is_ping: bool) {
        if matching == Matching::Id {
            return;
        }
        let mut order = self.order.take().unwrap_or_default();
        if order.places.len() > 2 * self.pending.len() + 8 {
            order.places.retain(|(_, id)| self.get(*id).is_some());
        }
        if matching == Matching::Order {
            order.places.push_back((order.sent, id));
        }
        order.sent += 1;
        if !is_ping {
            order.last_call = order.sent;
        }
        self.order = Some(order);
    }

    /// Whether a call that was lined up has had no reply, even if it was abandoned.
    pub(crate) fn is_in_line(&self) -> bool {
        self.order.as_ref().is_some_and(|order| order.answered < order.last_call)
    }

    /// The call that a reply with this id belongs to, unless it was abandoned.
    #[inline]
    pub(crate) fn remove_answered(&mut self, wire: u64) -> Option<Pending> {
        if let Some(order) = &mut self.order {
            order.answered = order.sent.min(order.answered + 1);
        }
        self.remove_wire(wire)
    }

    /// The call that the next reply in order belongs to, unless it was abandoned.
    pub(crate) fn remove_in_order(&mut self) -> Result<Option<Pending>, Unasked> {
        let order =
            self.order.as_mut().filter(|order| order.answered < order.sent).ok_or(Unasked)?;
        let is_awaited = order.places.front().is_some_and(|(place, _)| *place == order.answered);
        order.answered += 1;
        let place = if is_awaited { order.places.pop_front() } else { None };
        Ok(place.and_then(|(_, id)| self.remove(id)))
    }

    /// Counts an item against its call's window. `None` if the call has ended.
    pub(crate) fn receive_item(
        &mut self,
        wire: u64,
        bytes: usize,
        window: usize,
    ) -> Result<Option<CallId>, Unasked> {
        let Some(call) = self.pending.get_mut(&wire) else { return Ok(None) };
        if call.unread + call.uncredited >= window as i64 {
            return Err(Unasked);
        }
        call.unread += item_cost(bytes);
        let id = call.id;
        if call.paced {
            // While an item waits for our reader, the delay is not the peer's.
            let deadline = core::mem::replace(&mut call.deadline, Instant::NEVER);
            self.withdraw_deadline(deadline, wire);
        }
        Ok(Some(id))
    }

    /// The credit to give now that an item is consumed. It is saved up to half a window.
    pub(crate) fn consume_item(
        &mut self,
        id: CallId,
        bytes: usize,
        window: usize,
        now: Instant,
    ) -> Option<u32> {
        let wire = self.wire_id(id);
        let call = self.pending.get_mut(&wire).filter(|call| call.id == id && call.unread > 0)?;
        let cost = item_cost(bytes).min(call.unread);
        call.unread -= cost;
        call.uncredited += cost;
        if call.paced && call.unread == 0 {
            call.deadline = now + call.timeout;
            self.deadlines.push(call.deadline, wire);
        }
        let credit = u32::try_from(call.uncredited).unwrap_or(u32::MAX);
        (credit as usize >= window / 2).then(|| {
            call.uncredited -= i64::from(credit);
            credit
        })
    }

    pub(crate) fn shrink_to_fit(&mut self) {
        self.pending.shrink_to_fit();
        self.deadlines.shrink_to_fit();
        self.order.iter_mut().for_each(|order| order.places.shrink_to_fit());
    }

    #[inline]
    fn withdraw_deadline(&mut self, at: Instant, wire: u64) {
        self.deadlines.withdraw(at, wire, |wire| self.pending.get(&wire).map(|call| call.deadline));
    }
}

#[inline]
fn wrap(ids: &RangeInclusive<u64>, CallId(id): CallId) -> u64 {
    let (first, last) = (*ids.start(), *ids.end());
    if id <= last {
        id
    } else {
        first.saturating_add((id - last - 1) % (last.saturating_sub(first) + 1))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SECOND: Duration = Duration::from_secs(1);

    fn start(calls: &mut OutgoingCalls, paced: bool) -> CallId {
        let id = calls.peek();
        calls.take();
        calls.insert(id, SECOND, paced, Instant::ZERO + SECOND);
        calls.line_up(id, Matching::Order, false);
        id
    }

    #[test]
    fn ids_wrap_and_pass_over_those_still_pending() {
        let mut calls = OutgoingCalls::new(0..=3, 2);
        let old = start(&mut calls, false);
        let wire_ids = [(); 5].map(|()| {
            let id = start(&mut calls, false);
            calls.remove(id).map(|call| calls.wire_id(call.id)).unwrap()
        });
        assert_eq!(wire_ids, [3, 0, 1, 3, 0]);
        calls.remove(old).unwrap();
        let [_, new] = [(); 2].map(|()| start(&mut calls, false));
        assert_eq!(calls.wire_id(new), calls.wire_id(old));
        assert!(calls.remove(old).is_none());
    }

    #[test]
    fn abandoned_calls_keep_their_place_in_no_memory() {
        let mut calls = OutgoingCalls::new(1..=u64::MAX, 1);
        for _ in 0..100 {
            let id = start(&mut calls, false);
            calls.remove(id);
        }
        let kept = start(&mut calls, false);
        assert!(calls.order.as_ref().unwrap().places.len() <= 11);
        (0..100).for_each(|_| assert!(calls.remove_in_order().unwrap().is_none()));
        assert_eq!(calls.remove_in_order().unwrap().unwrap().id, kept);
        assert_eq!(calls.remove_in_order().unwrap_err(), Unasked);
    }

    #[test]
    fn paced_call_times_out_only_while_its_reader_waits() {
        let mut calls = OutgoingCalls::new(1..=9, 1);
        let id = start(&mut calls, true);
        (0..2).for_each(|_| assert_eq!(calls.receive_item(1, 36, 200), Ok(Some(id))));
        assert_eq!(calls.receive_item(1, 0, 200), Err(Unasked));
        let later = Instant::from_millis(5000);
        assert_eq!(calls.consume_item(id, 36, 200, later), Some(100));
        assert_eq!(calls.next_deadline(), None);
        assert_eq!(calls.consume_item(id, 36, 202, later), None);
        assert_eq!(calls.next_deadline(), Some(later + SECOND));
    }
}
