//! Error codes, and replies that cannot be sent.

use hailwire::FailureKind::{self, *};
use hailwire::{Code, Config, Failure, State};
use serde_json::json;

use crate::script::*;
use crate::support::{Pair, T0, events};

/// What the caller gets in each dialect when the handler fails so.
fn received(failure: &Failure) -> [Failure; 4] {
    pairs().map(|mut pair| {
        pair.client.call("m", &(), T0).unwrap();
        pair.upstream();
        let call = the_call(events(&mut pair.server));
        pair.server.fail(call.id(), failure, T0).unwrap();
        pair.downstream();
        the_failure(events(&mut pair.client))
    })
}

fn codes(failures: &[Failure; 4]) -> [Code; 4] {
    failures.each_ref().map(|failure| failure.code().unwrap().clone())
}

#[test]
fn every_kind_has_its_code_and_comes_back() {
    // The columns are jsonrpc, lsp, mcp and sqry.
    let table: [(FailureKind, [i64; 4]); 12] = [
        (Application, [-32000, -32803, -32097, -32097]),
        (UnknownMethod, [-32601; 4]),
        (BadParams, [-32602; 4]),
        (BadRequest, [-32600; 4]),
        (Internal, [-32603; 4]),
        (Cancelled, [-32090, -32800, -32090, -32090]),
        (TimedOut, [-32091, -32091, -32001, -32000]),
        (Busy, [-32092; 4]),
        (RateLimited, [-32093; 4]),
        (Forbidden, [-32094; 4]),
        (TooLarge, [-32095; 4]),
        (Closing, [-32096; 4]),
    ];
    for (kind, expected) in table {
        let failures = received(&Failure::of(kind, "why"));
        assert_eq!(codes(&failures), expected.map(Code::Number));
        assert_eq!(failures.map(|failure| failure.kind()), [kind; 4]);
    }
}

#[test]
fn code_message_and_data_of_a_handler_arrive_unchanged() {
    let failure = Failure::new("disk\nfull").with_code(28).with_data(&json!({"free": 0}));
    assert_eq!(received(&failure), [(); 4].map(|()| failure.clone()));
}

#[test]
fn code_that_the_wire_cannot_hold_gives_way_to_that_of_the_kind() {
    let wide = codes(&received(&Failure::new("no").with_code(1 << 40)));
    assert_eq!(wide, [1 << 40, -32803, 1 << 40, -32097].map(Code::Number));
    let named = codes(&received(&Failure::of(Forbidden, "no").with_code("denied")));
    assert_eq!(named, [-32094; 4].map(Code::Number));
}

#[test]
fn one_code_is_read_as_each_wire_means_it() {
    let kinds = |code: i64| received(&Failure::new("").with_code(code)).map(|it| it.kind());
    assert_eq!(kinds(-32000), [Application, Application, Application, TimedOut]);
    assert_eq!(kinds(-32001), [Application, Application, TimedOut, Application]);
    assert_eq!(kinds(-32002), [Application, BadRequest, Application, Application]);
    assert_eq!(kinds(-32802), [Application, Cancelled, Application, Application]);
    assert_eq!(kinds(-32700), [BadRequest; 4]);
}

#[test]
fn message_cut_between_surrogates_is_still_the_failure() {
    let [_, Pair { mut client, .. }, ..] = pairs();
    client.call("m", &(), T0).unwrap();
    let reply = r#"{"jsonrpc":"2.0","id":2,"error":{"code":3,"message":"a\ud83d"}}"#;
    assert_eq!(the_failure(hear(&mut client, reply)).to_string(), r#""a\ud83d" (3)"#);
}

#[test]
fn reply_too_large_to_send_becomes_an_error_reply() {
    for mut pair in pairs_with(&Config::default().with_max_frame(512)) {
        pair.client.call("m", &(), T0).unwrap();
        pair.upstream();
        let call = the_call(events(&mut pair.server));
        pair.server.reply(call.id(), &json!({"text": "x".repeat(512)}), T0).unwrap_err();
        pair.downstream();
        let failure = the_failure(events(&mut pair.client));
        assert_eq!((failure.kind(), pair.server.state()), (TooLarge, State::Open));
        assert!(failure.message().contains("limit of 512 (max_frame)"), "{failure}");
    }
}
