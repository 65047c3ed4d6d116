//! Frames on their way in, and what the dialect makes of them.

use alloc::boxed::Box;

use bytes::Bytes;

use crate::connection::event::Counters;
use crate::dialect::{Dialect, Incoming, Link, Rules, Setup};
use crate::error::{CloseReason, ProtocolError};
use crate::frame::{Decoder, FrameError, Framing};

pub(crate) struct Reader {
    decoder: Decoder,
    link: Link,
    /// Why the transport's input ended. It takes effect after the frames that are buffered.
    end: Option<Box<CloseReason>>,
    /// Whether frames were left in the buffer when this end stopped reading.
    has_leftovers: bool,
    bytes: u64,
    frames: u64,
    skipped: u64,
}

/// Bytes.
impl Reader {
    pub(crate) fn new(framing: Framing, setup: Setup) -> Self {
        let (decoder, link) = (Decoder::new(framing), Link::new(setup));
        Self { decoder, link, end: None, has_leftovers: false, bytes: 0, frames: 0, skipped: 0 }
    }

    pub(crate) fn reconfigure(&mut self, framing: Framing, setup: Setup, keep: usize) {
        self.decoder.set_framing(framing);
        (self.decoder.keep, self.link.setup) = (keep, setup);
    }

    pub(crate) fn count_input(&mut self, bytes: usize) {
        self.bytes += bytes as u64;
    }

    pub(crate) fn push(&mut self, bytes: &[u8]) {
        self.decoder.handle_input(bytes);
    }

    #[cfg(any(feature = "blocking", feature = "futures-io", feature = "tokio"))]
    pub(crate) fn lend(&mut self, bytes: usize) -> Option<&mut bytes::BytesMut> {
        self.decoder.lend(bytes).filter(|_| !self.has_leftovers)
    }

    pub(crate) fn push_end(&mut self, reason: CloseReason) {
        self.end.get_or_insert_with(|| reason.into());
        self.decoder.handle_eof();
    }

    #[inline]
    pub(crate) fn end(&self) -> Option<&CloseReason> {
        self.end.as_deref()
    }

    #[inline]
    pub(crate) fn buffered(&self) -> usize {
        self.decoder.buffered()
    }

    pub(crate) fn take_unread(&mut self) -> Bytes {
        self.decoder.take_unread()
    }

    /// Keeps what is buffered, for the events in it.
    pub(crate) fn keep_leftovers(&mut self) {
        self.has_leftovers = true;
    }

    #[inline]
    pub(crate) fn has_leftovers(&self) -> bool {
        self.has_leftovers
    }

    pub(crate) fn discard(&mut self) {
        (self.decoder, self.has_leftovers) = (Decoder::new(Framing::lines()), false);
    }

    pub(crate) fn shrink_to_fit(&mut self) {
        // Copying a large partial frame at every pause in its arrival would not be linear.
        if self.decoder.buffered() <= self.decoder.capacity() / 4 {
            self.decoder.shrink_to_fit();
        }
        self.link.said.shrink_to_fit();
    }

    pub(crate) fn count(&self, counters: &mut Counters) {
        (counters.bytes_received, counters.frames_received) = (self.bytes, self.frames);
        counters.frames_skipped = self.skipped;
    }
}

/// Frames.
impl Reader {
    /// Moves on to the next whole frame, if there is one.
    #[inline]
    pub(crate) fn advance(&mut self, rules: &Rules) -> Result<bool, FrameError> {
        self.decoder.advance().map_err(|error| {
            let suspect = rules.foreigner(error.bytes());
            error.suspecting(suspect.filter(|_| self.frames == 0))
        })
    }

    /// Has `dialect` read the frame. What it says is then to be [taken](Self::next_said).
    #[inline]
    pub(crate) fn decode(&mut self, dialect: &mut dyn Dialect) -> Result<(), ProtocolError> {
        self.frames += 1;
        dialect.decode(self.decoder.current(), &mut self.link)
    }

    #[inline]
    pub(crate) fn finish_frame(&mut self) {
        self.decoder.shrink_if_oversized();
    }

    /// Adds the frame that is being read to `error`.
    #[cold]
    pub(crate) fn locate(&self, error: ProtocolError, rules: &Rules) -> ProtocolError {
        let frame = self.decoder.current();
        error.at(frame).suspecting(rules.foreigner(frame.as_bytes()).filter(|_| self.frames == 1))
    }

    /// Passes over the frame that is being read.
    #[cold]
    pub(crate) fn skip(&mut self, error: ProtocolError, rules: &Rules) -> ProtocolError {
        self.skipped += 1;
        self.locate(error, rules)
    }

    /// Lends the link with `id` on offer. The flag says whether that was taken.
    pub(crate) fn offer_id<T>(&mut self, id: u64, act: impl FnOnce(&mut Link) -> T) -> (T, bool) {
        self.link.spare_id = Some(id);
        (act(&mut self.link), self.link.spare_id.take().is_none())
    }

    #[inline]
    pub(crate) fn next_said(&mut self) -> Option<Incoming> {
        self.link.said.pop_front()
    }

    /// The first thing that `dialect` has to add to what it has encoded.
    pub(crate) fn follow_up(&mut self, dialect: &mut dyn Dialect) -> Option<Incoming> {
        dialect.follow_up(&mut self.link);
        self.next_said()
    }

    #[inline]
    pub(crate) fn setup(&self) -> &Setup {
        &self.link.setup
    }
}
