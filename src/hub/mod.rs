//! Many connections as one server: who is connected, broadcasts and roles. There is no I/O here.

mod broadcast;
mod config;

use alloc::boxed::Box;
use alloc::collections::BTreeMap;
use alloc::string::String;
use alloc::sync::Arc;
use alloc::vec::Vec;
use core::fmt;
use core::future::poll_fn;
use core::task::{Poll, Waker};

pub use self::config::{HubConfig, HubEvent, Lag};
use crate::error::CloseReason;
use crate::service::{
    ClientId, Credentials, Endpoint, Identity, Lock, Peer, Seat, Threading, catching,
};

/// The clients of one server. It is cheap to clone, so handlers can have it as their state.
///
/// A [`Listener`](crate::Listener) admits its clients to a hub by itself. For streams that you
/// accept yourself, [`admit`](Self::admit) each, and give the endpoint to any adapter.
#[derive(Clone, Default)]
pub struct Hub(Arc<Inner>);

#[derive(Default)]
struct Inner {
    config: HubConfig,
    roster: Lock<Roster>,
}

#[derive(Default)]
struct Roster {
    /// `None` for a client that is admitted and whose connection has yet to start.
    clients: BTreeMap<ClientId, Option<Peer>>,
    /// The connected ones as of the last broadcast, until one comes or goes.
    audience: Option<Arc<[Peer]>>,
    admitted: u64,
    /// The goodbye, once shutting down.
    shutdown: Option<String>,
    watchers: BTreeMap<u64, Waker>,
    watches: u64,
}

impl Roster {
    fn connected(&self) -> impl Iterator<Item = Peer> {
        self.clients.values().flatten().cloned()
    }

    /// What a broadcast goes through with the roster unlocked.
    fn audience(&mut self) -> Arc<[Peer]> {
        let audience = self.audience.take().unwrap_or_else(|| self.connected().collect());
        self.audience.insert(audience).clone()
    }

    fn seat(&mut self, id: ClientId, peer: Peer) {
        self.audience = None;
        self.clients.insert(id, Some(peer));
    }

    fn unseat(&mut self, id: ClientId) -> Option<Peer> {
        self.audience = None;
        self.clients.remove(&id).flatten()
    }
}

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

impl Hub {
    /// A hub with no clients.
    pub fn new(config: HubConfig) -> Self {
        Self(Arc::new(Inner { config, roster: Lock::default() }))
    }

    /// Gives a new client its id and role. Start the server's side of its connection with the
    /// endpoint that this returns. The client is in the hub until that connection has closed.
    ///
    /// # Errors
    /// If the hub is full or shutting down. Drop the stream then.
    pub fn admit<T: Threading>(
        &self,
        endpoint: &Endpoint<T>,
        credentials: Option<Credentials>,
    ) -> Result<Endpoint<T>, AdmitError> {
        let role = (self.0.config.roles)(credentials);
        let id = self
            .take_seat()
            .inspect_err(|error| self.report(HubEvent::Refused { credentials, error }))?;
        let mut endpoint = endpoint.clone();
        endpoint.identity = Identity { client: Some(id), credentials, role };
        endpoint.seat = Some(Box::new(Membership { hub: self.clone(), id }));
        Ok(endpoint)
    }

    /// The connected clients, oldest first.
    pub fn clients(&self) -> Vec<Peer> {
        self.0.roster.lock().connected().collect()
    }

    /// One client, to call it, send it an event or close it.
    pub fn client(&self, id: ClientId) -> Option<Peer> {
        self.0.roster.lock().clients.get(&id)?.clone()
    }

    /// Admits nobody more, and closes every connection gracefully, saying goodbye with `reason`.
    /// Listeners stop accepting, and their `serve` returns when the last client has gone.
    pub fn shutdown(&self, reason: &str) {
        let watchers = {
            let mut roster = self.0.roster.lock();
            roster.shutdown.get_or_insert_with(|| reason.into());
            core::mem::take(&mut roster.watchers)
        };
        self.clients().iter().for_each(|peer| peer.start_close(reason));
        watchers.into_values().for_each(Waker::wake);
    }

    /// Waits until [`shutdown`](Self::shutdown) is called.
    pub async fn shutting_down(&self) {
        let watch = Watch::new(self);
        poll_fn(|cx| {
            let mut roster = self.0.roster.lock();
            if roster.shutdown.is_some() {
                return Poll::Ready(());
            }
            roster.watchers.insert(watch.key, cx.waker().clone());
            Poll::Pending
        })
        .await;
    }

    /// Waits until [`shutdown`](Self::shutdown) has been called and every connection has closed.
    pub async fn closed(&self) {
        self.shutting_down().await;
        for peer in self.clients() {
            peer.closed().await;
            // A handler that ignores its cancellation must not hold up the exit.
            peer.identity().client.into_iter().for_each(|id| self.leave(id));
        }
    }

    fn take_seat(&self) -> Result<ClientId, AdmitError> {
        let mut roster = self.0.roster.lock();
        if roster.shutdown.is_some() {
            return Err(AdmitError::ShuttingDown);
        } else if roster.clients.len() >= self.0.config.max_clients {
            return Err(AdmitError::Full(self.0.config.max_clients));
        }
        roster.admitted += 1;
        let id = ClientId(roster.admitted);
        roster.clients.insert(id, None);
        Ok(id)
    }

    fn leave(&self, id: ClientId) {
        let Some(peer) = self.0.roster.lock().unseat(id) else { return };
        let reason = peer.shared.lock().conn.close_reason().cloned();
        self.report(HubEvent::Disconnected {
            peer: &peer,
            reason: &reason.unwrap_or(CloseReason::Local),
        });
    }

    pub(crate) fn report(&self, event: HubEvent<'_>) {
        self.0.config.observer.iter().for_each(|observe| _ = catching(|| observe(event)));
    }
}

impl fmt::Debug for Hub {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Hub")
            .field("clients", &self.0.roster.lock().clients.len())
            .finish_non_exhaustive()
    }
}

/// A place among those who wait for the shutdown, which is given up on drop.
struct Watch<'a> {
    hub: &'a Hub,
    key: u64,
}

impl<'a> Watch<'a> {
    fn new(hub: &'a Hub) -> Self {
        let mut roster = hub.0.roster.lock();
        roster.watches += 1;
        Self { hub, key: roster.watches }
    }
}

impl Drop for Watch<'_> {
    fn drop(&mut self) {
        self.hub.0.roster.lock().watchers.remove(&self.key);
    }
}

struct Membership {
    hub: Hub,
    id: ClientId,
}

impl Seat for Membership {
    fn occupy(&mut self, peer: &Peer) {
        let goodbye = {
            let mut roster = self.hub.0.roster.lock();
            roster.seat(self.id, peer.clone());
            roster.shutdown.clone()
        };
        self.hub.report(HubEvent::Connected { peer });
        goodbye.into_iter().for_each(|reason| peer.start_close(&reason));
    }
}

impl Drop for Membership {
    fn drop(&mut self) {
        self.hub.leave(self.id);
    }
}
