//! Frames that hold no message.

use hailwire::codec::CodecErrorKind;
use hailwire::dialect::jsonrpc::JsonRpc;
use hailwire::frame::{ByteOrder, Framing};
use hailwire::{Event, ProtocolErrorKind, State};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use serde::de::IgnoredAny;
use serde_json::Value;

use crate::script::*;
use crate::support::{Pair, T0, events, take_output};

#[test]
fn stray_line_is_reported_with_its_bytes_and_the_call_lives() {
    for Pair { mut client, .. } in pairs().into_iter().take(3) {
        let id = u64::from(client.call("m", &(), T0).unwrap());
        said(&mut client);
        let log = format!(r#"{{"level":"info","id":{id}}}"#);
        for (line, kind) in [
            (&b"Listening on stdio"[..], ProtocolErrorKind::Malformed),
            (b"\"\xff\"", ProtocolErrorKind::Malformed),
            (b"42", ProtocolErrorKind::Invalid),
            (log.as_bytes(), ProtocolErrorKind::Invalid),
        ] {
            let error = the_skip(hear(&mut client, line));
            assert_eq!((error.kind(), error.bytes()), (kind, line));
        }
        assert_eq!(said(&mut client), NOTHING);
        the_reply(hear(&mut client, format!(r#"{{"jsonrpc":"2.0","id":{id},"result":{{}}}}"#)))
            .unwrap();
    }
}

#[test]
fn blank_line_and_carriage_return_are_passed_over() {
    let mut conn = server(JsonRpc::new());
    conn.handle_input(b"\n \r\n{\"jsonrpc\":\"2.0\",\"id\":1,\"method\":\"m\"}\r\n", T0);
    assert_eq!(the_call(events(&mut conn)).method(), "m");
    assert_eq!(said(&mut conn), NOTHING);
}

#[test]
fn lsp_and_mcp_servers_never_answer_under_a_null_id() {
    for Pair { mut server, .. } in pairs().into_iter().skip(1).take(2) {
        for frame in ["{", "[]", "{}", r#"{"jsonrpc":"2.0","id":null,"method":"m"}"#] {
            the_skip(hear(&mut server, frame));
            assert_eq!((said(&mut server), server.state()), (vec![], State::Open));
        }
    }
}

#[test]
fn invalid_call_with_a_good_id_is_told_why() {
    for Pair { client, server, .. } in pairs().into_iter().take(3) {
        for mut conn in [client, server] {
            for (members, why) in [
                (r#""method":"m","params":3"#, "`params` must be an array or an object"),
                (r#""method":3"#, "`method` must be a string"),
                (r#""params":{}"#, "`method` must be a string"),
            ] {
                the_skip(hear(&mut conn, format!(r#"{{"jsonrpc":"2.0","id":"a",{members}}}"#)));
                let error =
                    format!(r#"{{"code":-32600,"message":"Invalid Request","data":"{why}"}}"#);
                assert_eq!(
                    said(&mut conn),
                    [format!(r#"{{"jsonrpc":"2.0","id":"a","error":{error}}}"#)]
                );
            }
        }
    }
}

#[test]
fn only_lsp_does_without_the_version() {
    for call in [r#"{"id":1,"method":"m"}"#, r#"{"jsonrpc":"1.0","id":1,"method":"m"}"#] {
        let taken =
            pairs().map(|mut pair| matches!(hear(&mut pair.server, call)[..], [Event::Call(_)]));
        assert_eq!(taken, [false, true, false, false]);
    }
}

#[test]
fn two_ends_never_trade_errors() {
    let frames = [
        "nonsense",
        "[1,[],{}]",
        r#"{"jsonrpc":"2.0","id":1}"#,
        r#"{"jsonrpc":"2.0","id":true,"method":"m"}"#,
        r#"{"id":1,"method":7}"#,
    ];
    for frame in frames {
        // Two servers are the worst case, since both answer what they cannot read.
        let mut ends = [server(JsonRpc::new()), server(JsonRpc::new())];
        hear(&mut ends[0], frame);
        let answer = take_output(&mut ends[0], T0);
        assert!(!answer.is_empty(), "{frame}");
        ends[1].handle_input(&answer, T0);
        events(&mut ends[1]);
        assert_eq!(said(&mut ends[1]), NOTHING, "{frame}");
    }
}

#[test]
fn error_with_a_null_id_is_reported_with_its_message() {
    let reply = r#"{"jsonrpc":"2.0","id":null,"error":{"code":-32700,"message":"Parse error"}}"#;
    for Pair { mut client, .. } in pairs() {
        assert!(the_skip(hear(&mut client, reply)).message().ends_with("Parse error (-32700)"));
    }
}

#[test]
fn deep_nesting_fails_only_the_call_that_has_it() {
    let params = format!(r#"{{"a":{}{}}}"#, "[".repeat(100_000), "]".repeat(100_000));
    for Pair { mut server, .. } in pairs().into_iter().take(3) {
        let call = format!(r#"{{"jsonrpc":"2.0","params":{params},"id":1,"method":"m"}}"#);
        let error = the_call(hear(&mut server, call)).decode::<Value>().unwrap_err();
        assert_eq!(error.kind(), CodecErrorKind::TooDeep);
        assert_eq!(
            the_skip(hear(&mut server, "[".repeat(100_000))).kind(),
            ProtocolErrorKind::Malformed
        );
    }
}

/// JSON, with now and then something that only looks like it.
fn nearly_json() -> impl Strategy<Value = String> {
    let sound =
        ["null", "true", "0", "-1.5e3", r#""""#, r#""a\"\\\u00e9]}""#, "\"é\"", "[]", "{ }"];
    let broken = [
        "", "01", "1.", "nul", "+1", "\"", "\"\t\"", r#""\x""#, "]", "{1:2}", "[1 2]", "\x0c1",
        "1,",
    ];
    let leaf = prop_oneof![
        12 => prop::sample::select(sound.to_vec()).prop_map(String::from),
        1 => prop::sample::select(broken.to_vec()).prop_map(String::from),
        3 => "\"[a !#é~\\[\x7f]{0,18}[\x00\x1f\"\\\\]?n?\"",
        2 => "[0-9]{1,3}[.eE]?[0-9]?",
    ];
    leaf.prop_recursive(4, 16, 3, |inner| {
        let members =
            prop::collection::vec(inner.clone().prop_map(|it| format!("\"k\" :{it}")), 1..3);
        prop_oneof![
            prop::collection::vec(inner.clone(), 1..4)
                .prop_map(|it| format!("[{}]", it.join(", "))),
            members.prop_map(|it| format!("{{{}\n}}", it.join(","))),
            (28..36usize, inner).prop_map(|(n, it)| format!(
                "{}{it}{}",
                "[".repeat(n),
                "]".repeat(n)
            )),
        ]
    })
}

proptest! {
    #![proptest_config(Config { cases: 2000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn envelope_reader_takes_exactly_what_serde_json_does(value in nearly_json()) {
        let params = format!("[{value}]");
        let frame = format!(r#"{{"jsonrpc":"2.0","params":{params},"id":1,"method":"m"}}"#);
        let mut conn = server(JsonRpc::new().with_framing(Framing::length_prefix(ByteOrder::Big)));
        let events = hear(&mut conn, &frame);
        if serde_json::from_str::<IgnoredAny>(&frame).is_ok() {
            let call = the_call(events);
            prop_assert_eq!(text(call.body()), params);
        } else {
            prop_assert_eq!(the_skip(events).kind(), ProtocolErrorKind::Malformed);
        }
    }
}
