//! Putting each answer in its place: straight out, in its turn, or in its batch.

use alloc::format;
use alloc::vec::Vec;

use super::machines::output::Debt;
use super::machines::turns::{Batch, Place};
use super::{Connection, State};
use crate::codec::Encode;
use crate::dialect::{Dialect, Id, Outgoing, QUEUE_OVERHEAD};
use crate::error::{CloseReason, SendError};
use crate::failure::{Failure, FailureKind};
use crate::frame::EncodeError;

#[derive(Clone, Copy)]
pub(super) enum Answer<'a> {
    Result(&'a dyn Encode),
    Failure(&'a Failure),
    Pong,
    Subscribed(bool),
    /// The dialect's own.
    Content(&'a [u8]),
    /// Several, with how many of their bytes the connection wrote by itself.
    Batch(&'a [Vec<u8>], usize),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Author {
    Application,
    Connection,
}

impl Answer<'_> {
    #[inline]
    fn encode(
        self,
        dialect: &mut dyn Dialect,
        id: &Id,
        out: &mut Vec<u8>,
    ) -> Result<(), SendError> {
        let message = match self {
            Self::Result(body) => Outgoing::Reply { id, body },
            Self::Failure(failure) => Outgoing::Failure { id, failure },
            Self::Pong => Outgoing::Pong { id },
            Self::Subscribed(subscribed) => Outgoing::Subscribed { id, subscribed },
            Self::Batch(parts, _) => Outgoing::Batch { parts },
            Self::Content(content) => {
                out.extend_from_slice(content);
                return Ok(());
            }
        };
        dialect.encode(message, out)
    }

    #[inline]
    fn debt(self, author: Author, bytes: usize) -> Debt {
        match (author, self) {
            (Author::Connection, _) => Debt { own_bytes: bytes, ..Debt::default() },
            (_, Self::Batch(_, own_bytes)) => {
                Debt { replies: 1, reply_bytes: bytes.saturating_sub(own_bytes), own_bytes }
            }
            _ => Debt { replies: 1, reply_bytes: bytes, own_bytes: 0 },
        }
    }
}

/// The error reply that stands in for an answer that could not be written.
fn stand_in(error: &SendError) -> Failure {
    let too_large = matches!(error, SendError::Frame(EncodeError::TooLarge { .. }));
    let kind = if too_large { FailureKind::TooLarge } else { FailureKind::Internal };
    Failure::of(kind, format!("cannot send the reply: {error}"))
}

impl Connection {
    /// Fills `place` whatever happens: if not with `answer`, then with an error that says why.
    #[inline]
    pub(super) fn answer(
        &mut self,
        place: Place,
        id: &Id,
        answer: Answer<'_>,
        author: Author,
    ) -> Result<(), SendError> {
        self.try_answer(place, id, answer, author).inspect_err(|error| {
            if let Err(error) =
                self.try_answer(place, id, Answer::Failure(&stand_in(error)), author)
            {
                // The caller can be told nothing. Closing spares it the wait, and keeps later
                // replies from being taken for this one.
                self.terminate(CloseReason::Unsendable(error.into()));
            }
        })
    }

    /// Answers for the application, which is not told if that goes wrong.
    pub(super) fn answer_for_application(&mut self, place: Place, id: &Id, answer: Answer<'_>) {
        let _ = self.answer(place, id, answer, Author::Connection);
    }

    /// Sends a frame that the dialect wrote for itself. It counts as an answer, since the peer can
    /// provoke it.
    pub(super) fn send_for_dialect(&mut self, content: &[u8]) {
        if let Err(error) =
            self.try_answer(Place::Free, &Id::None, Answer::Content(content), Author::Connection)
        {
            self.terminate(CloseReason::Unsendable(error.into()));
        }
    }

    /// Gives up a place that needs no answer.
    pub(super) fn vacate(&mut self, place: Place) {
        match place {
            Place::Free => {}
            Place::Turn(turn) => {
                // The empty turn takes memory while it waits, and a peer can provoke any number.
                let debt = Debt { own_bytes: QUEUE_OVERHEAD, ..Debt::default() };
                self.turns.hold(turn, Vec::new(), debt);
                self.release_turns();
            }
            Place::Part { batch, index } => {
                let whole = self.turns.fill(batch, index, (Id::None, Vec::new()), true);
                whole.into_iter().for_each(|batch| self.answer_batch(batch));
            }
        }
    }

    #[inline]
    fn try_answer(
        &mut self,
        place: Place,
        id: &Id,
        answer: Answer<'_>,
        author: Author,
    ) -> Result<(), SendError> {
        if self.state() == State::Closed {
            return Ok(());
        }
        let mut encode = |out: &mut Vec<u8>| answer.encode(&mut *self.dialect, id, out);
        match place {
            Place::Part { batch, index } => {
                let mut content = Vec::new();
                encode(&mut content)?;
                if matches!(answer, Answer::Result(_)) {
                    self.framing.check_size(self.turns.batch_bytes(batch) + content.len())?;
                }
                let whole = self.turns.fill(
                    batch,
                    index,
                    (id.clone(), content),
                    author == Author::Connection,
                );
                whole.into_iter().for_each(|batch| self.answer_batch(batch));
            }
            Place::Turn(turn) if !self.turns.is_next(turn) => {
                let mut frame = Vec::new();
                self.framing.encode_with(&mut frame, encode)?;
                let debt = answer.debt(author, frame.len());
                self.turns.hold(turn, frame, debt);
            }
            Place::Turn(_) | Place::Free => {
                let before = self.output.len();
                self.framing.encode_with(&mut self.output.buffer, encode)?;
                self.output.owe(answer.debt(author, self.output.len() - before));
                self.counters.frames_sent += 1;
                if place != Place::Free {
                    self.turns.pass();
                    self.release_turns();
                }
            }
        }
        Ok(())
    }

    fn release_turns(&mut self) {
        while let Some((frame, debt)) = self.turns.pop_ready() {
            if !frame.is_empty() {
                self.output.buffer.extend_from_slice(&frame);
                self.output.owe(debt);
                self.counters.frames_sent += 1;
            }
        }
    }

    /// If the batch does not fit a frame, its largest parts give way to errors until it does.
    pub(super) fn answer_batch(&mut self, Batch { place, parts, bytes, own_bytes, .. }: Batch) {
        let (ids, mut parts): (Vec<_>, Vec<_>) =
            parts.into_iter().filter(|(_, part)| !part.is_empty()).unzip();
        if parts.is_empty() {
            return self.vacate(place);
        }
        let author = if own_bytes == bytes { Author::Connection } else { Author::Application };
        while let Err(error) =
            self.try_answer(place, &Id::None, Answer::Batch(&parts, own_bytes), author)
        {
            let failure = stand_in(&error);
            let largest = ids.iter().zip(&mut parts).max_by_key(|(_, part)| part.len());
            let shrunk = largest.and_then(|(id, part)| {
                let smaller = self.content(Outgoing::Failure { id, failure: &failure }).ok()?;
                (smaller.len() < part.len()).then(|| *part = smaller)
            });
            if shrunk.is_none() {
                return self.answer_for_application(place, &Id::None, Answer::Failure(&failure));
            }
        }
    }
}
