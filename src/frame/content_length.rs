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
        if *scanned == 0
            && let Some((header, size)) = usual(window).filter(|(_, size)| *size <= limit)
        {
            return Ok(Some(Extent::counted(header, size)));
        }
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
pub(super) fn seal(out: &mut Vec<u8>, start: usize, mut size: u32) {
    const NAME: &[u8] = b"Content-Length: ";
    let mut header = *b"Content-Length: 4294967295\r\n\r\n";
    let digits = size.checked_ilog10().unwrap_or(0) as usize + 1;
    let header = header.get_mut(..NAME.len() + digits + 4).unwrap_or_default();
    let mut backwards = header.iter_mut().rev();
    b"\n\r\n\r".iter().zip(&mut backwards).for_each(|(byte, place)| *place = *byte);
    for place in backwards.take(digits) {
        (*place, size) = (b'0' + (size % 10) as u8, size / 10);
    }
    let end = out.len();
    out.extend_from_slice(header);
    out.copy_within(start..end, start + header.len());
    out.get_mut(start..start + header.len()).into_iter().for_each(|to| to.copy_from_slice(header));
}

/// The sizes of the header block and the payload, if the block is whole and as most peers write it.
#[inline]
fn usual(bytes: &[u8]) -> Option<(usize, usize)> {
    let mut rest = bytes.strip_prefix(b"Content-Length: ")?;
    let mut size = None;
    for _ in 0..9 {
        let [digit @ b'0'..=b'9', after @ ..] = rest else { break };
        (size, rest) = (Some(size.unwrap_or(0) * 10 + usize::from(digit - b'0')), after);
    }
    let [b'\r', b'\n', b'\r', b'\n', payload @ ..] = rest else { return None };
    Some((bytes.len() - payload.len(), size?))
}
