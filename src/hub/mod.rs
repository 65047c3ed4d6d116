//! Many connections as one server: who is connected, broadcasts and roles. There is no I/O here.

mod broadcast;
mod config;
mod roster;

use alloc::boxed::Box;
use alloc::sync::Arc;
use alloc::vec::Vec;
use core::fmt;
use core::future::poll_fn;
use core::task::{Poll, Waker};
use core::time::Duration;

pub use self::config::{HubConfig, HubEvent, Lag};
pub use self::roster::AdmitError;
use self::roster::Roster;
use crate::connection::{Warning, WarningKind};
use crate::error::CloseReason;
use crate::service::{
    ClientId, Credentials, Endpoint, Host, Identity, Lock, Peer, Seat, Threading, catching,
};

/// How long a shutdown waits for each event handler of a client that had gone already. The close
/// timeout may have been made long for calls, and that handler may be waiting for the shutdown.
const LAST_WAIT: Duration = Duration::from_secs(5);

/// The clients of one server. It is cheap to clone.
///
/// Each [`Listener`](crate::Listener) has one, which its handlers get from [`Context::hub`](crate::Context::hub). Make
/// your own only to configure it or to share it, and then pass it to
/// [`with_hub`](crate::Listener::with_hub). For streams that you accept yourself,
/// [`admit`](Self::admit) each, and give the endpoint to any adapter.
#[derive(Clone, Default)]
pub struct Hub(Arc<Inner>);

#[derive(Default)]
struct Inner {
    config: HubConfig,
    roster: Lock<Roster>,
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
        let id = self.0.roster.lock().admit(self.0.config.max_clients);
        let id = id.inspect_err(|error| self.report(HubEvent::Refused { credentials, error }))?;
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
        self.0.roster.lock().client(id)
    }

    /// Admits nobody more, and closes every connection gracefully, saying goodbye with `reason`.
    /// Listeners stop accepting, and their `serve` returns when the last client has gone.
    pub fn shutdown(&self, reason: &str) {
        self.check_use();
        let gone: Vec<_> = self.change(|roster| {
            roster.shut_down(reason);
            roster.leaving().collect()
        });
        gone.iter().for_each(|peer| peer.shared.act(|core, _| core.hurry(LAST_WAIT)));
        self.clients().iter().for_each(|peer| peer.start_close(reason));
    }

    /// Waits until [`shutdown`](Self::shutdown) is called.
    pub async fn shutting_down(&self) {
        self.wait(|roster| roster.goodbye().map(drop)).await;
    }

    /// Waits until [`shutdown`](Self::shutdown) has been called, every connection has closed, and
    /// the events that came before are handled. A client that was [admitted](Self::admit) is waited
    /// for until its endpoint has been started and closed, or dropped.
    pub async fn closed(&self) {
        self.shutting_down().await;
        let mut last = ClientId(0);
        while let Some((id, peer)) = self.wait(|roster| roster.next_after(last)).await {
            peer.closed().await;
            // A handler that ignores its cancellation must not hold up the exit. But if this is one
            // of the client's own handlers, its events may not have had their turn yet.
            if peer.shared.lock().closed().is_some() {
                self.leave(id);
            }
            last = id;
        }
    }

    /// Changes the roster, and wakes those who wait for a step of the shutdown.
    fn change<T>(&self, change: impl FnOnce(&mut Roster) -> T) -> T {
        let mut roster = self.0.roster.lock();
        let (outcome, watchers) = (change(&mut roster), roster.take_watchers());
        drop(roster);
        watchers.for_each(Waker::wake);
        outcome
    }

    async fn wait<T>(&self, check: impl Fn(&Roster) -> Option<T>) -> T {
        let watch = Watch { hub: self, key: self.0.roster.lock().new_watch() };
        poll_fn(|cx| {
            let mut roster = self.0.roster.lock();
            check(&roster).map_or_else(|| roster.watch(watch.key, cx.waker()), Poll::Ready)
        })
        .await
    }

    /// What a broadcast goes through with the roster unlocked.
    fn audience(&self) -> Arc<[Peer]> {
        let audience = self.0.roster.lock().audience();
        if audience.is_empty() {
            self.check_use();
        }
        audience
    }

    /// Says that clients may come, though none has yet.
    #[cfg(any(feature = "blocking", feature = "tokio"))]
    pub(crate) fn expect_clients(&self) {
        self.0.roster.lock().attach();
    }

    /// Warns, once, of a hub that no client can join.
    fn check_use(&self) {
        if !self.0.roster.lock().attach() {
            let message = "this hub is used, but no listener has it and it has admitted nobody: \
                pass it to `Listener::with_hub`, or use `Context::hub`";
            self.report(HubEvent::Warning { warning: &Warning::new(WarningKind::Unused, message) });
        }
    }

    fn leave(&self, id: ClientId) {
        let Some(peer) = self.change(|roster| roster.unseat(id)) else { return };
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

#[cfg(feature = "std")]
impl<S> crate::Context<S> {
    /// The hub that this client is in, to broadcast or to shut down. There is one for every client
    /// of a [`Listener`](crate::Listener).
    pub fn hub(&self) -> Option<Hub> {
        self.peer().shared.host()?.upgrade()?.downcast().ok().map(Hub)
    }
}

impl fmt::Debug for Hub {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Hub").field("clients", &self.0.roster.lock().len()).finish_non_exhaustive()
    }
}

/// A place among those who wait for a step of the shutdown, which is given up on drop.
struct Watch<'a> {
    hub: &'a Hub,
    key: u64,
}

impl Drop for Watch<'_> {
    fn drop(&mut self) {
        self.hub.0.roster.lock().unwatch(self.key);
    }
}

struct Membership {
    hub: Hub,
    id: ClientId,
}

impl Seat for Membership {
    fn host(&self) -> Host {
        Arc::<Inner>::downgrade(&self.hub.0)
    }

    fn occupy(&mut self, peer: &Peer) {
        let goodbye = self.hub.change(|roster| {
            roster.seat(self.id, peer.clone());
            roster.goodbye()
        });
        self.hub.report(HubEvent::Connected { peer });
        goodbye.into_iter().for_each(|reason| peer.start_close(&reason));
    }

    fn vacate(&mut self) {
        self.hub.0.roster.lock().vacate(self.id);
    }
}

impl Drop for Membership {
    fn drop(&mut self) {
        self.hub.leave(self.id);
    }
}
