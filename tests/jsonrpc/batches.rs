//! Batches between two ends, and their limits.

use hailwire::dialect::jsonrpc::JsonRpc;
use hailwire::dialect::sqry::Sqry;
use hailwire::{Batch, CallError, CallOptions, Config, Event, FailureKind, SendError, Side};

use crate::script::*;
use crate::support::{Pair, T0, events, next_call, next_reply};

fn batch_of(calls: usize) -> String {
    let calls = (1..=calls).map(|id| format!(r#"{{"jsonrpc":"2.0","id":{id},"method":"m"}}"#));
    format!("[{}]", calls.collect::<Vec<_>>().join(","))
}

fn pairs_that_batch(server: &Config) -> [Pair; 2] {
    let configs = || [Config::default(), server.clone()];
    [Pair::open_with(JsonRpc::new(), configs()), Pair::open_with(Sqry::new(), configs())]
}

#[test]
fn batch_is_one_frame_each_way() {
    let mut pair = Pair::open(JsonRpc::new());
    let batch = Batch::new().call("a", &[1]).notify("b", &()).call("c", &());
    let ids = pair.client.call_batch(&batch, CallOptions::default(), T0).unwrap();
    let expected = r#"[{"jsonrpc":"2.0","id":1,"method":"a","params":[1]},{"jsonrpc":"2.0","method":"b"},{"jsonrpc":"2.0","id":2,"method":"c"}]"#;
    assert_eq!(pair.upstream().trim_ascii_end(), expected.as_bytes());

    let events = events(&mut pair.server);
    let [Event::Call(a), Event::Notification(_), Event::Call(c)] = &events[..] else {
        panic!("{events:?}");
    };
    pair.server.reply(c.id(), "C", T0).unwrap();
    assert_eq!(pair.server.output(), b"");
    pair.server.reply(a.id(), "A", T0).unwrap();
    let expected =
        r#"[{"jsonrpc":"2.0","id":1,"result":"A"},{"jsonrpc":"2.0","id":2,"result":"C"}]"#;
    assert_eq!(pair.downstream().trim_ascii_end(), expected.as_bytes());
    for (id, expected) in ids.into_iter().zip(["A", "C"]) {
        let (answered, result) = next_reply(&mut pair.client);
        assert_eq!((answered, result.unwrap().decode()), (id, Ok(expected)));
    }
    assert_eq!(said(&mut pair.client), NOTHING);
}

#[test]
fn batch_over_the_limit_runs_nothing_and_gets_one_error() {
    for Pair { mut server, .. } in pairs_that_batch(&Config::default().with_max_batch(3)) {
        let reason = "a batch is over the limit of 3 elements (max_batch)";
        assert_eq!(the_skip(hear(&mut server, batch_of(4))).message(), reason);
        let [answer] = said(&mut server).try_into().unwrap();
        assert!(answer.starts_with(r#"{"jsonrpc":"2.0","id":null,"error":{"code":-32600"#));
        assert!(answer.contains(reason), "{answer}");
        assert_eq!(hear(&mut server, batch_of(3)).len(), 3);
    }
}

#[test]
fn our_own_batch_over_the_limit_is_not_sent() {
    let mut conn = start(Side::Client, JsonRpc::new(), Config::default().with_max_batch(1));
    let batch = Batch::new().call("a", &()).call("b", &());
    let error = conn.call_batch(&batch, CallOptions::default(), T0).unwrap_err();
    assert!(matches!(error, SendError::OverLimit { setting: "max_batch", limit: 1, .. }));
    assert_eq!(conn.output(), b"");
}

#[test]
fn batch_with_more_calls_than_may_be_in_flight_is_served_in_turn() {
    for Pair { mut server, .. } in pairs_that_batch(&Config::default().with_max_in_flight(2)) {
        server.handle_input(&framed(&server, batch_of(5)), T0);
        for number in 1..=5 {
            let call = next_call(&mut server);
            server.reply(call.id(), &number, T0).unwrap();
        }
        let replies = (1..=5).map(|n| format!(r#"{{"jsonrpc":"2.0","id":{n},"result":{n}}}"#));
        assert_eq!(said(&mut server), [format!("[{}]", replies.collect::<Vec<_>>().join(","))]);
    }
}

#[test]
fn result_that_would_burst_the_frame_fails_alone() {
    for mut pair in pairs_that_batch(&Config::default().with_max_frame(600)) {
        let batch = Batch::new().call("a", &()).call("b", &());
        pair.client.call_batch(&batch, CallOptions::default(), T0).unwrap();
        pair.upstream();
        let [a, b] = [(); 2].map(|()| next_call(&mut pair.server).id());
        pair.server.reply(a, &"x".repeat(300), T0).unwrap();
        pair.server.reply(b, &"x".repeat(300), T0).unwrap_err();
        pair.downstream();
        assert_eq!(next_reply(&mut pair.client).1.unwrap().len(), 302);
        let second = next_reply(&mut pair.client).1;
        assert!(matches!(second, Err(CallError::Failed(it)) if it.kind() == FailureKind::TooLarge));
    }
}

#[test]
fn lsp_and_mcp_have_no_batches() {
    for Pair { mut client, mut server, .. } in pairs().into_iter().skip(1).take(2) {
        let sent = client.call_batch(&Batch::new().call("a", &()), CallOptions::default(), T0);
        assert_eq!(sent, Err(SendError::Unsupported("batches")));
        assert!(the_skip(hear(&mut server, batch_of(1))).message().contains("batches"));
        assert_eq!(said(&mut server), NOTHING);
    }
}
