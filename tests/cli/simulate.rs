use super::*;

#[test]
fn default_is_the_happy_path_and_every_dialect_has_one() {
    assert_eq!(run(&["simulate"]).ok().out, run(&["simulate", "happy-path"]).ok().out);
    for (dialect, ..) in ECHOES {
        let trace = run(&["simulate", "-d", dialect, "--format", "json"]).ok().values();
        let is_result = |entry: &Value| entry["event"] == "reply" && entry["ok"] == true;
        assert!(trace.iter().any(is_result), "{dialect}");
    }
}

#[test]
fn every_listed_scenario_runs_and_prints_as_a_file_that_replays_it() {
    let (list, scratch) = (run(&["simulate", "--list"]).ok().out, Scratch::new());
    assert!(list.lines().count() >= 7);
    for name in list.lines().filter_map(|line| line.split(' ').next()) {
        let file = run(&["simulate", name, "--seed", "9", "--print"]).ok().out;
        let trace = run(&["simulate", name, "--seed", "9"]).ok().out;
        assert_eq!(run(&["simulate", &scratch.file(file)]).ok().out, trace, "{name}");
    }
    assert!(run(&["simulate", "--format", "mermaid"]).ok().out.starts_with("sequenceDiagram"));
}

#[test]
fn seed_fixes_the_trace_of_a_file_in_any_encoding() {
    let text = r#"{"version":1,"linger_ms":1000,"steps":[
        {"at_ms":0,"end":"both","do":"jitter","ms":100},
        {"at_ms":0,"end":"client","do":"call","text":"né"}]}"#;
    let trace = |bytes: &[u8], seed| run_on(bytes, &["simulate", "-", "--seed", seed]).ok().out;
    let first = trace(text.as_bytes(), "18446744073709551615");
    assert!(first.contains("né"), "{first}");
    assert_ne!(trace(text.as_bytes(), "2"), first);
    for bytes in encodings(text) {
        assert_eq!(trace(&bytes, "18446744073709551615"), first);
    }
}

#[test]
fn bad_scenario_is_a_usage_error() {
    run(&["simulate", "sad-path"]).fails(2, "the ready scenarios are happy-path, ");
    run_on("{\"version\":1,\n\"stepz\":[]}", &["simulate", "-"]).fails(2, "stepz");
    run_on(r#"{"version":99}"#, &["simulate", "-"]).fails(2, "version");
}
