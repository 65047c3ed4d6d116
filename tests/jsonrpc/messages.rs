//! The literal bytes of plain JSON-RPC, and the forms of a message that all four dialects read.

use hailwire::codec::Raw;
use hailwire::dialect::jsonrpc::JsonRpc;
use hailwire::frame::{ByteOrder, Framing, Header};
use hailwire::{CallError, CloseReason, Config, Connection, Event, Failure, SendError};

use crate::script::*;
use crate::support::{Pair, T0, events, take_output};

#[test]
fn calls_and_events_have_these_bytes() {
    let mut conn = client(JsonRpc::new());
    conn.call("add", &(1, 2), T0).unwrap();
    conn.call("a \"b\"", &(), T0).unwrap();
    conn.notify("tick", &Raw("{\"b\":1,\r\n\"a\":2}\n"), T0).unwrap();
    conn.notify("tock", &None::<u8>, T0).unwrap();
    let expected = r#"{"jsonrpc":"2.0","id":1,"method":"add","params":[1,2]}
{"jsonrpc":"2.0","id":2,"method":"a \"b\""}
{"jsonrpc":"2.0","method":"tick","params":{"b":1,  "a":2}}
{"jsonrpc":"2.0","method":"tock"}
"#;
    assert_eq!(str::from_utf8(&take_output(&mut conn, T0)).unwrap(), expected);
}

#[test]
fn replies_have_these_bytes() {
    let mut conn = server(JsonRpc::new());
    let [a, b, c] = [1, 2, 3].map(|id| {
        the_call(hear(&mut conn, format!(r#"{{"jsonrpc":"2.0","id":{id},"method":"m"}}"#)))
    });
    conn.reply(c.id(), &(), T0).unwrap();
    conn.fail(b.id(), &Failure::new("no"), T0).unwrap();
    conn.fail(a.id(), &Failure::new("full").with_code(28).with_data(&["/srv"]), T0).unwrap();
    let expected = [
        r#"{"jsonrpc":"2.0","id":3,"result":null}"#,
        r#"{"jsonrpc":"2.0","id":2,"error":{"code":-32000,"message":"no"}}"#,
        r#"{"jsonrpc":"2.0","id":1,"error":{"code":28,"message":"full","data":["/srv"]}}"#,
    ];
    assert_eq!(said(&mut conn), expected);
}

#[test]
fn subscriptions_and_losses_have_these_bytes() {
    let mut pair = Pair::open(JsonRpc::new());
    for (id, method, subscribed) in [(1, "rpc.subscribe", true), (2, "rpc.unsubscribe", false)] {
        pair.client.subscribe(subscribed, T0).unwrap();
        let call = format!("{{\"jsonrpc\":\"2.0\",\"id\":{id},\"method\":\"{method}\"}}\n");
        let reply = format!("{{\"jsonrpc\":\"2.0\",\"id\":{id},\"result\":null}}\n");
        assert_eq!((pair.upstream(), pair.downstream()), (call.into(), reply.into()));
        assert!(the_reply(events(&mut pair.client)).is_ok());
        assert_eq!(pair.server.is_subscribed(), subscribed);
    }
    pair.server.report_lost(T0).unwrap();
    let lost = b"{\"jsonrpc\":\"2.0\",\"method\":\"rpc.lost\",\"params\":{\"count\":1}}\n";
    assert_eq!(pair.downstream(), lost);
    assert_eq!(events(&mut pair.client), [Event::Lost(1)]);
}

#[test]
fn only_plain_jsonrpc_has_subscriptions() {
    for mut pair in pairs().into_iter().skip(1) {
        assert_eq!(pair.client.subscribe(true, T0), Err(SendError::Unsupported("subscriptions")));
        assert!(pair.server.is_subscribed() && pair.server.report_lost(T0).is_err());
    }
}

#[test]
fn what_the_wire_cannot_say_is_a_local_error() {
    for Pair { mut client, .. } in pairs() {
        for scalar in ["1", "\"text\"", "true"] {
            let error = client.call("m", &Raw(scalar), T0).unwrap_err();
            assert!(error.to_string().contains("parameters must be an object"), "{error}");
        }
        assert!(matches!(client.call("m", &Raw("{},\"id\":9"), T0), Err(SendError::Codec(_))));
        assert!(matches!(client.call("", &(), T0), Err(SendError::Unsupported(_))));
        assert_eq!((client.output(), client.outgoing_calls()), (&b""[..], 0));
    }
}

#[test]
fn fixed_header_is_refused_before_anything_is_written() {
    static HEADER: Header = Header::new("Acme", 8, 4, ByteOrder::Big);
    let dialect = JsonRpc::new().with_framing(Framing::header(&HEADER));
    let mut conn = Connection::client(dialect, Config::default(), T0);
    let reason = CloseReason::Unsendable(SendError::Unsupported("a fixed frame header").into());
    assert_eq!(events(&mut conn), [Event::Closed(reason)]);
}

#[test]
fn order_blanks_escapes_and_unknown_members_make_no_difference() {
    let call = " {\"params\" : { \"a\" : [ ] } ,\t\"trace\":{\"id\":9}, \"\\u006dethod\":\"a\\/b\", \
                \"id\":1, \"id\":2, \"jsonrpc\":\"2\\u002e0\"} ";
    for Pair { mut server, .. } in pairs() {
        let call = the_call(hear(&mut server, call));
        assert_eq!((call.method(), text(call.body())), ("a/b", r#"{ "a" : [ ] }"#));
        server.reply(call.id(), &Raw("{}"), T0).unwrap();
        assert_eq!(said(&mut server), [r#"{"jsonrpc":"2.0","id":2,"result":{}}"#]);
    }
}

#[test]
fn null_parameters_are_absent_ones() {
    for Pair { mut server, .. } in pairs() {
        let call = hear(&mut server, r#"{"jsonrpc":"2.0","id":1,"method":"m","params":null}"#);
        assert!(the_call(call).body().is_empty());
    }
}

/// How a call ends in each dialect, if its reply has these members after the id.
fn ends(members: &str) -> [Result<String, CallError>; 4] {
    pairs().map(|Pair { mut client, .. }| {
        let id = u64::from(client.call("m", &(), T0).unwrap());
        let reply = hear(&mut client, format!(r#"{{"jsonrpc":"2.0","id":{id},{members}}}"#));
        the_reply(reply).map(|body| text(&body).into())
    })
}

#[test]
fn null_result_is_a_success() {
    assert_eq!(ends(r#""result":null"#).map(Result::unwrap), ["null"; 4]);
    assert_eq!(ends(r#""error":null,"result":7"#).map(Result::unwrap), ["7"; 4]);
}

#[test]
fn error_beside_a_result_counts_as_each_wire_has_it() {
    let error = r#""error":{"code":1,"message":"no"}"#;
    let [plain @ .., sqry] = ends(&format!(r#""result":null,{error}"#));
    assert!(plain.iter().all(|end| matches!(end, Err(CallError::Failed(_)))), "{plain:?}");
    assert_eq!(sqry.unwrap(), "null");
    let [plain @ .., sqry] = ends(&format!(r#""result":7,{error}"#));
    assert!(plain.iter().all(|end| matches!(end, Err(CallError::BadReply(_)))), "{plain:?}");
    assert_eq!(sqry.unwrap(), "7");
}

#[test]
fn malformed_reply_ends_its_call() {
    for members in [
        r#""error":null"#,
        r#""error":"no""#,
        r#""error":{"code":1.5,"message":"no"}"#,
        r#""error":{"code":1,"message":2}"#,
        r#""error":{"message":"no"}"#,
    ] {
        let ends = ends(members);
        assert!(ends.iter().all(|end| matches!(end, Err(CallError::BadReply(_)))), "{ends:?}");
    }
}

#[test]
fn reply_with_no_outcome_ends_its_call() {
    for Pair { mut client, .. } in pairs() {
        let id = u64::from(client.call("m", &(), T0).unwrap());
        said(&mut client);
        let events = hear(&mut client, format!(r#"{{"jsonrpc":"2.0","id":{id}}}"#));
        let [Event::Skipped(_), Event::Reply { result: Err(error), .. }] = &events[..] else {
            panic!("{events:?}");
        };
        assert!(error.to_string().contains("exactly one of `result` and `error`"), "{error}");
        assert_eq!(said(&mut client), NOTHING);
    }
}

#[test]
fn character_split_across_reads_is_whole() {
    for dialect in 0..4 {
        let fresh = || pairs().into_iter().nth(dialect).unwrap().server;
        let call = framed(&fresh(), r#"{"jsonrpc":"2.0","id":"é","method":"日","params":["🦀"]}"#);
        let call = the_call(feed_every_way(fresh, &call).1);
        assert_eq!((call.method(), call.decode()), ("日", Ok(["🦀"])));
    }
}
