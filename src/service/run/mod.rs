//! Starting what dispatch allows, and reporting each end. It knows nothing of order.

mod endpoint;
mod job;
mod lot;
mod session;

pub use self::endpoint::Endpoint;
pub(crate) use self::endpoint::Seat;
#[cfg(any(feature = "futures-io", feature = "tokio"))]
pub(crate) use self::job::Chore;
#[cfg(feature = "tokio")]
pub(crate) use self::job::Running;
pub use self::session::Session;
#[cfg(any(feature = "blocking", feature = "tokio"))]
pub(crate) use self::{job::Begun, lot::Lot};
