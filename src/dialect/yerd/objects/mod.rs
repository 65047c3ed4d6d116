//! The objects inside requests and replies, by area. Fields are in wire order.

mod dumps;
mod health;
mod mail;
mod php;
mod services;
mod sites;

pub use self::dumps::*;
pub use self::health::*;
pub use self::mail::*;
pub use self::php::*;
pub use self::services::*;
pub use self::sites::*;

/// For the members that the daemon leaves out when they are null, false, zero or empty.
pub(super) fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}
