//! Versions of PHP and their pools.

use alloc::string::String;
use core::fmt;
use core::str::FromStr;

use serde::{Deserialize, Serialize, Serializer};

use super::RunState;
use crate::codec::CodecError;

/// A version of PHP, such as `8.4`. They sort as numbers, so `8.9` comes before `8.10`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Deserialize)]
#[serde(try_from = "String")]
pub struct PhpVersion {
    major: u8,
    minor: u8,
}

impl PhpVersion {
    /// The version, if `major` is 5 to 9 and `minor` is at most 99.
    pub const fn new(major: u8, minor: u8) -> Option<Self> {
        if matches!((major, minor), (5..=9, 0..=99)) { Some(Self { major, minor }) } else { None }
    }

    /// The number before the dot.
    pub const fn major(self) -> u8 {
        self.major
    }

    /// The number after the dot.
    pub const fn minor(self) -> u8 {
        self.minor
    }
}

impl FromStr for PhpVersion {
    type Err = CodecError;

    /// Also takes leading zeros, and the prefix `php` in any case.
    fn from_str(text: &str) -> Result<Self, CodecError> {
        let prefixed =
            text.split_at_checked(3).filter(|(head, _)| head.eq_ignore_ascii_case("php"));
        let number = |digits: &str| digits.parse().ok().filter(|_| !digits.starts_with('+'));
        let parts = prefixed.map_or(text, |(_, rest)| rest).split_once('.');
        parts.and_then(|(major, minor)| Self::new(number(major)?, number(minor)?)).ok_or_else(
            || CodecError::mismatch(format_args!("`{text}` is not a PHP version from 5.0 to 9.99")),
        )
    }
}

impl TryFrom<String> for PhpVersion {
    type Error = CodecError;

    fn try_from(text: String) -> Result<Self, CodecError> {
        text.parse()
    }
}

impl fmt::Display for PhpVersion {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}", self.major, self.minor)
    }
}

impl Serialize for PhpVersion {
    fn serialize<S: Serializer>(&self, writer: S) -> Result<S::Ok, S::Error> {
        writer.collect_str(self)
    }
}

/// A newer patch of an installed version.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct PhpUpdate {
    /// The version.
    pub version: PhpVersion,
    /// The patch that is installed.
    pub installed: String,
    /// The newest patch.
    pub latest: String,
}

/// The worker processes of one version.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Pool {
    /// The version.
    pub version: PhpVersion,
    /// The patch that is installed.
    pub installed_patch: Option<String>,
    /// Whether the pool runs.
    pub state: RunState,
    /// Its process.
    pub pid: Option<u32>,
    /// Where it listens.
    pub listen: Option<String>,
    /// The memory that it takes.
    pub rss_bytes: Option<u64>,
    /// A newer patch.
    pub update_available: Option<String>,
}
