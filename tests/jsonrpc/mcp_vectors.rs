//! Recorded connections of MCP 2026-07-28, with hailwire in the place of each end in turn.

use hailwire::dialect::mcp::Mcp;
use hailwire::{CallId, Config, Connection, Event, Side};
use serde_json::{Value, json};

use crate::mcp_modern::{frames, long, modern, short};
use crate::script::*;
use crate::support::{T0, events};

struct Recording {
    name: String,
    client: Vec<String>,
    server: Vec<String>,
}

fn recordings() -> Vec<Recording> {
    let recording = |line| {
        let case: Value = serde_json::from_str(line).unwrap();
        let [client, server] = ["client", "server"].map(|side| {
            let bytes = hex::decode(case[format!("{side}_hex")].as_str().unwrap()).unwrap();
            let lines = Vec::from_iter(str::from_utf8(&bytes).unwrap().lines().map(String::from));
            assert_eq!(case[format!("{side}_frames")], lines.len());
            lines
        });
        Recording { name: case["name"].as_str().unwrap().into(), client, server }
    };
    let all: Vec<_> = include_str!("../vectors/mcp-2026.jsonl").lines().map(recording).collect();
    assert_eq!(all.len(), 10);
    all
}

impl Recording {
    fn server_frames(&self) -> impl Iterator<Item = Value> {
        self.server.iter().map(|line| short(line))
    }

    fn answer_to(&self, id: &Value) -> Option<Value> {
        self.server_frames().find(|frame| frame["id"] == *id)
    }
}

/// Leaves out the wording of an error, and what each server says of itself.
fn gist(mut frame: Value) -> Value {
    if let Some(error) = frame.get_mut("error") {
        let data = error["data"].as_object().cloned();
        *error = json!([error["code"], data]);
    } else if let Some(result) = frame.get_mut("result").and_then(Value::as_object_mut) {
        result.remove("capabilities");
        result.get_mut("_meta").into_iter().for_each(|meta| meta["~serverInfo"] = json!(null));
    }
    frame
}

/// The result as a handler that knows nothing of the revision would give it.
fn bare(mut result: Value) -> Value {
    let members = result.as_object_mut().unwrap();
    members.retain(|key, value| {
        !["_meta", "ttlMs", "cacheScope"].contains(&&**key) && value != "complete"
    });
    result
}

#[test]
fn server_answers_each_recorded_client_as_the_real_one_did() {
    for recording in recordings().iter().filter(|it| it.name != "fallback_to_initialize") {
        let config = Config::default().with_capabilities(["tools/list", "resources/list"]);
        let mut conn = start(Side::Server, Mcp::new(), config);
        let mut unsent: Vec<_> =
            recording.server_frames().filter(|it| it["id"].is_null()).collect();
        unsent.retain(|event| event["method"] != "notifications/subscriptions/acknowledged");
        for line in &recording.client {
            for event in hear(&mut conn, line) {
                let Event::Call(call) = event else {
                    assert!(matches!(event, Event::Open | Event::Cancelled(_)), "{event:?}");
                    continue;
                };
                for mut event in unsent.drain(..) {
                    event["params"].as_object_mut().unwrap().remove("_meta");
                    conn.notify(event["method"].as_str().unwrap(), &event["params"], T0).unwrap();
                }
                if let Some(answer) = recording.answer_to(&short(line)["id"]) {
                    conn.reply(call.id(), &bare(answer["result"].clone()), T0).unwrap();
                }
            }
        }
        conn.close("", T0);
        let mut ours: Vec<_> = frames(&mut conn).into_iter().map(gist).collect();
        let mut theirs: Vec<_> = recording.server_frames().map(gist).collect();
        if recording.name == "version_and_meta_errors" {
            // Python's server ends a subscription with -32000, which the revision discourages.
            assert_eq!(theirs.pop().unwrap()["error"][0], -32000);
            assert_eq!(ours.pop().unwrap()["result"]["resultType"], "complete");
        }
        assert_eq!(ours, theirs, "{}", recording.name);
    }
}

/// Plays the recorded server. Its answers go by method and order, since our ids are our own.
struct Replay<'a> {
    conn: Connection,
    recording: &'a Recording,
    /// The recorded calls that we have yet to make.
    calls: Vec<Value>,
    seen: Vec<Event>,
}

impl Replay<'_> {
    fn answer(&mut self) {
        while let Some(ours) = frames(&mut self.conn).into_iter().find(|it| !it["id"].is_null()) {
            let mut theirs = self.calls.remove(0);
            for key in ["progressToken", "~logLevel", "~clientInfo", "~clientCapabilities"] {
                if let Some(value) = ours["params"]["_meta"].get(key) {
                    theirs["params"]["_meta"][key] = value.clone();
                }
            }
            assert_eq!([&ours["method"], &ours["params"]], [&theirs["method"], &theirs["params"]]);
            if let Some(mut answer) = self.recording.answer_to(&theirs["id"]) {
                answer["id"] = ours["id"].clone();
                self.seen.extend(hear(&mut self.conn, long(answer)));
            }
            if let Some(Event::Call(input)) = self.seen.last() {
                let response = &self.calls[0]["params"]["inputResponses"]["c"];
                self.conn.reply(input.id(), response, T0).unwrap();
            }
        }
    }

    /// Makes the next recorded call, as an application that knows nothing of the revision would.
    fn call(&mut self) -> Option<CallId> {
        let mut call = self.calls.first()?.clone();
        let meta = call["params"]["_meta"].as_object_mut().unwrap();
        meta.retain(|key, _| key == "progressToken" || key == "~logLevel");
        let params: Value = serde_json::from_str(&long(call["params"].clone())).unwrap();
        Some(self.conn.call(call["method"].as_str().unwrap(), &params, T0).unwrap())
    }
}

#[test]
fn client_makes_each_recorded_call_and_reads_what_the_real_server_said() {
    let unfit = ["fallback_to_initialize", "version_and_meta_errors"];
    for recording in recordings().iter().filter(|it| !unfit.contains(&&*it.name)) {
        let mut calls: Vec<_> = recording.client.iter().map(|line| short(line)).collect();
        calls.retain(|call| !call["id"].is_null());
        let probes = calls[0]["method"] == "server/discover";
        let conn = client(if probes { modern() } else { modern().without_handshake() });
        let mut replay = Replay { conn, recording, calls, seen: Vec::new() };
        replay.answer();
        assert!(replay.conn.peer_hello().is_some(), "{}", recording.name);
        while replay.call().is_some() {
            replay.answer();
        }
        for line in recording.server.iter().filter(|line| short(line)["id"].is_null()) {
            let heard = hear(&mut replay.conn, line);
            assert!(
                matches!(&heard[..], [Event::Notification(it)] if short(line)["method"] == it.method())
            );
        }

        replay.seen.extend(events(&mut replay.conn));
        let results = replay.seen.iter().filter_map(|event| match event {
            Event::Reply { result, .. } => Some(short(text(result.as_ref().unwrap())).to_string()),
            _ => None,
        });
        let finals = recording.server_frames().map(|frame| frame["result"].clone());
        let finals =
            finals.filter(|it| it["resultType"] == "complete" && it["capabilities"].is_null());
        let (mut ours, mut theirs) =
            (Vec::from_iter(results), Vec::from_iter(finals.map(|it| it.to_string())));
        ours.sort();
        theirs.sort();
        assert_eq!(ours, theirs, "{}", recording.name);
    }
}

#[test]
fn recorded_client_falls_back_from_a_server_that_is_pinned_to_a_legacy_revision() {
    let all = recordings();
    let recording = all.iter().find(|it| it.name == "fallback_to_initialize").unwrap();
    let mut conn = server(Mcp::new().with_revision(hailwire::dialect::mcp::Revision::V2025_11_25));
    let seen: Vec<_> = recording.client.iter().flat_map(|line| hear(&mut conn, line)).collect();
    assert!(matches!(&seen[..], [Event::Open, Event::Call(call)] if call.method() == "tools/call"));
    let [probe, welcome] = frames(&mut conn).try_into().unwrap();
    assert_eq!(probe["error"]["code"], -32600);
    assert_eq!(welcome["result"]["protocolVersion"], "2025-11-25");
}
