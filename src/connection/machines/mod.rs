//! The small machines that a connection is made of. None knows of another, or of a dialect.

pub(super) mod activity;
pub(super) mod backlog;
pub(super) mod closing;
mod deadlines;
pub(super) mod handshake;
pub(super) mod heartbeat;
pub(super) mod incoming;
pub(super) mod losses;
pub(super) mod outgoing;
pub(super) mod output;
pub(super) mod rare;
pub(super) mod rate;
pub(super) mod turns;

/// What a streamed item costs beyond its bytes, so that empty ones use up credit too.
const ITEM_OVERHEAD: usize = 64;

fn item_cost(bytes: usize) -> i64 {
    i64::try_from(bytes.saturating_add(ITEM_OVERHEAD)).unwrap_or(i64::MAX)
}
