//! Frames that end at a line feed.

use alloc::vec::Vec;

use super::header::Measured;
use super::{EncodeError, Extent, FrameErrorKind};

/// Looks for the line's end from `scanned` on, and moves `scanned` past what it has seen.
#[inline(never)]
pub(super) fn measure(bytes: &[u8], scanned: &mut usize, limit: usize, ended: bool) -> Measured {
    // The longest line that can be legal has a payload of `limit`, a CR and an LF.
    let window = bytes.get(..limit.saturating_add(2)).unwrap_or(bytes);
    let found = memchr::memchr(b'\n', window.get(*scanned..).unwrap_or_default());
    let length = found.map_or(window.len(), |at| *scanned + at);
    *scanned = length;

    let line = window.get(..length).unwrap_or_default();
    let payload = line.strip_suffix(b"\r").unwrap_or(line).len();
    if payload > limit {
        return Err(FrameErrorKind::LineTooLong { limit });
    }
    let end = length + usize::from(found.is_some());
    Ok((found.is_some() || (ended && end > 0)).then_some(Extent { payload: 0..payload, end }))
}

#[inline(never)]
pub(super) fn seal(out: &mut Vec<u8>, start: usize) -> Result<(), EncodeError> {
    let payload = out.get(start..).unwrap_or_default();
    if memchr::memchr(b'\n', payload).is_some() || payload.ends_with(b"\r") {
        return Err(EncodeError::LineBreak);
    }
    out.push(b'\n');
    Ok(())
}
