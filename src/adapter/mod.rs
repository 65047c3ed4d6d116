//! The only code with I/O, clocks, threads or tasks. It makes no protocol decisions.

#[cfg(feature = "blocking")]
pub mod blocking;
#[cfg(any(feature = "futures-io", feature = "tokio"))]
mod driver;
#[cfg(feature = "futures-io")]
pub mod futures_io;
#[cfg(any(feature = "blocking", feature = "tokio"))]
pub(crate) mod net;
mod pump;
#[cfg(feature = "tokio")]
pub mod tokio;

/// The system's monotonic clock, counted from when this process first asked.
#[cfg(any(feature = "blocking", feature = "futures-io"))]
fn system_now() -> crate::Instant {
    static ORIGIN: std::sync::OnceLock<std::time::Instant> = std::sync::OnceLock::new();
    crate::Instant::ZERO + ORIGIN.get_or_init(std::time::Instant::now).elapsed()
}
