//! When a connection must be woken, and what it does then.

use core::time::Duration;

use super::engine::{Connection, Pace};
use super::event::State;
use super::machines::heartbeat::{Heartbeat, Verdict};
use super::parts::base::Base;
use crate::error::CloseReason;
use crate::time::Instant;

/// What a connection is waiting for the time of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Timer {
    /// Giving up on the handshake.
    Handshake,
    /// The first of our calls timing out.
    Call,
    /// The first deadline of the peer's calls.
    PeerCall,
    /// Giving up on a silent peer.
    Silence,
    /// The next ping or beat.
    Ping,
    /// Giving up on a peer that does not read.
    Stall,
    /// Closing an idle connection.
    Idle,
    /// Giving up on a graceful close.
    Close,
    /// Giving back the memory that a quiet connection does not need.
    Trim,
}

impl Timer {
    /// The timer's stable name, such as `peer_call`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Handshake => "handshake",
            Self::Call => "call",
            Self::PeerCall => "peer_call",
            Self::Silence => "silence",
            Self::Ping => "ping",
            Self::Stall => "stall",
            Self::Idle => "idle",
            Self::Close => "close",
            Self::Trim => "trim",
        }
    }

    /// Timers that are due together fire in this order.
    const ALL: [Self; 9] = [
        Self::Handshake,
        Self::Call,
        Self::PeerCall,
        Self::Silence,
        Self::Ping,
        Self::Stall,
        Self::Idle,
        Self::Close,
        Self::Trim,
    ];
}

impl Connection {
    /// When to call [`handle_timeout`](Self::handle_timeout) next.
    pub fn poll_timeout(&self) -> Option<Instant> {
        let mut first = Instant::NEVER;
        for timer in Timer::ALL {
            first = first.min(self.time_of(timer));
        }
        (first != Instant::NEVER && self.state() != State::Closed).then_some(first)
    }

    /// Every timer that is running, with its time.
    pub fn timers(&self) -> impl Iterator<Item = (Timer, Instant)> + '_ {
        Timer::ALL.into_iter().filter_map(|timer| Some((timer, self.timer(timer)?)))
    }

    /// Tells the connection the time. Calling it early or often does no harm.
    ///
    /// Give it what the transport has for it first, so that a reply which came in time counts.
    pub fn handle_timeout(&mut self, now: Instant) {
        if self.poll_timeout().is_none_or(|at| at > now.max(self.base.now)) {
            return self.advance(now);
        }
        self.receive(Pace::CatchUp);
        self.advance(now);
        for timer in Timer::ALL {
            if self.timer(timer).is_some_and(|at| at <= self.base.now) {
                self.fire(timer);
                self.heed_writer();
            }
        }
        self.settle();
    }

    fn timer(&self, timer: Timer) -> Option<Instant> {
        Some(self.time_of(timer))
            .filter(|at| *at != Instant::NEVER && self.state() != State::Closed)
    }

    /// Inlined so that `poll_timeout`, which a driver calls all the time, has no `match` left in it.
    #[inline(always)]
    fn time_of(&self, timer: Timer) -> Instant {
        let Base { terms, writer, activity, .. } = &self.base;
        let config = &terms.config;
        match timer {
            Timer::Handshake => writer.handshake().map(|handshake| handshake.deadline),
            Timer::Call => self.caller.next_deadline(),
            Timer::PeerCall => self.callee.next_deadline(),
            Timer::Silence => self.running_heartbeat().and_then(Heartbeat::give_up),
            Timer::Ping => self.running_heartbeat().map(Heartbeat::next_ping),
            Timer::Stall => writer.stuck_since().map(|since| since + config.stall_timeout),
            Timer::Idle if config.idle_timeout == Duration::MAX => None,
            Timer::Idle => self.is_idle().then(|| activity.last() + config.idle_timeout),
            Timer::Close => self.life.deadline(),
            Timer::Trim => activity.next_trim(),
        }
        .unwrap_or(Instant::NEVER)
    }

    fn fire(&mut self, timer: Timer) {
        let config = &self.base.terms.config;
        match timer {
            Timer::Handshake => {
                self.terminate(CloseReason::HandshakeTimeout(config.handshake_timeout()))
            }
            Timer::Call => self.caller.expire(&mut self.base),
            Timer::PeerCall => self.callee.expire(&mut self.base),
            Timer::Silence | Timer::Ping => self.tick_heartbeat(),
            Timer::Stall
                if !config.stall_timeout.is_zero() && self.callee.may_pause(&self.base) =>
            {
                self.base.writer.forgive_stall()
            }
            Timer::Stall => self.terminate(CloseReason::Stalled(config.stall_timeout)),
            Timer::Idle => self.terminate(CloseReason::IdleTimeout(config.idle_timeout)),
            Timer::Close => self.expire_closing(),
            Timer::Trim => self.trim(),
        }
    }

    /// A passive peer would leave pings unread, so it gets them only while it is sending to us and
    /// may be wondering whether we are there.
    #[inline]
    fn running_heartbeat(&self) -> Option<&Heartbeat> {
        let is_passive = self.base.terms.peer.as_ref().is_some_and(|peer| peer.passive);
        self.heartbeat
            .as_ref()
            .filter(|_| !is_passive || self.reader.buffered() > 0 || self.is_paused())
    }

    fn tick_heartbeat(&mut self) {
        // Silence proves nothing while we are not reading, or while the answer to our ping must
        // wait its turn behind a slow call.
        let is_excused = self.is_paused() || self.caller.is_in_line();
        let Some(heartbeat) = &mut self.heartbeat else { return };
        if is_excused {
            heartbeat.heard(self.base.now);
        }
        match heartbeat.tick(self.base.now) {
            // A dialect may have no ping to give just now; the next tick asks again.
            Some(Verdict::Ping) => _ = self.caller.ping(&mut self.base),
            Some(Verdict::GiveUp) => {
                let reason = CloseReason::HeartbeatTimeout(heartbeat.timeout);
                self.terminate(reason);
            }
            None => {}
        }
    }

    #[inline]
    fn is_idle(&self) -> bool {
        self.state() == State::Open
            && self.caller.is_idle()
            && self.callee.pending() + self.base.writer.output().len() == 0
    }

    #[inline]
    pub(super) fn trim_if_resting(&mut self) {
        if self.base.activity.may_trim_now()
            && self.base.writer.output().len() + self.reader.buffered() == 0
        {
            self.trim();
        }
    }

    fn trim(&mut self) {
        self.base.activity.note_trim();
        self.base.writer.shrink_to_fit();
        self.base.events.shrink_to_fit();
        self.reader.shrink_to_fit();
        self.caller.shrink_to_fit();
        self.callee.shrink_to_fit();
    }
}
