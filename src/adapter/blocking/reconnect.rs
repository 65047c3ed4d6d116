use std::boxed::Box;
use std::{fmt, io, thread};

use super::Peer;
use crate::adapter::net::{Address, Redial};
use crate::adapter::system_now;
use crate::connection::State;
use crate::error::CallError;
use crate::service::{Backoff, Endpoint, Lock};

type Hook = Box<dyn Fn(&Peer) -> Result<(), CallError> + Send + Sync>;

/// A client that connects again when its server has gone.
///
/// Ask it for the [`peer`](Self::peer) each time that you need one. Calls that were in flight on an
/// earlier connection fail there, and are never sent again.
pub struct Reconnecting {
    address: Address,
    endpoint: Endpoint,
    hook: Hook,
    current: Lock<(Option<Peer>, Redial)>,
}

impl Reconnecting {
    /// A client that has not connected yet.
    pub fn new(
        address: impl Into<Address>,
        endpoint: impl Into<Endpoint>,
        backoff: Backoff,
    ) -> Self {
        let current = Lock::new((None, Redial::new(backoff)));
        Self {
            address: address.into(),
            endpoint: endpoint.into(),
            hook: Box::new(|_| Ok(())),
            current,
        }
    }

    /// Runs `hook` after each handshake and before anyone is given the peer, as to subscribe again.
    /// If it fails, so has that attempt.
    #[must_use]
    pub fn on_connect(
        self,
        hook: impl Fn(&Peer) -> Result<(), CallError> + Send + Sync + 'static,
    ) -> Self {
        Self { hook: Box::new(hook), ..self }
    }

    /// The open connection, made now if there is none.
    ///
    /// # Errors
    /// The last attempt's error, once the backoff's patience has run out. A refused handshake and a
    /// denied permission are not tried again.
    pub fn peer(&self) -> io::Result<Peer> {
        let asked = system_now();
        let (peer, redial) = &mut *self.current.lock();
        if let Some(peer) = peer.as_ref().filter(|peer| peer.state() == State::Open) {
            return Ok(peer.clone());
        }
        let mut delay = redial.first_delay(asked, system_now())?;
        loop {
            thread::sleep(delay);
            match self.attempt() {
                Ok(new) => {
                    redial.handle_connected(system_now());
                    return Ok(peer.insert(new).clone());
                }
                Err(error) => delay = redial.next_delay(error, system_now())?,
            }
        }
    }

    fn attempt(&self) -> io::Result<Peer> {
        let peer = super::connect(&self.address, self.endpoint.clone())?;
        (self.hook)(&peer)?;
        Ok(peer)
    }
}

impl fmt::Debug for Reconnecting {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Reconnecting").field("address", &self.address).finish_non_exhaustive()
    }
}
