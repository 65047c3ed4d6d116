//! What vscode-jsonrpc wrote, and what real readers made of odd frames.

use std::collections::BTreeMap;

use hailwire::codec::Raw;
use hailwire::dialect::lsp::Lsp;
use hailwire::{CallError, CloseReason, Config, Connection, Event, Failure, Side};
use serde_json::value::RawValue;
use serde_json::{Value, json};

use crate::script::*;
use crate::support::{T0, take_output, vectors};

fn manual(side: Side, first_id: u64) -> Connection {
    start(side, Lsp::new().without_handshake(), Config::default().with_first_id(first_id))
}

fn sender(case: &Value) -> Side {
    if case["from"] == "client" { Side::Client } else { Side::Server }
}

/// The end that reads `case`, with whatever call it answers or cancels in flight.
fn receiver(case: &Value) -> Connection {
    let message = &case["message"];
    let mut conn = manual(sender(case).other(), message["id"].as_u64().unwrap_or(0));
    if message["method"] == "$/cancelRequest" {
        hear(&mut conn, json!({"id": message["params"]["id"], "method": "m"}).to_string());
    } else if message.is_object() && message["method"].is_null() {
        conn.call("m", &(), T0).unwrap();
        said(&mut conn);
    }
    conn
}

#[test]
fn valid_cases_decode_to_their_message() {
    for (case, bytes) in vectors("lsp").iter().filter(|(case, _)| case["valid"] == true) {
        let (mut conn, events) = feed_every_way(|| receiver(case), bytes);
        let expected = &case["message"];
        let mut message = match &events[..] {
            [Event::Call(call)] => {
                conn.reply(call.id(), &(), T0).unwrap();
                let reply: Value = serde_json::from_str(&said(&mut conn)[0]).unwrap();
                json!({"id": reply["id"], "method": call.method(), "params": call.decode::<Value>().unwrap()})
            }
            [Event::Notification(event)] => {
                json!({"method": event.method(), "params": event.decode::<Value>().unwrap()})
            }
            [Event::Cancelled(_)] => {
                let reply: Value = serde_json::from_str(&said(&mut conn)[0]).unwrap();
                json!({"method": "$/cancelRequest", "params": {"id": reply["id"]}})
            }
            [Event::Reply { id, result: Ok(result) }] => {
                json!({"id": u64::from(*id), "result": result.decode::<Value>().unwrap()})
            }
            [Event::Reply { id, result: Err(CallError::Failed(failure)) }] => {
                let Some(hailwire::Code::Number(code)) = failure.code() else {
                    panic!("{failure}")
                };
                let mut error = json!({"code": code, "message": failure.message()});
                if let Some(data) = failure.data() {
                    error["data"] = data.decode().unwrap();
                }
                json!({"id": u64::from(*id), "error": error})
            }
            other => panic!("{}: {other:?}", case["name"]),
        };
        message["jsonrpc"] = "2.0".into();
        message.as_object_mut().unwrap().retain(|key, value| key != "params" || !value.is_null());
        assert_eq!(&message, expected);
    }
}

#[test]
fn what_upstream_wrote_is_written_again_byte_for_byte() {
    let members = |json| serde_json::from_str::<BTreeMap<String, Box<RawValue>>>(json).unwrap();
    let cases = vectors("lsp");
    for (case, bytes) in cases.iter().filter(|(case, _)| case["upstream"].is_null()) {
        // A generic value would lose the order of the members of a body, so those are taken as text.
        let payload = str::from_utf8(bytes).unwrap().split_once("\r\n\r\n").unwrap().1;
        let raw = members(payload);
        let body = |name: &str| raw.get(name).map(|value| &**value);
        let message = &case["message"];
        let id = message["id"].as_u64();
        let mut conn = manual(sender(case), id.or(message["params"]["id"].as_u64()).unwrap_or(0));
        match (message["method"].as_str(), id) {
            (Some("$/cancelRequest"), _) => {
                let call = conn.call("m", &(), T0).unwrap();
                said(&mut conn);
                conn.cancel(call, T0);
            }
            (Some(method), Some(_)) => _ = conn.call(method, &body("params"), T0).unwrap(),
            (Some(method), None) => conn.notify(method, &body("params"), T0).unwrap(),
            (None, _) => {
                let call = the_call(hear(&mut conn, json!({"id": id, "method": "m"}).to_string()));
                if let Some(error) = body("error") {
                    let failure = Failure::new(message["error"]["message"].as_str().unwrap())
                        .with_code(message["error"]["code"].as_i64().unwrap());
                    let error: BTreeMap<&str, &RawValue> =
                        serde_json::from_str(error.get()).unwrap();
                    let failure = error.get("data").into_iter().fold(failure, Failure::with_data);
                    conn.fail(call.id(), &failure, T0).unwrap();
                } else {
                    conn.reply(call.id(), &body("result"), T0).unwrap();
                }
            }
        }
        assert_eq!(&take_output(&mut conn, T0), bytes, "{}", case["name"]);
    }
}

#[test]
fn the_dialect_writes_the_life_cycle_as_upstream_does() {
    let cases = vectors("lsp");
    let wire = |name: &str| cases.iter().find(|(case, _)| case["name"] == name).unwrap().1.clone();
    let lsp = Lsp::new()
        .with_initialize_params(&Raw(r#"{"processId":null,"rootUri":null,"capabilities":{}}"#))
        .with_initialize_result(&Raw(
            r#"{"capabilities":{"hoverProvider":true,"textDocumentSync":1},"serverInfo":{"name":"demo","version":"0.1"}}"#,
        ));
    let mut client = start(Side::Client, lsp.clone(), Config::default().with_first_id(0));
    assert_eq!(take_output(&mut client, T0), wire("initialize_request"));
    let (mut server, _) = feed_every_way(|| server(lsp.clone()), &wire("initialize_request"));
    assert_eq!(take_output(&mut server, T0), wire("initialize_response"));
    client.handle_input(&wire("initialize_response"), T0);
    assert_eq!(take_output(&mut client, T0), wire("initialized_notification"));
    hear(&mut server, r#"{"id":7,"method":"shutdown"}"#);
    assert_eq!(take_output(&mut server, T0), wire("shutdown_result_null"));
}

#[test]
fn invalid_cases_give_an_error_that_names_the_cause() {
    for (case, bytes) in vectors("lsp").iter().filter(|(case, _)| case["valid"] == false) {
        let (_, seen) = feed_every_way(|| receiver(case), bytes);
        let error = match &seen[..] {
            [Event::Notification(event)] => event.decode::<Value>().unwrap_err().to_string(),
            [Event::Skipped(error)] => error.to_string(),
            [Event::Closed(CloseReason::Frame(error))] => error.to_string(),
            other => panic!("{}: {other:?}", case["name"]),
        };
        let cause = match case["name"].as_str().unwrap() {
            "lone_surrogate" => "hex escape",
            "header_trailing_letters" => "Content-Length is not a number",
            "header_duplicate_length" => "two Content-Length headers disagree",
            "header_lf_only" => "must end in CR LF",
            "header_missing_length" => "has no Content-Length",
            "header_log_line_before" => "server starting",
            "length_in_characters" => "bad JSON: EOF",
            other => panic!("no expectation for {other}"),
        };
        assert!(error.contains(cause), "{error}");
    }
}
