//! Sending several calls and events in one frame.

use alloc::vec::Vec;

use super::{CallId, CallOptions, Connection};
use crate::codec::Encode;
use crate::dialect::Outgoing;
use crate::error::SendError;
use crate::time::Instant;

/// Calls and events to send in one frame, in a dialect that has batches.
#[derive(Default)]
pub struct Batch<'a> {
    elements: Vec<Element<'a>>,
}

struct Element<'a> {
    method: &'a str,
    body: &'a (dyn Encode + Sync),
    is_call: bool,
}

impl<'a> Batch<'a> {
    /// An empty batch.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a call.
    #[must_use]
    pub fn call(mut self, method: &'a str, params: &'a (impl Encode + Sync)) -> Self {
        self.elements.push(Element { method, body: params, is_call: true });
        self
    }

    /// Adds an event.
    #[must_use]
    pub fn notify(mut self, method: &'a str, body: &'a (impl Encode + Sync)) -> Self {
        self.elements.push(Element { method, body, is_call: false });
        self
    }
}

impl core::fmt::Debug for Batch<'_> {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        f.debug_list().entries(self.elements.iter().map(|element| element.method)).finish()
    }
}

impl Connection {
    /// Sends calls and events in one frame, and gives the calls' ids in order. Each call ends by
    /// itself, with its own [`Event::Reply`](crate::Event::Reply).
    ///
    /// # Errors
    /// As for [`call`](Self::call), and if the dialect has no batches or this one is empty or over
    /// a limit. Either all of it is sent, or none.
    pub fn call_batch(
        &mut self,
        batch: &Batch<'_>,
        options: CallOptions,
        now: Instant,
    ) -> Result<Vec<CallId>, SendError> {
        self.advance(now);
        let calls = batch.elements.iter().filter(|element| element.is_call).count();
        if !self.rules.batches {
            return Err(SendError::Unsupported("batches"));
        } else if batch.elements.is_empty() {
            return Err(SendError::Unsupported("an empty batch"));
        } else if batch.elements.len() > self.link.setup.max_batch {
            return Err(SendError::OverLimit {
                setting: "max_batch",
                limit: self.link.setup.max_batch,
            });
        } else if calls > self.call_limit() {
            return Err(SendError::OverLimit {
                setting: "max_in_flight",
                limit: self.call_limit(),
            });
        }
        self.check_slots(calls)?;

        let (first, mut ids) = (self.outgoing.peek(), Vec::with_capacity(calls));
        self.send_batch(batch, &mut ids).inspect_err(|_| self.outgoing.rewind(first))?;
        let (timeout, deadline) = self.time_limit(options);
        ids.iter().for_each(|id| self.outgoing.insert(*id, timeout, options.stream, deadline));
        self.counters.calls_made += calls as u64;
        self.settle();
        Ok(ids)
    }

    fn send_batch(&mut self, batch: &Batch<'_>, ids: &mut Vec<CallId>) -> Result<(), SendError> {
        let mut parts = Vec::with_capacity(batch.elements.len());
        for &Element { method, body, is_call } in &batch.elements {
            let message = if is_call {
                let id = self.outgoing.peek();
                self.outgoing.take();
                ids.push(id);
                Outgoing::Call { id: self.outgoing.wire_id(id), method, body, timeout: None }
            } else {
                self.check_notifies()?;
                Outgoing::Notification { method, body }
            };
            parts.push(self.content(message)?);
        }
        self.send(Outgoing::Batch { parts: &parts }, ids)
    }
}
