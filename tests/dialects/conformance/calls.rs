//! Every reply finds its own call.

use hailwire::{CallError, Event, Failure, FailureKind, SendError};

use super::*;

pub fn overlapping_calls_get_their_own_replies(wire: &Wire) {
    let mut pair = wire.open();
    let mut calls =
        Vec::from(["first", "second", "third"].map(|text| (wire.deliver(&mut pair, text), text)));
    for ((_, call), text) in calls.iter().rev() {
        let is_held = wire.replies_in_order && *text != "first";
        wire.answer(&mut pair.server, call, text);
        assert_eq!(pair.downstream().is_empty(), is_held);
    }
    if !wire.replies_in_order {
        calls.reverse();
    }
    calls.iter().for_each(|((id, _), text)| expect_result(&mut pair.client, *id, text));
}

pub fn failure_of_any_kind_ends_only_its_call(wire: &Wire) {
    use FailureKind::*;
    let mut pair = wire.open();
    for kind in [
        Application,
        UnknownMethod,
        BadParams,
        BadRequest,
        Internal,
        Cancelled,
        TimedOut,
        Busy,
        RateLimited,
        Forbidden,
        TooLarge,
        Closing,
    ] {
        let (id, call) = wire.deliver(&mut pair, "doomed");
        pair.server.fail(call.id(), &Failure::of(kind, "it \"broke\"\n✗"), T0).unwrap();
        pair.downstream();
        let (failed, Err(CallError::Failed(failure))) = next_reply(&mut pair.client) else {
            panic!("{kind:?} did not arrive as a failure");
        };
        assert_eq!(failed, id);
        // Some daemons have fixed words for some kinds. sqry then moves ours to the data.
        let is_kept = failure.message() == "it \"broke\"\n✗"
            || failure.data().is_some_and(|data| holds(data, "✗"));
        assert!(is_kept || matches!(kind, UnknownMethod | RateLimited | Forbidden), "{failure:?}");
    }
    wire.assert_usable(&mut pair);
}

pub fn late_reply_is_dropped_and_shifts_nothing(wire: &Wire) {
    let mut pair = wire.open();
    let (slow, call) = wire.deliver(&mut pair, "slow");
    run_timers(&mut pair.client, T0 + secs(30));
    assert_eq!(next_reply(&mut pair.client), (slow, Err(CallError::TimedOut(secs(30)))));
    wire.answer(&mut pair.server, &call, "late");
    wire.assert_usable(&mut pair);
    assert_eq!(pair.client.counters().late_replies, 1);
}

pub fn cancel_and_reply_may_cross(wire: &Wire) {
    for cancel_arrives_first in [false, true] {
        let mut pair = wire.open();
        let (id, call) = wire.deliver(&mut pair, "unwanted");
        pair.client.cancel(id, T0);
        assert_eq!(next_reply(&mut pair.client), (id, Err(CallError::Cancelled)));
        if cancel_arrives_first {
            pair.upstream();
        }
        let was_told = events(&mut pair.server) == [Event::Cancelled(call.id())];
        let sent = pair.server.reply(call.id(), &(wire.result)("late"), T0);
        assert_eq!(sent, if was_told { Err(SendError::CallEnded) } else { Ok(()) });
        wire.assert_usable(&mut pair);
    }
}

pub fn ids_wrap_without_reaching_the_wrong_call(wire: &Wire) {
    let last = *wire.open().client.rules().ids.end();
    let mut pair = wire.open_with([quiet().with_first_id(last - 2), quiet()]);
    let texts = ["#one", "#two", "#three", "#four", "#five"];
    for ((id, call), text) in texts.map(|text| (wire.deliver(&mut pair, text), text)) {
        wire.answer(&mut pair.server, &call, text);
        pair.downstream();
        expect_result(&mut pair.client, id, text);
    }
}

pub fn duplicate_id_leaves_the_first_call_its_reply(wire: &Wire) {
    let (mut pair, mut twin) = (wire.open(), wire.open());
    let (id, first) = wire.deliver(&mut pair, "original");
    assert_eq!(wire.ask(&mut twin.client, "duplicate"), id);
    pair.server.handle_input(twin.client.output(), T0);
    // A server that answers calls as they come would get to the duplicate first.
    let answer_new_calls = |server: &mut Connection| {
        for event in events(server) {
            let Event::Call(call) = event else { panic!("{event:?}") };
            wire.answer(server, &call, "duplicate");
        }
    };
    answer_new_calls(&mut pair.server);
    wire.answer(&mut pair.server, &first, "original");
    answer_new_calls(&mut pair.server);
    assert!(holds(&Body::new(Default::default(), pair.downstream()), "duplicate"));
    expect_result(&mut pair.client, id, "original");
}

pub fn each_direction_has_its_own_ids(wire: &Wire) {
    let mut pair = wire.open();
    let (ours, upward) = wire.deliver(&mut pair, "upward");
    if !wire.server_calls {
        let refused = wire.try_ask(&mut pair.server, "downward");
        return assert!(
            matches!(refused, Err(SendError::Unsupported(_))) && pair.downstream().is_empty()
        );
    }
    // A handshake may have spent the client's first id.
    let theirs: Vec<_> =
        (0..u64::from(ours)).map(|_| wire.ask(&mut pair.server, "downward")).collect();
    assert_eq!(theirs.last(), Some(&ours));
    pair.downstream();
    for id in theirs {
        let call = wire.expect_call(&mut pair.client, "downward");
        wire.answer(&mut pair.client, &call, "from the client");
        pair.upstream();
        expect_result(&mut pair.server, id, "from the client");
    }
    wire.answer(&mut pair.server, &upward, "from the server");
    pair.downstream();
    expect_result(&mut pair.client, ours, "from the server");
}

pub fn event_between_a_call_and_its_reply_is_not_the_reply(wire: &Wire) {
    let mut pair = wire.open();
    if let Ok(id) = pair.client.subscribe(true, T0) {
        pair.exchange();
        assert!(matches!(next_reply(&mut pair.client), (answered, Ok(_)) if answered == id));
    }
    let (id, call) = wire.deliver(&mut pair, "asked");
    let sent =
        pair.server.notify("changed", &json!({ "request_id": 1, "id": 1, "text": "news" }), T0);
    wire.answer(&mut pair.server, &call, "answered");
    pair.downstream();
    if wire.events {
        let Some(Event::Notification(event)) = pair.client.poll_event() else { panic!("{sent:?}") };
        assert!(event.method() == "changed" && holds(event.body(), "news"));
    } else {
        assert!(matches!(sent, Err(SendError::Unsupported(_))));
    }
    expect_result(&mut pair.client, id, "answered");
}
