//! Frames whose length stands at a fixed place: a bare prefix, or a header.

use super::{Extent, FrameErrorKind};

/// The byte order of a length field.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ByteOrder {
    /// Most significant byte first.
    Big,
    /// Least significant byte first.
    Little,
}

impl ByteOrder {
    /// The `u32` at offset `at`, if `bytes` reach that far.
    #[inline]
    pub fn read(self, bytes: &[u8], at: usize) -> Option<u32> {
        let field = *bytes.get(at..)?.first_chunk()?;
        Some(match self {
            Self::Big => u32::from_be_bytes(field),
            Self::Little => u32::from_le_bytes(field),
        })
    }

    #[inline]
    pub(super) fn write(self, bytes: &mut [u8], at: usize, value: u32) {
        if let Some(field) = bytes.get_mut(at..).and_then(<[u8]>::first_chunk_mut) {
            *field = match self {
                Self::Big => value.to_be_bytes(),
                Self::Little => value.to_le_bytes(),
            };
        }
    }

    #[inline]
    pub(super) fn measure(self, bytes: &[u8], at: usize, header: usize, limit: usize) -> Measured {
        match self.read(bytes, at) {
            Some(size) if size as usize > limit => {
                Err(FrameErrorKind::TooLarge { size: size.into(), limit })
            }
            size => Ok(size.map(|size| Extent::counted(header, size as usize))),
        }
    }
}

/// A frame's extent, or `None` while its header is incomplete.
pub(super) type Measured = Result<Option<Extent>, FrameErrorKind>;

/// The layout of a fixed-size header. It is checked in this order, before any payload is read:
/// magic, the check function, length.
///
/// ```
/// use hailwire::frame::{ByteOrder, FrameErrorKind, Framing, Header};
///
/// static HEADER: Header = Header::new("Acme", 8, 4, ByteOrder::Big)
///     .with_magic(b"AC")
///     .with_check(|header| match header[2] {
///         1 => Ok(()),
///         found => Err(FrameErrorKind::BadVersion { found, expected: 1 }),
///     });
/// let framing = Framing::header(&HEADER);
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Header {
    protocol: &'static str,
    pub(super) size: usize,
    pub(super) length_at: usize,
    pub(super) order: ByteOrder,
    magic: &'static [u8],
    check: fn(&[u8]) -> Result<(), FrameErrorKind>,
}

impl Header {
    /// A header of `size` bytes, with the payload's length as a `u32` at offset `length_at`.
    /// Errors call the frame by the name `protocol`.
    ///
    /// # Panics
    /// If the length field lies outside the header. In a `static`, that is a compile error.
    pub const fn new(
        protocol: &'static str,
        size: usize,
        length_at: usize,
        order: ByteOrder,
    ) -> Self {
        assert!(length_at + 4 <= size, "the length field must lie inside the header");
        Self { protocol, size, length_at, order, magic: &[], check: |_| Ok(()) }
    }

    /// Sets the bytes that every header starts with.
    #[must_use]
    pub const fn with_magic(mut self, magic: &'static [u8]) -> Self {
        self.magic = magic;
        self
    }

    /// Sets a check of the other fields. It is given the whole header.
    #[must_use]
    pub const fn with_check(mut self, check: fn(&[u8]) -> Result<(), FrameErrorKind>) -> Self {
        self.check = check;
        self
    }

    #[inline]
    pub(super) fn measure(&self, bytes: &[u8], limit: usize) -> Measured {
        // Judging only whole headers keeps the bytes in an error the same however they were split.
        let Some(header) = bytes.get(..self.size) else { return Ok(None) };
        self.check_magic(header)?;
        (self.check)(header)?;
        self.order.measure(header, self.length_at, self.size, limit)
    }

    /// Compares as much of the magic as `bytes` hold.
    #[inline]
    pub(super) fn check_magic(&self, bytes: &[u8]) -> Result<(), FrameErrorKind> {
        match bytes.iter().zip(self.magic).all(|(found, expected)| found == expected) {
            true => Ok(()),
            false => {
                Err(FrameErrorKind::BadMagic { protocol: self.protocol, expected: self.magic })
            }
        }
    }
}
