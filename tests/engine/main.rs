//! The engine through its public API, on a virtual clock, speaking `hail`.

#[path = "../support/mod.rs"]
mod support;

mod backpressure;
mod calls;
mod closing;
mod handshake;
mod heartbeat;
mod layers;
mod progress;
#[cfg(all(unix, feature = "cbor"))]
mod python;
mod streams;
mod wire;

use hailwire::{Config, Hail};
use support::Pair;

fn open() -> Pair {
    Pair::open(Hail::json())
}

/// Both ends with the same configuration.
fn open_with(config: Config) -> Pair {
    Pair::open_with(Hail::json(), [config.clone(), config])
}

/// A `hail` frame, written from the specification and not by the code under test.
fn frame(kind: u8, id: u32, head: &[u8], body: &[u8]) -> Vec<u8> {
    let (head_length, length) = (head.len() as u16, (head.len() + body.len()) as u32);
    [
        &b"\x89H"[..],
        &[kind, 0],
        &id.to_be_bytes(),
        &head_length.to_be_bytes(),
        &length.to_be_bytes(),
        head,
        body,
    ]
    .concat()
}

/// A call of `m` with no deadline.
fn call_frame(id: u32, body: &[u8]) -> Vec<u8> {
    frame(5, id, b"\0\0\0\0\x01m", body)
}
