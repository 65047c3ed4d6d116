//! A client's place in a hub, which this layer keeps and knows nothing of.

use alloc::boxed::Box;

use crate::service::handle::{Host, Peer};

/// The client is reported as gone when this is dropped.
pub(crate) trait Seat: Shareable {
    fn host(&self) -> Host;
    fn occupy(&mut self, peer: &Peer);
    /// Makes room for another client. It may be called again.
    fn vacate(&mut self);
}

#[cfg(feature = "std")]
pub(crate) trait Shareable: Send + Sync {}
#[cfg(feature = "std")]
impl<T: Send + Sync> Shareable for T {}

#[cfg(not(feature = "std"))]
pub(crate) trait Shareable {}
#[cfg(not(feature = "std"))]
impl<T> Shareable for T {}

/// For a connection that is shut down. Its place is free at once, but it is reported as gone only
/// when its events have had their turn.
pub(crate) fn give_up(seat: &mut Option<Box<dyn Seat>>, peer: &Peer) {
    if peer.shared.lock().closed().is_some() {
        *seat = None;
    }
    seat.iter_mut().for_each(|seat| seat.vacate());
}
