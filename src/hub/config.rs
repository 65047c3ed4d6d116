use alloc::sync::Arc;
use core::fmt;

use super::roster::AdmitError;
use crate::connection::Warning;
use crate::error::CloseReason;
use crate::service::{Credentials, Peer, Role};

type Observer = Arc<dyn Fn(HubEvent<'_>) + Send + Sync>;

/// How a [`Hub`](super::Hub) treats its clients. Each client's own limits, its rate limit among
/// them, are in the endpoint's [`Config`](crate::Config).
#[derive(Clone)]
pub struct HubConfig {
    pub(super) max_clients: usize,
    pub(super) lag: Lag,
    pub(super) roles: Arc<dyn Fn(Option<Credentials>) -> Role + Send + Sync>,
    pub(super) observer: Option<Observer>,
}

/// What happens to a subscriber that has no room for a broadcast, because
/// [`max_output`](crate::Config::with_max_output) bytes already wait for it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Lag {
    /// It misses the event, and is told how many it lost. If its dialect cannot say that, it is
    /// closed.
    #[default]
    Report,
    /// It is closed, as [`Lagged`](CloseReason::Lagged).
    Close,
}

/// Something that happened in a hub.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum HubEvent<'a> {
    /// A client has connected. Its handshake may still be to come.
    #[non_exhaustive]
    Connected {
        /// The client.
        peer: &'a Peer,
    },
    /// A client has gone. Its last events have been handled.
    #[non_exhaustive]
    Disconnected {
        /// The client.
        peer: &'a Peer,
        /// Why.
        reason: &'a CloseReason,
    },
    /// A client was not admitted.
    #[non_exhaustive]
    Refused {
        /// Who it was.
        credentials: Option<Credentials>,
        /// Why.
        error: &'a AdmitError,
    },
    /// A listener could not take a client, perhaps for want of descriptors. It pauses and goes on.
    #[non_exhaustive]
    AcceptFailed {
        /// What the system said.
        error: &'a (dyn core::error::Error + 'static),
    },
    /// The hub is used in a way that can have no effect.
    #[non_exhaustive]
    Warning {
        /// How.
        warning: &'a Warning,
    },
}

impl Default for HubConfig {
    fn default() -> Self {
        Self { max_clients: 1024, lag: Lag::default(), roles: Arc::new(Role::of), observer: None }
    }
}

impl HubConfig {
    /// Sets how many clients may be connected at once. The default is 1,024.
    #[must_use]
    pub fn with_max_clients(self, max_clients: usize) -> Self {
        Self { max_clients, ..self }
    }

    /// Sets what happens to a subscriber that falls behind.
    #[must_use]
    pub fn with_lag(self, lag: Lag) -> Self {
        Self { lag, ..self }
    }

    /// Replaces [`Role::of`] as the way that a client gets its role.
    #[must_use]
    pub fn with_roles(
        self,
        roles: impl Fn(Option<Credentials>) -> Role + Send + Sync + 'static,
    ) -> Self {
        Self { roles: Arc::new(roles), ..self }
    }

    /// Shows `observer` clients coming and going. It may use the hub and the peer, but must not wait.
    /// A panic in it is caught.
    #[must_use]
    pub fn with_observer(self, observer: impl Fn(HubEvent<'_>) + Send + Sync + 'static) -> Self {
        Self { observer: Some(Arc::new(observer)), ..self }
    }
}

impl fmt::Debug for HubConfig {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("HubConfig")
            .field("max_clients", &self.max_clients)
            .field("lag", &self.lag)
            .finish_non_exhaustive()
    }
}
