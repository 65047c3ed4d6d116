//! One event to many clients, with none of them able to hold up the rest.

use alloc::vec::Vec;

use super::{Hub, Lag};
use crate::codec::{Body, ByRef, CodecError, Encode, Format, Writer};
use crate::connection::{Connection, State};
use crate::error::{CloseReason, SendError};
use crate::method::{Callable, usage};
use crate::service::Peer;
use crate::time::Instant;

impl Hub {
    /// Sends an event to every subscriber, and says how many took it. It never waits: a subscriber
    /// with no room is dealt with as [`Lag`] says. The body is encoded once for each format in use.
    ///
    /// # Errors
    /// If the event cannot be sent to any subscriber: the dialect has no events, or the body cannot
    /// be encoded or is too large. A subscriber whose own limit alone is too low has lost the event.
    pub fn broadcast<P, T>(&self, topic: T, body: &P) -> Result<usize, SendError>
    where
        P: Encode + ?Sized,
        T: Callable<P, usage::Notify>,
    {
        self.broadcast_where(topic, body, |_| true)
    }

    /// Like [`broadcast`](Self::broadcast), to the subscribers that `filter` picks.
    ///
    /// # Errors
    /// As for [`broadcast`](Self::broadcast).
    pub fn broadcast_where<P, T>(
        &self,
        topic: T,
        body: &P,
        mut filter: impl FnMut(&Peer) -> bool,
    ) -> Result<usize, SendError>
    where
        P: Encode + ?Sized,
        T: Callable<P, usage::Notify>,
    {
        self.send_where(topic.wire_name(), &ByRef(body), &mut filter)
    }

    fn send_where(
        &self,
        name: &str,
        body: &dyn Encode,
        filter: &mut dyn FnMut(&Peer) -> bool,
    ) -> Result<usize, SendError> {
        let listens = |conn: &Connection| conn.state() == State::Open && conn.is_subscribed();
        let (audience, mut forms) = (self.audience(), Forms { value: body, encoded: Vec::new() });
        let (mut sent, mut refused) = (0, Vec::new());
        for peer in audience.iter().filter(|peer| filter(peer)) {
            let mut core = peer.shared.lock();
            let format = core.conn.rules().format;
            if listens(&core.conn) && forms.get(format).is_none() {
                drop(core);
                forms.encoded.push((format, Body::from_value(format, body)));
                core = peer.shared.lock();
            }
            if !listens(&core.conn) {
                continue;
            }
            let now = peer.shared.now(&core);
            match core.conn.notify(name, &forms, now) {
                Ok(()) => sent += 1,
                Err(SendError::Blocked { .. }) => self.miss(&mut core.conn, now),
                Err(error) => refused.push((peer, error)),
            }
            core.touch();
        }
        if sent == 0
            && let Some((_, error)) = refused.pop()
        {
            return Err(error);
        }
        refused
            .into_iter()
            // A client that can be sent no events has not fallen behind.
            .filter(|(_, error)| !matches!(error, SendError::Unsupported(_)))
            .for_each(|(peer, _)| peer.shared.act(|core, now| self.miss(&mut core.conn, now)));
        Ok(sent)
    }

    fn miss(&self, conn: &mut Connection, now: Instant) {
        if self.0.config.lag == Lag::Close || conn.report_lost(now).is_err() {
            conn.terminate(CloseReason::Lagged(conn.config().max_output));
        }
    }
}

/// One body in each format that a subscriber has, encoded with no connection locked.
struct Forms<'a> {
    value: &'a dyn Encode,
    encoded: Vec<(Format, Result<Body, CodecError>)>,
}

impl Forms<'_> {
    fn get(&self, wanted: Format) -> Option<&Result<Body, CodecError>> {
        self.encoded.iter().find(|(format, _)| *format == wanted).map(|(_, body)| body)
    }
}

impl Encode for Forms<'_> {
    fn encode(&self, writer: &mut Writer<'_>) -> Result<(), CodecError> {
        let body = self.get(writer.format()).filter(|body| writer.agrees_with(body));
        let Some(body) = body else { return self.value.encode(writer) };
        writer.write_trusted(body.as_ref().map_err(Clone::clone)?.as_bytes());
        Ok(())
    }
}
