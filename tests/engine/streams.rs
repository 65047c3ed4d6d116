use hailwire::*;

use crate::support::*;
use crate::{frame, open_with};

/// A window of 1,000 bytes takes ten of these: 36 bytes, and 64 for being an item.
const ITEM: &str = "0123456789012345678901234567890123";

fn start(paced: bool) -> (Pair, CallId, IncomingId) {
    let mut pair = open_with(Config::default().with_stream_window(1000).without_heartbeat());
    let id =
        pair.client.call_with("m", &(), CallOptions::default().with_stream(paced), T0).unwrap();
    pair.upstream();
    let call = next_call(&mut pair.server).id();
    (pair, id, call)
}

fn fill(pair: &mut Pair, call: IncomingId) -> usize {
    let sent = (0..).take_while(|_| pair.server.send_item(call, ITEM, pair.now).is_ok()).count();
    pair.downstream();
    sent
}

#[test]
fn paced_stream_moves_only_as_its_reader_does() {
    let (mut pair, id, call) = start(true);
    assert_eq!(fill(&mut pair, call), 10);
    let items = events(&mut pair.client);
    pair.advance(secs(600));
    assert_eq!((items.len(), fill(&mut pair, call)), (10, 0));
    for item in &items[..5] {
        let Event::Item { body, .. } = item else { panic!() };
        pair.client.consume_item(id, body, pair.now);
    }
    pair.upstream();
    assert_eq!(events(&mut pair.server), [Event::Writable]);
    assert_eq!(fill(&mut pair, call), 5);
}

#[test]
fn plain_call_gives_credit_as_its_items_are_polled() {
    let (mut pair, _, call) = start(false);
    for _ in 0..3 {
        assert_eq!(fill(&mut pair, call), 10);
        assert_eq!(events(&mut pair.client).len(), 10);
        pair.upstream();
        events(&mut pair.server);
    }
}

#[test]
fn paced_stream_times_out_between_items_and_not_overall() {
    let (mut pair, id, call) = start(true);
    for _ in 0..3 {
        pair.advance(secs(29));
        pair.server.send_item(call, ITEM, pair.now).unwrap();
        pair.downstream();
        let Some(Event::Item { body, .. }) = pair.client.poll_event() else { panic!() };
        pair.client.consume_item(id, &body, pair.now);
    }
    pair.advance(secs(30));
    assert_eq!(next_reply(&mut pair.client), (id, Err(CallError::TimedOut(secs(30)))));
    assert_eq!(events(&mut pair.server), [Event::Cancelled(call)]);
}

#[test]
fn streaming_past_the_window_closes() {
    let (mut pair, _, call) = start(true);
    fill(&mut pair, call);
    pair.client.handle_input(&frame(9, 1, b"", b"1"), T0);
    assert!(
        pair.client
            .close_reason()
            .unwrap()
            .to_string()
            .contains("window of 1000 bytes (stream_window)")
    );
}

#[test]
fn reader_may_pause_for_any_time_unless_more_than_its_stream_piles_up() {
    for is_flooded in [false, true] {
        let (mut pair, _, call) = start(true);
        pair.server.send_item(call, ITEM, T0).unwrap();
        while is_flooded && pair.server.notify("note", ITEM, T0).is_ok() {}
        run_timers(&mut pair.server, T0 + secs(3600));
        let stalled = CloseReason::Stalled(secs(30));
        assert_eq!(pair.server.close_reason(), is_flooded.then_some(&stalled));
    }
}
