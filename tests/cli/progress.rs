//! Progress in `call`, and `hail`'s frame for it in `decode` and `encode`.

use std::fs::File;
use std::time::Duration;

use hailwire::dynamic::AnyDialect;
use hailwire::{
    Context, Endpoint, Failure, Listener, Method, Progress, Router, Streaming, blocking,
};
use serde_json::json;

use super::*;

/// Serves `router` for as long as the tests run, and gives the address.
fn serve(scratch: &Scratch, dialect: &str, router: Router) -> String {
    let endpoint = Endpoint::new(dialect.parse::<AnyDialect>().unwrap()).with_router(router);
    let listener = Listener::bind(scratch.path("socket")).unwrap();
    std::thread::spawn(|| blocking::serve(listener, endpoint));
    scratch.path("socket")
}

fn report(cx: &Context, _: Value) -> Result<Value, Failure> {
    cx.progress(Progress::new(29.0).with_total(100.0).with_message("a\x1b[2J\nb"));
    cx.progress(Progress::new(150.0).with_total(200.0));
    Ok(json!({"found": 1}))
}

const LINES: &str = "progress: 29% a\\u{1b}[2J\\nb\nprogress: 75%\n";

#[test]
fn progress_is_escaped_lines_on_stderr_and_is_asked_for_only_where_it_is_known() {
    for (dialect, method, shown) in [
        ("hail", "scan", LINES),
        ("hail-cbor", "scan", LINES),
        ("lsp", "textDocument/references", LINES),
        ("lsp", "workspace/symbol", LINES),
        ("lsp", "demo/scan", ""),
        ("mcp", "tools/call", LINES),
        ("mcp", "tools/list", ""),
        ("jsonrpc", "workspace/symbol", ""),
    ] {
        let scratch = Scratch::new();
        let address = serve(&scratch, dialect, Router::new().on(Method::any(), report));
        let call = ["call", PATIENT, "-d", dialect, &address, method, "{}"];
        let ran = run(&call).ok();
        assert_eq!((&*ran.out, &*ran.err), ("{\"found\":1}\n", shown), "{dialect} {method}");

        let asked = run(&[&call[..], &["--total-timeout=10m"]].concat()).ok();
        assert_eq!(asked.err, if dialect == "jsonrpc" { "" } else { LINES }, "{dialect} {method}");
    }
}

/// All that the command writes, with both of its outputs on one terminal of this kind.
fn on_terminal(kind: &str, args: &[&str]) -> String {
    let pty = nix::pty::openpty(None, None).unwrap();
    let mut child = Command::new(PROGRAM)
        .args(args)
        .env("TERM", kind)
        .env("NO_COLOR", "1")
        .stdout(pty.slave.try_clone().unwrap())
        .stderr(pty.slave.try_clone().unwrap())
        .spawn()
        .unwrap();
    child.wait().unwrap();
    // Other tests' children may have inherited the terminal, so it need not end with this one.
    let mut ours = File::from(pty.slave);
    ours.write_all(b"\0").unwrap();
    let mut shown = Vec::new();
    BufReader::new(File::from(pty.master)).read_until(0, &mut shown).unwrap();
    String::from_utf8(shown).unwrap().replace("\r\n", "\n").replace('\0', "")
}

#[test]
fn on_a_terminal_a_bar_is_redrawn_and_gives_way_to_other_output() {
    let router = Router::new().on(Method::new("scan"), report).on_stream(
        Streaming::<(), u8>::new("fail"),
        async |cx, (), items| {
            cx.progress(Progress::new(7.0).with_message("files"));
            items.send(&1).await?;
            Err("no room".into())
        },
    );
    let scratch = Scratch::new();
    let address = serve(&scratch, "hail", router);
    let call = |kind, method| on_terminal(kind, &["call", PATIENT, &address, method]);
    let drawn = |text| format!("\x1b[?7l{text}\x1b[?7h\r\x1b[K");

    let first = drawn("[######------------------] 29% a\\u{1b}[2J\\nb");
    let second = drawn("[##################------] 75%");
    assert_eq!(call("xterm", "scan"), format!("{first}{second}{{\"found\":1}}\n"));
    assert_eq!(call("dumb", "scan"), format!("{LINES}{{\"found\":1}}\n"));
    let failed = call("xterm", "fail");
    assert!(failed.starts_with(&format!("{}1\nerror: ", drawn("7 files"))), "{failed:?}");
}

#[test]
fn progress_renews_the_timeout_only_up_to_a_total() {
    // It reports for so many seconds.
    let router = Router::new().on(Method::<(u64,), ()>::new("work"), |cx, (seconds,)| {
        for done in (0..seconds * 20).take_while(|_| !cx.is_cancelled()) {
            cx.progress(Progress::new(done as f64));
            std::thread::sleep(Duration::from_millis(50));
        }
        Ok(())
    });
    let scratch = Scratch::new();
    let address = serve(&scratch, "hail", router);
    let call = |more: &[&str]| run(&[&["call", "--timeout=4s", &address, "work"], more].concat());
    std::thread::scope(|scope| {
        scope.spawn(|| assert_eq!(call(&["[6]", "--total-timeout=10m"]).ok().out, "null\n"));
        scope.spawn(|| call(&["[600]", "--total-timeout=5s"]).fails(4, "--total-timeout"));
        let plain = call(&["[600]"]).fails(4, "progress: 1\n");
        assert!(!plain.err.contains("--total-timeout"), "{plain:?}");
    });
}

#[test]
fn an_echo_has_the_callers_own_token_and_never_ours() {
    let methods = r#"{"workspace/symbol":{"echo":true},"tools/call":{"echo":true}}"#;
    for (dialect, method, params) in [
        ("lsp", "workspace/symbol", r#"{"query":"a"}"#),
        ("lsp", "workspace/symbol", "{}"),
        ("lsp", "workspace/symbol", r#"{"query":"a","workDoneToken":"mine"}"#),
        ("mcp", "tools/call", r#"{"name":"a"}"#),
        ("mcp", "tools/call", r#"{"_meta":{"trace":1},"name":"a"}"#),
        ("mcp", "tools/call", r#"{"name":"a","_meta":{"progressToken":7}}"#),
    ] {
        let mock = Daemon::mock(dialect, methods);
        assert_eq!(mock.call(dialect, &[method, params]).ok().out.trim_end(), params);
        let asked = mock.call(dialect, &["echo", params, "--total-timeout=10m"]);
        assert_eq!(asked.ok().out.trim_end(), params);
    }
}

const FRAME: &str = "894880000000000700100000001340080000000000004028000000000000226122";

fn decode(hex: &str) -> String {
    run_on(hex, &["decode", "-d", "hail", "--from", "server", "--hex"]).ok().out
}

fn encode(line: &str) -> Ran {
    run_on(line, &["encode", "-d", "hail", "--from", "server", "--hex"])
}

#[test]
fn a_progress_frame_is_decoded_and_written_back() {
    let no_total = "8948800000000007001000000010 3fe0000000000000 7ff8000000000000";
    for (frame, message) in
        [(FRAME, r#"{"done":3.0,"total":12.0,"body":"a"}"#), (no_total, r#"{"done":0.5}"#)]
    {
        let line = format!(r#"{{"offset":0,"kind":"progress","id":7,"message":{message}}}"#);
        assert_eq!(decode(frame).trim_end(), line);
        assert_eq!(encode(&line).ok().out.trim_end(), frame.replace(' ', ""));
    }
    encode(r#"{"kind":"progress","message":{"total":1}}"#).fails(2, "no `done`");
    encode(r#"{"kind":"progress","message":{"done":1,"body":2}}"#).fails(2, "string");
    encode(r#"{"kind":"progress","message":{"done":1,"of":2}}"#).fails(2, "no place");
}

#[test]
fn a_frame_of_that_kind_that_is_shown_as_unknown_keeps_its_bytes() {
    let line =
        |hex| format!(r#"{{"offset":0,"kind":"unknown","id":7,"message":null,"hex":"{hex}"}}"#);
    // Version 0.1.0 saved every frame of kind 128 so.
    assert_eq!(encode(&line(FRAME)).ok().out.trim_end(), FRAME);
    let too_short = "8948800000000007000100000001ff";
    assert_eq!(decode(too_short).trim_end(), line(too_short));
    assert_eq!(encode(&line(too_short)).ok().out.trim_end(), too_short);
}
