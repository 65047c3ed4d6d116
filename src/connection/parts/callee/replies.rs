//! What goes back for the peer's calls: items, progress and the answer that ends each.

use alloc::boxed::Box;
use core::cell::Cell;

use super::{Callee, deadline_passed};
use crate::codec::{CodecError, Encode, Writer};
use crate::connection::event::Event;
use crate::connection::machines::backlog::Waiting;
use crate::connection::machines::incoming::{Active, OnCancel};
use crate::connection::machines::turns::Place;
use crate::connection::parts::answers::Answer;
use crate::connection::parts::base::Base;
use crate::connection::parts::writer::Sender;
use crate::dialect::{Call, Id, IncomingId, Outgoing};
use crate::error::SendError;
use crate::failure::Failure;
use crate::progress::Progress;

impl Callee {
    #[inline]
    pub(crate) fn finish(
        &mut self,
        base: &mut Base,
        id: IncomingId,
        answer: Answer<'_>,
    ) -> Result<(), SendError> {
        let call = self.incoming.remove(id).ok_or(SendError::CallEnded)?;
        end_progress(base, &call);
        self.answers.fill(&mut base.writer, call.place, &call.wire, answer)
    }

    pub(crate) fn send_item(
        &mut self,
        base: &mut Base,
        id: IncomingId,
        item: &dyn Encode,
    ) -> Result<(), SendError> {
        let window = base.terms.peer_limit(|peer| peer.stream_window);
        let call = self.incoming.get_mut(id).ok_or(SendError::CallEnded)?;
        if !base.terms.rules.streams {
            return Err(SendError::Unsupported("streamed replies"));
        } else if call.streamed >= i64::try_from(window).unwrap_or(i64::MAX) {
            self.awaits_credit = true;
            return Err(SendError::Blocked { setting: "the peer's stream_window", limit: window });
        }
        base.writer.check_room(base.terms.config.max_output, Sender::Stream)?;
        let item = Measured { value: item, bytes: Cell::new(0) };
        base.writer.write(Outgoing::Item { id: &call.wire, body: &item })?;
        call.count_item(item.bytes.get());
        Ok(())
    }

    /// False if the caller has not asked, or a later report had better take its place.
    pub(crate) fn send_progress(
        &mut self,
        base: &mut Base,
        call: &Call,
        progress: &Progress,
    ) -> bool {
        let Some(Active { reported, .. }) = self.incoming.get_mut(call.id) else { return false };
        let earlier = reported.as_ref().map(|reported| reported.1);
        let is_sent = base.terms.rules.progress
            && base.writer.has_room(base.terms.config.max_output)
            && base.writer.write(Outgoing::Progress { call, progress, earlier }).is_ok();
        if is_sent {
            reported.get_or_insert_with(|| Box::new((call.clone(), 0.0))).1 = progress.done();
        }
        is_sent
    }

    pub(crate) fn keep_on_cancel(&mut self, id: IncomingId) {
        let call = self.incoming.get_mut(id).filter(|call| call.on_cancel == OnCancel::Withdraw);
        call.into_iter().for_each(|call| call.on_cancel = OnCancel::Tell);
    }

    pub(crate) fn drop_notification(&mut self) -> Option<Event> {
        self.backlog.pop_notification()
    }

    pub(crate) fn expire(&mut self, base: &mut Base) {
        while let Some(id) = self.incoming.expired(base.now) {
            self.withdraw(base, id, Some(&deadline_passed()));
        }
    }

    /// Answers every call with `failure`.
    pub(crate) fn fail_all(&mut self, base: &mut Base, failure: &Failure) {
        self.incoming.ids().into_iter().for_each(|id| self.withdraw(base, id, Some(failure)));
        while let Some(Waiting { call, place }) = self.backlog.pop_call() {
            self.dismiss(base, place, &call.wire, Some(failure));
        }
    }

    /// Forgets every call. The peer's events stay: they arrived whole, and need no answer.
    pub(crate) fn forget_calls(&mut self) {
        while self.backlog.pop_call().is_some() {}
        (self.incoming, self.answers) = Default::default();
    }

    /// Takes a call back from the application.
    pub(super) fn withdraw(&mut self, base: &mut Base, id: IncomingId, failure: Option<&Failure>) {
        if let Some(call) = self.incoming.remove(id) {
            base.activity.note(base.now);
            base.events.push(Event::Cancelled(id));
            end_progress(base, &call);
            self.dismiss(base, call.place, &call.wire, failure);
        }
    }

    pub(super) fn dismiss(
        &mut self,
        base: &mut Base,
        place: Place,
        wire: &Id,
        failure: Option<&Failure>,
    ) {
        match failure.map(Answer::Failure) {
            Some(answer) => self.answers.fill_own(&mut base.writer, place, wire, answer),
            None => self.answers.vacate(&mut base.writer, place),
        }
    }
}

#[inline]
fn end_progress(base: &mut Base, call: &Active) {
    if let Some(reported) = &call.reported {
        // Most wires have no word for it.
        let _ = base.writer.write(Outgoing::ProgressEnd { call: &reported.0 });
    }
}

/// Notes how long a value's encoding is, which is what an item costs.
struct Measured<'a> {
    value: &'a dyn Encode,
    bytes: Cell<usize>,
}

impl Encode for Measured<'_> {
    fn encode(&self, writer: &mut Writer<'_>) -> Result<(), CodecError> {
        writer.measure(self.value).map(|bytes| self.bytes.set(bytes))
    }
}
