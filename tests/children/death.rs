//! The child goes first, or has much to say.

use hailwire::TransportError;

use crate::*;

/// Leaves a process that holds all three of the child's streams, and that no signal will end.
const HOLDER: &str = "exec 4<&0; setsid sh -c 'echo $$ > held; exec sleep 300' <&4 &
    until [ -s held ]; do sleep 0.01; done";

fn with_stderr(stage: &Stage, script: &str) -> Command {
    let mut command = stage.script("server", script);
    command.stderr(Stdio::piped());
    command
}

#[track_caller]
fn cause(outcome: Result<String, CallError>) -> TransportError {
    match outcome {
        Err(CallError::Closed(CloseReason::Transport(error))) => error,
        other => panic!("{other:?}"),
    }
}

#[test]
fn call_fails_with_the_status_and_the_last_lines_though_the_pipes_are_held() {
    for (adapter, holder) in ADAPTERS.into_iter().flat_map(|it| [(it, ""), (it, HOLDER)]) {
        let stage = Stage::new();
        let script = format!("{holder}\nread -r call; seq 999 >&2; printf '\\033[2J' >&2; exit 3");
        let spawned = adapter.spawn(with_stderr(&stage, &script), brisk().with_stderr_tail(14));
        let error = cause(spawned.call(""));
        assert_eq!(error.exit_status().unwrap().code(), Some(3));
        assert_eq!(error.stderr(), Some("998\n999\n\u{1b}[2J"));
        assert_eq!(
            error.to_string(),
            r"the child process ended with exit status: 3; its stderr ended with: 998\n999\n\u{1b}[2J"
        );
        assert_eq!(spawned.closed(), CloseReason::Transport(error));
    }
}

#[test]
fn exit_is_the_cause_whatever_it_cuts_short() {
    let long = "x".repeat(900_000);
    for adapter in ADAPTERS {
        for (script, text, saying) in [
            ("read -r call; kill -s KILL $$", "", "signal: 9"),
            ("read -r call", "", "exit status: 0"),
            ("head -c 1 > /dev/null; exit 4", &long, "exit status: 4"),
            (&format!("{HOLDER}; head -c 1 > /dev/null; exit 5"), &long, "exit status: 5"),
        ] {
            let stage = Stage::new();
            let spawned = adapter.spawn(stage.script("server", script), brisk());
            let error = cause(spawned.call(text));
            assert!(error.message().contains(saying), "{script}: {error}");
            assert_eq!(spawned.closed(), CloseReason::Transport(error));
        }
    }
}

#[test]
fn start_fails_with_the_status_even_in_the_middle_of_a_frame() {
    for adapter in ADAPTERS {
        for (script, code) in [("exit 0", 0), (r"printf 'Content-Length: 9\r\n\r\n{'; exit 2", 2)] {
            let stage = Stage::new();
            let command = with_stderr(&stage, &format!("echo usage >&2; {script}"));
            let error = adapter.try_spawn(command, patient(Lsp::new()), brisk()).err().unwrap();
            let saying = format!("exit status: {code}; its stderr ended with: usage");
            assert!(error.to_string().ends_with(&saying), "{error}");
            assert_eq!(error.kind(), io::ErrorKind::UnexpectedEof);
        }
    }
}

#[test]
fn last_reply_counts_and_a_successful_exit_is_an_ordinary_close() {
    for (adapter, holder) in ADAPTERS.into_iter().flat_map(|it| [(it, ""), (it, HOLDER)]) {
        let stage = Stage::new();
        let command = stage.script("server", &format!("{holder}\nread -r call; {REPLY}"));
        let spawned = adapter.spawn(command, brisk());
        assert_eq!(spawned.call("").unwrap(), "done");
        assert_eq!(spawned.closed(), CloseReason::PeerClosed);
    }
}

#[test]
fn child_that_only_ends_its_output_has_closed_and_is_ended() {
    for adapter in ADAPTERS {
        let stage = Stage::new();
        let command = stage.script("server", &format!("read -r call; exec >&-; {LINGER}"));
        let spawned = adapter.spawn(command, brisk());
        assert_eq!(spawned.call(""), Err(CallError::Closed(CloseReason::PeerClosed)));
        eventually(|| stage.running().is_empty());
    }
}

#[test]
fn stderr_that_is_read_late_is_whole_within_the_limit_and_says_what_it_lost_beyond() {
    let whole: String = (1..=100_000).map(|line| format!("{line}\n")).collect();
    for adapter in ADAPTERS {
        let read_late = |options| {
            let stage = Stage::new();
            let command = with_stderr(&stage, &format!("read -r call; seq 100000 >&2; {REPLY}"));
            let mut spawned = adapter.spawn(command, options);
            assert_eq!(spawned.call("").unwrap(), "done");
            spawned.read_stderr()
        };
        assert!(read_late(brisk()) == whole);

        let log = read_late(brisk().with_max_stderr(20_000));
        let (mut accounted, mut rest) = (0, &*log);
        while let Some((before, note)) = rest.split_once("\n[") {
            let ending = " unread bytes were dropped: the limit is 20000 (max_stderr)]\n";
            let (dropped, after) = note.split_once(ending).unwrap();
            (accounted, rest) =
                (accounted + before.len() + dropped.parse::<usize>().unwrap(), after);
        }
        assert!(accounted > 0 && whole[accounted..] == *rest);
    }
}
