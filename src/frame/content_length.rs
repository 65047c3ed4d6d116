//! Frames behind a block of `Name: value` lines, as LSP has them.

use alloc::vec::Vec;

use super::header::Measured;
use super::{Extent, FrameErrorKind};

/// How far the header block has been read.
#[derive(Debug, Default)]
pub(super) struct Block {
    /// Where the line being read starts.
    pub(super) line: usize,
    length: Option<u64>,
}

impl Block {
    #[inline(never)]
    pub(super) fn measure(
        &mut self,
        bytes: &[u8],
        scanned: &mut usize,
        max_header: usize,
        limit: usize,
    ) -> Measured {
        let window = bytes.get(..max_header).unwrap_or(bytes);
        while let Some(at) = memchr::memchr(b'\n', window.get(*scanned..).unwrap_or_default()) {
            *scanned += at + 1;
            match window.get(self.line..*scanned).unwrap_or_default() {
                b"\r\n" => {
                    self.line = 0;
                    let size = self.length.ok_or(bad("the header has no Content-Length"))?;
                    return match usize::try_from(size) {
                        Ok(size) if size <= limit => Ok(Some(Extent::counted(*scanned, size))),
                        _ => Err(FrameErrorKind::TooLarge { size, limit }),
                    };
                }
                line => self.read_field(line)?,
            }
            self.line = *scanned;
        }
        *scanned = window.len();
        match window.len() < max_header {
            true => Ok(None),
            false => Err(FrameErrorKind::HeaderTooLarge { limit: max_header }),
        }
    }

    fn read_field(&mut self, line: &[u8]) -> Result<(), FrameErrorKind> {
        let mut parts = line.splitn(2, |&byte| byte == b':');
        let is_name = |name: &&[u8]| {
            !name.is_empty()
                && name.iter().all(|b| b.is_ascii_alphanumeric() || b"!#$%&'*+-.^_`|~".contains(b))
        };
        let (Some(name), Some(value)) = (parts.next().filter(is_name), parts.next()) else {
            return Err(bad(
                "expected a header such as Content-Length (is the peer printing to its output?)",
            ));
        };
        let value = value.strip_suffix(b"\r\n").ok_or(bad("a header line must end in CR LF"))?;
        if name.eq_ignore_ascii_case(b"content-length") {
            let length = str::from_utf8(value.trim_ascii()).ok().and_then(|text| text.parse().ok());
            let length = length.ok_or(bad("Content-Length is not a number of bytes"))?;
            if self.length.replace(length).is_some_and(|first| first != length) {
                return Err(bad("two Content-Length headers disagree"));
            }
        }
        Ok(())
    }
}

fn bad(reason: &'static str) -> FrameErrorKind {
    FrameErrorKind::BadHeader { reason }
}

/// Puts the header in front of the payload, whose size is known only once it is written.
#[inline(never)]
pub(super) fn seal(out: &mut Vec<u8>, start: usize, size: u32) {
    let end = out.len();
    out.extend_from_slice(b"Content-Length: ");
    let places = (0..=size.checked_ilog10().unwrap_or(0)).rev();
    out.extend(places.map(|place| b'0' + (size / 10u32.pow(place) % 10) as u8));
    out.extend_from_slice(b"\r\n\r\n");
    let header = out.len() - end;
    out.get_mut(start..).unwrap_or_default().rotate_right(header);
}
