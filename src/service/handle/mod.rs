//! `Peer` and its futures: a place to leave a call and a waker. It knows nothing of routers.
//!
//! Each file uses only those that are listed before it: `lock`, `identity`, `directory`, `desk`,
//! `scope`, `waiters`, `slots`, `inbox`, `state`, `shared`, `typed`, `events`, `items`, `peer`.

mod desk;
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

pub(crate) use self::desk::{Desk, Observer, Staffing};
pub(crate) use self::directory::{Directory, Entry, Job};
pub use self::events::Events;
pub use self::identity::{ClientId, Credentials, Identity, Role};
pub use self::inbox::Lost;
pub use self::items::Items;
pub(crate) use self::lock::{Lock, catching};
pub use self::peer::Peer;
pub(crate) use self::shared::{Clock, Host};
pub(crate) use self::state::Core;
pub(crate) use self::waiters::{Ticket, Wait};
