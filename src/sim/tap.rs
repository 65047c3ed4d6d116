//! Finding the frames in what an end sends, and knowing when each has arrived.

use alloc::boxed::Box;
use alloc::collections::VecDeque;
use alloc::vec::Vec;

use super::trace::{Happening, Trace};
use crate::dialect::Side;
use crate::dynamic::{Capture, DialectName};
use crate::frame::{Decoder, Framing};
use crate::time::Instant;

#[derive(Debug)]
pub(super) struct Tap {
    reader: Reader,
    /// The positions that the last byte, and the last whole frame, end at.
    sent: u64,
    framed: u64,
    /// Where each frame on its way ends, and its number.
    on_the_way: VecDeque<(u64, u64)>,
    damage: Vec<u64>,
}

#[derive(Debug)]
enum Reader {
    Known(Box<Capture>),
    Custom(Box<Decoder>),
}

impl Tap {
    pub(super) fn known(dialect: DialectName, from: Side) -> Self {
        Self::new(Reader::Known(Capture::new(dialect, from).with_max_frame(usize::MAX).into()))
    }

    pub(super) fn custom(framing: Framing) -> Self {
        Self::new(Reader::Custom(Decoder::new(framing.with_max_frame(usize::MAX)).into()))
    }

    fn new(reader: Reader) -> Self {
        Self { reader, sent: 0, framed: 0, on_the_way: VecDeque::new(), damage: Vec::new() }
    }

    /// The link has taken `bytes` from the end with this index.
    pub(super) fn send(&mut self, bytes: &[u8], end: usize, now: Instant, trace: &mut Trace) {
        if trace.is_truncated() {
            return;
        }
        self.sent += bytes.len() as u64;
        match &mut self.reader {
            Reader::Known(capture) => capture.handle_input(bytes),
            Reader::Custom(decoder) => decoder.handle_input(bytes),
        }
        while let Some((bytes, record)) = match &mut self.reader {
            Reader::Known(capture) => (capture.poll_record().ok().flatten())
                .map(|record| (record.bytes().to_vec(), Some(Box::new(record)))),
            Reader::Custom(decoder) => {
                decoder.poll_frame().ok().flatten().map(|frame| (frame.as_bytes().to_vec(), None))
            }
        } {
            let frame = trace.next_frame();
            self.framed += bytes.len() as u64;
            self.on_the_way.push_back((self.framed, frame));
            trace.push(now, end, Happening::Sent { frame, bytes, record });
        }
    }

    pub(super) fn corrupt(&mut self, at: u64) {
        self.damage.push(at);
    }

    /// Stray bytes harm a frame only by falling inside it.
    pub(super) fn inject(&mut self) {
        if self.sent > self.framed {
            self.damage.push(self.sent);
        }
    }

    /// The next frame that is whole once the stream has arrived as far as `through`.
    pub(super) fn pop_received(&mut self, through: u64) -> Option<Happening> {
        let (end, frame) = *self.on_the_way.front().filter(|(end, _)| *end <= through)?;
        self.on_the_way.pop_front();
        let before = self.damage.len();
        self.damage.retain(|at| *at >= end);
        Some(Happening::Received { frame, damaged: self.damage.len() < before })
    }
}
