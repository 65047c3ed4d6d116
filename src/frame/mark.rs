//! The byte-order mark that .NET and PowerShell write at the start of a stream.

use super::{Framing, Shape};

/// The mark, in UTF-8.
pub(crate) const MARK: &[u8] = b"\xef\xbb\xbf";

/// How many of a stream's first `bytes` to pass over, or `None` until enough have come to tell.
/// They are a mark only where they cannot begin a frame.
pub(super) fn measure(framing: &Framing, bytes: &[u8]) -> Option<usize> {
    if !bytes.starts_with(MARK) {
        return (!MARK.starts_with(bytes)).then_some(0);
    }
    let is_mark = match framing.shape {
        Shape::Prefix(order) => order.read(bytes, 0)? as usize > framing.max_frame,
        Shape::Header(header) => header.check_magic(MARK).is_err(),
        Shape::Lines { .. } | Shape::ContentLength => true,
    };
    Some(if is_mark { MARK.len() } else { 0 })
}
