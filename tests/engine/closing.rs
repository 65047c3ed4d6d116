use hailwire::*;

use crate::support::*;
use crate::{call_frame, frame, open};

#[test]
fn peers_death_ends_each_pending_call_once_in_order() {
    let mut pair = open();
    let ids: Vec<_> = (0..50).map(|_| pair.client.call("m", &(), T0).unwrap()).collect();
    pair.upstream();
    pair.client.handle_eof(T0);
    pair.client.handle_eof(T0);
    pair.client.abort(T0);
    let failed = ids
        .iter()
        .map(|&id| Event::Reply { id, result: Err(CallError::Closed(CloseReason::PeerClosed)) });
    assert_eq!(
        events(&mut pair.client),
        failed.chain([Event::Closed(CloseReason::PeerClosed)]).collect::<Vec<_>>()
    );
    assert_eq!(pair.client.call("m", &(), T0), Err(SendError::Closed(CloseReason::PeerClosed)));
    assert_eq!((pair.client.poll_timeout(), pair.client.wants_input()), (None, false));
}

#[test]
fn half_close_answers_flushes_and_then_closes() {
    let mut server = open().server;
    server.handle_input(&call_frame(1, b"1"), T0);
    server.handle_eof(T0);
    let call = next_call(&mut server);
    server.reply(call.id(), &2, T0 + secs(4)).unwrap();
    assert_eq!(events(&mut server), []);
    assert_eq!(take_output(&mut server, T0 + secs(4)), frame(6, 1, b"", b"2"));
    assert_eq!(events(&mut server), [Event::Closed(CloseReason::PeerClosed)]);
}

#[test]
fn graceful_close_finishes_calls_both_ways_refuses_new_ones_and_says_goodbye() {
    let mut pair = open();
    let accepted = pair.client.call("m", &(), T0).unwrap();
    pair.upstream();
    pair.server.close("upgrading", T0);
    let call = next_call(&mut pair.server);
    let refused = pair.client.call("m", &(), T0).unwrap();
    pair.exchange();
    let (id, Err(CallError::Failed(failure))) = next_reply(&mut pair.client) else { panic!() };
    assert_eq!((id, failure.kind()), (refused, FailureKind::Closing));

    pair.server.call("back", &(), T0).unwrap();
    pair.server.reply(call.id(), &(), T0).unwrap();
    pair.exchange();
    let back = next_call(&mut pair.client);
    assert!(matches!(next_reply(&mut pair.client), (id, Ok(_)) if id == accepted));
    assert_eq!(pair.server.state(), State::Closing);
    pair.client.reply(back.id(), &(), T0).unwrap();
    pair.exchange();
    assert!(matches!(
        &events(&mut pair.server)[..],
        [Event::Reply { result: Ok(_), .. }, Event::Closed(CloseReason::Local)]
    ));
    assert_eq!(events(&mut pair.client), [Event::Closed(CloseReason::Goodbye("upgrading".into()))]);
}

#[test]
fn handler_that_never_finishes_cannot_hold_up_a_close() {
    let mut pair = open();
    pair.client.call("m", &(), T0).unwrap();
    pair.upstream();
    let call = next_call(&mut pair.server);
    pair.server.close("now", T0);
    pair.advance(secs(4));
    assert_eq!(pair.server.state(), State::Closing);
    pair.advance(secs(1));
    assert!(
        events(&mut pair.server)
            .ends_with(&[Event::Cancelled(call.id()), Event::Closed(CloseReason::Local)])
    );
    let events = events(&mut pair.client);
    let [.., Event::Reply { result: Err(CallError::Failed(failure)), .. }, Event::Closed(reason)] =
        &events[..]
    else {
        panic!("{events:?}")
    };
    assert_eq!(
        (failure.kind(), reason),
        (FailureKind::Closing, &CloseReason::Goodbye("now".into()))
    );
}

#[test]
fn close_that_cannot_flush_says_so() {
    let mut client = open().client;
    client.notify("e", &(), T0).unwrap();
    client.close("", T0);
    run_timers(&mut client, T0 + secs(5));
    assert_eq!(events(&mut client), [Event::Closed(CloseReason::CloseTimeout(secs(5)))]);
}

#[test]
fn event_sent_just_before_an_early_close_is_delivered() {
    let mut pair = Pair::new(Hail::json(), Hail::json(), Default::default());
    pair.client.notify("e", &(), T0).unwrap();
    pair.client.close("", T0);
    pair.exchange();
    assert!(matches!(
        &events(&mut pair.server)[..],
        [Event::Open, Event::Notification(_), Event::Closed(CloseReason::Goodbye(_))]
    ));
}

#[test]
fn failed_write_still_reads_the_peers_last_words() {
    let mut client = open().client;
    let id = client.call("m", &(), T0).unwrap();
    client.handle_write_error("broken pipe", T0);
    assert!(client.wants_input() && client.output().is_empty());
    client.handle_input(
        &[frame(6, 1, b"", b"1"), frame(4, 0, b"", br#"{"reason":"bye"}"#)].concat(),
        T0,
    );
    assert!(matches!(next_reply(&mut client), (ended, Ok(_)) if ended == id));
    assert_eq!(events(&mut client), [Event::Closed(CloseReason::Goodbye("bye".into()))]);
}

#[test]
fn failed_write_with_no_last_words_closes_promptly() {
    let mut client = open().client;
    client.handle_write_error("broken pipe", T0);
    run_timers(&mut client, Instant::from_millis(250));
    assert_eq!(events(&mut client), [Event::Closed(CloseReason::Transport("broken pipe".into()))]);
}

#[test]
fn held_events_outlive_the_close() {
    let mut server = open().server;
    server.hold_notifications(true);
    server.handle_input(&frame(8, 0, b"\x01e", b""), T0);
    server.handle_eof(T0);
    assert_eq!((server.poll_event(), server.state()), (None, State::Closed));
    server.hold_notifications(false);
    assert!(matches!(&events(&mut server)[..], [Event::Notification(_), Event::Closed(_)]));
}
