//! Finding frame boundaries in a byte stream. Usable without the rest of the crate.
//!
//! ```
//! use hailwire::frame::{ByteOrder, Decoder, Framing};
//!
//! let framing = Framing::length_prefix(ByteOrder::Big).with_max_frame(1024);
//! let mut wire = Vec::new();
//! framing.encode(b"hi", &mut wire)?;
//! assert_eq!(wire, b"\0\0\0\x02hi");
//!
//! let mut decoder = Decoder::new(framing);
//! decoder.handle_input(&wire);
//! assert_eq!(decoder.poll_frame()?.unwrap().payload(), b"hi");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod content_length;
mod decoder;
mod error;
mod header;
mod line;
pub(crate) mod mark;
#[cfg(test)]
mod tests;

use alloc::vec::Vec;
use core::fmt;
use core::ops::Range;

use bytes::Bytes;

pub use decoder::Decoder;
pub use error::{EncodeError, FrameError, FrameErrorKind};
pub use header::{ByteOrder, Header};

use crate::text::{self, Shown};

/// How frames are delimited, and how large they may be.
#[derive(Clone, Copy, Debug)]
pub struct Framing {
    shape: Shape,
    max_frame: usize,
    max_header: usize,
}

#[derive(Clone, Copy, Debug)]
enum Shape {
    Prefix(ByteOrder),
    Header(&'static Header),
    Lines { last_may_be_open: bool },
    ContentLength,
}

impl Framing {
    const fn new(shape: Shape) -> Self {
        Self { shape, max_frame: 16 << 20, max_header: 8 << 10 }
    }

    /// A `u32` that counts the payload, then the payload.
    pub const fn length_prefix(order: ByteOrder) -> Self {
        Self::new(Shape::Prefix(order))
    }

    /// A header of fixed size that holds the payload's length, then the payload.
    pub const fn header(header: &'static Header) -> Self {
        Self::new(Shape::Header(header))
    }

    /// The payload, then LF. A CR before the LF is dropped when reading.
    pub const fn lines() -> Self {
        Self::new(Shape::Lines { last_may_be_open: false })
    }

    /// Like [`lines`](Self::lines), but the end of the stream also ends a line.
    pub const fn lenient_lines() -> Self {
        Self::new(Shape::Lines { last_may_be_open: true })
    }

    /// LSP's `Content-Length` header block, then the payload.
    pub const fn content_length() -> Self {
        Self::new(Shape::ContentLength)
    }

    /// Sets the largest payload, inclusive, both ways. The default is 16 MiB, the most 4 GiB - 1.
    #[must_use]
    pub const fn with_max_frame(mut self, bytes: usize) -> Self {
        self.max_frame = if bytes > u32::MAX as usize { u32::MAX as usize } else { bytes };
        self
    }

    /// Sets the largest `Content-Length` header block, inclusive. The default is 8 KiB.
    #[must_use]
    pub const fn with_max_header(mut self, bytes: usize) -> Self {
        self.max_header = bytes;
        self
    }

    /// The largest payload, inclusive.
    pub const fn max_frame(&self) -> usize {
        self.max_frame
    }

    /// Whether frames are delimited alike, whatever the limits. Fixed headers never are.
    pub(crate) fn has_shape_of(&self, other: &Self) -> bool {
        match (self.shape, other.shape) {
            (Shape::Prefix(ours), Shape::Prefix(theirs)) => ours == theirs,
            (Shape::Lines { .. }, Shape::Lines { .. })
            | (Shape::ContentLength, Shape::ContentLength) => true,
            _ => false,
        }
    }

    /// Appends one frame to `out`.
    ///
    /// With a fixed header, `content` is the header followed by the payload, and the header's
    /// length field is filled in here. Otherwise `content` is the payload.
    ///
    /// # Errors
    /// If the content cannot be framed. `out` is then unchanged.
    pub fn encode(&self, content: &[u8], out: &mut Vec<u8>) -> Result<(), EncodeError> {
        self.check_size(content.len())?;
        self.encode_with(out, |out| {
            out.extend_from_slice(content);
            Ok(())
        })
    }

    /// Like [`encode`](Self::encode), with `write` appending the content straight to `out`.
    ///
    /// # Errors
    /// If `write` fails or the content cannot be framed. `out` is then unchanged.
    #[inline]
    pub fn encode_with<E: From<EncodeError>>(
        &self,
        out: &mut Vec<u8>,
        write: impl FnOnce(&mut Vec<u8>) -> Result<(), E>,
    ) -> Result<(), E> {
        let mut frame = Unfinished { start: out.len(), out };
        if let Shape::Prefix(_) = self.shape {
            frame.out.extend_from_slice(&[0; 4]);
        }
        let content = frame.out.len();
        write(frame.out)?;
        self.seal(frame.out, frame.start, content)?;
        frame.start = frame.out.len();
        Ok(())
    }

    /// The payload's size, given that of the content.
    #[inline]
    pub(crate) fn check_size(&self, content: usize) -> Result<u32, EncodeError> {
        let size = match self.shape {
            Shape::Header(header) => {
                content.checked_sub(header.size).ok_or(EncodeError::NoHeader)?
            }
            _ => content,
        };
        u32::try_from(size)
            .ok()
            .filter(|_| size <= self.max_frame)
            .ok_or(EncodeError::TooLarge { size, limit: self.max_frame })
    }

    #[inline(always)]
    fn seal(&self, out: &mut Vec<u8>, start: usize, content: usize) -> Result<(), EncodeError> {
        let size = self.check_size(out.len().saturating_sub(content))?;
        let frame = out.get_mut(start..).unwrap_or_default();
        match self.shape {
            Shape::Prefix(order) => order.write(frame, 0, size),
            Shape::Header(header) => header.order.write(frame, header.length_at, size),
            Shape::Lines { .. } => return line::seal(out, start),
            Shape::ContentLength => content_length::seal(out, start, size),
        }
        Ok(())
    }
}

/// Takes back a frame that was not finished, whether its writer failed or panicked.
struct Unfinished<'a> {
    out: &'a mut Vec<u8>,
    start: usize,
}

impl Drop for Unfinished<'_> {
    #[inline]
    fn drop(&mut self) {
        self.out.truncate(self.start);
    }
}

/// Where a frame lies in the bytes at the front of a stream.
#[derive(Clone, Debug)]
struct Extent {
    payload: Range<usize>,
    end: usize,
}

impl Extent {
    fn counted(header: usize, payload: usize) -> Self {
        let end = header.saturating_add(payload);
        Self { payload: header..end, end }
    }
}

/// One whole frame, sharing the decoder's buffer.
#[derive(Clone)]
pub struct Frame {
    buffer: Bytes,
    whole: Range<usize>,
    payload: Range<usize>,
    offset: u64,
}

impl Frame {
    const NONE: Self = Self { buffer: Bytes::new(), whole: 0..0, payload: 0..0, offset: 0 };

    /// What precedes the payload: the prefix, the fixed header or the header block.
    #[inline]
    pub fn header(&self) -> &[u8] {
        self.buffer.get(self.whole.start..self.payload.start).unwrap_or_default()
    }

    /// What the frame carries.
    #[inline]
    pub fn payload(&self) -> &[u8] {
        self.buffer.get(self.payload.clone()).unwrap_or_default()
    }

    /// The frame exactly as it was on the wire.
    pub fn as_bytes(&self) -> &[u8] {
        self.buffer.get(self.whole.clone()).unwrap_or_default()
    }

    /// What follows the frame in its buffer.
    #[inline]
    fn rest(&self) -> &[u8] {
        self.buffer.get(self.whole.end..).unwrap_or_default()
    }

    /// The position of the frame's first byte in the stream.
    pub fn offset(&self) -> u64 {
        self.offset
    }

    /// An owned `part`: shared if it lies in this frame, else copied.
    #[inline]
    pub(crate) fn share(&self, part: &[u8]) -> Bytes {
        let start = part.as_ptr().addr().wrapping_sub(self.buffer.as_ptr().addr());
        match start.checked_add(part.len()) {
            Some(end) if end <= self.buffer.len() => self.buffer.slice(start..end),
            _ => Bytes::copy_from_slice(part),
        }
    }
}

impl Default for Frame {
    /// A frame of no bytes, for what a dialect says without having read it.
    fn default() -> Self {
        Self::NONE
    }
}

impl PartialEq for Frame {
    fn eq(&self, other: &Self) -> bool {
        (self.offset, self.as_bytes(), self.payload())
            == (other.offset, other.as_bytes(), other.payload())
    }
}

impl Eq for Frame {}

impl fmt::Debug for Frame {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "Frame({} bytes at {}: {})",
            self.whole.len(),
            self.offset,
            Shown(&text::excerpt(self.as_bytes()))
        )
    }
}
