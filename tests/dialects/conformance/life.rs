//! Opening, staying alive and closing.

use hailwire::frame::FrameErrorKind;
use hailwire::{CallError, CloseReason, Event, State};

use super::*;

pub fn call_made_before_opening_is_answered(wire: &Wire) {
    let mut pair = wire.unopened([quiet(), quiet()]);
    let id = wire.ask(&mut pair.client, "early");
    assert_eq!(pair.client.state() == State::Opening, wire.handshake);
    assert_eq!(holds(&Body::new(Default::default(), pair.upstream()), "early"), !wire.handshake);
    pair.exchange();
    assert_eq!(
        [pair.client.poll_event(), pair.server.poll_event()],
        [const { Some(Event::Open) }; 2]
    );
    let call = wire.expect_call(&mut pair.server, "early");
    wire.answer(&mut pair.server, &call, "in time");
    pair.exchange();
    expect_result(&mut pair.client, id, "in time");
}

pub fn silent_client_is_dropped(wire: &Wire) {
    let mut pair = wire.unopened([quiet(), quiet().with_idle_timeout(secs(60))]);
    run_timers(&mut pair.server, T0 + secs(60));
    let reason = match wire.handshake {
        true => CloseReason::HandshakeTimeout(secs(5)),
        false => CloseReason::IdleTimeout(secs(60)),
    };
    assert_eq!(events(&mut pair.server).pop(), Some(Event::Closed(reason)));
}

pub fn peer_death_ends_each_pending_call_once(wire: &Wire) {
    for dies_inside_a_frame in [false, true] {
        let mut pair = wire.open();
        let calls = ["first", "second"].map(|text| wire.deliver(&mut pair, text));
        wire.answer(&mut pair.server, &calls[0].1, "cut short");
        if dies_inside_a_frame {
            pair.client.handle_input(&pair.server.output()[..14], T0);
        }
        pair.client.handle_eof(T0);

        let mut heard = events(&mut pair.client);
        // Where the end of the stream also ends a line, half a line is a bad one.
        let skipped = heard.extract_if(.., |event| matches!(event, Event::Skipped(_))).count();
        let reason = pair.client.close_reason().unwrap().clone();
        let was_cut = matches!(&reason, CloseReason::Frame(error) if *error.kind() == FrameErrorKind::Truncated { held: 14 });
        assert!(was_cut || reason == CloseReason::PeerClosed);
        assert_eq!(was_cut || skipped == 1, dies_inside_a_frame);

        let ended = |(id, _)| Event::Reply { id, result: Err(CallError::Closed(reason.clone())) };
        assert_eq!(heard, [&calls.map(ended)[..], &[Event::Closed(reason.clone())]].concat());
        assert_eq!(wire.try_ask(&mut pair.client, "too late"), Err(SendError::Closed(reason)));
    }
}

pub fn end_of_input_still_lets_accepted_calls_be_answered(wire: &Wire) {
    let mut pair = wire.open();
    let ids = ["first", "second"].map(|text| (wire.ask(&mut pair.client, text), text));
    pair.upstream();
    pair.server.handle_eof(T0);
    for (call, (id, text)) in
        ids.map(|(_, text)| wire.expect_call(&mut pair.server, text)).iter().zip(ids)
    {
        wire.answer(&mut pair.server, call, text);
        pair.downstream();
        expect_result(&mut pair.client, id, text);
    }
    assert_eq!(events(&mut pair.server), [Event::Closed(CloseReason::PeerClosed)]);
}

pub fn graceful_close_finishes_the_calls_in_flight(wire: &Wire) {
    let mut pair = wire.open();
    let (id, call) = wire.deliver(&mut pair, "last");
    pair.client.close("done", T0);
    wire.answer(&mut pair.server, &call, "farewell");
    pair.exchange();
    expect_result(&mut pair.client, id, "farewell");
    pair.exchange();
    assert_eq!(events(&mut pair.client), [Event::Closed(CloseReason::Local)]);
    pair.server.handle_eof(T0);
    assert!(matches!(&events(&mut pair.server)[..], [Event::Closed(reason)] if reason.is_clean()));
}

fn bytes_sent(pair: &Pair) -> u64 {
    pair.client.counters().bytes_sent + pair.server.counters().bytes_sent
}

pub fn only_hail_sends_heartbeats_unasked(wire: &Wire) {
    let mut pair = wire.open_with(Default::default());
    let before = bytes_sent(&pair);
    pair.advance(secs(60));
    assert_eq!(bytes_sent(&pair) > before, wire.heartbeat == Heartbeat::AnsweredByDefault);
    assert_eq!([pair.client.state(), pair.server.state()], [State::Open; 2]);
}

/// Two ends that have been asked for heartbeats, and have been idle for a while.
fn beating(wire: &Wire) -> Pair {
    let config = Config::default().with_heartbeat(secs(1), secs(3));
    let mut pair = wire.open_with([config.clone(), config]);
    let before = bytes_sent(&pair);
    pair.advance(secs(10));
    assert_eq!(bytes_sent(&pair) > before, wire.heartbeat != Heartbeat::None);
    let heard = [events(&mut pair.client), events(&mut pair.server)].concat();
    assert!(heard.iter().all(|event| matches!(event, Event::Pong(_))), "{heard:?}");
    assert_eq!(heard.is_empty(), matches!(wire.heartbeat, Heartbeat::None | Heartbeat::OneWay));
    pair
}

pub fn heartbeat_keeps_a_live_peer_and_finds_a_dead_one(wire: &Wire) {
    let mut pair = beating(wire);
    run_timers(&mut pair.client, pair.now + secs(4));
    if wire.heartbeat == Heartbeat::None {
        assert!(matches!(pair.client.ping(pair.now), Err(SendError::Unsupported(_))));
        assert_eq!(pair.client.state(), State::Open);
    } else {
        let dead = Event::Closed(CloseReason::HeartbeatTimeout(secs(3)));
        assert_eq!(events(&mut pair.client), [dead]);
    }
}

pub fn waking_from_sleep_is_not_the_peers_death(wire: &Wire) {
    let mut pair = beating(wire);
    pair.now += secs(3600);
    pair.client.handle_timeout(pair.now);
    pair.server.handle_timeout(pair.now);
    pair.advance(secs(10));
    assert_eq!([pair.client.state(), pair.server.state()], [State::Open; 2]);
}
