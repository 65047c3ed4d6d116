//! Typed methods and routing, and the handle that every adapter gives out. There is no I/O here.
//!
//! An [`Endpoint`] says what one end is: its dialect, limits and [`Router`]. An adapter puts it on a
//! stream and gives back a [`Peer`], through which you call the other end.

mod backoff;
mod context;
mod endpoint;
mod events;
mod identity;
mod items;
mod job;
mod lock;
mod peer;
mod router;
mod session;
mod shared;
mod waiters;
mod waiting;

pub use crate::connection::{Warning, WarningKind};
pub use backoff::Backoff;
pub use context::{Context, ItemSender};
pub use endpoint::Endpoint;
pub(crate) use endpoint::Seat;
pub use events::{Events, Lost};
pub use identity::{ClientId, Credentials, Identity, Role};
pub use items::Items;
pub(crate) use job::catching;
pub(crate) use lock::Lock;
pub use peer::Peer;
pub use router::{Local, LocalRouter, Router, Threaded, Threading};
pub use session::Session;
#[cfg(feature = "blocking")]
pub(crate) use waiters::Wait;
#[cfg(feature = "blocking")]
pub(crate) use {
    job::{Job, Lot},
    router::Routes,
};
