//! Work whose cost for each unit should not depend on `plan.size`. All of it is in memory.

use std::task::{Context, Waker};

use hailwire::hub::HubConfig;
use hailwire::service::Session;
use hailwire::{Config, Connection, Dialect, Endpoint, Event, Hail, Hub, Instant, Side, Topic};
use harness::{Echo, Outcome, Plan};

use crate::engine::{Pair, carry};

/// Each step makes a call and answers one of those in flight. Picking it at random denies the
/// tables the locality that the oldest or the newest would give them.
pub fn in_flight(plan: &Plan) -> Outcome {
    let mut pair = Pair::open(Hail::json(), Config::default().with_max_in_flight(plan.size));
    let (mut echo, mut waiting, mut seed) = (Echo::sample(), Vec::new(), 1);
    for _ in 1..plan.size {
        pair.call(&echo);
        pair.serve(|_, call, _| waiting.push(call.id()));
    }
    plan.measure(|lap| {
        while lap.start() {
            pair.call(&echo);
            pair.serve(|server, call, now| {
                waiting.push(call.id());
                let id = waiting.swap_remove(random_below(waiting.len(), &mut seed));
                server.reply(id, &call.decode::<Echo>().unwrap(), now).unwrap();
            });
            pair.collect(|reply| {
                echo = reply.decode().unwrap();
                lap.finish();
            });
        }
        assert_eq!(pair.client.outgoing_calls(), plan.size - 1);
        echo.check();
    })
}

/// Knuth's linear congruential generator.
fn random_below(bound: usize, seed: &mut u64) -> usize {
    *seed = seed.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
    (((*seed >> 32) * bound as u64) >> 32) as usize
}

/// A call of `plan.size` bytes of text, with the server asked for an event after every byte.
pub fn decode(plan: &Plan, dialect: impl Dialect + Clone) -> Outcome {
    let mut pair = Pair::open(dialect, Config::default());
    let params = ["x".repeat(plan.size)];
    plan.measure(|lap| {
        while lap.start() {
            pair.call(&params);
            let Pair { client, server, now } = &mut pair;
            for byte in client.output().chunks(1) {
                server.handle_input(byte, *now);
                if let Some(Event::Call(call)) = server.poll_event() {
                    assert!(call.decode::<[String; 1]>().unwrap() == params);
                    server.reply(call.id(), &(), *now).unwrap();
                }
            }
            client.consume_output(client.output().len(), *now);
            pair.collect(|_| lap.finish());
            assert_eq!(lap.in_flight(), 0);
        }
    })
}

/// One event to `plan.size` subscribers, and then each one's output taken.
pub fn broadcast(plan: &Plan) -> Outcome {
    const NEWS: Topic<Echo> = Topic::new("news");

    let hub = Hub::new(HubConfig::default().with_max_clients(plan.size));
    let (endpoint, echo) = (Endpoint::new(Hail::json()), Echo::sample());
    let sessions: Vec<_> =
        (0..plan.size).map(|_| subscriber(hub.admit(&endpoint, None).unwrap())).collect();
    plan.measure(|lap| {
        while lap.start() {
            assert_eq!(hub.broadcast(NEWS, &echo).unwrap(), plan.size);
            for session in &sessions {
                session.with_connection(|server| {
                    assert!(!server.output().is_empty());
                    server.consume_output(server.output().len(), Instant::ZERO);
                });
            }
            lap.finish();
        }
    })
}

/// The server's end of a connection whose client has subscribed.
fn subscriber(endpoint: Endpoint) -> Session {
    let now = Instant::ZERO;
    let mut session = Session::new(Side::Server, endpoint, now);
    let mut client = Connection::client(Hail::json(), Config::default(), now);
    client.subscribe(true, now).unwrap();
    for _ in 0..2 {
        session.with_connection(|server| carry(&mut client, server, now));
        assert!(session.poll(&mut Context::from_waker(Waker::noop())).is_pending());
        session.with_connection(|server| carry(server, &mut client, now));
        while client.poll_event().is_some() {}
    }
    session
}
