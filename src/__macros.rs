//! What the code that `#[service]` writes refers to, so that its crate needs no other dependency.
//! None of it is public API: the macro's version is tied to this crate's.

pub use alloc::borrow::ToOwned;
pub use alloc::sync::Arc;

pub use serde;
use serde::{Deserialize, Deserializer};

/// What a client can be made of.
#[diagnostic::on_unimplemented(
    message = "a client is made of a `Peer` or a `blocking::Peer`, and this is `{Self}`",
    note = "if you have a reference to one, clone it, which is cheap"
)]
pub trait Handle {}

impl Handle for crate::Peer {}
#[cfg(feature = "blocking")]
impl Handle for crate::blocking::Peer {}

/// Takes apart an alias of `Result`.
#[diagnostic::on_unimplemented(message = "a call can fail: return `Result<{Self}, Failure>`")]
pub trait Outcome {
    type Ok;
    type Err;
}

impl<T, E> Outcome for Result<T, E> {
    type Ok = T;
    type Err = E;
}

/// Reads a member that is there as `Some`, even if it is `null`, so that `Some(None)` arrives.
pub fn present<'de, T: Deserialize<'de>, D: Deserializer<'de>>(
    member: D,
) -> Result<Option<T>, D::Error> {
    T::deserialize(member).map(Some)
}

/// A `cfg` in generated code would test the features of the user's crate, and not ours.
#[cfg(feature = "blocking")]
#[doc(hidden)]
#[macro_export]
macro_rules! __if_blocking {
    ($($code:tt)*) => { $($code)* };
}

#[cfg(not(feature = "blocking"))]
#[doc(hidden)]
#[macro_export]
macro_rules! __if_blocking {
    ($($code:tt)*) => {};
}
