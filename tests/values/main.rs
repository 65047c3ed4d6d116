//! A value arrives as it was sent or is refused, and a peer that is nearly right costs no message.

#[path = "../support/mod.rs"]
mod support;

mod blob;
mod exact;
mod first_bytes;
mod nearly;
mod rich;

use hailwire::dynamic::AnyDialect;

use crate::support::Pair;

fn dialect(name: &str) -> AnyDialect {
    name.parse().unwrap()
}

fn open(name: &str) -> Pair {
    Pair::open(dialect(name))
}
