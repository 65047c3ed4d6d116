//! The only code with I/O, clocks, threads or tasks. It makes no protocol decisions.

#[cfg(feature = "blocking")]
pub mod blocking;
#[cfg(any(feature = "blocking", feature = "tokio"))]
mod bridge;
#[cfg(all(unix, any(feature = "blocking", feature = "tokio")))]
pub(crate) mod child;
#[cfg(any(feature = "futures-io", feature = "tokio"))]
mod driver;
#[cfg(feature = "futures-io")]
pub mod futures_io;
#[cfg(any(feature = "blocking", feature = "tokio"))]
pub(crate) mod net;
mod pump;
#[cfg(all(unix, any(feature = "blocking", feature = "tokio")))]
mod readiness;
#[cfg(any(feature = "blocking", feature = "tokio"))]
mod stdio;
#[cfg(feature = "tokio")]
pub mod tokio;

/// The system's monotonic clock, counted from when this process first asked.
#[cfg(any(feature = "blocking", feature = "futures-io"))]
fn system_now() -> crate::Instant {
    static ORIGIN: std::sync::OnceLock<std::time::Instant> = std::sync::OnceLock::new();
    crate::Instant::ZERO + ORIGIN.get_or_init(std::time::Instant::now).elapsed()
}

/// Starts a thread that nothing waits for.
#[cfg(any(feature = "blocking", feature = "tokio"))]
fn background(name: &str, run: impl FnOnce() + Send + 'static) -> std::io::Result<()> {
    std::thread::Builder::new().name(name.into()).spawn(run).map(drop)
}
