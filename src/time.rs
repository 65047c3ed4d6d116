use core::ops::{Add, AddAssign, Sub};
use core::time::Duration;

/// A point on a monotonic clock whose origin the caller picks.
///
/// The engine never reads a clock, so every method that needs the time takes one of these.
/// Arithmetic saturates: adding [`Duration::MAX`] means "never".
///
/// ```
/// let origin = std::time::Instant::now();
/// let now = hailwire::Instant::ZERO + origin.elapsed();
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Instant {
    nanos: u64,
}

impl Instant {
    /// The clock's origin.
    pub const ZERO: Self = Self { nanos: 0 };

    /// Where addition saturates. A deadline here is no deadline.
    pub(crate) const NEVER: Self = Self { nanos: u64::MAX };

    /// The instant `millis` milliseconds after the origin.
    pub const fn from_millis(millis: u64) -> Self {
        Self { nanos: millis.saturating_mul(1_000_000) }
    }

    /// The time from the origin to this instant.
    pub const fn since_origin(self) -> Duration {
        Duration::from_nanos(self.nanos)
    }
}

impl Add<Duration> for Instant {
    type Output = Self;

    #[inline]
    fn add(self, span: Duration) -> Self {
        let whole = span.as_secs().saturating_mul(1_000_000_000);
        Self { nanos: self.nanos.saturating_add(whole).saturating_add(span.subsec_nanos().into()) }
    }
}

impl AddAssign<Duration> for Instant {
    fn add_assign(&mut self, span: Duration) {
        *self = *self + span;
    }
}

impl Sub for Instant {
    type Output = Duration;

    /// Zero if `earlier` is in fact later.
    #[inline]
    fn sub(self, earlier: Self) -> Duration {
        Duration::from_nanos(self.nanos.saturating_sub(earlier.nanos))
    }
}
