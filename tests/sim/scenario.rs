//! Scenario files, and the ready ones.

use hailwire::dynamic::DialectName;
use hailwire::sim::{Scenario, Trace};
use hailwire::{CallError, CloseReason, Event, Side};

use crate::{closed, scenario};

/// The trace of a ready scenario in each dialect.
fn traces(name: &str) -> impl Iterator<Item = (DialectName, Trace)> {
    let ready = Scenario::ready(name).unwrap();
    DialectName::ALL.iter().map(move |name| (*name, ready.clone().with_dialect(*name).run()))
}

/// How each of the client's calls ended.
fn outcomes(trace: &Trace) -> Vec<&'static str> {
    let outcome = |(_, event): (_, &Event)| match event {
        Event::Reply { result: Ok(_), .. } => Some("ok"),
        Event::Reply { result: Err(CallError::TimedOut(_)), .. } => Some("timed_out"),
        Event::Reply { result: Err(CallError::Closed(reason)), .. } => Some(reason.name()),
        Event::Reply { .. } => Some("failed"),
        _ => None,
    };
    trace.events(Side::Client).filter_map(outcome).collect()
}

fn error(text: &str) -> String {
    text.parse::<Scenario>().unwrap_err().to_string()
}

#[test]
fn the_happy_path_and_a_sleep_end_cleanly() {
    for (dialect, trace) in traces("happy-path").chain(traces("sleep-and-wake")) {
        assert_eq!(outcomes(&trace), ["ok", "ok"], "{dialect}\n{trace}");
        for side in [Side::Client, Side::Server] {
            assert!(closed(&trace, side).unwrap().1.is_clean(), "{dialect}\n{trace}");
        }
    }
}

#[test]
fn a_version_mismatch_is_refused_or_said_to_be_impossible() {
    for (dialect, trace) in traces("version-mismatch") {
        let is_refused = matches!(closed(&trace, Side::Client), Some((_, CloseReason::Refused(_))));
        assert_eq!(is_refused, dialect.has_versions(), "{dialect}\n{trace}");
        assert_eq!(trace.to_text().contains("has no range of versions"), !is_refused);
    }
}

#[test]
fn a_dead_peer_ends_the_call() {
    for (dialect, trace) in traces("dead-peer") {
        let outcomes = outcomes(&trace);
        assert!(
            matches!(outcomes[..], ["ok", "heartbeat_timeout" | "timed_out"]),
            "{dialect}\n{trace}"
        );
    }
}

#[test]
fn a_late_reply_does_not_reach_the_next_call() {
    for (dialect, trace) in traces("late-reply") {
        assert_eq!(outcomes(&trace), ["timed_out", "ok"], "{dialect}\n{trace}");
        assert!(trace.events(Side::Client).any(|(_, event)| {
            matches!(event, Event::Reply { result: Ok(body), .. } if body.as_bytes().windows(6).any(|text| text == b"second"))
        }));
    }
}

#[test]
fn a_slow_reader_is_waited_for_and_then_given_up_on() {
    for (dialect, trace) in traces("slow-reader") {
        assert_eq!(
            outcomes(&trace)[..7],
            ["ok", "ok", "ok", "ok", "ok", "ok", "stalled"],
            "{dialect}\n{trace}"
        );
        assert!(trace.to_text().contains("waits: no room"), "{dialect}\n{trace}");
    }
}

#[test]
fn corruption_fails_the_call_that_it_hits() {
    for (dialect, trace) in traces("corruption") {
        let outcomes = outcomes(&trace);
        assert!(
            matches!(outcomes[..], ["ok", "frame" | "protocol" | "timed_out"]),
            "{dialect}\n{trace}"
        );
        assert!(trace.to_text().contains("at byte"), "{dialect}\n{trace}");
    }
}

#[test]
fn a_saved_scenario_gives_the_same_trace() {
    for name in Scenario::READY {
        let ready =
            Scenario::ready(name).unwrap().with_dialect(DialectName::Mcp).with_seed(u64::MAX);
        let saved: Scenario = ready.to_json().parse().unwrap();
        assert_eq!((saved.dialect(), saved.seed()), (DialectName::Mcp, u64::MAX));
        assert!(!saved.description().is_empty());
        assert_eq!((saved.run(), saved.to_json()), (ready.run(), ready.to_json()));
    }
    assert!(Scenario::ready("unheard-of").is_none());
}

#[test]
fn the_seed_decides_the_trace() {
    let run = |seed| Scenario::ready("happy-path").unwrap().with_seed(seed).run();
    assert_eq!(run(1), run(1));
    assert_ne!(run(1), run(2));
}

#[test]
fn a_file_of_version_1_replays_as_it_did() {
    let scenario: Scenario = include_str!("fixtures/version-1.json").parse().unwrap();
    let text = scenario.run().to_text();
    // What happens, where and when is promised. The wording after its first word is not.
    let gist = |line: &str| line.split_whitespace().take(4).collect::<Vec<_>>().join(" ");
    assert!(text.lines().map(gist).eq(include_str!("fixtures/version-1.txt").lines()), "{text}");
}

#[test]
fn steps_run_in_order_of_time_and_then_of_the_file() {
    let trace = scenario(
        r#""steps":[{"at_ms":9,"end":"client","do":"call","method":"c"},
            {"at_ms":5,"end":"client","do":"call","method":"a"},
            {"at_ms":5,"end":"client","do":"call","method":"b"}]"#,
    )
    .run();
    let methods = trace.events(Side::Server).filter_map(|(_, event)| match event {
        Event::Call(call) => Some(call.method()),
        _ => None,
    });
    assert_eq!(methods.collect::<String>(), "abc");
}

#[test]
fn a_step_that_the_dialect_cannot_take_is_noted() {
    let trace = scenario(r#""dialect":"yerd","steps":[{"end":"server","do":"notify"}]"#).run();
    assert!(trace.to_text().contains("refused: the dialect cannot carry events"), "{trace}");
}

#[test]
fn a_newer_version_is_refused_before_its_members_are() {
    assert_eq!(
        error(r#"{"clients":3,"version":2}"#),
        "the scenario is of version 2, and this hailwire reads version 1: upgrade hailwire to run it"
    );
    assert!("\u{feff}{\r\n\"version\": 1\r\n}".parse::<Scenario>().is_ok());
}

#[test]
fn a_bad_file_gets_the_place_and_the_cause() {
    let step = |members: &str| {
        format!(r#"{{"version":1,"steps":[{{"end":"both","do":"ping"}},{{{members}}}]}}"#)
    };
    let top = |members: &str| format!(r#"{{"version":1,{members}}}"#);
    for (text, expected) in [
        (
            "{\n\"version\" 1}".into(),
            "the scenario is not valid JSON: expected `:` at line 2 column 11",
        ),
        ("[1]".into(), "the scenario must be a JSON object"),
        ("{}".into(), "in the scenario, `version` is missing"),
        (" ".repeat(Scenario::MAX_BYTES + 1), "at most 1 MiB"),
        (top(r#""sead":1"#), "`sead` is unknown; the members are `version`, `description`,"),
        (top(r#""\u001b[2J":1"#), r"`\u{1b}[2J` is unknown"),
        (top(r#""seed":1,"seed":2"#), "`seed` is given twice"),
        (top(r#""seed":-1"#), "`seed` must be a whole number from 0 to 18446744073709551615"),
        (top(r#""dialect":"http""#), "unknown dialect `http`; the dialects are hail,"),
        (
            top(r#""server":{"versions":[2,1]}"#),
            "in `server`, `versions` must be [lowest, highest]",
        ),
        (top(r#""client":{"max_frames":1}"#), "in `client`, `max_frames` is unknown"),
        (top(r#""steps":{}"#), "`steps` must be an array of at most 10000"),
        (step(r#""do":"ping""#), "in step 2, `end` is missing"),
        (step(r#""end":"left","do":"ping""#), "in step 2, `end` must be"),
        (step(r#""end":"both","do":"dance""#), "in step 2, `do` must be one of call,"),
        (step(r#""end":"both","do":"latency""#), "in step 2, `ms` is missing"),
        (step(r#""end":"both","do":"latency","ms":1.5"#), "`ms` must be a whole number"),
        (step(r#""end":"both","do":"stall","ms":1"#), "the members are `at_ms`, `end`, `do`"),
        (step(r#""end":"both","do":"call","text":"a","params":1"#), "either `text`, or `method`"),
        (step(r#""end":"both","do":"inject","hex":"fg""#), "`hex` is wrong"),
        (step(r#""end":"both","do":"answer","result":1,"error":"no""#), "not both"),
    ] {
        assert!(error(&text).contains(expected), "{}", error(&text));
    }
}

#[test]
fn a_scenario_without_end_is_cut_short() {
    let large = "x".repeat(200_000);
    for (members, limit) in [
        (r#""linger_ms":4294967295,"client":{"heartbeat_ms":[0,9]}"#.into(), "the trace"),
        (
            format!(
                r#""steps":[{{"end":"both","do":"split","bytes":1}},
                    {{"end":"both","do":"call","text":"{large}","times":100000}}]"#
            ),
            "a million operations",
        ),
        (
            format!(
                r#""steps":[{{"end":"server","do":"answer","after_ms":5,"result":"{large}"}},
                    {{"end":"client","do":"call","times":1000}}]"#
            ),
            "16 MiB to send",
        ),
    ] {
        let trace = scenario(&members).run();
        assert!(trace.is_truncated());
        let text = trace.to_text();
        assert!(text.lines().last().unwrap().contains(limit), "{:?}", text.lines().last());
    }
}
