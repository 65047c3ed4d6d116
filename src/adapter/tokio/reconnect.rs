use std::boxed::Box;
use std::pin::Pin;
use std::{fmt, io};

use tokio::sync::Mutex;

use crate::adapter::net::{Address, Redial};
use crate::connection::State;
use crate::error::CallError;
use crate::service::{Backoff, Endpoint, Peer};
use crate::time::Instant;

type Hook =
    Box<dyn Fn(Peer) -> Pin<Box<dyn Future<Output = Result<(), CallError>> + Send>> + Send + Sync>;

/// A client that connects again when its server has gone.
///
/// Ask it for the [`peer`](Self::peer) each time that you need one. Calls that were in flight on an
/// earlier connection fail there, and are never sent again.
pub struct Reconnecting {
    address: Address,
    endpoint: Endpoint,
    hook: Option<Hook>,
    origin: tokio::time::Instant,
    current: Mutex<(Option<Peer>, Redial)>,
}

impl Reconnecting {
    /// A client that has not connected yet.
    pub fn new(
        address: impl Into<Address>,
        endpoint: impl Into<Endpoint>,
        backoff: Backoff,
    ) -> Self {
        let (current, origin) =
            (Mutex::new((None, Redial::new(backoff))), tokio::time::Instant::now());
        Self { address: address.into(), endpoint: endpoint.into(), hook: None, origin, current }
    }

    /// Runs `hook` after each handshake and before anyone is given the peer, as to subscribe again.
    /// If it fails, so has that attempt.
    #[must_use]
    pub fn on_connect<F>(self, hook: impl Fn(Peer) -> F + Send + Sync + 'static) -> Self
    where
        F: Future<Output = Result<(), CallError>> + Send + 'static,
    {
        Self { hook: Some(Box::new(move |peer| Box::pin(hook(peer)))), ..self }
    }

    /// The open connection, made now if there is none.
    ///
    /// # Errors
    /// The last attempt's error, once the backoff's patience has run out. A refused handshake and a
    /// denied permission are not tried again.
    pub async fn peer(&self) -> io::Result<Peer> {
        let now = || Instant::ZERO + self.origin.elapsed();
        let asked = now();
        let (peer, redial) = &mut *self.current.lock().await;
        if let Some(peer) = peer.as_ref().filter(|peer| peer.state() == State::Open) {
            return Ok(peer.clone());
        }
        let mut delay = redial.first_delay(asked, now())?;
        loop {
            tokio::time::sleep(delay).await;
            match self.attempt().await {
                Ok(new) => {
                    redial.handle_connected(now());
                    return Ok(peer.insert(new).clone());
                }
                Err(error) => delay = redial.next_delay(error, now())?,
            }
        }
    }

    async fn attempt(&self) -> io::Result<Peer> {
        let peer = super::connect(self.address.clone(), self.endpoint.clone()).await?;
        if let Some(hook) = &self.hook {
            hook(peer.clone()).await?;
        }
        Ok(peer)
    }
}

impl fmt::Debug for Reconnecting {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Reconnecting").field("address", &self.address).finish_non_exhaustive()
    }
}
