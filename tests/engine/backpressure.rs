use hailwire::codec::Raw;
use hailwire::*;

use crate::support::*;
use crate::{call_frame, frame, open, open_with};

#[test]
fn sender_is_blocked_at_the_limit_and_told_when_there_is_room() {
    let mut pair = open_with(Config::default().with_max_output(100));
    pair.client.notify("e", &"x".repeat(500), T0).unwrap();
    let blocked = pair.client.notify("e", &(), T0).unwrap_err();
    assert!(blocked.to_string().ends_with("the limit of 100 is reached (max_output)"));
    pair.client.consume_output(pair.client.output().len() - 100, T0);
    assert_eq!(events(&mut pair.client), []);
    pair.client.consume_output(1, T0);
    assert_eq!(events(&mut pair.client), [Event::Writable]);
    assert_eq!(pair.client.notify("e", &(), T0), Ok(()));
}

#[test]
fn caller_is_told_when_a_slot_is_free() {
    let mut pair = open_with(Config::default().with_max_in_flight(1));
    let id = pair.client.call("m", &(), T0).unwrap();
    pair.client.call("m", &(), T0).unwrap_err();
    pair.client.cancel(id, T0);
    assert_eq!(
        events(&mut pair.client),
        [Event::Reply { id, result: Err(CallError::Cancelled) }, Event::Writable]
    );
}

#[test]
fn replies_cancels_and_pings_get_past_the_limit_on_handlers() {
    let mut server = open_with(Config::default().with_max_in_flight(1)).server;
    server.handle_input(
        &[call_frame(1, b"1"), call_frame(2, b"2"), call_frame(3, b"3")].concat(),
        T0,
    );
    let first = next_call(&mut server);
    let id = server.call("back", &(), T0).unwrap();
    take_output(&mut server, T0);
    server.handle_input(
        &[frame(11, 2, b"", b""), frame(12, 9, b"", b""), frame(6, 1, b"", b"0")].concat(),
        T0,
    );
    assert_eq!(next_reply(&mut server).0, id);
    assert_eq!((server.poll_event(), take_output(&mut server, T0)), (None, frame(13, 9, b"", b"")));
    server.reply(first.id(), &(), T0).unwrap();
    assert_eq!(next_call(&mut server).decode(), Ok(3));
}

#[test]
fn end_that_awaits_a_reply_refuses_a_flood_instead_of_not_reading() {
    let mut server =
        open_with(Config::default().with_max_in_flight(2).with_max_backlog(1000)).server;
    let id = server.call("back", &(), T0).unwrap();
    let flood: Vec<_> = (1..=100).flat_map(|id| call_frame(id, b"0")).collect();
    server.handle_input(&[flood, frame(6, 1, b"", b"0")].concat(), T0);
    assert!(
        matches!(&events(&mut server)[..], [Event::Call(_), Event::Call(_), Event::Reply { id: ended, .. }] if *ended == id)
    );
    assert_eq!((server.incoming_calls(), server.counters().calls_refused), (6, 94));
    assert!(
        String::from_utf8_lossy(server.output())
            .contains("over the limit of 2 calls in flight (max_in_flight)")
    );
}

#[test]
fn held_events_and_the_calls_behind_them_come_in_wire_order() {
    let mut server = open().server;
    // Feeding twice with no poll between decodes ahead, so the hold has to take events back.
    for bytes in [
        frame(8, 0, b"\x01a", b""),
        frame(8, 0, b"\x01b", b""),
        call_frame(1, b""),
        frame(8, 0, b"\x01c", b""),
    ] {
        server.handle_input(&bytes, T0);
    }
    let mut names = Vec::new();
    while let Some(event) = server.poll_event() {
        names.push(match &event {
            Event::Notification(event) => event.method().to_owned(),
            Event::Call(call) => call.method().to_owned(),
            other => panic!("{other:?}"),
        });
        server.hold_notifications(true);
        assert_eq!(server.poll_event(), None);
        server.hold_notifications(false);
    }
    assert_eq!(names, ["a", "b", "m", "c"]);
}

#[test]
fn call_passes_held_events_while_we_await_a_reply() {
    let mut server = open().server;
    server.hold_notifications(true);
    server.handle_input(&[frame(8, 0, b"\x01a", b""), call_frame(1, b"")].concat(), T0);
    assert_eq!(server.poll_event(), None);
    server.call("back", &(), T0).unwrap();
    next_call(&mut server);
}

/// Feeds `frame`s for as long as the server wants them, answering each call with 10 kB.
fn flood(server: &mut Connection, frame: impl Fn(u32) -> Vec<u8>) {
    for id in 1..1_000_000 {
        if !server.wants_input() {
            return;
        }
        server.handle_input(&frame(id), T0);
        while let Some(Event::Call(call)) = server.poll_event() {
            server.reply(call.id(), &Raw([b'1'; 10_000]), T0).unwrap();
        }
    }
    panic!("the server never stopped reading");
}

#[test]
fn peer_that_never_reads_costs_bounded_memory_and_is_closed() {
    for bytes in [|id| call_frame(id, b"0"), |id| frame(12, id, b"", b"")] {
        let mut server = open().server;
        flood(&mut server, bytes);
        assert!(server.output().len() < (1 << 20) + 10_014);
        run_timers(&mut server, T0 + secs(30));
        assert_eq!(events(&mut server), [Event::Closed(CloseReason::Stalled(secs(30)))]);
    }
}

#[test]
fn driver_that_feeds_on_regardless_closes_the_connection() {
    let mut server =
        open_with(Config::default().with_max_frame(10_000).with_max_backlog(1000)).server;
    flood(&mut server, |id| call_frame(id, b"0"));
    (0..1000).for_each(|id| server.handle_input(&call_frame(id, b"0"), T0));
    assert_eq!(events(&mut server), [Event::Closed(CloseReason::Flooded(11_000))]);
}

#[test]
fn any_progress_restarts_the_stall_timer() {
    let mut client = open_with(Config::default().without_heartbeat()).client;
    client.notify("e", &(), T0).unwrap();
    client.consume_output(1, T0 + secs(29));
    run_timers(&mut client, T0 + secs(58));
    assert_eq!(client.state(), State::Open);
    run_timers(&mut client, T0 + secs(59));
    assert_eq!(client.close_reason(), Some(&CloseReason::Stalled(secs(30))));
}

#[test]
fn lost_events_are_reported_once_there_is_room_and_before_the_next() {
    let mut pair = open_with(Config::default().with_max_output(10));
    pair.server.notify("a", &(), T0).unwrap();
    (0..3).for_each(|_| pair.server.report_lost(T0).unwrap());
    assert_eq!(pair.server.counters().events_lost, 3);
    pair.exchange();
    pair.server.notify("b", &(), T0).unwrap();
    pair.exchange();
    assert!(matches!(
        &events(&mut pair.client)[..],
        [Event::Notification(_), Event::Lost(3), Event::Notification(_)]
    ));
}

#[test]
fn calls_wait_while_unsent_replies_fill_max_output() {
    let reply = frame(6, 1, b"", b"0");
    for is_caller in [false, true] {
        let config = Config::default().with_max_output(reply.len()).with_max_in_flight(2);
        let mut server = open_with(config).server;
        if is_caller {
            server.call("back", &(), T0).unwrap();
            take_output(&mut server, T0);
        }
        server.handle_input(&[1, 2, 3, 4].map(|id| call_frame(id, b"0")).concat(), T0);
        while let Some(Event::Call(call)) = server.poll_event() {
            server.reply(call.id(), &0, T0).unwrap();
        }
        // An end that makes calls goes on until its unsent replies are `max_in_flight`.
        assert_eq!(server.output().len(), reply.len() * if is_caller { 2 } else { 1 });
        take_output(&mut server, T0);
        next_call(&mut server);
    }
}

#[test]
fn replies_that_are_decoded_ahead_do_not_keep_the_input_buffer() {
    let mut client = open().client;
    (0..3).for_each(|_| _ = client.call("m", &(), T0).unwrap());
    client.handle_input(&[1, 2, 3].map(|id| frame(6, id, b"", b"0")).concat(), T0);
    client.handle_input(b"\x89", T0);
    let bodies = [(); 3].map(|()| next_reply(&mut client).1.unwrap().into_bytes());
    assert!(bodies[1..].iter().all(|body| body.is_unique()));
}
