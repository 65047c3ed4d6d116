//! Every example in section 7 of the JSON-RPC 2.0 specification.

use hailwire::dialect::jsonrpc::JsonRpc;
use hailwire::frame::{ByteOrder, Framing};
use hailwire::{Call, Event, Failure};
use serde::Deserialize;
use serde_json::{Value, json};

use crate::script::{feed_every_way, framed, said, server};
use crate::support::T0;

#[derive(Deserialize)]
struct Subtraction {
    minuend: i64,
    subtrahend: i64,
}

fn handle(call: &Call) -> Result<Value, Failure> {
    match call.method() {
        "subtract" => Ok(call.decode::<Subtraction>().map(|it| it.minuend - it.subtrahend)?.into()),
        "sum" => Ok(call.decode::<Vec<i64>>()?.iter().sum::<i64>().into()),
        "get_data" => Ok(json!(["hello", 5])),
        other => Err(Failure::unknown_method(other)),
    }
}

/// Checks the server's answer in each framing, and that it was given the events named in `notified`.
#[track_caller]
fn example(request: &str, answer: Option<Value>, notified: &[&str]) {
    let framings =
        [Framing::lines(), Framing::content_length(), Framing::length_prefix(ByteOrder::Big)];
    for (index, framing) in framings.into_iter().enumerate() {
        let fresh = || server(JsonRpc::new().with_framing(framing));
        let request = if index == 0 { request.replace('\n', " ") } else { request.into() };
        let (mut conn, events) = feed_every_way(fresh, &framed(&fresh(), request));
        let mut names = Vec::new();
        for event in &events {
            match event {
                Event::Call(call) => match handle(call) {
                    Ok(result) => conn.reply(call.id(), &result, T0).unwrap(),
                    Err(failure) => conn.fail(call.id(), &failure, T0).unwrap(),
                },
                Event::Notification(event) => names.push(event.method()),
                _ => {}
            }
        }
        let frames = said(&mut conn);
        let frames = frames.iter().map(|frame| serde_json::from_str(frame).unwrap());
        assert_eq!(frames.collect::<Vec<Value>>(), answer.as_slice());
        assert_eq!((&names[..], conn.close_reason()), (notified, None));
    }
}

fn result(result: Value, id: Value) -> Value {
    json!({"jsonrpc": "2.0", "result": result, "id": id})
}

fn error(code: i64, message: &str, id: Value) -> Value {
    json!({"jsonrpc": "2.0", "error": {"code": code, "message": message}, "id": id})
}

fn invalid_request() -> Value {
    error(-32600, "Invalid Request", Value::Null)
}

#[test]
fn call_with_positional_parameters() {
    let request = r#"{"jsonrpc": "2.0", "method": "subtract", "params": [42, 23], "id": 1}"#;
    example(request, Some(result(json!(19), json!(1))), &[]);
    let request = r#"{"jsonrpc": "2.0", "method": "subtract", "params": [23, 42], "id": 2}"#;
    example(request, Some(result(json!(-19), json!(2))), &[]);
}

#[test]
fn call_with_named_parameters() {
    let request = r#"{"jsonrpc": "2.0", "method": "subtract", "params": {"subtrahend": 23, "minuend": 42}, "id": 3}"#;
    example(request, Some(result(json!(19), json!(3))), &[]);
    let request = r#"{"jsonrpc": "2.0", "method": "subtract", "params": {"minuend": 42, "subtrahend": 23}, "id": 4}"#;
    example(request, Some(result(json!(19), json!(4))), &[]);
}

#[test]
fn notification() {
    example(r#"{"jsonrpc": "2.0", "method": "update", "params": [1,2,3,4,5]}"#, None, &["update"]);
    example(r#"{"jsonrpc": "2.0", "method": "foobar"}"#, None, &["foobar"]);
}

#[test]
fn call_of_a_method_that_does_not_exist() {
    let request = r#"{"jsonrpc": "2.0", "method": "foobar", "id": "1"}"#;
    example(request, Some(error(-32601, "Method not found", json!("1"))), &[]);
}

#[test]
fn call_with_invalid_json() {
    let request = r#"{"jsonrpc": "2.0", "method": "foobar, "params": "bar", "baz]"#;
    example(request, Some(error(-32700, "Parse error", Value::Null)), &[]);
}

#[test]
fn call_with_an_invalid_request_object() {
    example(r#"{"jsonrpc": "2.0", "method": 1, "params": "bar"}"#, Some(invalid_request()), &[]);
}

#[test]
fn batch_with_invalid_json() {
    let request = r#"[
        {"jsonrpc": "2.0", "method": "sum", "params": [1,2,4], "id": "1"},
        {"jsonrpc": "2.0", "method"
    ]"#;
    example(request, Some(error(-32700, "Parse error", Value::Null)), &[]);
}

#[test]
fn empty_array() {
    example("[]", Some(invalid_request()), &[]);
}

#[test]
fn invalid_batch_that_is_not_empty() {
    example("[1]", Some(json!([invalid_request()])), &[]);
}

#[test]
fn invalid_batch() {
    example("[1,2,3]", Some(vec![invalid_request(); 3].into()), &[]);
}

#[test]
fn batch() {
    let request = r#"[
        {"jsonrpc": "2.0", "method": "sum", "params": [1,2,4], "id": "1"},
        {"jsonrpc": "2.0", "method": "notify_hello", "params": [7]},
        {"jsonrpc": "2.0", "method": "subtract", "params": [42,23], "id": "2"},
        {"foo": "boo"},
        {"jsonrpc": "2.0", "method": "foo.get", "params": {"name": "myself"}, "id": "5"},
        {"jsonrpc": "2.0", "method": "get_data", "id": "9"}
    ]"#;
    let answer = json!([
        result(json!(7), json!("1")),
        result(json!(19), json!("2")),
        invalid_request(),
        error(-32601, "Method not found", json!("5")),
        result(json!(["hello", 5]), json!("9")),
    ]);
    example(request, Some(answer), &["notify_hello"]);
}

#[test]
fn batch_of_notifications() {
    let request = r#"[
        {"jsonrpc": "2.0", "method": "notify_sum", "params": [1,2,4]},
        {"jsonrpc": "2.0", "method": "notify_hello", "params": [7]}
    ]"#;
    example(request, None, &["notify_sum", "notify_hello"]);
}
