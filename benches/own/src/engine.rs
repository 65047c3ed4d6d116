//! Two engines in memory, on one thread and a virtual clock.

use std::time::Duration;

use hailwire::codec::{DecodeOwned, Encode, Format};
use hailwire::{Body, Call, Config, Connection, Dialect, Event, Hail, Instant, State};
use harness::{Echo, Outcome, Plan};

/// The clock moves on with each call, so that no two deadlines are the same.
const TICK: Duration = Duration::from_micros(1);

pub struct Pair {
    pub client: Connection,
    pub server: Connection,
    pub now: Instant,
}

impl Pair {
    /// Two ends that have shaken hands.
    pub fn open(dialect: impl Dialect + Clone, config: Config) -> Self {
        let now = Instant::ZERO;
        let client = Connection::client(dialect.clone(), config.clone(), now);
        let mut pair = Self { client, server: Connection::server(dialect, config, now), now };
        pair.wait(Duration::ZERO);
        pair
    }

    /// Lets time pass with no calls, and delivers what the ends say of their own accord.
    pub fn wait(&mut self, time: Duration) {
        self.now += time;
        for _ in 0..2 {
            carry(&mut self.client, &mut self.server, self.now);
            while self.server.poll_event().is_some() {}
            carry(&mut self.server, &mut self.client, self.now);
            while self.client.poll_event().is_some() {}
        }
        assert_eq!((self.client.state(), self.server.state()), (State::Open, State::Open));
    }

    #[inline]
    pub fn call(&mut self, params: &impl Encode) {
        self.now += TICK;
        self.client.call("echo", params, self.now).unwrap();
    }

    /// Gives the server the calls made so far.
    #[inline]
    pub fn serve(&mut self, mut handle: impl FnMut(&mut Connection, Call, Instant)) {
        carry(&mut self.client, &mut self.server, self.now);
        while let Some(event) = self.server.poll_event() {
            let Event::Call(call) = event else { panic!("the server got {event:?}") };
            handle(&mut self.server, call, self.now);
        }
    }

    /// Has the server decode each call as a `T`, and answer with that.
    #[inline]
    pub fn echo<T: Encode + DecodeOwned>(&mut self) {
        self.serve(|server, call, now| {
            server.reply(call.id(), &call.decode::<T>().unwrap(), now).unwrap();
        });
    }

    /// Gives the client the replies made so far.
    #[inline]
    pub fn collect(&mut self, mut take: impl FnMut(Body)) {
        carry(&mut self.server, &mut self.client, self.now);
        while let Some(event) = self.client.poll_event() {
            let Event::Reply { result, .. } = event else { panic!("the client got {event:?}") };
            take(result.unwrap());
        }
    }
}

/// What a driver does between two sleeps: it looks at the timers, and moves the output.
#[inline]
pub fn carry(from: &mut Connection, to: &mut Connection, now: Instant) {
    from.handle_timeout(now);
    to.handle_input(from.output(), now);
    from.consume_output(from.output().len(), now);
}

pub fn typed(plan: &Plan, dialect: impl Dialect + Clone) -> Outcome {
    let (mut pair, mut echo) = (Pair::open(dialect, Config::default()), Echo::sample());
    plan.measure(|lap| {
        while lap.start() {
            pair.call(&echo);
            while lap.in_flight() < plan.size && lap.start() {
                pair.call(&echo);
            }
            pair.echo::<Echo>();
            pair.collect(|reply| {
                echo = reply.decode().unwrap();
                lap.finish();
            });
            assert_eq!(lap.in_flight(), 0);
        }
        echo.check();
    })
}

/// The same bytes, never decoded, so that all the cost is the engine's.
pub fn raw(plan: &Plan) -> Outcome {
    let mut pair = Pair::open(Hail::json(), Config::default());
    let body = Body::from_value(Format::Json, &Echo::sample()).unwrap();
    plan.measure(|lap| {
        while lap.start() {
            pair.call(&body);
            while lap.in_flight() < plan.size && lap.start() {
                pair.call(&body);
            }
            pair.echo::<Body>();
            pair.collect(|reply| {
                assert_eq!(reply, body);
                lap.finish();
            });
            assert_eq!(lap.in_flight(), 0);
        }
    })
}
