//! Showing what a peer sent, without letting it steer a terminal.

use alloc::vec::Vec;
use core::fmt::{self, Write};

/// How many offending bytes an error keeps.
pub(crate) const EXCERPT: usize = 48;

pub(crate) fn excerpt(bytes: &[u8]) -> Vec<u8> {
    bytes.get(..EXCERPT).unwrap_or(bytes).to_vec()
}

/// Bytes as quoted text if they are printable ASCII, else as hex.
pub(crate) struct Shown<'a>(pub(crate) &'a [u8]);

impl fmt::Display for Shown<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.0.iter().all(|byte| byte.is_ascii_graphic() || byte.is_ascii_whitespace()) {
            write!(f, "\"{}\"", self.0.escape_ascii())
        } else {
            Hex(self.0).fmt(f)
        }
    }
}

pub(crate) struct Hex<'a>(pub(crate) &'a [u8]);

impl fmt::Display for Hex<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut gap = "";
        self.0
            .iter()
            .try_for_each(|byte| write!(f, "{}{byte:02x}", core::mem::replace(&mut gap, " ")))
    }
}

/// Text with its control characters escaped.
pub(crate) struct Escaped<'a>(pub(crate) &'a str);

impl fmt::Display for Escaped<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.chars().try_for_each(|c| match c.is_control() {
            true => write!(f, "{}", c.escape_default()),
            false => f.write_char(c),
        })
    }
}

/// The end of an error's message: the dialect that the peer seems to speak, if there is one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Suspect(pub(crate) Option<&'static str>);

impl fmt::Display for Suspect {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.map_or(Ok(()), |dialect| write!(f, ": does the peer speak {dialect}?"))
    }
}
