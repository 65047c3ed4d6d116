use alloc::vec::Vec;
use core::fmt;
use core::time::Duration;

use crate::text::{self, Shown};

/// Something that is done to an end, or to the bytes that it sends from now on.
///
/// A link starts out perfect, with a buffer of 256 KiB each way. Like any byte stream, it never
/// reorders.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Fault {
    /// Bytes take this long to arrive.
    Latency(Duration),
    /// Each chunk takes up to this much longer, at random.
    Jitter(Duration),
    /// At most this many bytes go each second. Zero lifts the limit.
    Bandwidth(u64),
    /// At most this many bytes are sent and unread. The sender's writes are short beyond that.
    Buffer(usize),
    /// Bytes arrive in chunks of a random size, up to this. Zero ends the splitting.
    Split(usize),
    /// Bytes arrive only at multiples of this interval, all in one read. Zero ends the merging.
    Merge(Duration),
    /// Nothing arrives, not even the end of the stream, until [`Resume`](Self::Resume).
    Stall,
    /// Ends a [`Stall`](Self::Stall).
    Resume,
    /// The stream ends after what has been sent, and later writes fail. The other direction goes on.
    HalfClose,
    /// Both directions end, once more bytes have been sent.
    Cut {
        /// How many still get through.
        after: u64,
    },
    /// One byte is changed.
    Corrupt {
        /// How many go by unharmed first.
        after: u64,
        /// The bits to flip.
        xor: u8,
    },
    /// These bytes go on the wire as if the end had written them, as a stray print does.
    Inject(Vec<u8>),
    /// The end stops, as a laptop does in sleep: no reading, writing, timers or handlers.
    Freeze,
    /// Ends a [`Freeze`](Self::Freeze). The end finds that time has passed.
    Wake,
}

impl Fault {
    /// Its word in scenario files and traces.
    pub(super) fn name(&self) -> &'static str {
        match self {
            Self::Latency(_) => "latency",
            Self::Jitter(_) => "jitter",
            Self::Bandwidth(_) => "bandwidth",
            Self::Buffer(_) => "buffer",
            Self::Split(_) => "split",
            Self::Merge(_) => "merge",
            Self::Stall => "stall",
            Self::Resume => "resume",
            Self::HalfClose => "half_close",
            Self::Cut { .. } => "cut",
            Self::Corrupt { .. } => "corrupt",
            Self::Inject(_) => "inject",
            Self::Freeze => "freeze",
            Self::Wake => "wake",
        }
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())?;
        match self {
            Self::Bandwidth(0) => f.write_str(" unlimited"),
            Self::Split(0) => f.write_str(" off"),
            Self::Latency(span) | Self::Jitter(span) | Self::Merge(span) => write!(f, " {span:?}"),
            Self::Bandwidth(bytes) => write!(f, " {bytes} bytes/s"),
            Self::Buffer(bytes) => write!(f, " {bytes} bytes"),
            Self::Split(bytes) => write!(f, " into chunks of 1 to {bytes} bytes"),
            Self::Cut { after: after @ 1.. } => write!(f, " after {after} bytes"),
            Self::Corrupt { after, xor } => write!(f, " after {after} bytes (xor {xor:02x})"),
            Self::Inject(bytes) => write!(f, " {}", Shown(&text::excerpt(bytes))),
            _ => Ok(()),
        }
    }
}
