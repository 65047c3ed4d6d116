//! `Peer` and its futures: a place to leave a call and a waker. It knows nothing of routers.
//!
//! Each file uses only those that are listed before it: `lock`, `identity`, `directory`, `scope`,
//! `waiters`, `slots`, `inbox`, `state`, `shared`, `typed`, `events`, `items`, `peer`.

mod directory;
mod events;
mod identity;
mod inbox;
mod items;
mod lock;
mod peer;
mod scope;
mod shared;
mod slots;
mod state;
mod typed;
mod waiters;

pub(crate) use self::directory::{Directory, Entry, Job};
pub use self::events::Events;
pub use self::identity::{ClientId, Credentials, Identity, Role};
pub use self::inbox::Lost;
pub use self::items::Items;
pub(crate) use self::lock::{Lock, catching};
pub use self::peer::Peer;
pub(crate) use self::shared::Clock;
pub(crate) use self::state::{Core, Observer, Staffing};
pub(crate) use self::waiters::{Ticket, Wait};
