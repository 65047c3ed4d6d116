//! A dialect chosen by name, with JSON in and out, and tools to read captured bytes.
//!
//! ```
//! use hailwire::dynamic::{AnyDialect, Capture, Json};
//! use hailwire::{Config, Connection, Instant, Side};
//!
//! let dialect: AnyDialect = "vrift".parse()?;
//! let mut capture = Capture::new(dialect.name(), Side::Client);
//!
//! let mut conn = Connection::client(dialect, Config::default(), Instant::ZERO);
//! conn.call("ManifestGet", &r#"{"path":"/src"}"#.parse::<Json>()?, Instant::ZERO)?;
//!
//! capture.handle_input(conn.output());
//! let record = capture.poll_record()?.unwrap();
//! assert_eq!(record.message().as_str(), r#"{"ManifestGet":{"path":"/src"}}"#);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod any;
mod capture;
mod hex;
mod json;
mod name;
mod progress;
#[cfg(test)]
mod tests;
mod transcode;

pub use any::AnyDialect;
pub use capture::{Capture, Encoder, Field, Meaning, Recogniser, Record};
pub use hex::{HexError, HexReader};
pub use json::Json;
pub use name::{DialectName, UnknownDialect};
