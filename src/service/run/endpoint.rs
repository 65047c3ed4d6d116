use alloc::boxed::Box;
use alloc::sync::Arc;
use core::fmt;

use super::seat::Seat;
use crate::connection::{Config, Connection, Event};
use crate::dialect::{Dialect, Side};
use crate::service::handle::{
    Clock, Core, Credentials, Desk, Identity, Observer, Peer, Role, Staffing, catching,
};
use crate::service::route::{Router, Routes, Threaded, Threading};
use crate::time::Instant;

/// What one end of a connection is: its dialect, its limits and its handlers.
///
/// Wherever an endpoint is wanted, a bare dialect will do.
///
/// ```
/// use hailwire::{Config, Endpoint, Hail, Router};
///
/// let endpoint = Endpoint::new(Hail::json())
///     .with_config(Config::default().with_max_in_flight(64))
///     .with_router(Router::new());
/// ```
pub struct Endpoint<T: Threading = Threaded> {
    dialect: Arc<dyn Fn() -> Box<dyn Dialect> + Send + Sync>,
    pub(crate) config: Config,
    pub(crate) routes: Option<Routes<T>>,
    observer: Option<Observer>,
    pub(crate) identity: Identity,
    pub(crate) peer_uid: Option<u32>,
    pub(crate) seat: Option<Box<dyn Seat>>,
}

impl Endpoint {
    /// An end with the default limits and no handlers. Each connection gets a clone of `dialect`.
    pub fn new(dialect: impl Dialect + Clone + Sync) -> Self {
        Self {
            dialect: Arc::new(move || Box::new(dialect.clone())),
            config: Config::default(),
            routes: None,
            observer: None,
            identity: Identity::default(),
            peer_uid: None,
            seat: None,
        }
    }
}

impl<D: Dialect + Clone + Sync> From<D> for Endpoint {
    fn from(dialect: D) -> Self {
        Self::new(dialect)
    }
}

impl<T: Threading> Endpoint<T> {
    /// Sets the limits and timeouts.
    #[must_use]
    pub fn with_config(self, config: Config) -> Self {
        Self { config, ..self }
    }

    /// Sets the handlers. The names of their methods join the capabilities in our hello.
    #[must_use]
    pub fn with_router<S, U: Threading>(self, router: Router<S, U>) -> Endpoint<U> {
        let Self { dialect, config, observer, identity, peer_uid, seat, .. } = self;
        Endpoint {
            dialect,
            config,
            routes: Some(router.into_routes()),
            observer,
            identity,
            peer_uid,
            seat,
        }
        .checked()
    }

    /// Shows `observer` every [`Event`], for logging. This is how to learn of skipped frames, and
    /// of [warnings](Event::Warning). Those about the router come at once, before any connection.
    ///
    /// It runs with the connection locked, so it must be quick and must not use the [`Peer`], nor a
    /// [`Hub`](crate::Hub) that the connection is in. A panic in it is caught.
    #[must_use]
    pub fn with_observer(self, observer: impl Fn(&Event) + Send + Sync + 'static) -> Self {
        Self { observer: Some(Arc::new(observer)), ..self }.checked()
    }

    /// Talks only to a peer that runs as user `uid`. With any other, or one whose credentials are
    /// unknown, the connection closes as [`Refused`](crate::CloseReason::Refused) before a byte is
    /// sent.
    #[must_use]
    pub fn with_peer_uid(self, uid: u32) -> Self {
        Self { peer_uid: Some(uid), ..self }
    }

    /// Says who the peer is, for a stream that the adapter cannot ask. Its role follows by
    /// [`Role::of`]. An endpoint that a [`Hub`](crate::Hub) has admitted keeps what it has.
    #[must_use]
    pub fn with_credentials(mut self, credentials: Credentials) -> Self {
        if self.identity.client.is_none() {
            self.identity.credentials = Some(credentials);
            self.identity.role = Role::of(self.identity.credentials);
        }
        self
    }

    /// Whether a client can stop reading and writing for a while, and not be taken for dead. Only a
    /// dialect with pings of its own has a way to tell the server so.
    #[cfg(feature = "blocking")]
    pub(crate) fn may_idle(&self) -> bool {
        use crate::dialect::Liveness;
        let dialect = (self.dialect)();
        match dialect.rules(Side::Server).liveness {
            Liveness::None | Liveness::Ping => true,
            Liveness::Beat => self.config.heartbeat(&dialect.rules(Side::Client)).is_none(),
            Liveness::Call => false,
        }
    }

    /// Tells the observer of handlers that can never run, as soon as there are both.
    fn checked(self) -> Self {
        if let (Some(routes), Some(observe)) = (&self.routes, &self.observer) {
            for warning in routes.index().warnings(&(self.dialect)().rules(Side::Server)) {
                catching(|| observe(&Event::Warning(warning)));
            }
        }
        self
    }

    /// Starts a connection. The seat must be kept until it has closed.
    pub(crate) fn start(
        self,
        side: Side,
        now: Instant,
        clock: Option<Clock>,
        staffing: Staffing,
    ) -> (Peer, Routes<T>, Option<Box<dyn Seat>>) {
        let Self { dialect, mut config, routes, observer, identity, peer_uid, mut seat } = self;
        let routes = routes.unwrap_or_default();
        let given = config.capabilities.clone();
        let methods =
            routes.index().methods().filter(|name| !given.iter().any(|given| given == name));
        config.capabilities = given.iter().cloned().chain(methods.map(Into::into)).collect();
        config.handlers = config.handlers.or_else(|| routes.index().names.clone());
        config.number = identity.client.map_or(0, u64::from);
        // Only an adapter has a clock, and only a Unix socket has credentials.
        config.sees_hang_up = clock.is_some() && identity.credentials.is_some();

        let mut conn = Connection::new(side, dialect(), config, now);
        let found = identity.credentials.map(|credentials| credentials.uid);
        if let Some(wanted) = peer_uid.filter(|wanted| Some(*wanted) != found) {
            let found = found.map_or("an unknown user".into(), |uid| alloc::format!("uid {uid}"));
            conn.terminate(crate::CloseReason::Refused(alloc::format!(
                "the peer runs as {found}, not as uid {wanted}"
            )));
        }
        let desk = Desk::new(routes.index().clone(), identity.role, staffing, observer);
        let host = seat.as_ref().map(|seat| seat.host());
        let peer = Peer::new(Core::new(conn, desk), clock, identity, host);
        seat.iter_mut().for_each(|seat| seat.occupy(&peer));
        (peer, routes, seat)
    }
}

impl<T: Threading> Clone for Endpoint<T> {
    /// A place in a hub is for one connection, so the clone has none.
    fn clone(&self) -> Self {
        Self {
            dialect: self.dialect.clone(),
            config: self.config.clone(),
            routes: self.routes.clone(),
            observer: self.observer.clone(),
            identity: if self.seat.is_some() { Identity::default() } else { self.identity },
            peer_uid: self.peer_uid,
            seat: None,
        }
    }
}

impl<T: Threading> fmt::Debug for Endpoint<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Endpoint").field("config", &self.config).finish_non_exhaustive()
    }
}
