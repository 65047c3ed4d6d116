//! The wire's times and ids, and the only file that names chrono and uuid.

use core::fmt;
use core::str::FromStr;
use core::time::Duration;

use chrono::{DateTime, FixedOffset, SecondsFormat};
use serde::{Deserialize, Serialize, Serializer};

use crate::codec::CodecError;
use crate::dialect::Notification;

/// A wall-clock time with its offset from UTC, written as RFC 3339.
///
/// Two are equal if they are the same instant. The default is the start of 1970.
///
/// ```
/// use hailwire::dialect::shepherd::Timestamp;
///
/// let time: Timestamp = "2031-03-04T00:06:07.5-05:00".parse()?;
/// assert_eq!(time.with_offset(0).unwrap().to_string(), "2031-03-04T05:06:07.500Z");
/// # Ok::<(), hailwire::codec::CodecError>(())
/// ```
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Deserialize)]
#[serde(transparent)]
pub struct Timestamp(DateTime<FixedOffset>);

impl Timestamp {
    /// The time this long after the start of 1970, in UTC. It stops at the end of the year 9999.
    pub fn from_unix(elapsed: Duration) -> Self {
        const LATEST: Duration = Duration::new(253_402_300_799, 999_999_999);
        let elapsed = elapsed.min(LATEST);
        let utc = DateTime::from_timestamp(elapsed.as_secs() as i64, elapsed.subsec_nanos());
        Self(utc.unwrap_or_default().fixed_offset())
    }

    /// When the server sent `event`.
    ///
    /// # Errors
    /// If the event's envelope has no valid `timestamp`.
    pub fn of(event: &Notification) -> Result<Self, CodecError> {
        let envelope = event.envelope().ok_or_else(|| CodecError::mismatch("no timestamp"))?;
        envelope.decode::<super::envelope::Event<'_>>()?.timestamp.parse()
    }

    /// The same instant in the zone `minutes` east of UTC, if that is less than a day.
    pub fn with_offset(self, minutes: i16) -> Option<Self> {
        FixedOffset::east_opt(i32::from(minutes) * 60).map(|zone| Self(self.0.with_timezone(&zone)))
    }

    /// The minutes east of UTC.
    pub fn offset(self) -> i16 {
        (self.0.offset().local_minus_utc() / 60) as i16
    }

    /// The time since the start of 1970, unless this is earlier.
    pub fn to_unix(self) -> Option<Duration> {
        Some(Duration::new(self.0.timestamp().try_into().ok()?, self.0.timestamp_subsec_nanos()))
    }
}

#[cfg(feature = "std")]
impl From<std::time::SystemTime> for Timestamp {
    /// In UTC. A clock that is set before 1970 reads as the start of that year.
    fn from(time: std::time::SystemTime) -> Self {
        Self::from_unix(time.duration_since(std::time::UNIX_EPOCH).unwrap_or_default())
    }
}

impl FromStr for Timestamp {
    type Err = CodecError;

    fn from_str(text: &str) -> Result<Self, CodecError> {
        let explain = |error| CodecError::mismatch(format_args!("not an RFC 3339 time: {error}"));
        text.parse().map(Self).map_err(explain)
    }
}

impl fmt::Display for Timestamp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.to_rfc3339_opts(SecondsFormat::AutoSi, true))
    }
}

impl fmt::Debug for Timestamp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl Serialize for Timestamp {
    fn serialize<S: Serializer>(&self, writer: S) -> Result<S::Ok, S::Error> {
        writer.collect_str(self)
    }
}

/// The id of a session or a client, written in lower case with hyphens.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Uuid(uuid::Uuid);

impl Uuid {
    /// The id with these bytes.
    pub const fn from_bytes(bytes: [u8; 16]) -> Self {
        Self(uuid::Uuid::from_bytes(bytes))
    }

    /// The bytes.
    pub const fn to_bytes(self) -> [u8; 16] {
        self.0.into_bytes()
    }

    /// An id of version 8, the one whose content is the maker's own affair.
    pub(super) fn from_number(number: u64) -> Self {
        Self(uuid::Builder::from_custom_bytes(u128::from(number).to_be_bytes()).into_uuid())
    }
}

impl FromStr for Uuid {
    type Err = CodecError;

    fn from_str(text: &str) -> Result<Self, CodecError> {
        let explain = |error| CodecError::mismatch(format_args!("not a UUID: {error}"));
        text.parse().map(Self).map_err(explain)
    }
}

impl fmt::Display for Uuid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self.0.as_hyphenated(), f)
    }
}

impl fmt::Debug for Uuid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
