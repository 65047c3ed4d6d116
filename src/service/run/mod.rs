//! Starting what dispatch allows, and reporting each end. It knows nothing of order.

mod endpoint;
mod job;
mod lot;
mod seat;
mod session;

pub use self::endpoint::Endpoint;
#[cfg(any(feature = "futures-io", feature = "tokio"))]
pub(crate) use self::job::Chore;
#[cfg(feature = "tokio")]
pub(crate) use self::job::Running;
pub(crate) use self::seat::Seat;
#[cfg(feature = "blocking")]
pub(crate) use self::seat::give_up;
pub use self::session::Session;
#[cfg(any(feature = "blocking", feature = "tokio"))]
pub(crate) use self::{job::Begun, lot::Lot};
