//! A value arrives as it was sent or is refused, and a peer that is nearly right costs no message.

#[path = "../support/mod.rs"]
mod support;

#[cfg(feature = "dynamic")]
mod blob;
#[cfg(feature = "dynamic")]
mod exact;
#[cfg(feature = "dynamic")]
mod first_bytes;
#[cfg(feature = "dynamic")]
mod nearly;
mod rich;

#[cfg(feature = "dynamic")]
use hailwire::dynamic::AnyDialect;

#[cfg(feature = "dynamic")]
fn dialect(name: &str) -> AnyDialect {
    name.parse().unwrap()
}

#[cfg(feature = "dynamic")]
fn open(name: &str) -> support::Pair {
    support::Pair::open(dialect(name))
}
