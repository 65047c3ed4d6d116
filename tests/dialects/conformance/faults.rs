//! Frames that are large, stray or damaged.

use hailwire::frame::{EncodeError, FrameErrorKind};
use hailwire::{CallError, CloseReason, Event};

use super::*;

const CAP: usize = 1024;

pub fn large_frame_arrives_whole_one_byte_at_a_time(wire: &Wire) {
    let (mut pair, text) = (wire.open(), "é網🦦".repeat(8 << 10));
    wire.ask(&mut pair.client, &text);
    for byte in pair.client.output() {
        assert_eq!(pair.server.poll_event(), None);
        pair.server.handle_input(&[*byte], T0);
    }
    wire.expect_call(&mut pair.server, &text);
}

pub fn oversize_call_is_refused_and_writes_nothing(wire: &Wire) {
    assert_eq!(wire.open().client.rules().framing.max_frame(), wire.max_frame);
    let mut pair = wire.open_with([quiet().with_max_frame(CAP), quiet()]);
    let refused = wire.try_ask(&mut pair.client, &"x".repeat(CAP));
    assert!(matches!(refused, Err(SendError::Frame(EncodeError::TooLarge { limit: CAP, .. }))));
    assert_eq!(pair.upstream(), b"");
    wire.assert_usable(&mut pair);
}

pub fn oversize_reply_becomes_an_error_reply(wire: &Wire) {
    let mut pair = wire.open_with([quiet(), quiet().with_max_frame(CAP)]);
    let (id, call) = wire.deliver(&mut pair, "much, please");
    let refused = pair.server.reply(call.id(), &(wire.result)(&"x".repeat(CAP)), T0);
    assert!(matches!(refused, Err(SendError::Frame(_))));
    pair.downstream();
    let (failed, result) = next_reply(&mut pair.client);
    assert!(matches!(result, Err(CallError::Failed(why)) if why.message().contains("max_frame")));
    assert_eq!(failed, id);
    wire.assert_usable(&mut pair);
}

pub fn oversize_input_closes_and_ends_every_call(wire: &Wire) {
    // The frame comes from another server, since hail's would have been told of the cap.
    let mut lax = wire.open();
    let (_, call) = wire.deliver(&mut lax, "much, please");
    wire.answer(&mut lax.server, &call, &"x".repeat(2 * CAP));

    let mut pair = wire.open_with([quiet().with_max_frame(CAP), quiet()]);
    let (id, _) = wire.deliver(&mut pair, "little, please");
    pair.client.handle_input(&lax.server.output()[..CAP + 2], T0);
    let (failed, Err(CallError::Closed(CloseReason::Frame(error)))) = next_reply(&mut pair.client)
    else {
        panic!("the call did not end with a framing error");
    };
    use FrameErrorKind::{LineTooLong, TooLarge};
    assert!(matches!(error.kind(), TooLarge { limit: CAP, .. } | LineTooLong { limit: CAP }));
    assert_eq!((failed, events(&mut pair.client)), (id, vec![Event::Closed(error.into())]));
}

pub fn stray_output_is_shown_and_spares_the_frames_before_it(wire: &Wire) {
    let mut pair = wire.open();
    let [(before, first), (after, second)] =
        ["before", "after"].map(|text| wire.deliver(&mut pair, text));
    wire.answer(&mut pair.server, &first, "before");
    let mut stream = take_output(&mut pair.server, T0);
    stream.extend(b"Listening on port 8080\r\n");
    wire.answer(&mut pair.server, &second, "after");
    stream.extend(pair.server.output());

    pair.client.handle_input(&stream, T0);
    expect_result(&mut pair.client, before, "before");
    let shown = match pair.client.poll_event() {
        Some(Event::Skipped(error)) if wire.skips_lines => {
            expect_result(&mut pair.client, after, "after");
            error.to_string()
        }
        Some(Event::Reply { id, result: Err(CallError::Closed(CloseReason::Frame(error))) })
            if id == after && !wire.skips_lines =>
        {
            error.to_string()
        }
        other => panic!("{other:?}"),
    };
    assert!(shown.contains("\"List"), "{shown}");
}

pub fn damaged_frames_never_panic_or_lose_a_call(wire: &Wire) {
    let mut sample = wire.open();
    wire.ask(&mut sample.client, "a text of some length");
    let upward = sample.upstream();
    let call = next_call(&mut sample.server);
    wire.answer(&mut sample.server, &call, "another such text");
    let downward = sample.downstream();

    for (at, mask) in (0..upward.len().max(downward.len())).flat_map(|at| [(at, 1), (at, 0x80)]) {
        let mut pair = wire.open();
        let id = wire.ask(&mut pair.client, "pending");
        for (conn, frame) in [(&mut pair.server, &upward), (&mut pair.client, &downward)] {
            let mut damaged = frame.clone();
            damaged[at % frame.len()] ^= mask;
            conn.handle_input(&damaged, T0);
            conn.handle_eof(T0);
            run_timers(conn, T0 + secs(60));
        }
        assert!(matches!(events(&mut pair.server).last(), Some(Event::Closed(_))));
        let heard = events(&mut pair.client);
        let ends =
            heard.iter().filter(|event| matches!(event, Event::Reply { id: of, .. } if *of == id));
        assert!(ends.count() == 1 && matches!(heard.last(), Some(Event::Closed(_))), "{heard:?}");
    }
}
