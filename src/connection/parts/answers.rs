//! Putting each answer in its place: straight out, in its turn, or in its batch.

use alloc::format;
use alloc::vec::Vec;

use super::writer::Writer;
use crate::codec::Encode;
use crate::connection::machines::output::Debt;
use crate::connection::machines::rare::Rare;
use crate::connection::machines::turns::{Batch, Place, Turns};
use crate::dialect::{Dialect, Id, Outgoing, QUEUE_OVERHEAD};
use crate::error::SendError;
use crate::failure::{Failure, FailureKind};
use crate::frame::EncodeError;

#[derive(Clone, Copy)]
pub(crate) enum Answer<'a> {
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
enum Author {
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

#[derive(Debug, Default)]
pub(crate) struct Answers {
    turns: Rare<Turns>,
}

impl Answers {
    /// The place for the answer to what has just arrived.
    #[inline]
    pub(crate) fn reserve(&mut self) -> Place {
        self.turns.get_mut().map_or(Place::Free, Turns::reserve)
    }

    /// Fills `place` with the application's answer, or else with an error that says why not.
    #[inline]
    pub(crate) fn fill(
        &mut self,
        writer: &mut Writer,
        place: Place,
        id: &Id,
        answer: Answer<'_>,
    ) -> Result<(), SendError> {
        self.fill_as(Author::Application, writer, place, id, answer)
    }

    /// Answers for the application, which is not told if that goes wrong.
    pub(crate) fn fill_own(
        &mut self,
        writer: &mut Writer,
        place: Place,
        id: &Id,
        answer: Answer<'_>,
    ) {
        let _ = self.fill_as(Author::Connection, writer, place, id, answer);
    }

    /// Answers what has just arrived, for the application.
    pub(crate) fn fill_next(&mut self, writer: &mut Writer, id: &Id, answer: Answer<'_>) {
        let place = self.reserve();
        self.fill_own(writer, place, id, answer);
    }

    /// Sends a frame that the dialect wrote for itself. It counts as an answer, since the peer can
    /// provoke it.
    pub(crate) fn send_own(&mut self, writer: &mut Writer, content: &[u8]) {
        let answer = Answer::Content(content);
        if let Err(error) = self.put(Author::Connection, writer, Place::Free, &Id::None, answer) {
            writer.fail(error);
        }
    }

    /// Gives up a place that needs no answer.
    pub(crate) fn vacate(&mut self, writer: &mut Writer, place: Place) {
        match place {
            Place::Free => {}
            Place::Turn(turn) => {
                // The empty turn takes memory while it waits, and a peer can provoke any number.
                let debt = Debt { own_bytes: QUEUE_OVERHEAD, ..Debt::default() };
                self.turns.make().hold(turn, Vec::new(), debt);
                self.release_turns(writer);
            }
            Place::Part { batch, index } => {
                let whole = self.turns.make().fill(batch, index, (Id::None, Vec::new()), true);
                whole.into_iter().for_each(|batch| self.put_batch(writer, batch));
            }
        }
    }

    pub(crate) fn begin_batch(&mut self) {
        self.turns.make().begin_batch();
    }

    pub(crate) fn end_batch(&mut self, writer: &mut Writer) {
        self.turns.make().end_batch().into_iter().for_each(|batch| self.put_batch(writer, batch));
    }

    pub(crate) fn set_in_order(&mut self, in_order: bool) {
        if in_order || self.turns.get().is_some() {
            self.turns.make().in_order = in_order;
        }
    }

    /// Whether the answer in `place` is still to go out.
    pub(crate) fn is_waiting(&self, place: Place) -> bool {
        self.turns.get().is_some_and(|turns| turns.is_waiting(place))
    }

    /// The answers that the peer has yet to take.
    #[inline]
    pub(crate) fn debt(&self, writer: &Writer) -> Debt {
        let mut debt = writer.output().debt();
        self.turns.get().into_iter().for_each(|turns| debt += turns.debt());
        debt
    }

    pub(crate) fn shrink_to_fit(&mut self) {
        self.turns.get_mut().into_iter().for_each(Turns::shrink_to_fit);
    }

    #[inline]
    fn fill_as(
        &mut self,
        author: Author,
        writer: &mut Writer,
        place: Place,
        id: &Id,
        answer: Answer<'_>,
    ) -> Result<(), SendError> {
        self.put(author, writer, place, id, answer).inspect_err(|error| {
            let instead = Answer::Failure(&stand_in(error));
            if let Err(error) = self.put(author, writer, place, id, instead) {
                // The caller can be told nothing. Closing spares it the wait, and keeps later
                // replies from being taken for this one.
                writer.fail(error);
            }
        })
    }

    #[inline]
    fn put(
        &mut self,
        author: Author,
        writer: &mut Writer,
        place: Place,
        id: &Id,
        answer: Answer<'_>,
    ) -> Result<(), SendError> {
        if writer.is_over() {
            return Ok(());
        }
        match place {
            Place::Part { batch, index } => {
                let mut content = Vec::new();
                answer.encode(writer.dialect(), id, &mut content)?;
                if matches!(answer, Answer::Result(_)) {
                    writer
                        .framing()
                        .check_size(self.turns.make().batch_bytes(batch) + content.len())?;
                }
                let is_own = author == Author::Connection;
                let whole = self.turns.make().fill(batch, index, (id.clone(), content), is_own);
                whole.into_iter().for_each(|batch| self.put_batch(writer, batch));
            }
            Place::Turn(turn) if !self.turns.make().is_next(turn) => {
                let (mut frame, framing) = (Vec::new(), writer.framing());
                framing.encode_with(&mut frame, |out| answer.encode(writer.dialect(), id, out))?;
                let debt = answer.debt(author, frame.len());
                self.turns.make().hold(turn, frame, debt);
            }
            Place::Turn(_) | Place::Free => {
                let bytes = writer.write_with(|dialect, out| answer.encode(dialect, id, out))?;
                writer.owe(answer.debt(author, bytes));
                if place != Place::Free {
                    self.turns.make().pass();
                    self.release_turns(writer);
                }
            }
        }
        Ok(())
    }

    fn release_turns(&mut self, writer: &mut Writer) {
        while let Some((frame, debt)) = self.turns.make().pop_ready() {
            if !frame.is_empty() {
                writer.write_frame(&frame);
                writer.owe(debt);
            }
        }
    }

    /// If the batch does not fit a frame, its largest parts give way to errors until it does.
    fn put_batch(
        &mut self,
        writer: &mut Writer,
        Batch { place, parts, bytes, own_bytes, .. }: Batch,
    ) {
        let (ids, mut parts): (Vec<_>, Vec<_>) =
            parts.into_iter().filter(|(_, part)| !part.is_empty()).unzip();
        if parts.is_empty() {
            return self.vacate(writer, place);
        }
        let author = if own_bytes == bytes { Author::Connection } else { Author::Application };
        while let Err(error) =
            self.put(author, writer, place, &Id::None, Answer::Batch(&parts, own_bytes))
        {
            let failure = stand_in(&error);
            let largest = ids.iter().zip(&mut parts).max_by_key(|(_, part)| part.len());
            let shrunk = largest.and_then(|(id, part)| {
                let smaller = writer.content(Outgoing::Failure { id, failure: &failure }).ok()?;
                (smaller.len() < part.len()).then(|| *part = smaller)
            });
            if shrunk.is_none() {
                return self.fill_own(writer, place, &Id::None, Answer::Failure(&failure));
            }
        }
    }
}
