//! Sans-IO connection state machines for IPC.

#![no_std]
#![forbid(unsafe_code)]
#![deny(clippy::unwrap_used, clippy::expect_used, clippy::panic, clippy::indexing_slicing)]
#![warn(missing_debug_implementations, unreachable_pub)]
#![cfg_attr(docsrs, feature(doc_cfg))]

extern crate alloc;
#[cfg(any(feature = "std", test))]
extern crate std;

pub mod codec;
pub mod dialect;
#[cfg(feature = "dynamic")]
pub mod dynamic;
pub mod frame;
#[cfg(feature = "sim")]
pub mod sim;

mod connection;
mod error;
mod failure;
mod method;
mod table;
mod text;
mod time;

pub use codec::Body;
pub use connection::{
    Batch, CallId, CallOptions, Config, Connection, Counters, Event, State, Timer,
};
pub use dialect::{Call, Dialect, Hail, Hello, IncomingId, Notification, Side};
pub use error::{CallError, CloseReason, ProtocolError, ProtocolErrorKind, SendError};
pub use failure::{Code, Failure, FailureKind};
pub use method::{Callable, Method, MethodError, Streaming, Topic, usage};
pub use time::Instant;
