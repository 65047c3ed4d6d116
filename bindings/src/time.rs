//! JavaScript's time, which is milliseconds in a float.
//!
//! It is rounded to whole microseconds, which a float holds exactly even on the scale of
//! `Date.now()`. So a timeout that is handed out and passed back is due, not a hair early.

use std::time::Duration;

use hailwire::Instant;

/// `Infinity` is a timeout that is off.
pub fn duration(millis: f64) -> Duration {
    match (millis * 1e3).round() as u64 {
        u64::MAX => Duration::MAX,
        micros => Duration::from_micros(micros),
    }
}

pub fn instant(millis: f64) -> Instant {
    Instant::ZERO + duration(millis)
}

pub fn micros(span: Duration) -> u64 {
    span.as_secs()
        .saturating_mul(1_000_000)
        .saturating_add(span.subsec_nanos().div_ceil(1000).into())
}

pub fn millis(at: Instant) -> f64 {
    micros(at.since_origin()) as f64 / 1e3
}
