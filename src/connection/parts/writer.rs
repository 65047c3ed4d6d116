//! Frames on their way out: encoding them, holding them for the handshake, and room for more.

use alloc::boxed::Box;
use alloc::vec::Vec;

use crate::connection::event::{CallId, Counters};
use crate::connection::machines::handshake::{Handshake, Held};
use crate::connection::machines::output::{Debt, Output};
use crate::dialect::{Dialect, Outgoing};
use crate::error::SendError;
use crate::frame::{EncodeError, Framing};
use crate::time::Instant;

pub(crate) struct Writer {
    dialect: Box<dyn Dialect>,
    /// Its cap is the lower of ours and the peer's.
    framing: Framing,
    /// See [`Rules::mediates`](crate::dialect::Rules::mediates).
    is_mediated: bool,
    output: Output,
    handshake: Option<Box<Handshake>>,
    health: Health,
    /// Why a frame that the wire cannot do without was not written, until the engine has asked.
    fault: Option<Box<SendError>>,
    /// Since when output has waited with none of it taken.
    stuck_since: Instant,
    /// Who has been refused for want of room, and is owed a `Writable`.
    waiting: Option<Sender>,
    /// Whether an item has been written since the output was last empty.
    has_items: bool,
    frames: u64,
    bytes: u64,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Health {
    Sound,
    /// The transport has failed to take output. What is written is dropped.
    Broken,
    /// Nothing more is written.
    Over,
}

/// Why a frame was taken back.
enum Unframed {
    Empty,
    Failed(SendError),
}

impl From<EncodeError> for Unframed {
    fn from(error: EncodeError) -> Self {
        Self::Failed(error.into())
    }
}

/// Who wants room in the output.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Sender {
    /// A stream, whose reader sets the pace.
    Stream,
    Other,
}

/// Writing.
impl Writer {
    pub(crate) fn new(
        dialect: Box<dyn Dialect>,
        framing: Framing,
        handshake_ends: Instant,
    ) -> Self {
        Self {
            dialect,
            framing,
            is_mediated: false,
            output: Output::default(),
            handshake: Some(Box::new(Handshake::new(handshake_ends))),
            health: Health::Sound,
            fault: None,
            stuck_since: Instant::NEVER,
            waiting: None,
            has_items: false,
            frames: 0,
            bytes: 0,
        }
    }

    /// Writes a frame that holds `calls`. False if it is held until the handshake is done instead.
    #[inline]
    pub(crate) fn send(
        &mut self,
        message: Outgoing<'_>,
        calls: &[CallId],
    ) -> Result<bool, SendError> {
        if self.handshake.as_ref().is_none_or(|handshake| is_early(handshake, message)) {
            return self.write(message).map(|()| true);
        }
        let is_batch = matches!(message, Outgoing::Batch { .. });
        let held = Held { content: self.content(message)?, calls: calls.to_vec(), is_batch };
        self.framing.check_size(held.content.len())?;
        if let Some(handshake) = &mut self.handshake {
            handshake.hold(held);
        }
        Ok(false)
    }

    #[inline]
    pub(crate) fn write(&mut self, message: Outgoing<'_>) -> Result<(), SendError> {
        self.write_with(|dialect, out| dialect.encode(message, out))?;
        self.has_items |= matches!(message, Outgoing::Item { .. });
        Ok(())
    }

    /// Writes a frame whose content `encode` appends, and gives its size.
    #[inline]
    pub(crate) fn write_with(
        &mut self,
        encode: impl FnOnce(&mut dyn Dialect, &mut Vec<u8>) -> Result<(), SendError>,
    ) -> Result<usize, SendError> {
        let before = self.output.len();
        let framed = self.framing.encode_with(self.output.tail(), |out| {
            let start = out.len();
            encode(&mut *self.dialect, out).map_err(Unframed::Failed)?;
            if self.is_mediated && out.len() == start { Err(Unframed::Empty) } else { Ok(()) }
        });
        match framed {
            Ok(()) => self.frames += 1,
            Err(Unframed::Empty) => {}
            Err(Unframed::Failed(error)) => return Err(error),
        }
        Ok(self.output.len() - before)
    }

    /// Writes a frame without which the peer would wait for ever.
    pub(crate) fn write_required(&mut self, message: Outgoing<'_>) {
        if let Err(error) = self.write(message) {
            self.fail(error);
        }
    }

    pub(crate) fn write_held(&mut self, content: &[u8]) -> Result<(), SendError> {
        if self.is_mediated {
            return self.write(Outgoing::Held { content });
        }
        Ok(self.framing.encode(content, self.output.tail()).inspect(|()| self.frames += 1)?)
    }

    pub(crate) fn write_frame(&mut self, frame: &[u8]) {
        self.output.tail().extend_from_slice(frame);
        self.frames += 1;
    }

    /// Owes `debt` until all that has been written is taken.
    #[inline]
    pub(crate) fn owe(&mut self, debt: Debt) {
        self.output.owe(debt);
    }

    pub(crate) fn content(&mut self, message: Outgoing<'_>) -> Result<Vec<u8>, SendError> {
        let mut content = Vec::new();
        self.dialect.encode(message, &mut content).map(|()| content)
    }

    #[inline]
    pub(crate) fn dialect(&mut self) -> &mut dyn Dialect {
        &mut *self.dialect
    }

    pub(crate) fn framing(&self) -> Framing {
        self.framing
    }

    pub(crate) fn reconfigure(&mut self, framing: Framing, is_mediated: bool) {
        (self.framing, self.is_mediated) = (framing, is_mediated);
    }
}

fn is_early(handshake: &Handshake, message: Outgoing<'_>) -> bool {
    matches!(message, Outgoing::Call { method, .. } | Outgoing::Notification { method, .. }
        if handshake.early.contains(&method))
}

/// The handshake.
impl Writer {
    #[inline]
    pub(crate) fn handshake(&self) -> Option<&Handshake> {
        self.handshake.as_deref()
    }

    /// Sets anew how long the handshake may last and what may be sent in it, unless it is over.
    pub(crate) fn reopen_handshake(&mut self, deadline: Instant, early: &'static [&'static str]) {
        self.handshake.iter_mut().for_each(|it| (it.deadline, it.early) = (deadline, early));
    }

    /// Makes sure that a call which has ended is never sent. False if the handshake is over.
    pub(crate) fn withdraw(&mut self, id: CallId) -> bool {
        self.handshake.as_mut().map(|handshake| handshake.withdraw(id)).is_some()
    }

    /// Gives up what is held, to be written or dropped. `None` if the handshake was over already.
    pub(crate) fn end_handshake(&mut self) -> Option<impl Iterator<Item = Held> + use<>> {
        self.handshake.take().map(|handshake| handshake.release())
    }
}

/// Room.
impl Writer {
    #[inline]
    pub(crate) fn has_room(&self, limit: usize) -> bool {
        self.output.len() + self.handshake().map_or(0, Handshake::held_bytes) < limit
    }

    #[inline]
    pub(crate) fn check_room(&mut self, limit: usize, sender: Sender) -> Result<(), SendError> {
        if self.has_room(limit) {
            return Ok(());
        }
        self.waiting = self.waiting.max(Some(sender));
        Err(SendError::Blocked { setting: "max_output", limit })
    }

    #[inline]
    pub(crate) fn waiting(&self) -> Option<Sender> {
        self.waiting
    }

    /// Whether a sender that was refused has room now. It is said once.
    pub(crate) fn take_writable(&mut self, limit: usize) -> bool {
        self.has_room(limit) && self.waiting.take().is_some()
    }
}

/// The transport's side.
impl Writer {
    #[inline]
    pub(crate) fn output(&self) -> &Output {
        &self.output
    }

    /// See [`Output::lend`].
    #[cfg(any(feature = "blocking", feature = "futures-io", feature = "tokio"))]
    pub(crate) fn lend(&mut self, spare: &mut Vec<u8>) -> usize {
        self.output.lend(spare)
    }

    #[cfg(any(feature = "blocking", feature = "futures-io", feature = "tokio"))]
    pub(crate) fn take_back(&mut self, lent: &mut Vec<u8>) {
        self.output.take_back(lent);
    }

    /// Drops what the transport has taken, and says how much that was.
    pub(crate) fn consume(&mut self, bytes: usize, keep: usize) -> usize {
        let bytes = bytes.min(self.output.len());
        if bytes > 0 {
            self.output.consume(bytes, keep);
            self.bytes += bytes as u64;
            self.stuck_since = Instant::NEVER;
            self.has_items &= self.output.len() > 0;
        }
        bytes
    }

    /// Starts the stall timer if there is output and it is not running.
    #[inline]
    pub(crate) fn watch(&mut self, now: Instant) {
        if self.stuck_since == Instant::NEVER && self.output.len() > 0 {
            self.stuck_since = now;
        }
    }

    pub(crate) fn forgive_stall(&mut self) {
        self.stuck_since = Instant::NEVER;
    }

    #[inline]
    pub(crate) fn stuck_since(&self) -> Option<Instant> {
        Some(self.stuck_since).filter(|since| *since != Instant::NEVER)
    }

    pub(crate) fn has_items(&self) -> bool {
        self.has_items
    }

    pub(crate) fn shrink_to_fit(&mut self) {
        if self.output.len() == 0 {
            self.output.shrink_to_fit();
        }
    }

    pub(crate) fn count(&self, counters: &mut Counters) {
        (counters.frames_sent, counters.bytes_sent) = (self.frames, self.bytes);
    }
}

/// Ending.
impl Writer {
    /// A frame that the wire cannot do without could not be written, so none may follow it.
    #[cold]
    pub(crate) fn fail(&mut self, error: SendError) {
        if self.health != Health::Over {
            (self.health, self.fault) = (Health::Over, Some(error.into()));
        }
    }

    #[inline]
    pub(crate) fn take_fault(&mut self) -> Option<Box<SendError>> {
        self.fault.take()
    }

    #[inline]
    pub(crate) fn is_over(&self) -> bool {
        self.health == Health::Over
    }

    pub(crate) fn is_broken(&self) -> bool {
        self.health == Health::Broken
    }

    pub(crate) fn break_off(&mut self) {
        if self.health == Health::Sound {
            (self.health, self.stuck_since) = (Health::Broken, Instant::NEVER);
        }
    }

    pub(crate) fn drop_if_broken(&mut self) {
        if self.health == Health::Broken {
            self.output.consume(usize::MAX, 0);
        }
    }

    pub(crate) fn end(&mut self) {
        (self.output, self.waiting, self.fault) = Default::default();
        (self.health, self.stuck_since) = (Health::Over, Instant::NEVER);
    }
}
