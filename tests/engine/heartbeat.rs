use std::time::Duration;

use hailwire::*;

use crate::support::*;
use crate::{open, open_with};

#[test]
fn idle_connection_lives_for_an_hour_and_knows_its_round_trip() {
    let mut pair = open();
    pair.advance(secs(3600));
    assert_eq!([pair.client.state(), pair.server.state()], [State::Open; 2]);
    assert_eq!(events(&mut pair.client), vec![Event::Pong(Duration::ZERO); 720]);
    pair.client.ping(pair.now).unwrap();
    pair.now += secs(2);
    pair.exchange();
    assert_eq!(pair.client.round_trip(), Some(secs(2)));
}

#[test]
fn dead_peer_ends_pending_calls_after_fifteen_seconds() {
    let mut client = open().client;
    let id = client.call("m", &(), T0).unwrap();
    run_timers(&mut client, Instant::from_millis(14_999));
    assert_eq!(events(&mut client), []);
    client.handle_timeout(T0 + secs(15));
    let reason = CloseReason::HeartbeatTimeout(secs(15));
    let failed = Event::Reply { id, result: Err(CallError::Closed(reason.clone())) };
    assert_eq!(events(&mut client), [failed, Event::Closed(reason)]);
}

#[test]
fn waking_from_sleep_probes_again_before_giving_up() {
    for ping_was_out in [false, true] {
        let mut pair = open();
        if ping_was_out {
            run_timers(&mut pair.client, T0 + secs(5));
            take_output(&mut pair.client, T0 + secs(5));
        }
        pair.now += secs(3600);
        pair.client.handle_timeout(pair.now);
        pair.server.handle_timeout(pair.now);
        pair.advance(secs(60));
        assert_eq!([pair.client.state(), pair.server.state()], [State::Open; 2]);
    }
}

#[test]
fn large_frame_on_a_slow_link_is_not_a_dead_peer() {
    let mut pair = open();
    pair.client.notify("e", &"x".repeat(100), T0).unwrap();
    // The transport takes it all at once and then dribbles it, so the sender sees no progress.
    for byte in take_output(&mut pair.client, T0) {
        pair.now += secs(1);
        pair.server.handle_input(&[byte], pair.now);
        pair.server.handle_timeout(pair.now);
        pair.downstream();
        pair.client.handle_timeout(pair.now);
        pair.client.consume_output(usize::MAX, pair.now);
    }
    assert!(matches!(&events(&mut pair.server)[..], [Event::Notification(_)]));
    assert_eq!(pair.client.state(), State::Open);
}

#[test]
fn heartbeats_do_not_wait_for_a_handler() {
    let mut pair = open_with(Config::default().with_call_timeout(Duration::MAX));
    pair.client.call("m", &(), T0).unwrap();
    pair.upstream();
    let call = next_call(&mut pair.server);
    pair.advance(secs(600));
    assert_eq!(pair.server.reply(call.id(), &(), pair.now), Ok(()));
    assert_eq!(pair.client.state(), State::Open);
}

#[test]
fn passive_client_is_neither_pinged_nor_given_up() {
    let mut server =
        Pair::open_with(Hail::json(), [Config::default().with_passive(true), Config::default()])
            .server;
    run_timers(&mut server, T0 + secs(3600));
    assert_eq!(
        (server.state(), server.output(), server.poll_timeout()),
        (State::Open, &[][..], None)
    );
}

#[test]
fn idle_timeout_spares_a_connection_with_a_call_in_flight() {
    let mut pair = open_with(Config::default().without_heartbeat().with_idle_timeout(secs(3)));
    pair.client.call("m", &(), T0).unwrap();
    pair.advance(secs(20));
    let call = next_call(&mut pair.server);
    pair.server.reply(call.id(), &(), pair.now).unwrap();
    pair.advance(secs(2));
    assert_eq!(pair.server.state(), State::Open);
    pair.advance(secs(1));
    assert_eq!(pair.server.close_reason(), Some(&CloseReason::IdleTimeout(secs(3))));
}

#[test]
fn full_transport_that_takes_more_shows_life_and_one_with_room_does_not() {
    let silent = CloseReason::HeartbeatTimeout(secs(15));
    for (taken, reason) in [(1, None), (usize::MAX, Some(&silent))] {
        let mut client = open().client;
        for second in 1..=20 {
            let now = T0 + secs(second);
            run_timers(&mut client, now);
            _ = client.notify("e", &(), now);
            client.consume_output(taken, now);
        }
        assert_eq!(client.close_reason(), reason);
    }
}

#[test]
fn heartbeat_of_a_quiet_connection_needs_no_second_wake_up_to_trim() {
    let mut pair = open();
    pair.advance(secs(5));
    assert_eq!(events(&mut pair.client), [Event::Pong(Duration::ZERO)]);
    assert_eq!(pair.client.poll_timeout(), Some(T0 + secs(10)));

    // Anything else keeps its buffers for a second, in case more follows.
    pair.client.notify("e", &(), pair.now).unwrap();
    pair.upstream();
    assert_eq!(events(&mut pair.client), []);
    assert_eq!(pair.client.poll_timeout(), Some(T0 + secs(6)));
}

#[test]
#[cfg(feature = "yerd")]
fn slow_call_is_not_silence_where_the_pong_must_wait_behind_it() {
    let config = Config::default().with_heartbeat(secs(5), secs(15)).with_call_timeout(secs(600));
    let mut pair = Pair::open_with(dialect::yerd::Yerd::new(), [config, Config::default()]);
    pair.client.call("list_sites", &(), T0).unwrap();
    pair.advance(secs(300));
    assert_eq!(pair.client.state(), State::Open);

    let call = next_call(&mut pair.server).id();
    pair.server.reply(call, &(), pair.now).unwrap();
    pair.downstream();
    run_timers(&mut pair.client, pair.now + secs(30));
    assert_eq!(pair.client.close_reason(), Some(&CloseReason::HeartbeatTimeout(secs(15))));
}
