//! What all the commands share.

use super::*;

#[test]
fn every_command_has_examples_in_its_help() {
    for command in ["call", "serve", "decode", "encode", "tap", "simulate"] {
        let help = run(&[command, "--help"]).ok().out;
        assert!(help.contains("Examples:") && help.contains(&format!("hailwire {command} ")));
        assert!(!help.contains('\u{1b}'));
    }
}

#[test]
fn completions_know_the_commands_and_dialects() {
    for shell in ["bash", "zsh", "fish"] {
        let script = run(&["completions", shell]).ok().out;
        assert!(script.contains("simulate") && script.contains("shepherd"), "{shell}");
    }
}

#[test]
fn slips_on_the_command_line_give_status_2_and_the_fix() {
    for (args, saying) in [
        (&["decode", "-d", "grifon", "--from", "client"][..], "griffon"),
        (&["decode"], "--from"),
        (&["call", "tcp:nowhere", "m"], "expected tcp:HOST:PORT"),
        (&["call", "host.invalid:80", "m"], "write tcp:host.invalid:80"),
        (&["call", "ws://host.invalid", "m"], "expected unix:PATH"),
        (&["call", "exec:", "m"], "needs a command"),
        (&["call", "exec:a 'b", "m"], "missing closing quote"),
        (&["call", "stdio:", "m"], "use exec:"),
        (&["call", "stdio:", "m", "--timeout", "soon"], "a time such as"),
        (&["serve", "exec:true"], "not exec:"),
        (&["serve", "stdio:", "--rate", "0"], "--rate"),
        (&["tap", "stdio:", "stdio:"], "not stdio:"),
    ] {
        assert_eq!(run(args).fails(2, saying).out, "");
    }
}

#[test]
fn common_slips_in_json_are_named_in_every_kind_of_file() {
    let scratch = Scratch::new();
    for (text, saying) in [
        ("{\"version\": 1,\r\n}", "no comma after the last"),
        ("// mine\n{}", "no comments"),
        ("```json\n{}\n```", "Markdown fence"),
        ("{\"version\": NaN}", "no NaN"),
        ("{\n“version”: 1}", "straight double quotes"),
    ] {
        let file = scratch.file(text);
        run(&["call", &scratch.path("nobody"), "m", text]).fails(2, saying);
        run(&["call", &scratch.path("nobody"), "m", &format!("@{file}")]).fails(2, saying);
        run(&["serve", "stdio:", "--replies", &file]).fails(2, saying);
        run(&["encode", "--from", "client", &file]).fails(2, saying);
        run(&["simulate", &file]).fails(2, saying);
    }
}

#[test]
fn closed_pipe_ends_every_command_quietly() {
    let daemon = Daemon::start("serve", &[]);
    let ping = "{\"jsonrpc\":\"2.0\",\"method\":\"ping\"}\n";
    for args in [
        &["call", PATIENT, &daemon.address, "echo"][..],
        &["decode", "-d", "jsonrpc", "--from", "client"],
        &["encode", "-d", "jsonrpc", "--from", "client"],
        &["simulate"],
        &["completions", "bash"],
    ] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let input = std::fs::File::open(Scratch::new().file(ping)).unwrap();
        let output = Command::new(PROGRAM).args(args).stdin(input).stdout(writer).output().unwrap();
        assert_eq!((output.status.code(), &*output.stderr), (Some(0), &b""[..]), "{args:?}");
    }
}
