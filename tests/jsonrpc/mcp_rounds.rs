//! Rounds of input, and progress through them.

use hailwire::dialect::mcp::Mcp;
use hailwire::{
    Call, CallError, CallId, CallOptions, Config, Connection, Event, Failure, Progress, SendError,
};
use serde_json::{Value, json};

use crate::mcp_modern::{frames, modern, opened, request, short, the_frame};
use crate::script::*;
use crate::support::{Pair, T0, events, run_timers, secs};

fn tool_call(conn: &mut Connection, id: u64) -> Call {
    the_call(hear(conn, request(id, "tools/call", json!({"_meta": {"progressToken": id}}))))
}

fn ask(conn: &mut Connection, cause: &Call, method: &str) -> Result<CallId, SendError> {
    conn.call_with(method, &(), CallOptions::default().with_cause(cause.id()), T0)
}

/// The request that follows `round`, with these responses.
fn again(id: u64, round: &Value, responses: Value) -> String {
    let (state, meta) = (&round["result"]["requestState"], json!({"progressToken": id}));
    request(
        id,
        "tools/call",
        json!({"requestState": state, "inputResponses": responses, "_meta": meta}),
    )
}

fn needs(methods: &[&str]) -> Value {
    let requests = methods.iter().map(|method| (*method, json!({"method": method})));
    json!({"resultType": "input_required", "inputRequests": Value::from_iter(requests), "requestState": "s"})
}

/// A pair in each era, whose server has a call from its client.
fn calling(change: fn(Mcp) -> Mcp) -> [(Pair, CallId, Call); 2] {
    [Mcp::new(), modern()].map(|mcp| {
        let client = Config::default().with_capabilities(["roots", "sampling"]);
        let mut pair = Pair::open_with(change(mcp), [client, Config::default()]);
        let options = CallOptions::default().with_progress(secs(60));
        let id = pair.client.call_with("tools/call", &json!({"name": "t"}), options, T0).unwrap();
        pair.exchange();
        let call = the_call(events(&mut pair.server));
        (pair, id, call)
    })
}

#[test]
fn handlers_call_goes_in_the_answer_to_its_own_request() {
    let mut conn = opened(Mcp::new(), Config::default());
    let [_, call] = [1, 2].map(|id| tool_call(&mut conn, id));
    assert!(matches!(conn.call("roots/list", &(), T0), Err(SendError::Unsupported(_))));
    assert!(matches!(ask(&mut conn, &call, "custom"), Err(SendError::Unsupported(_))));
    ask(&mut conn, &call, "roots/list").unwrap();
    ask(&mut conn, &call, "elicitation/create").unwrap();
    let first = the_frame(&mut conn);
    assert_eq!(first["id"], 2);
    assert_eq!(first["result"]["inputRequests"], json!({"1": {"method": "roots/list"}}));

    let roots = the_reply(hear(&mut conn, again(3, &first, json!({"1": {"roots": []}}))));
    assert_eq!(text(&roots.unwrap()), r#"{"roots":[]}"#);
    let second = the_frame(&mut conn);
    assert_eq!(second["result"]["inputRequests"], json!({"2": {"method": "elicitation/create"}}));
    assert_eq!(hear(&mut conn, again(4, &second, json!({}))), []);
    assert_eq!(the_frame(&mut conn)["result"], second["result"]);

    assert!(!conn.send_progress(&call, &Progress::new(1.0), T0));
    the_reply(hear(&mut conn, again(5, &second, json!({"2": {}})))).unwrap();
    assert!(conn.send_progress(&call, &Progress::new(1.0), T0));
    assert_eq!(the_frame(&mut conn)["params"]["progressToken"], 5);
    conn.reply(call.id(), &(), T0).unwrap();
    assert_eq!(the_frame(&mut conn)["id"], 5);
    hear(&mut conn, again(6, &second, json!({"2": {}})));
    assert_eq!(the_frame(&mut conn)["error"]["code"], -32602);
}

#[test]
fn id_of_an_earlier_round_can_be_used_again_and_the_latest_cancels() {
    let mut conn = opened(Mcp::new(), Config::default());
    let waiting = tool_call(&mut conn, 1);
    conn.call("roots/list", &(), T0).unwrap();
    let round = the_frame(&mut conn);
    let other = tool_call(&mut conn, 1);
    conn.reply(other.id(), &(), T0).unwrap();
    assert_eq!(the_frame(&mut conn)["id"], 1);

    hear(&mut conn, again(2, &round, json!({"1": {}})));
    let cancel = r#"{"jsonrpc":"2.0","method":"notifications/cancelled","params":{"requestId":2}}"#;
    assert_eq!(hear(&mut conn, cancel), [Event::Cancelled(waiting.id())]);
    assert_eq!(said(&mut conn), NOTHING);
}

#[test]
fn answers_between_rounds_are_kept_up_to_a_limit() {
    let mut conn = opened(Mcp::new(), Config::default().with_max_in_flight(1));
    let [dropped, kept] = [1, 2].map(|id| {
        let call = tool_call(&mut conn, id);
        ask(&mut conn, &call, "roots/list").unwrap();
        let round = the_frame(&mut conn);
        run_timers(&mut conn, T0 + secs(30 * id));
        assert!(matches!(the_reply(events(&mut conn)), Err(CallError::TimedOut(_))));
        conn.reply(call.id(), &json!({"n": id}), T0).unwrap();
        assert_eq!(said(&mut conn), NOTHING);
        round
    });
    hear(&mut conn, again(3, &kept, json!({})));
    assert_eq!(the_frame(&mut conn)["result"]["n"], 2);
    hear(&mut conn, again(4, &dropped, json!({})));
    let error = the_frame(&mut conn)["error"]["message"].to_string();
    assert!(error.contains("limit of 1 (max_in_flight)"), "{error}");
}

#[test]
fn reply_that_is_too_large_fails_the_latest_request() {
    let mut conn = opened(Mcp::new(), Config::default().with_max_frame(500));
    let call = tool_call(&mut conn, 1);
    ask(&mut conn, &call, "roots/list").unwrap();
    let round = the_frame(&mut conn);
    hear(&mut conn, again(2, &round, json!({"1": {}})));
    conn.reply(call.id(), &json!({"text": "x".repeat(500)}), T0).unwrap_err();
    let failure = the_frame(&mut conn);
    assert_eq!([&failure["id"], &failure["error"]["code"]], [2, -31095]);
}

#[test]
fn undeclared_input_is_never_asked_for_and_the_client_is_told_what_it_lacks() {
    let mut conn = opened(Mcp::new(), Config::default());
    let [by_result, by_call] = [1, 2].map(|id| tool_call(&mut conn, id));
    conn.reply(by_result.id(), &needs(&["sampling/createMessage"]), T0).unwrap();
    let options = CallOptions::default().with_cause(by_call.id());
    let error = conn.call_with("elicitation/create", &json!({"mode": "url"}), options, T0);
    conn.fail(by_call.id(), &error.unwrap_err().into(), T0).unwrap();
    let lacking = [json!({"sampling": {}}), json!({"elicitation": {"url": {}}})];
    let failures: [_; 2] = frames(&mut conn).try_into().unwrap();
    for (failure, lacking) in failures.iter().zip(lacking) {
        assert_eq!(failure["error"]["code"], -32021);
        assert_eq!(failure["error"]["data"], json!({"requiredCapabilities": lacking}));
    }
}

#[test]
fn result_that_needs_input_comes_back_with_it_in_either_era() {
    for (mut pair, id, call) in calling(|mcp| mcp) {
        pair.server
            .reply(call.id(), &needs(&["roots/list", "sampling/createMessage"]), T0)
            .unwrap();
        pair.exchange();
        for event in events(&mut pair.client) {
            let input = the_call(vec![event]);
            pair.client.reply(input.id(), &json!({"to": input.method()}), T0).unwrap();
        }
        pair.exchange();
        let call = the_call(events(&mut pair.server));
        let params = short(text(call.body()));
        assert_eq!([&params["name"], &params["requestState"]], ["t", "s"]);
        assert_eq!(params["inputResponses"]["roots/list"], json!({"to": "roots/list"}));
        assert_eq!(params["inputResponses"].as_object().unwrap().len(), 2);

        let progress = Progress::new(0.5).with_message("half");
        assert!(pair.server.send_progress(&call, &progress, T0));
        assert!(!pair.server.send_progress(&call, &progress, T0), "progress must rise");
        pair.exchange();
        assert_eq!(events(&mut pair.client), [Event::Progress { id, progress }]);
        pair.server.reply(call.id(), &json!({"n": 1}), T0).unwrap();
        pair.exchange();
        assert_eq!(short(text(&the_reply(events(&mut pair.client)).unwrap()))["n"], 1);
    }
}

#[test]
fn rounds_are_limited() {
    for (mut pair, _, mut call) in calling(|mcp| mcp.with_max_rounds(2)) {
        for _ in 0..2 {
            pair.server.reply(call.id(), &needs(&[]), T0).unwrap();
            pair.exchange();
            call = the_call(events(&mut pair.server));
        }
        pair.server.reply(call.id(), &needs(&[]), T0).unwrap();
        pair.exchange();
        let error = the_reply(events(&mut pair.client)).unwrap_err().to_string();
        assert!(error.contains("over the limit of 2 rounds of input (max_rounds)"), "{error}");
    }
}

#[test]
fn with_no_rounds_the_caller_gets_the_request_for_input() {
    for (mut pair, _, call) in calling(|mcp| mcp.with_max_rounds(0)) {
        pair.server.reply(call.id(), &needs(&["roots/list"]), T0).unwrap();
        pair.exchange();
        assert_eq!(short(text(&the_reply(events(&mut pair.client)).unwrap()))["requestState"], "s");
    }
}

#[test]
fn input_that_fails_ends_the_call_and_its_other_inputs() {
    for (mut pair, _, call) in calling(|mcp| mcp) {
        pair.server
            .reply(call.id(), &needs(&["roots/list", "sampling/createMessage"]), T0)
            .unwrap();
        pair.exchange();
        let inputs: Vec<_> =
            events(&mut pair.client).into_iter().map(|it| the_call(vec![it])).collect();
        pair.client.fail(inputs[0].id(), &Failure::new("no roots today"), T0).unwrap();
        pair.exchange();
        let mut seen = events(&mut pair.client);
        assert_eq!(seen.remove(0), Event::Cancelled(inputs[1].id()));
        assert!(the_reply(seen).unwrap_err().to_string().contains("no roots today"));
    }
}

#[test]
fn cancelling_reaches_whoever_is_at_work() {
    for is_answered in [false, true] {
        for (mut pair, id, call) in calling(|mcp| mcp) {
            pair.server.reply(call.id(), &needs(&["roots/list"]), T0).unwrap();
            pair.exchange();
            let mut at_work = the_call(events(&mut pair.client));
            if is_answered {
                pair.client.reply(at_work.id(), &(), T0).unwrap();
                pair.exchange();
                at_work = the_call(events(&mut pair.server));
            }
            pair.client.cancel(id, T0);
            assert_eq!(pair.client.poll_event().unwrap().name(), "reply");
            pair.exchange();
            let end = if is_answered { &mut pair.server } else { &mut pair.client };
            assert_eq!(events(end), [Event::Cancelled(at_work.id())]);
            assert_eq!(pair.client.incoming_calls() + pair.server.incoming_calls(), 0);
        }
    }
}

#[test]
fn client_refuses_a_round_that_it_must_not_answer() {
    let configs = || [Config::default().with_max_batch(1), Config::default()];
    for (result, why) in [
        (needs(&["tools/call"]), "only elicitation, sampling and roots"),
        (needs(&["roots/list", "elicitation/create"]), "limit of 1 requests for input (max_batch)"),
        (json!({"resultType": "input_required"}), "needs `inputRequests` or `requestState`"),
    ] {
        let mut conn = Pair::open_with(modern(), configs()).client;
        conn.call("tools/call", &(), T0).unwrap();
        let reply = json!({"jsonrpc": "2.0", "id": 2, "result": result}).to_string();
        let error = the_reply(hear(&mut conn, reply)).unwrap_err();
        assert!(
            matches!(&error, CallError::BadReply(it) if it.to_string().contains(why)),
            "{error}"
        );
    }
}
