//! The programs behind `exec:`.

#![cfg(target_os = "linux")]

#[path = "../support/processes.rs"]
mod processes;

use std::os::unix::net::UnixStream;
use std::os::unix::process::ExitStatusExt;

use self::processes::*;
use super::*;

const BRISK: [&str; 2] = ["--exit-timeout=20ms", "--term-timeout=20ms"];
const CALL: &str = "{\"jsonrpc\":\"2.0\",\"id\":1,\"method\":\"m\"}\n";
const ANSWER: &str = r#"read -r call; echo '{"jsonrpc":"2.0","id":1,"result":7}'"#;

/// The address of a server below a wrapper, which does `work` and then ignores all but SIGKILL.
fn stubborn(stage: &Stage, work: &str) -> String {
    stage.script("server", &format!("trap '' TERM INT; ready; {work}\n{LINGER}"));
    stage.script("wrapper", "sh server; true");
    format!("exec:sh '{}/wrapper'", stage.path().display())
}

#[test]
fn call_ends_the_whole_tree_after_a_reply_or_a_timeout() {
    for (work, timeout, code) in [(ANSWER, PATIENT, 0), ("", "--timeout=200ms", 4)] {
        let stage = Stage::new();
        let address = stubborn(&stage, work);
        let ran = run(&["call", timeout, BRISK[0], BRISK[1], "-d", "jsonrpc", &address, "m"]);
        assert_eq!((ran.code, stage.running()), (code, vec![]), "{ran:?}");
    }
}

#[test]
fn call_that_is_signalled_ends_the_tree_and_dies_of_the_signal() {
    for (name, number) in [("INT", 2), ("TERM", 15)] {
        let stage = Stage::new();
        let mut call =
            Running::start(&["call", PATIENT, BRISK[0], BRISK[1], &stubborn(&stage, ""), "m"]);
        stage.pid("server");
        call.signal(name);
        assert_eq!((call.child.wait().unwrap().signal(), stage.running()), (Some(number), vec![]));
    }
}

#[test]
fn call_reports_a_death_though_the_pipe_is_held() {
    let stage = Stage::new();
    stage.script("server", "sleep 300 & read -r call; echo why >&2; exit 6");
    let address = format!("exec:sh '{}/server'", stage.path().display());
    let ran = run(&["call", PATIENT, BRISK[0], "-d", "jsonrpc", &address, "m"]);
    let said = "why\nerror: the peer closed the connection\nnote: `sh` ended with exit status: 6\n";
    assert_eq!((ran.code, &*ran.err, stage.running()), (3, said, vec![]));
}

#[test]
fn tap_waits_for_a_slow_reply_and_then_ends_the_tree() {
    let stage = Stage::new();
    let address = stubborn(&stage, &format!("sleep 0.5; {ANSWER}"));
    let ran = run_on(CALL, &["tap", BRISK[0], BRISK[1], "stdio:", &address]).ok();
    assert_eq!((ran.values()[0]["result"].as_u64(), stage.running()), (Some(7), vec![]));
}

#[test]
fn tap_ends_the_tree_when_its_client_goes_or_it_is_stopped() {
    for is_stopped in [false, true] {
        let stage = Stage::new();
        let mut tap = Daemon::start("tap", &[&stubborn(&stage, ""), BRISK[0], BRISK[1]]);
        let mut client = UnixStream::connect(tap.path()).unwrap();
        client.write_all(CALL.as_bytes()).unwrap();
        stage.pid("server");
        if is_stopped {
            tap.stop().ok();
            assert_eq!(stage.running(), []);
        } else {
            drop(client);
            eventually(|| stage.running().is_empty());
        }
    }
}

#[test]
fn runner_that_expects_a_socket_on_descriptor_3_is_called_and_tapped() {
    let runner = r#"[ -S /dev/fd/3 ] && echo log && exec "$0" serve -d griffon stdio: <&3 >&3"#;
    let address = format!("exec@3:sh -c '{runner}' '{PROGRAM}'");
    let ran = run(&["call", PATIENT, "-d", "griffon", &address, "echo", "[]"]).ok();
    assert!(ran.err.starts_with("log\n") && ran.values()[0]["ok"] == true, "{ran:?}");
    assert_eq!(
        Daemon::start("tap", &[&address]).call("griffon", &["echo", "[]"]).ok().out,
        ran.out
    );
    run(&["call", "exec@1:cat", "m"]).fails(2, "a descriptor from 3 to 255");
}

#[test]
fn server_on_its_standard_streams_does_not_wake_while_idle() {
    let mut server = Running::start(&["serve", "-d", "lsp", "stdio:"]);
    server.err.read_line(&mut String::new()).unwrap();
    eventually(|| is_at_rest(server.child.id()));
    assert!(server.child.try_wait().unwrap().is_none());
}
