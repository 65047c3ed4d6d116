//! Typed methods and routing, and the handle that every adapter gives out. There is no I/O here.
//!
//! An [`Endpoint`] says what one end is: its dialect, limits and [`Router`]. An adapter puts it on a
//! stream and gives back a [`Peer`], through which you call the other end.

mod backoff;
#[doc(hidden)]
pub mod dispatch;
mod handle;
mod route;
mod run;

pub use self::backoff::Backoff;
#[cfg(any(feature = "blocking", feature = "tokio"))]
pub(crate) use self::handle::Job;
#[cfg(feature = "blocking")]
pub(crate) use self::handle::Staffing;
#[cfg(any(feature = "blocking", feature = "futures-io", feature = "tokio"))]
pub(crate) use self::handle::Wait;
pub use self::handle::{ClientId, Credentials, Events, Identity, Items, Lost, Peer, Role};
pub(crate) use self::handle::{Host, Lock, catching};
pub use self::route::{
    Context, ItemSender, Local, LocalRouter, MergeError, Router, Threaded, Threading,
};
#[cfg(any(feature = "futures-io", feature = "tokio"))]
pub(crate) use self::run::Chore;
#[cfg(feature = "tokio")]
pub(crate) use self::run::Running;
pub(crate) use self::run::Seat;
#[cfg(feature = "blocking")]
pub(crate) use self::run::give_up;
pub use self::run::{Endpoint, Session};
#[cfg(any(feature = "blocking", feature = "tokio"))]
pub(crate) use self::{
    route::Routes,
    run::{Begun, Lot},
};
pub use crate::connection::{Warning, WarningKind};
