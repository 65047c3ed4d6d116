//! Sans-IO connection state machines for IPC.

#![no_std]
#![forbid(unsafe_code)]
#![deny(clippy::unwrap_used, clippy::expect_used, clippy::panic, clippy::indexing_slicing)]
#![warn(missing_debug_implementations, unreachable_pub)]
#![cfg_attr(docsrs, feature(doc_cfg))]

extern crate alloc;
#[cfg(any(feature = "std", test))]
extern crate std;

#[cfg(any(feature = "blocking", feature = "futures-io", feature = "tokio"))]
mod adapter;
pub mod codec;
pub mod dialect;
#[cfg(feature = "dynamic")]
pub mod dynamic;
pub mod frame;
pub mod hub;
pub mod service;
#[cfg(feature = "sim")]
pub mod sim;

mod connection;
mod error;
mod failure;
mod method;
mod table;
mod text;
mod time;

#[cfg(feature = "blocking")]
pub use adapter::blocking;
#[cfg(feature = "futures-io")]
pub use adapter::futures_io;
#[cfg(any(feature = "blocking", feature = "tokio"))]
pub use adapter::net::{Address, Listener, ListenerOptions};
#[cfg(feature = "tokio")]
pub use adapter::tokio;
pub use codec::Body;
pub use connection::{
    Batch, CallId, CallOptions, Config, Connection, Counters, Event, State, Timer,
};
pub use dialect::{Call, Dialect, Hail, Hello, IncomingId, Notification, Side};
pub use error::{CallError, CloseReason, ProtocolError, ProtocolErrorKind, SendError};
pub use failure::{Code, Failure, FailureKind};
pub use hub::Hub;
pub use method::{Callable, Method, MethodError, Streaming, Topic, usage};
pub use service::{Context, Endpoint, Peer, Role, Router};
pub use time::Instant;
