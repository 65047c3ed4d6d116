use std::collections::BTreeMap;

use hailwire::*;

use crate::support::*;
use crate::{call_frame, frame, open, open_with};

fn result<T: serde::de::DeserializeOwned>(conn: &mut Connection) -> (CallId, T) {
    let (id, result) = next_reply(conn);
    (id, result.unwrap().decode().unwrap())
}

#[test]
fn each_direction_has_its_own_ids() {
    let mut pair = open();
    let (up, down) =
        (pair.client.call("m", "up", T0).unwrap(), pair.server.call("m", "down", T0).unwrap());
    assert_eq!([up, down].map(u64::from), [1, 1]);
    pair.exchange();
    for end in [&mut pair.client, &mut pair.server] {
        let call = next_call(end);
        end.reply(call.id(), call.body(), T0).unwrap();
    }
    pair.exchange();
    assert_eq!(result(&mut pair.client), (up, "up".to_owned()));
    assert_eq!(result(&mut pair.server), (down, "down".to_owned()));
}

#[test]
fn events_and_replies_interleave_in_wire_order() {
    let mut pair = open();
    let ids = [1, 2].map(|n| pair.client.call("m", &n, T0).unwrap());
    pair.upstream();
    let calls = [(); 2].map(|()| next_call(&mut pair.server));
    pair.server.reply(calls[1].id(), &(), T0).unwrap();
    pair.server.notify("between", &(), T0).unwrap();
    pair.server.reply(calls[0].id(), &1, T0).unwrap();
    pair.downstream();
    assert_eq!(result(&mut pair.client), (ids[1], ()));
    assert!(
        matches!(pair.client.poll_event(), Some(Event::Notification(event)) if event.method() == "between")
    );
    assert_eq!(result(&mut pair.client), (ids[0], 1));
}

#[test]
fn late_reply_is_dropped_and_counted() {
    let mut pair = open();
    let id =
        pair.client.call_with("m", &(), CallOptions::default().with_timeout(secs(2)), T0).unwrap();
    pair.upstream();
    let call = next_call(&mut pair.server);
    assert_eq!(call.deadline(), Some(T0 + secs(2)));
    pair.server.reply(call.id(), &(), T0).unwrap();
    run_timers(&mut pair.client, T0 + secs(2));
    pair.exchange();
    assert_eq!(
        events(&mut pair.client),
        [Event::Reply { id, result: Err(CallError::TimedOut(secs(2))) }]
    );
    assert_eq!(events(&mut pair.server), []);
    let counters = pair.client.counters();
    assert_eq!(
        (counters.late_replies, counters.calls_timed_out, pair.client.state()),
        (1, 1, State::Open)
    );
}

#[test]
fn reply_that_came_in_time_wins_over_a_late_tick() {
    let mut pair = open();
    let id = pair.client.call("m", &(), T0).unwrap();
    pair.client.handle_input(&[frame(8, 0, b"\x01e", b""), frame(6, 1, b"", b"5")].concat(), T0);
    pair.client.handle_timeout(T0 + secs(31));
    assert!(matches!(pair.client.poll_event(), Some(Event::Notification(_))));
    assert_eq!(result(&mut pair.client), (id, 5));
}

#[test]
fn callers_deadline_stops_the_handler_and_reads_as_a_timeout() {
    let mut pair = open();
    let id =
        pair.client.call_with("m", &(), CallOptions::default().with_timeout(secs(2)), T0).unwrap();
    pair.upstream();
    let call = next_call(&mut pair.server);
    pair.now += secs(2);
    run_timers(&mut pair.server, pair.now);
    assert_eq!(events(&mut pair.server), [Event::Cancelled(call.id())]);
    pair.downstream();
    assert_eq!(next_reply(&mut pair.client), (id, Err(CallError::TimedOut(secs(2)))));
    assert_eq!(pair.client.counters().calls_timed_out, 1);
}

#[test]
fn cancel_and_reply_may_cross_in_either_order() {
    for cancel_arrives_first in [true, false] {
        let mut pair = open();
        let id = pair.client.call("m", &(), T0).unwrap();
        pair.upstream();
        let call = next_call(&mut pair.server);
        pair.client.cancel(id, T0);
        pair.client.cancel(id, T0);
        if cancel_arrives_first {
            pair.upstream();
            assert_eq!(events(&mut pair.server), [Event::Cancelled(call.id())]);
        }
        let expected = if cancel_arrives_first { Err(SendError::CallEnded) } else { Ok(()) };
        assert_eq!(pair.server.reply(call.id(), &(), T0), expected);
        pair.exchange();
        assert_eq!(
            events(&mut pair.client),
            [Event::Reply { id, result: Err(CallError::Cancelled) }]
        );
        assert_eq!((events(&mut pair.server), pair.server.incoming_calls()), (vec![], 0));
    }
}

#[test]
fn ids_wrap_past_zero() {
    let mut pair = open_with(Config::default().with_first_id(u64::from(u32::MAX) - 1));
    let ids = [0, 1, 2].map(|n| pair.client.call("m", &n, T0).unwrap());
    let bytes = pair.upstream();
    let wire_ids: Vec<_> =
        bytes.chunks(bytes.len() / 3).map(|call| hex::encode(&call[4..8])).collect();
    assert_eq!(wire_ids, ["fffffffe", "ffffffff", "00000001"]);
    while let Some(Event::Call(call)) = pair.server.poll_event() {
        pair.server.reply(call.id(), call.body(), T0).unwrap();
    }
    pair.downstream();
    assert_eq!([(); 3].map(|()| result(&mut pair.client)), [(ids[0], 0), (ids[1], 1), (ids[2], 2)]);
}

#[test]
fn repeated_id_waits_so_that_the_first_call_keeps_its_reply() {
    let mut pair = open();
    pair.server.handle_input(&[call_frame(0, b"1"), call_frame(0, b"2")].concat(), T0);
    for body in [b"1", b"2"] {
        let call = next_call(&mut pair.server);
        assert_eq!(pair.server.poll_event(), None);
        pair.server.reply(call.id(), call.body(), T0).unwrap();
        assert_eq!(take_output(&mut pair.server, T0), frame(6, 0, b"", body));
    }
}

#[test]
fn reply_that_cannot_be_sent_becomes_an_error_reply() {
    let mut pair = open_with(Config::default().with_max_frame(200));
    let mut answer = |reply: &dyn Fn(&mut Connection, IncomingId) -> Result<(), SendError>| {
        pair.client.call("m", &(), T0).unwrap();
        pair.upstream();
        let call = next_call(&mut pair.server);
        reply(&mut pair.server, call.id()).unwrap_err();
        pair.downstream();
        let (_, Err(CallError::Failed(failure))) = next_reply(&mut pair.client) else { panic!() };
        failure.kind()
    };
    assert_eq!(answer(&|conn, id| conn.reply(id, &"x".repeat(199), T0)), FailureKind::TooLarge);
    assert_eq!(
        answer(&|conn, id| conn.fail(id, &Failure::new("x".repeat(199)), T0)),
        FailureKind::TooLarge
    );
    assert_eq!(
        answer(&|conn, id| conn.reply(id, &BTreeMap::from([((), ())]), T0)),
        FailureKind::Internal
    );
}

#[test]
fn call_over_the_rate_limit_fails_under_its_own_id() {
    let mut pair = open_with(Config::default().with_rate_limit(2, secs(1)));
    let ids = [(); 3].map(|()| pair.client.call("m", &(), T0).unwrap());
    pair.upstream();
    assert_eq!(events(&mut pair.server).len(), 2);
    pair.downstream();
    let (id, Err(CallError::Failed(failure))) = next_reply(&mut pair.client) else { panic!() };
    assert_eq!((id, failure.kind()), (ids[2], FailureKind::RateLimited));
    assert_eq!(failure.message(), "over the limit of 2 calls in 1s (rate_limit)");
    pair.advance(secs(1));
    pair.client.call("m", &(), pair.now).unwrap();
    pair.upstream();
    next_call(&mut pair.server);
}

#[test]
fn what_a_dialect_cannot_do_is_a_local_error_that_writes_nothing() {
    let mut pair = open();
    let batch = Batch::new().call("m", &());
    assert_eq!(
        pair.client.call_batch(&batch, CallOptions::default(), T0),
        Err(SendError::Unsupported("batches"))
    );
    assert!(matches!(pair.client.call(&"m".repeat(256), &(), T0), Err(SendError::Unsupported(_))));
    assert_eq!((pair.client.output(), pair.client.outgoing_calls()), (&[][..], 0));
    assert_eq!(pair.client.call("m", &(), T0).map(u64::from), Ok(1));
}

#[test]
fn bytes_out_do_not_depend_on_how_bytes_in_are_split() {
    let stream =
        [call_frame(1, b"1"), frame(12, 7, b"", b""), frame(11, 1, b"", b""), call_frame(2, b"2")]
            .concat();
    let serve = |chunk| {
        let mut server = open().server;
        for bytes in stream.chunks(chunk) {
            server.handle_input(bytes, T0);
            while let Some(Event::Call(call)) = server.poll_event() {
                server.reply(call.id(), call.body(), T0).unwrap();
            }
        }
        server.output().to_vec()
    };
    let expected =
        [frame(6, 1, b"", b"1"), frame(13, 7, b"", b""), frame(6, 2, b"", b"2")].concat();
    (1..=stream.len()).for_each(|chunk| assert_eq!(serve(chunk), expected));
}
