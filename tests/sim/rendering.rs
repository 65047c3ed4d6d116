//! A trace as text, JSON lines and Mermaid.

use hailwire::dynamic::DialectName;
use hailwire::sim::{Scenario, Trace};
use serde_json::{Value, json};

use crate::scenario;

fn lines(trace: &Trace) -> Vec<Value> {
    trace.to_json_lines().lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

#[test]
fn every_line_is_json_and_every_frame_is_labelled_whole() {
    for name in Scenario::READY {
        for dialect in DialectName::ALL {
            let lines = lines(&Scenario::ready(name).unwrap().with_dialect(*dialect).run());
            assert!(lines.iter().map(|line| line["at_us"].as_u64().unwrap()).is_sorted());
            assert_eq!(lines.last().unwrap()["type"], "stop");
            let sent: Vec<_> = lines.iter().filter(|line| line["type"] == "sent").collect();
            assert!(!sent.is_empty());
            for frame in sent {
                let end = &frame["fields"].as_array().unwrap().last().unwrap()["end"];
                assert_eq!(*end, frame["hex"].as_str().unwrap().len() / 2, "{frame}");
            }
        }
    }
}

#[test]
fn a_status_lists_the_calls_and_timers() {
    let lines = lines(
        &scenario(
            r#""dialect":"ndjson","steps":[{"end":"server","do":"answer","after_ms":50},
            {"at_ms":1,"end":"client","do":"call","method":"scan"}]"#,
        )
        .run(),
    );
    let status = |end: &str| {
        let found =
            |line: &&Value| line["type"] == "status" && line["at_us"] == 1000 && line["end"] == end;
        lines.iter().find(found).unwrap()
    };
    assert_eq!(status("client")["outgoing"], json!([{"id": 1, "method": "scan"}]));
    assert_eq!(status("client")["timers"], json!([{"name": "call", "at_us": 30_001_000}]));
    assert_eq!(status("server")["incoming"], json!([{"method": "scan"}]));
}

#[test]
fn a_diagram_crosses_out_a_frame_that_never_arrives() {
    let trace = scenario(
        r#""dialect":"jsonrpc","steps":[{"end":"server","do":"stall"},
            {"at_ms":1,"end":"client","do":"call","method":"scan","timeout_ms":2000}]"#,
    )
    .run();
    let expected = [
        "sequenceDiagram",
        "    participant client as client",
        "    participant server as server",
        "    Note over server: 0.000s stall",
        "    client->>server: 0.001s call 1 scan",
        "    server-xclient: 0.001s reply 1",
        "    Note over client: 2.001s call 1 failed: no reply within 2s (call_timeout)",
    ];
    assert_eq!(trace.to_mermaid().lines().collect::<Vec<_>>(), expected);
}

#[test]
fn a_peers_text_stays_text() {
    let evil = r#""<b>;\n%%{init}%% \u001b[2J\u009b""#;
    let trace = scenario(&format!(
        r#""steps":[{{"end":"client","do":"call","method":{evil},"params":{evil}}},
            {{"end":"client","do":"close","reason":{evil}}}]"#
    ))
    .run();
    for text in [trace.to_text(), trace.to_json_lines(), trace.to_mermaid()] {
        assert!(
            text.contains("2J") && !text.contains(|c: char| c.is_control() && c != '\n'),
            "{text}"
        );
    }
    assert!(!trace.to_mermaid().contains(['<', '%', '{']));
}

#[test]
fn events_and_states_go_by_their_stable_names() {
    let lines = lines(&Scenario::ready("happy-path").unwrap().run());
    let names = |end: &str, kind: &str| {
        let lines = lines.iter().filter(|line| line["end"] == end && line["type"] == kind);
        lines.map(|line| line[kind].as_str().unwrap()).collect::<Vec<_>>()
    };
    assert_eq!(names("client", "event"), ["open", "reply", "reply", "closed"]);
    assert_eq!(names("server", "event"), ["open", "call", "call", "closed"]);
    assert_eq!(names("client", "state"), ["opening", "open", "closing", "closed"]);
}
