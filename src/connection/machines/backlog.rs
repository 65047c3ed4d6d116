//! The peer's calls and events that must wait before the application is given them.
//!
//! They leave in wire order, with one exception that the caller decides: a call may pass events.

use alloc::collections::VecDeque;

use super::turns::Place;
use crate::connection::event::Event;
use crate::dialect::{Call, Id};

#[derive(Debug, Default)]
pub(crate) struct Backlog {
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
        self.calls.is_empty() && self.notifications.is_empty()
    }

    pub(crate) fn calls(&self) -> usize {
        self.calls.len()
    }

    pub(crate) fn call_bytes(&self) -> usize {
        self.call_bytes
    }

    pub(crate) fn notification_bytes(&self) -> usize {
        self.notification_bytes
    }

    pub(crate) fn push_call(&mut self, mut waiting: Waiting) {
        waiting.call.unshare();
        self.call_bytes += waiting.call.size();
        self.calls.push_back(waiting);
    }

    pub(crate) fn push_notification(&mut self, mut notification: Event) {
        notification.unshare();
        self.notification_bytes += notification.size();
        let after = self.calls.back().map_or(0, |waiting| waiting.call.id.number);
        self.notifications.push_back((after, notification));
    }

    /// Adds what arrived after everything that is here.
    pub(crate) fn append(&mut self, mut later: Self) {
        if self.is_empty() {
            *self = later;
            return;
        }
        let last_call = self.calls.back().map_or(0, |waiting| waiting.call.id.number);
        later.notifications.iter_mut().for_each(|(after, _)| *after = last_call.max(*after));
        self.calls.append(&mut later.calls);
        self.notifications.append(&mut later.notifications);
        self.call_bytes += later.call_bytes;
        self.notification_bytes += later.notification_bytes;
    }

    pub(crate) fn first_call(&self) -> Option<&Waiting> {
        self.calls.front()
    }

    /// Whether an event arrived before every waiting call.
    pub(crate) fn notification_is_next(&self) -> bool {
        let first_call = self.calls.front().map_or(u64::MAX, |waiting| waiting.call.id.number);
        self.notifications.front().is_some_and(|(after, _)| *after < first_call)
    }

    pub(crate) fn pop_call(&mut self) -> Option<Waiting> {
        self.calls.pop_front().inspect(|waiting| self.call_bytes -= waiting.call.size())
    }

    pub(crate) fn pop_notification(&mut self) -> Option<Event> {
        let (_, notification) = self.notifications.pop_front()?;
        self.notification_bytes -= notification.size();
        Some(notification)
    }

    pub(crate) fn remove_call(&mut self, wire: &Id) -> Option<Waiting> {
        let index = self.calls.iter().position(|waiting| waiting.call.wire == *wire)?;
        self.calls.remove(index).inspect(|waiting| self.call_bytes -= waiting.call.size())
    }

    pub(crate) fn shrink_to_fit(&mut self) {
        self.calls.shrink_to_fit();
        self.notifications.shrink_to_fit();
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
