//! No reply reaches the wrong call.

use hailwire::codec::Raw;
use hailwire::dialect::jsonrpc::JsonRpc;
use hailwire::{CallError, Config, Event, Side, State};

use crate::script::*;
use crate::support::{Pair, T0, events, run_timers, secs};

fn call_with_id(id: &str) -> String {
    format!(r#"{{"jsonrpc":"2.0","id":{id},"method":"m"}}"#)
}

fn reply_with_id(id: impl std::fmt::Display, result: &str) -> String {
    format!(r#"{{"jsonrpc":"2.0","id":{id},"result":{result}}}"#)
}

#[track_caller]
fn assert_echoed(server: &mut hailwire::Connection, ids: &[&str]) {
    let calls: Vec<_> = ids.iter().map(|id| the_call(hear(server, call_with_id(id)))).collect();
    for (call, id) in calls.iter().zip(ids) {
        server.reply(call.id(), &Raw("{}"), T0).unwrap();
        assert_eq!(said(server), [reply_with_id(id, "{}")]);
    }
}

#[test]
fn ids_of_the_peer_are_told_apart_and_echoed_exactly() {
    let ids = [
        "0",
        "1",
        "\"1\"",
        "\"\"",
        "-1",
        "9007199254740992",
        "9007199254740993",
        "18446744073709551615",
        "-9223372036854775808",
    ];
    pairs().iter_mut().for_each(|pair| assert_echoed(&mut pair.server, &ids));
}

#[test]
fn plain_jsonrpc_also_echoes_the_ids_that_it_discourages() {
    let ids = ["null", "null", "1.5", "1.0", "1e2", "-0", "18446744073709551616"];
    assert_echoed(&mut server(JsonRpc::new()), &ids);
}

#[test]
fn string_id_does_not_answer_a_numbered_call() {
    for Pair { mut client, .. } in pairs() {
        let id = u64::from(client.call("m", &(), T0).unwrap());
        the_skip(hear(&mut client, reply_with_id(format!("\"{id}\""), "1")));
        assert_eq!(text(&the_reply(hear(&mut client, reply_with_id(id, "2"))).unwrap()), "2");
    }
}

#[test]
fn our_ids_wrap_before_they_leave_32_bits() {
    let config = Config::default().with_first_id(i32::MAX as u64);
    let mut conn = start(Side::Client, JsonRpc::new(), config);
    conn.call("m", &(), T0).unwrap();
    conn.call("m", &(), T0).unwrap();
    assert_eq!(said(&mut conn), ["2147483647", "1"].map(call_with_id));
}

#[test]
fn each_direction_has_its_own_ids() {
    for Pair { mut client, .. } in pairs().into_iter().take(3) {
        let ours = client.call("m", &(), T0).unwrap();
        let id = u64::from(ours).to_string();
        said(&mut client);
        let theirs = the_call(hear(&mut client, call_with_id(&id)));
        client.reply(theirs.id(), &Raw("{}"), T0).unwrap();
        assert_eq!(said(&mut client), [reply_with_id(&id, "{}")]);
        let events = hear(&mut client, reply_with_id(&id, "7"));
        assert!(matches!(events[..], [Event::Reply { id, result: Ok(_) }] if id == ours));
    }
}

#[test]
fn repeated_id_does_not_take_over_the_first_reply() {
    for Pair { mut server, .. } in pairs() {
        let first = the_call(hear(&mut server, call_with_id("5")));
        assert_eq!(hear(&mut server, call_with_id("5")), []);
        server.reply(first.id(), &Raw(r#"{"n":1}"#), T0).unwrap();
        let second = the_call(events(&mut server));
        server.reply(second.id(), &Raw(r#"{"n":2}"#), T0).unwrap();
        assert_eq!(said(&mut server), [r#"{"n":1}"#, r#"{"n":2}"#].map(|n| reply_with_id(5, n)));
    }
}

#[test]
fn late_reply_is_dropped_and_counted() {
    for Pair { mut client, .. } in pairs() {
        let id = u64::from(client.call("m", &(), T0).unwrap());
        said(&mut client);
        run_timers(&mut client, T0 + secs(30));
        assert_eq!(the_reply(events(&mut client)), Err(CallError::TimedOut(secs(30))));
        assert_eq!(hear(&mut client, reply_with_id(id, "{}")), []);
        assert_eq!((client.counters().late_replies, client.state()), (1, State::Open));
    }
}

#[test]
fn cancel_and_reply_may_cross() {
    for mut pair in pairs() {
        let id = pair.client.call("m", &(), T0).unwrap();
        pair.upstream();
        let call = the_call(events(&mut pair.server));
        pair.server.reply(call.id(), &(), T0).unwrap();
        pair.client.cancel(id, T0);
        pair.exchange();
        assert_eq!(the_reply(events(&mut pair.client)), Err(CallError::Cancelled));
        assert_eq!(events(&mut pair.server), []);
        assert_eq!(pair.client.counters().late_replies, 1);
    }
}
