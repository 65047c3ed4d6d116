//! Users' own endpoints, tasks and hubs.

use std::cell::Cell;
use std::future::{pending, poll_fn};
use std::rc::Rc;
use std::task::Poll;

use hailwire::dialect::jsonrpc::JsonRpc;
use hailwire::frame::{ByteOrder, Framing};
use hailwire::service::LocalRouter;
use hailwire::sim::{Fault, Halt, Happening, Simulation};
use hailwire::{Config, Endpoint, Event, Hail, Hub, Instant, Method, Router, Side, State};

use crate::{ECHO, echo_server, ms};

const WAIT: Method<u64, u64> = Method::new("wait");

fn waiting_server(sim: &Simulation) -> Endpoint {
    let router = Router::with_state(sim.clock()).on_async(WAIT, |cx, millis| async move {
        cx.state().sleep(ms(millis)).await;
        Ok(millis)
    });
    Endpoint::new(Hail::json()).with_router(router)
}

#[test]
fn an_hour_of_heartbeats_keeps_a_connection_open() {
    let mut sim = Simulation::new(0);
    let (client, _) = sim.connect(Hail::json(), Hail::json());
    sim.advance(ms(3_600_000)).unwrap();
    let pongs = sim.trace().events(Side::Client).filter(|(_, e)| matches!(e, Event::Pong(_)));
    assert_eq!((pongs.count(), client.peer().state()), (720, State::Open));
    assert!(!sim.trace().is_truncated());
}

#[test]
fn handlers_sleep_in_virtual_time_and_run_side_by_side() {
    let mut sim = Simulation::new(0);
    let (client, _) = sim.connect(Hail::json(), waiting_server(&sim));
    let tasks = [20_000, 300].map(|millis| {
        let (peer, clock) = (client.peer().clone(), sim.clock());
        sim.spawn(async move { (peer.call(WAIT, &millis).await, clock.now()) })
    });
    let outcomes = tasks.map(|task| sim.run(task).unwrap());
    assert_eq!(outcomes, [20_000, 300].map(|millis| (Ok(millis), Instant::from_millis(millis))));
}

#[test]
fn a_timeout_drops_its_future_which_cancels_the_call() {
    let mut sim = Simulation::new(0);
    let ((client, _), clock) = (sim.connect(Hail::json(), waiting_server(&sim)), sim.clock());
    assert_eq!(sim.run(clock.timeout(ms(100), client.peer().call(WAIT, &50))), Ok(Some(Ok(50))));
    assert_eq!(sim.run(clock.timeout(ms(100), client.peer().call(WAIT, &500))), Ok(None));
    sim.advance(ms(0)).unwrap();
    let last = sim.trace().events(Side::Server).last();
    assert!(matches!(last, Some((at, Event::Cancelled(_))) if at == Instant::from_millis(150)));
}

#[test]
fn handlers_need_not_be_send() {
    let calls = Rc::new(Cell::new(0));
    let router = LocalRouter::local(calls.clone()).on(ECHO, |cx, text| {
        cx.state().set(cx.state().get() + 1);
        Ok(text)
    });
    let mut sim = Simulation::new(0);
    let (client, _) = sim.connect(Hail::cbor(), Endpoint::new(Hail::json()).with_router(router));
    assert_eq!(sim.run(client.peer().call(ECHO, &"hi".into())), Ok(Ok("hi".into())));
    assert_eq!(calls.get(), 1);
}

#[test]
fn a_stalled_subscriber_of_a_hub_holds_up_nobody() {
    let (mut sim, hub) = (Simulation::new(0), Hub::default());
    let server = echo_server().with_config(Config::default().with_max_output(256));
    let ends: Vec<_> =
        (0..20).map(|_| sim.connect(Hail::json(), hub.admit(&server, None).unwrap())).collect();
    for (client, _) in &ends {
        sim.run(client.peer().subscribe()).unwrap().unwrap();
    }
    sim.apply(&ends[7].1, Fault::Buffer(0));
    for tick in 0..50 {
        hub.broadcast("tick", &tick).unwrap();
        sim.advance(ms(10)).unwrap();
    }
    sim.apply(&ends[7].1, Fault::Buffer(1024));
    sim.advance(ms(10)).unwrap();

    let (mut seen, mut lost) = ([0; 20], [0; 20]);
    for entry in sim.trace().entries() {
        match entry.what() {
            Happening::Event(Event::Notification(_)) => seen[entry.connection()] += 1,
            Happening::Event(Event::Lost(count)) => lost[entry.connection()] += count,
            _ => {}
        }
    }
    assert!((0..20).all(|client| seen[client] + lost[client] == 50), "{seen:?} {lost:?}");
    assert!((0..20).all(|client| (lost[client] > 0) == (client == 7)), "{lost:?}");
    assert!(sim.trace().to_text().contains("client 19"));

    ends[3].0.peer().abort();
    sim.advance(ms(0)).unwrap();
    assert_eq!(hub.clients().len(), 19);
}

#[test]
fn frames_of_an_unknown_wire_are_traced_undecoded() {
    let dialect = JsonRpc::new().with_framing(Framing::length_prefix(ByteOrder::Big));
    let mut sim = Simulation::new(0);
    let (client, _) = sim.connect(dialect.clone(), dialect);
    sim.run(client.peer().call("anything", &())).unwrap().unwrap_err();
    let sent = sim.trace().entries().iter().filter_map(|entry| match entry.what() {
        Happening::Sent { bytes, record, .. } => Some((bytes[4], record.is_some())),
        _ => None,
    });
    assert_eq!(sent.collect::<Vec<_>>(), [(b'{', false); 2]);
}

#[test]
fn a_future_that_cannot_finish_is_reported() {
    let mut sim = Simulation::new(0).with_time_limit(ms(60_000));
    assert_eq!(sim.run(pending::<()>()), Err(Halt::Stuck));
    let spin = poll_fn(|cx| {
        cx.waker().wake_by_ref();
        Poll::<()>::Pending
    });
    assert_eq!(sim.run(spin), Err(Halt::Spinning));
    sim.connect(Hail::json(), Hail::json());
    assert_eq!(sim.run(pending::<()>()), Err(Halt::TimeLimit(ms(60_000))));
}

#[test]
fn a_full_trace_does_not_stop_the_simulation() {
    let mut sim = Simulation::new(0);
    let (client, _) = sim.connect(Hail::json(), echo_server());
    let text = "x".repeat(1 << 20);
    for _ in 0..4 {
        assert!(sim.run(client.peer().call(ECHO, &text)).unwrap().unwrap() == text);
    }
    assert!(sim.trace().is_truncated());
}
