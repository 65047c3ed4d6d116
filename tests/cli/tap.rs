use std::net::Shutdown;
use std::os::unix::net::{UnixListener, UnixStream};

use super::*;

#[test]
fn every_dialect_is_forwarded_recognised_and_timed() {
    for (dialect, method, params, result) in ECHOES {
        let server = Daemon::start("serve", &["-d", dialect]);
        let mut tap = Daemon::start("tap", &[&server.address, "--format", "json"]);
        assert_eq!(tap.call(dialect, &[method, params]).ok().out.trim_end(), result);

        let lines = tap.stop().ok().values();
        let call = lines.iter().position(|line| line["method"] == method).expect(dialect);
        let reply = lines[call..].iter().find(|line| line["from"] == "server").unwrap();
        assert_eq!((&lines[call]["from"], &reply["id"]), (&"client".into(), &lines[call]["id"]));
        assert!(reply["latency_ms"].is_number() && reply["time"].is_string(), "{reply}");
        assert!(lines.iter().all(|line| line.get("error").is_none()), "{lines:?}");
        assert!(!tap.path().exists());
    }
}

#[test]
fn latency_goes_with_the_call_that_a_reply_answers() {
    let server = Daemon::mock("jsonrpc", r#"{"slow":{"result":1,"delay_ms":80}}"#);
    let mut tap = Daemon::start_at("tap", "tcp:127.0.0.1:0", &[&server.address], Scratch::new());
    tap.call("jsonrpc", &["slow"]).ok();
    let (call, reply) = (tap.process.line(), tap.process.line());
    assert!(
        call.ends_with(r#" #1 client > call id=1 slow {"jsonrpc":"2.0","id":1,"method":"slow"}"#)
    );
    let (_, rest) = reply.split_once(" #1 server < reply id=1 slow (").expect(&reply);
    assert!(rest.split_once(" ms) ").unwrap().0.parse::<f64>().unwrap() >= 80.0, "{reply}");
}

#[test]
fn what_cannot_be_decoded_is_still_forwarded_with_its_half_close() {
    let scratch = Scratch::new();
    let upstream = UnixListener::bind(scratch.path("upstream")).unwrap();
    let mut tap = Daemon::start("tap", &[&scratch.path("upstream"), "-d", "yerd"]);
    let junk: Vec<u8> = (0..=255).rev().cycle().take(300_000).collect();
    let sent = [b"\0\0\0\x0f{\"type\":\"ping\"}\0\0\0\x01\x1b", &junk[..]].concat();

    let mut client = UnixStream::connect(tap.path()).unwrap();
    let mut returned = Vec::new();
    std::thread::scope(|scope| {
        // The server says nothing until it has seen the end of the client's stream.
        scope.spawn(|| {
            let (mut server, mut received) = (upstream.accept().unwrap().0, Vec::new());
            server.read_to_end(&mut received).unwrap();
            server.write_all(&received).unwrap();
        });
        client.write_all(&sent).and_then(|()| client.shutdown(Shutdown::Write)).unwrap();
        client.read_to_end(&mut returned).unwrap();
    });
    assert!(returned == sent);
    let log = tap.stop().ok().out;
    for part in
        ["client > call ping", "client > invalid", "client > fault", "server < undecoded", "> end"]
    {
        assert!(log.contains(part), "{part}: {log}");
    }
    assert!(!log.contains('\u{1b}'));
}

#[test]
fn absent_upstream_drops_that_client_and_the_tap_goes_on() {
    let scratch = Scratch::new();
    let upstream = scratch.path("upstream");
    let mut tap = Daemon::start("tap", &[&upstream]);
    tap.call("hail", &["echo"]).fails(3, "error: ");
    let _server = Daemon::start_at("serve", &upstream, &[], scratch);
    tap.call("hail", &["echo"]).ok();
    assert!(tap.stop().ok().err.contains("cannot connect to unix:"));
}

#[test]
fn on_stdio_it_stands_in_for_a_program_and_logs_to_stderr() {
    let upstream = format!("exec:'{PROGRAM}' serve -d ndjson stdio:");
    let ran = run_on(
        "{\"type\":\"request\",\"id\":1,\"command\":\"echo\"}\n",
        &["tap", "stdio:", &upstream],
    );
    assert!(ran.err.contains("server < reply id=1 echo ("), "{ran:?}");
    assert_eq!(ran.ok().out, "{\"type\":\"response\",\"id\":1,\"success\":true,\"payload\":{}}\n");
}

#[cfg(target_os = "linux")]
#[test]
fn abstract_sockets_are_served_tapped_and_called() {
    let scratch = Scratch::new();
    let [front, back] = ["front", "back"].map(|name| format!("unix:@{}", scratch.path(name)));
    let _server = Daemon::start_at("serve", &back, &[], Scratch::new());
    let tap = Daemon::start_at("tap", &front, &[&back], Scratch::new());
    assert_eq!(tap.address, front);
    assert_eq!(tap.call("hail", &["echo", "7"]).ok().out, "7\n");
}
