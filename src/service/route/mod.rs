//! From a name to a handler. It knows nothing of who runs that, or when.

mod context;
mod handler;
mod index;
mod merge;
mod router;

pub use self::context::{Context, ItemSender};
pub(crate) use self::handler::{Blocking, Duty, Started, Task, finish};
pub use self::merge::MergeError;
pub(crate) use self::router::Routes;
pub use self::router::{Local, LocalRouter, Router, Threaded, Threading};
