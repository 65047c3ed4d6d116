use bytes::{Buf, Bytes, BytesMut};

use super::content_length::Block;
use super::header::Measured;
use super::{Extent, Frame, FrameError, FrameErrorKind, Framing, Shape, line, mark};

/// Splits a byte stream into frames.
///
/// Work is linear in the input however it is split, and a declared length allocates nothing until
/// its bytes arrive. After an error the buffer is freed and the same error is returned for good.
///
/// A UTF-8 byte-order mark before the first frame is passed over, unless a frame could begin so.
#[derive(Debug)]
pub struct Decoder {
    framing: Framing,
    /// The latest frame. What follows it in its buffer comes next in the stream, and then `tail`.
    /// Frames that arrived together so share one buffer, and cost no bookkeeping each.
    current: Frame,
    tail: BytesMut,
    /// The size of the allocation behind those two, which `BytesMut` forgets when it is split.
    allocated: usize,
    /// An allocation larger than this is given back once it is mostly empty.
    pub(crate) keep: usize,
    /// The stream position of the first unread byte.
    offset: u64,
    progress: Progress,
    /// Whether a byte-order mark may come next.
    is_at_start: bool,
    ended: bool,
    error: Option<FrameError>,
}

/// What is known of the next frame, so that no byte is scanned twice.
#[derive(Debug, Default)]
struct Progress {
    scanned: usize,
    block: Block,
    extent: Option<Extent>,
}

impl Decoder {
    /// A decoder at the start of a stream.
    pub fn new(framing: Framing) -> Self {
        Self {
            framing,
            current: Frame::NONE,
            tail: BytesMut::new(),
            allocated: 0,
            keep: 256 << 10,
            offset: 0,
            progress: Progress::default(),
            is_at_start: true,
            ended: false,
            error: None,
        }
    }

    /// Takes the next bytes of the stream. Ignored after an error or the end of the stream.
    pub fn handle_input(&mut self, bytes: &[u8]) {
        if self.error.is_none() && !self.ended {
            if self.current.rest().is_empty() {
                self.current = Frame::NONE;
            }
            self.tail.extend_from_slice(bytes);
            self.allocated = self.allocated.max(self.tail.capacity());
        }
    }

    /// The buffer itself, for a transport to append to while a frame of at least `bytes` is
    /// arriving. It has room for as much again as has come.
    #[cfg(any(feature = "blocking", feature = "futures-io", feature = "tokio"))]
    pub(crate) fn lend(&mut self, bytes: usize) -> Option<&mut BytesMut> {
        if self.tail.len() < bytes || !self.current.rest().is_empty() {
            return None;
        }
        if self.tail.capacity() == self.tail.len() {
            self.tail.reserve(self.tail.len());
            self.allocated = self.allocated.max(self.tail.capacity());
        }
        Some(&mut self.tail)
    }

    /// Marks the end of the stream. Whole frames are still returned; a partial one is an error.
    pub fn handle_eof(&mut self) {
        self.ended = true;
    }

    /// The next whole frame, if there is one.
    ///
    /// # Errors
    /// If the stream breaks the framing. Every frame before the fault has been returned by then.
    pub fn poll_frame(&mut self) -> Result<Option<Frame>, FrameError> {
        let frame = self.advance()?.then(|| self.current.clone());
        self.shrink_if_oversized();
        Ok(frame)
    }

    /// Moves [`current`](Self::current) on to the next whole frame, if there is one.
    #[inline]
    pub(crate) fn advance(&mut self) -> Result<bool, FrameError> {
        let rest = self.current.rest();
        if !rest.is_empty() && !self.is_at_start {
            let is_last = self.ended && self.tail.is_empty();
            match self.progress.measure(&self.framing, rest, is_last) {
                Ok(Some(extent)) if extent.end <= rest.len() => {
                    self.step(extent);
                    return Ok(true);
                }
                Ok(extent) => self.progress.extent = extent,
                Err(kind) => return Err(self.fail(kind)),
            }
        }
        self.advance_into_tail()
    }

    #[inline]
    pub(crate) fn current(&self) -> &Frame {
        &self.current
    }

    /// How many bytes are held that are not yet part of a returned frame.
    #[inline]
    pub fn buffered(&self) -> usize {
        self.current.rest().len() + self.tail.len()
    }

    /// How many bytes of memory the buffer takes.
    pub fn capacity(&self) -> usize {
        self.allocated
    }

    /// The stream position of the first byte that is not yet part of a returned frame.
    pub fn offset(&self) -> u64 {
        self.offset
    }

    /// Reads the bytes that follow the last returned frame with another framing.
    pub fn set_framing(&mut self, framing: Framing) {
        // Text that follows a switch of protocol is another program's, and begins afresh.
        let is_text = matches!(framing.shape, Shape::Lines { .. } | Shape::ContentLength);
        self.is_at_start |= is_text && !framing.has_shape_of(&self.framing);
        self.framing = framing;
        self.progress = Progress::default();
    }

    /// Hands over the bytes that follow the last returned frame, for a switch of protocol.
    pub fn take_unread(&mut self) -> Bytes {
        self.gather();
        self.offset += self.tail.len() as u64;
        (self.progress, self.allocated) = (Progress::default(), 0);
        core::mem::take(&mut self.tail).freeze()
    }

    /// Gives back the memory that the held bytes do not need.
    pub fn shrink_to_fit(&mut self) {
        let mut held = BytesMut::with_capacity(self.buffered());
        held.extend_from_slice(self.current.rest());
        held.extend_from_slice(&self.tail);
        (self.current, self.allocated, self.tail) = (Frame::NONE, held.capacity(), held);
    }

    #[inline]
    fn step(&mut self, Extent { payload, end }: Extent) {
        let frame = &mut self.current;
        let start = frame.whole.end;
        (frame.whole, frame.payload) =
            (start..start + end, start + payload.start..start + payload.end);
        frame.offset = self.offset;
        self.offset += end as u64;
        self.progress = Progress::default();
    }

    #[inline(never)]
    fn advance_into_tail(&mut self) -> Result<bool, FrameError> {
        self.gather();
        self.shrink_if_oversized();
        if (self.is_at_start && !self.pass_mark()) || self.tail.is_empty() {
            return self.error.clone().map_or(Ok(false), Err);
        }
        match self.progress.measure(&self.framing, &self.tail, self.ended) {
            Ok(Some(extent)) if extent.end <= self.tail.len() => {
                self.current.buffer = self.tail.split().freeze();
                self.step(extent);
                Ok(true)
            }
            Ok(_) if self.ended => Err(self.fail(self.truncation())),
            Ok(extent) => {
                self.progress.extent = extent;
                Ok(false)
            }
            Err(kind) => Err(self.fail(kind)),
        }
    }

    /// Whether the start is behind us.
    #[cold]
    fn pass_mark(&mut self) -> bool {
        if let Some(length) = mark::measure(&self.framing, &self.tail).or(self.ended.then_some(0)) {
            self.tail.advance(length);
            self.offset += length as u64;
            self.is_at_start = false;
        }
        !self.is_at_start
    }

    /// Puts every unread byte in `tail`, and lets go of the latest frame.
    fn gather(&mut self) {
        let Frame { mut buffer, whole, .. } = core::mem::replace(&mut self.current, Frame::NONE);
        buffer.advance(whole.end);
        if buffer.is_empty() {
            return;
        } else if self.tail.is_empty() {
            // Once no body shares the buffer either, this takes it back without a copy.
            self.tail = BytesMut::new();
            self.tail = buffer.into();
        } else {
            let later = core::mem::replace(&mut self.tail, BytesMut::from(&*buffer));
            self.tail.extend_from_slice(&later);
        }
        self.allocated = self.allocated.max(self.tail.capacity());
    }

    /// This also lets go of the latest frame, if it shrinks.
    #[inline]
    pub(crate) fn shrink_if_oversized(&mut self) {
        if self.allocated > self.keep && self.buffered() < self.allocated / 4 {
            self.shrink_to_fit();
        }
    }

    /// A few stray bytes before the end are better called stray than a frame cut short.
    fn truncation(&self) -> FrameErrorKind {
        match self.framing.shape {
            Shape::Header(header) => header.check_magic(&self.tail).err(),
            _ => None,
        }
        .unwrap_or(FrameErrorKind::Truncated { held: self.tail.len() })
    }

    #[cold]
    fn fail(&mut self, kind: FrameErrorKind) -> FrameError {
        self.gather();
        // Only bytes that were needed to see the fault are shown, since the presence of later
        // ones depends on how the stream was split.
        let seen = match (&kind, self.framing.shape) {
            (FrameErrorKind::Truncated { held }, _) => 0..*held,
            (_, Shape::Prefix(_)) => 0..4,
            (_, Shape::Header(header)) => 0..header.size.min(self.tail.len()),
            (_, Shape::Lines { .. }) => 0..self.framing.max_frame.saturating_add(1),
            (_, Shape::ContentLength) => self.progress.block.line..self.progress.scanned,
        };
        let offset = self.offset + seen.start as u64;
        let error = FrameError::new(kind, offset, self.tail.get(seen).unwrap_or_default());
        (self.tail, self.allocated) = (BytesMut::new(), 0);
        self.error.insert(error).clone()
    }
}

impl Progress {
    /// `is_last` says that the stream ends with `bytes`.
    #[inline(always)]
    fn measure(&mut self, framing: &Framing, bytes: &[u8], is_last: bool) -> Measured {
        let Self { scanned, block, extent } = self;
        let Framing { shape, max_frame, max_header } = *framing;
        match shape {
            _ if extent.is_some() => Ok(extent.take()),
            Shape::Prefix(order) => order.measure(bytes, 0, 4, max_frame),
            Shape::Header(header) => header.measure(bytes, max_frame),
            Shape::Lines { last_may_be_open } => {
                line::measure(bytes, scanned, max_frame, is_last && last_may_be_open)
            }
            Shape::ContentLength => block.measure(bytes, scanned, max_header, max_frame),
        }
    }
}
