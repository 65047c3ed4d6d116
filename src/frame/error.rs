use alloc::boxed::Box;
use alloc::vec::Vec;
use core::fmt;

use crate::text::{self, Hex, Shown, Suspect};

/// The stream broke its framing, so no later frame can be found.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FrameError(Box<Details>);

#[derive(Clone, Debug, PartialEq, Eq)]
struct Details {
    kind: FrameErrorKind,
    offset: u64,
    bytes: Vec<u8>,
    suspect: Suspect,
}

impl FrameError {
    pub(super) fn new(kind: FrameErrorKind, offset: u64, bytes: &[u8]) -> Self {
        Self(Box::new(Details {
            kind,
            offset,
            bytes: text::excerpt(bytes),
            suspect: Suspect(None),
        }))
    }

    /// Names the dialect that the bytes seem to be in.
    pub(crate) fn suspecting(mut self, dialect: Option<&'static str>) -> Self {
        self.0.suspect = Suspect(dialect);
        self
    }

    /// What was wrong.
    pub fn kind(&self) -> &FrameErrorKind {
        &self.0.kind
    }

    /// The stream position of [`bytes`](Self::bytes).
    pub fn offset(&self) -> u64 {
        self.0.offset
    }

    /// The first of the offending bytes.
    pub fn bytes(&self) -> &[u8] {
        &self.0.bytes
    }
}

/// The cause of a [`FrameError`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FrameErrorKind {
    /// A header does not start with the protocol's magic.
    BadMagic {
        /// The protocol's name.
        protocol: &'static str,
        /// Its magic.
        expected: &'static [u8],
    },
    /// A header has a version that this end does not speak.
    BadVersion {
        /// The version in the header.
        found: u8,
        /// The version that this end speaks.
        expected: u8,
    },
    /// A header has a frame type that does not exist.
    BadType {
        /// The type in the header.
        found: u8,
    },
    /// A header is malformed in another way.
    BadHeader {
        /// What is wrong with it.
        reason: &'static str,
    },
    /// A header declares a payload over the limit.
    TooLarge {
        /// The declared size.
        size: u64,
        /// The largest allowed.
        limit: usize,
    },
    /// A line runs past the limit.
    LineTooLong {
        /// The longest allowed.
        limit: usize,
    },
    /// A `Content-Length` header block runs past the limit.
    HeaderTooLarge {
        /// The largest allowed.
        limit: usize,
    },
    /// The stream ended inside a frame.
    Truncated {
        /// How many of the frame's bytes had arrived.
        held: usize,
    },
}

impl fmt::Display for FrameError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        use FrameErrorKind::*;
        let (at, got) = (self.offset(), Shown(self.bytes()));
        match self.kind() {
            BadMagic { protocol, expected } => {
                write!(
                    f,
                    "expected a {protocol} frame ({}) at byte {at}, got {got}",
                    Hex(expected)
                )?;
                if self.0.suspect.0.is_some() {
                    return self.0.suspect.fmt(f);
                }
                return f.write_str(
                    match self.bytes().iter().all(|byte| matches!(byte, 9..=13 | 27 | 32..=126)) {
                        true => ": is the peer printing to its output?",
                        false => ": does the peer speak another dialect?",
                    },
                );
            }
            BadVersion { found, expected } => {
                write!(f, "frame version {found} is not the supported {expected}")
            }
            BadType { found } => write!(f, "unknown frame type {found}"),
            BadHeader { reason } => f.write_str(reason),
            TooLarge { size, limit } => {
                write!(f, "a frame of {size} bytes is over the limit of {limit} (max_frame)")
            }
            LineTooLong { limit } => {
                write!(f, "a line is over the limit of {limit} bytes (max_frame)")
            }
            HeaderTooLarge { limit } => {
                write!(f, "a header block is over the limit of {limit} bytes (max_header)")
            }
            Truncated { held } => write!(f, "the stream ended {held} bytes into a frame"),
        }?;
        write!(f, ", at byte {at}: {got}{}", self.0.suspect)
    }
}

impl core::error::Error for FrameError {}

/// Content that cannot be put in a frame. Nothing was written.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum EncodeError {
    /// The payload is over the limit.
    #[error("a frame of {size} bytes is over the limit of {limit} (max_frame)")]
    TooLarge {
        /// The payload's size.
        size: usize,
        /// The largest allowed.
        limit: usize,
    },
    /// The payload of a line holds an LF, or ends in CR.
    #[error("a line's payload cannot hold a line break")]
    LineBreak,
    /// The content is shorter than the fixed header that it must start with.
    #[error("the content is shorter than the frame's header")]
    NoHeader,
}
