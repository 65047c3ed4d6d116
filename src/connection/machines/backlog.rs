//! The peer's calls and events that must wait before the application is given them.
//!
//! They leave in wire order, with one exception that the caller decides: a call may pass events.

use alloc::collections::VecDeque;

use super::rare::Rare;
use super::turns::Place;
use crate::connection::event::Event;
use crate::dialect::{Call, Id};

#[derive(Debug, Default)]
pub(crate) struct Backlog(Rare<Queues>);

#[derive(Debug, Default)]
struct Queues {
    calls: VecDeque<Waiting>,
    /// Events and reports of lost ones, each with the number of the last call that came before it.
    notifications: VecDeque<(u64, Event)>,
    call_bytes: usize,
    notification_bytes: usize,
}

#[derive(Debug)]
pub(crate) struct Waiting {
    pub(crate) call: Call,
    pub(crate) place: Place,
}

impl Backlog {
    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.0.get().is_none_or(Queues::is_empty)
    }

    pub(crate) fn calls(&self) -> usize {
        self.0.get().map_or(0, |it| it.calls.len())
    }

    pub(crate) fn call_bytes(&self) -> usize {
        self.0.get().map_or(0, |it| it.call_bytes)
    }

    pub(crate) fn notification_bytes(&self) -> usize {
        self.0.get().map_or(0, |it| it.notification_bytes)
    }

    pub(crate) fn push_call(&mut self, mut waiting: Waiting) {
        let this = self.0.make();
        waiting.call.unshare();
        this.call_bytes += waiting.call.size();
        this.calls.push_back(waiting);
    }

    pub(crate) fn push_notification(&mut self, mut notification: Event) {
        let this = self.0.make();
        notification.unshare();
        this.notification_bytes += notification.size();
        this.notifications.push_back((this.last_call(), notification));
    }

    /// Adds what arrived after everything that is here.
    pub(crate) fn append(&mut self, mut later: Self) {
        if self.is_empty() {
            *self = later;
        } else if let Some(later) = later.0.get_mut() {
            let this = self.0.make();
            let last_call = this.last_call();
            later.notifications.iter_mut().for_each(|(after, _)| *after = last_call.max(*after));
            this.calls.append(&mut later.calls);
            this.notifications.append(&mut later.notifications);
            this.call_bytes += later.call_bytes;
            this.notification_bytes += later.notification_bytes;
        }
    }

    pub(crate) fn first_call(&self) -> Option<&Waiting> {
        self.0.get()?.calls.front()
    }

    /// Whether an event arrived before every waiting call.
    pub(crate) fn notification_is_next(&self) -> bool {
        let first_call = self.first_call().map_or(u64::MAX, |waiting| waiting.call.id.number);
        let first = self.0.get().and_then(|it| it.notifications.front());
        first.is_some_and(|(after, _)| *after < first_call)
    }

    pub(crate) fn pop_call(&mut self) -> Option<Waiting> {
        let this = self.0.get_mut()?;
        this.calls.pop_front().inspect(|waiting| this.call_bytes -= waiting.call.size())
    }

    pub(crate) fn pop_notification(&mut self) -> Option<Event> {
        let this = self.0.get_mut()?;
        let (_, notification) = this.notifications.pop_front()?;
        this.notification_bytes -= notification.size();
        Some(notification)
    }

    pub(crate) fn remove_call(&mut self, wire: &Id) -> Option<Waiting> {
        let this = self.0.get_mut()?;
        let index = this.calls.iter().position(|waiting| waiting.call.wire == *wire)?;
        this.calls.remove(index).inspect(|waiting| this.call_bytes -= waiting.call.size())
    }

    pub(crate) fn shrink_to_fit(&mut self) {
        self.0.drop_if(Queues::is_empty);
        if let Some(this) = self.0.get_mut() {
            this.calls.shrink_to_fit();
            this.notifications.shrink_to_fit();
        }
    }
}

impl Queues {
    #[inline]
    fn is_empty(&self) -> bool {
        self.calls.is_empty() && self.notifications.is_empty()
    }

    fn last_call(&self) -> u64 {
        self.calls.back().map_or(0, |waiting| waiting.call.id.number)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dialect::{IncomingId, Name};
    use crate::{Body, Instant};

    fn call(number: u64) -> Waiting {
        let (id, method) = (IncomingId { number, key: number }, Name::Long("m".into()));
        let call = Call {
            id,
            method,
            body: Body::default(),
            deadline: Instant::NEVER,
            wire: number.into(),
            is_formality: false,
        };
        Waiting { call, place: Place::Free }
    }

    #[test]
    fn event_is_next_once_the_calls_before_it_have_left() {
        let mut backlog = Backlog::default();
        backlog.push_call(call(1));
        backlog.push_call(call(2));
        backlog.push_notification(Event::Lost(1));
        backlog.push_call(call(3));
        assert_eq!((backlog.call_bytes(), backlog.notification_bytes()), (3 * 257, 256));
        backlog.pop_call();
        assert!(!backlog.notification_is_next());
        backlog.remove_call(&Id::Number(2));
        assert!(backlog.notification_is_next());
        backlog.pop_notification();
        assert_eq!((backlog.call_bytes(), backlog.notification_bytes()), (257, 0));
    }
}
