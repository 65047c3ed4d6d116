//! Who is in a hub, and who waits for them to go.

use alloc::collections::BTreeMap;
use alloc::string::String;
use alloc::sync::Arc;
use core::ops::Bound::{Excluded, Unbounded};
use core::task::{Poll, Waker};

use crate::service::{ClientId, Peer};

/// Why a hub did not admit a client.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum AdmitError {
    /// It has this many clients already.
    #[error("the limit of {0} clients is reached (max_clients)")]
    Full(usize),
    /// It is shutting down.
    #[error("the server is shutting down")]
    ShuttingDown,
}

#[cfg(feature = "std")]
impl From<AdmitError> for std::io::Error {
    fn from(error: AdmitError) -> Self {
        Self::new(std::io::ErrorKind::ConnectionRefused, error)
    }
}

#[derive(Default)]
pub(super) struct Roster {
    /// `None` for a client that is admitted and whose connection has yet to start.
    clients: BTreeMap<ClientId, Option<Peer>>,
    /// Those that have gone, and whose last events are still being handled.
    leaving: BTreeMap<ClientId, Peer>,
    /// The connected ones as of the last broadcast, until one comes or goes.
    audience: Option<Arc<[Peer]>>,
    admitted: u64,
    /// Whether clients have a way to join.
    is_attached: bool,
    /// What clients are told, once shutting down.
    goodbye: Option<String>,
    watchers: BTreeMap<u64, Waker>,
    watches: u64,
}

/// Coming and going.
impl Roster {
    /// Says whether it was attached already.
    pub(super) fn attach(&mut self) -> bool {
        core::mem::replace(&mut self.is_attached, true)
    }

    pub(super) fn admit(&mut self, max_clients: usize) -> Result<ClientId, AdmitError> {
        self.attach();
        if self.goodbye.is_some() {
            return Err(AdmitError::ShuttingDown);
        } else if self.clients.len() >= max_clients {
            return Err(AdmitError::Full(max_clients));
        }
        self.admitted += 1;
        self.clients.insert(ClientId(self.admitted), None);
        Ok(ClientId(self.admitted))
    }

    pub(super) fn seat(&mut self, id: ClientId, peer: Peer) {
        self.audience = None;
        self.clients.insert(id, Some(peer));
    }

    pub(super) fn vacate(&mut self, id: ClientId) {
        if let Some(peer) = self.clients.remove(&id).flatten() {
            self.audience = None;
            self.leaving.insert(id, peer);
        }
    }

    pub(super) fn unseat(&mut self, id: ClientId) -> Option<Peer> {
        self.vacate(id);
        self.leaving.remove(&id)
    }

    pub(super) fn shut_down(&mut self, reason: &str) {
        self.goodbye.get_or_insert_with(|| reason.into());
    }
}

/// Getters.
impl Roster {
    pub(super) fn len(&self) -> usize {
        self.clients.len()
    }

    pub(super) fn client(&self, id: ClientId) -> Option<Peer> {
        self.clients.get(&id)?.clone()
    }

    pub(super) fn connected(&self) -> impl Iterator<Item = Peer> {
        self.clients.values().flatten().cloned()
    }

    pub(super) fn leaving(&self) -> impl Iterator<Item = Peer> {
        self.leaving.values().cloned()
    }

    pub(super) fn audience(&mut self) -> Arc<[Peer]> {
        let audience = self.audience.take().unwrap_or_else(|| self.connected().collect());
        self.audience.insert(audience).clone()
    }

    /// The client after `last`, if there is one. `None` while it has yet to start.
    pub(super) fn next_after(&self, last: ClientId) -> Option<Option<(ClientId, Peer)>> {
        let later = (Excluded(last), Unbounded);
        let here = self.clients.range(later).next().map(|(id, peer)| (*id, peer.as_ref()));
        let leaving = self.leaving.range(later).next().map(|(id, peer)| (*id, Some(peer)));
        match here.into_iter().chain(leaving).min_by_key(|(id, _)| *id) {
            Some((id, peer)) => Some(Some((id, peer?.clone()))),
            None => Some(None),
        }
    }

    pub(super) fn goodbye(&self) -> Option<String> {
        self.goodbye.clone()
    }
}

/// Waiting.
impl Roster {
    pub(super) fn new_watch(&mut self) -> u64 {
        self.watches += 1;
        self.watches
    }

    pub(super) fn watch<T>(&mut self, key: u64, waker: &Waker) -> Poll<T> {
        self.watchers.insert(key, waker.clone());
        Poll::Pending
    }

    pub(super) fn unwatch(&mut self, key: u64) {
        self.watchers.remove(&key);
    }

    /// Nothing that they wait for happens before the shutdown.
    pub(super) fn take_watchers(&mut self) -> impl Iterator<Item = Waker> + use<> {
        let watchers = self.goodbye.as_ref().map(|_| core::mem::take(&mut self.watchers));
        watchers.unwrap_or_default().into_values()
    }
}
