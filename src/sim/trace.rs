//! What happened in a run.

use alloc::boxed::Box;
use alloc::string::String;
use alloc::vec::Vec;

use super::fault::Fault;
use crate::connection::{Event, State};
use crate::dialect::Side;
use crate::dynamic::Record;
use crate::error::CallError;
use crate::time::Instant;

/// A trace stops growing at about this size, counting each entry as its bytes and `ENTRY_COST`.
/// Neither depends on the target, so a trace is cut at the same place everywhere.
const MAX_SIZE: usize = 16 << 20;
const ENTRY_COST: usize = 256;

/// More entries than this fill any trace.
pub(super) const MAX_ENTRIES: usize = MAX_SIZE / ENTRY_COST;

/// Everything that happened in a run, in order. It displays as [text](Self::to_text).
///
/// It keeps the first 16 MiB, so a long run takes bounded memory.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Trace {
    pub(super) entries: Vec<Entry>,
    pub(super) statuses: Vec<Status>,
    pub(super) ends: usize,
    pub(super) stopped_at: Instant,
    /// The limit that cut it short.
    pub(super) limit: Option<&'static str>,
    frames: u64,
    size: usize,
}

/// How an end stood when an instant was over.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Status {
    /// How many entries come before it.
    pub(super) place: usize,
    pub(super) at: Instant,
    pub(super) end: usize,
    /// Members of a JSON object.
    pub(super) members: String,
}

/// One line of a [`Trace`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Entry {
    pub(super) at: Instant,
    pub(super) end: usize,
    pub(super) what: Happening,
}

/// What an [`Entry`] tells of.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Happening {
    /// The link has taken the last byte of a frame from this end.
    #[non_exhaustive]
    Sent {
        /// The frame's number in the trace, from 1.
        frame: u64,
        /// The frame as it was written.
        bytes: Vec<u8>,
        /// What it says, in a built-in dialect.
        record: Option<Box<Record>>,
    },
    /// This end has read the last byte of a frame.
    #[non_exhaustive]
    Received {
        /// The number under which it was [`Sent`](Self::Sent).
        frame: u64,
        /// Whether the link changed it.
        damaged: bool,
    },
    /// The connection gave its application an event.
    Event(Event),
    /// The connection's state changed.
    State(State),
    /// A fault was applied.
    Fault(Fault),
    /// A step of a scenario was refused or has to wait, for this reason.
    Note(String),
}

impl Entry {
    /// The virtual time.
    pub fn at(&self) -> Instant {
        self.at
    }

    /// Which connection it happened on, counting from 0 in the order that they were made.
    pub fn connection(&self) -> usize {
        self.end / 2
    }

    /// At which end of it.
    pub fn side(&self) -> Side {
        if self.end.is_multiple_of(2) { Side::Client } else { Side::Server }
    }

    /// What happened.
    pub fn what(&self) -> &Happening {
        &self.what
    }
}

impl Trace {
    /// The entries, oldest first.
    pub fn entries(&self) -> &[Entry] {
        &self.entries
    }

    /// The events at one side of every connection, each with its time.
    pub fn events(&self, side: Side) -> impl Iterator<Item = (Instant, &Event)> {
        self.entries.iter().filter_map(move |entry| match &entry.what {
            Happening::Event(event) if entry.side() == side => Some((entry.at, event)),
            _ => None,
        })
    }

    /// Whether a limit cut it short. The last line of each rendering says which.
    pub fn is_truncated(&self) -> bool {
        self.limit.is_some()
    }

    pub(super) fn next_frame(&mut self) -> u64 {
        self.frames += 1;
        self.frames
    }

    pub(super) fn push(&mut self, at: Instant, end: usize, what: Happening) {
        if self.make_room(what.size()) {
            self.entries.push(Entry { at, end, what });
        }
    }

    pub(super) fn push_status(&mut self, at: Instant, end: usize, members: String) {
        if self.make_room(members.len()) {
            self.statuses.push(Status { place: self.entries.len(), at, end, members });
        }
    }

    fn make_room(&mut self, bytes: usize) -> bool {
        self.size = self.size.saturating_add(bytes).saturating_add(ENTRY_COST);
        if self.size > MAX_SIZE {
            self.limit.get_or_insert("the trace reached its limit of 16 MiB");
        }
        self.limit.is_none()
    }
}

impl Happening {
    fn size(&self) -> usize {
        match self {
            Self::Sent { bytes, record, .. } => {
                bytes.len() + record.as_ref().map_or(0, |record| record.message().as_str().len())
            }
            Self::Event(Event::Call(call)) => call.size(),
            Self::Event(Event::Notification(notification)) => notification.size(),
            Self::Event(Event::Reply { result: Ok(body), .. } | Event::Item { body, .. }) => {
                body.len()
            }
            Self::Event(Event::Reply { result: Err(CallError::Failed(failure)), .. }) => {
                failure.message().len() + failure.data().map_or(0, |data| data.len())
            }
            Self::Fault(Fault::Inject(bytes)) => bytes.len(),
            Self::Note(note) => note.len(),
            _ => 0,
        }
    }
}
