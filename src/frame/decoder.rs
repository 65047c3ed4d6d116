use bytes::{Bytes, BytesMut};

use super::content_length::Block;
use super::header::Measured;
use super::{Extent, Frame, FrameError, FrameErrorKind, Framing, Shape, line};

/// A buffer that has held more than this is given back once it is mostly empty.
const KEEP: usize = 256 << 10;

/// Splits a byte stream into frames.
///
/// Work is linear in the input however it is split, and a declared length allocates nothing until
/// its bytes arrive. After an error the buffer is freed and the same error is returned for good.
#[derive(Debug)]
pub struct Decoder {
    framing: Framing,
    buffer: BytesMut,
    /// The size of the allocation behind `buffer`, which `BytesMut` forgets as frames are split off.
    allocated: usize,
    /// The stream position of the buffer's first byte.
    offset: u64,
    progress: Progress,
    ended: bool,
    error: Option<FrameError>,
}

/// What is known of the frame at the front of the buffer, so that no byte is scanned twice.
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
            buffer: BytesMut::new(),
            allocated: 0,
            offset: 0,
            progress: Progress::default(),
            ended: false,
            error: None,
        }
    }

    /// Takes the next bytes of the stream. Ignored after an error or the end of the stream.
    pub fn handle_input(&mut self, bytes: &[u8]) {
        if self.error.is_none() && !self.ended {
            self.buffer.extend_from_slice(bytes);
            self.allocated = self.allocated.max(self.buffer.capacity());
        }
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
        if self.buffer.is_empty() {
            return self.error.clone().map_or(Ok(None), Err);
        }
        match self.measure() {
            Ok(Some(extent)) if extent.end <= self.buffer.len() => Ok(Some(self.split(extent))),
            Ok(_) if self.ended => Err(self.fail(self.truncation())),
            Ok(extent) => {
                self.progress.extent = extent;
                Ok(None)
            }
            Err(kind) => Err(self.fail(kind)),
        }
    }

    /// How many bytes are held that are not yet part of a returned frame.
    pub fn buffered(&self) -> usize {
        self.buffer.len()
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
        self.framing = framing;
        self.progress = Progress::default();
    }

    /// Hands over the bytes that follow the last returned frame, for a switch of protocol.
    pub fn take_unread(&mut self) -> Bytes {
        self.offset += self.buffer.len() as u64;
        self.progress = Progress::default();
        self.allocated = 0;
        core::mem::take(&mut self.buffer).freeze()
    }

    /// Gives back the memory that the held bytes do not need.
    pub fn shrink_to_fit(&mut self) {
        self.buffer = BytesMut::from(&*self.buffer);
        self.allocated = self.buffer.capacity();
    }

    fn measure(&mut self) -> Measured {
        let Progress { scanned, block, extent } = &mut self.progress;
        if extent.is_some() {
            return Ok(extent.take());
        }
        let Framing { shape, max_frame, max_header } = self.framing;
        match shape {
            Shape::Prefix(order) => order.measure(&self.buffer, 0, 4, max_frame),
            Shape::Header(header) => header.measure(&self.buffer, max_frame),
            Shape::Lines { last_may_be_open } => {
                line::measure(&self.buffer, scanned, max_frame, self.ended && last_may_be_open)
            }
            Shape::ContentLength => block.measure(&self.buffer, scanned, max_header, max_frame),
        }
    }

    fn split(&mut self, Extent { payload, end }: Extent) -> Frame {
        let frame =
            Frame { bytes: self.buffer.split_to(end).freeze(), payload, offset: self.offset };
        self.offset += end as u64;
        self.progress = Progress::default();
        if self.allocated > KEEP && self.buffer.len() < self.allocated / 4 {
            self.shrink_to_fit();
        }
        frame
    }

    /// A few stray bytes before the end are better called stray than a frame cut short.
    fn truncation(&self) -> FrameErrorKind {
        match self.framing.shape {
            Shape::Header(header) => header.check_magic(&self.buffer).err(),
            _ => None,
        }
        .unwrap_or(FrameErrorKind::Truncated { held: self.buffer.len() })
    }

    #[cold]
    fn fail(&mut self, kind: FrameErrorKind) -> FrameError {
        // Only bytes that were needed to see the fault are shown, since the presence of later
        // ones depends on how the stream was split.
        let seen = match (&kind, self.framing.shape) {
            (FrameErrorKind::Truncated { held }, _) => 0..*held,
            (_, Shape::Prefix(_)) => 0..4,
            (_, Shape::Header(header)) => 0..header.size.min(self.buffer.len()),
            (_, Shape::Lines { .. }) => 0..self.framing.max_frame.saturating_add(1),
            (_, Shape::ContentLength) => self.progress.block.line..self.progress.scanned,
        };
        let offset = self.offset + seen.start as u64;
        let error = FrameError::new(kind, offset, self.buffer.get(seen).unwrap_or_default());
        self.buffer = BytesMut::new();
        self.allocated = 0;
        self.error.insert(error).clone()
    }
}
