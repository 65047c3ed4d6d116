//! We are the child.

use std::io::{BufRead, BufReader, PipeReader, PipeWriter, Write};
use std::process::Child;

use hailwire::{Method, Router};
use nix::fcntl::{FcntlArg, OFlag, fcntl};
use serde_json::{Value, json};

use crate::*;

/// A language server that runs until its connection has closed, and then exits as a program does.
fn serve(adapter: Adapter, config: Config) {
    let router = Router::new()
        .on(Method::<(), ()>::new("quit"), |cx, ()| {
            cx.peer().start_close("");
            Ok(())
        })
        .on(Method::<(usize,), String>::new("fill"), |_, (count,)| Ok("x".repeat(count)))
        .on_async(Method::<(), String>::new("slow"), |_, ()| async {
            smol::Timer::after(Duration::from_secs(1)).await;
            Ok("at last".into())
        })
        .on_async(Method::<(), ()>::new("endless"), |cx, ()| async move {
            cx.peer().notify("begun", &()).await?;
            cx.cancelled().await;
            Ok(())
        });
    let config = config.with_close_timeout(Duration::from_secs(3600));
    let endpoint = Endpoint::new(Lsp::new()).with_config(config).with_router(router);
    // The harness has written to the standard output, so the editor listens on the standard error.
    nix::unistd::dup2_stdout(io::stderr()).unwrap();
    let reason = match adapter {
        Adapter::Blocking => blocking::server(blocking::stdio(), endpoint).unwrap().closed(),
        Adapter::Tokio => Runtime::new().unwrap().block_on(async {
            hailwire::tokio::server(hailwire::tokio::stdio(), endpoint).closed().await
        }),
    };
    std::process::exit(if reason.is_clean() { 0 } else { 1 })
}

struct Editor {
    server: Child,
    input: Option<PipeWriter>,
    output: Option<BufReader<PipeReader>>,
}

/// Runs `test` against a server on each adapter. Its streams do not block, as Node leaves them.
fn with_each_server(config: Config, test: impl Fn(&mut Editor)) {
    if let Some(adapter) = role() {
        return serve(adapter, config);
    }
    let editors = ADAPTERS.map(|adapter| {
        let ((stdin, input), (output, stdout)) = (io::pipe().unwrap(), io::pipe().unwrap());
        fcntl(&stdin, FcntlArg::F_SETFL(OFlag::O_NONBLOCK)).unwrap();
        fcntl(&stdout, FcntlArg::F_SETFL(OFlag::O_NONBLOCK)).unwrap();
        let server = again(adapter).stdin(stdin).stderr(stdout).spawn().unwrap();
        Editor { server, input: Some(input), output: Some(BufReader::new(output)) }
    });
    editors.into_iter().for_each(|mut editor| test(&mut editor));
}

impl Editor {
    fn send(&mut self, id: Option<u32>, method: &str, params: Option<Value>) {
        let mut message = json!({ "jsonrpc": "2.0", "method": method });
        id.into_iter().for_each(|id| message["id"] = id.into());
        params.into_iter().for_each(|params| message["params"] = params);
        let text = message.to_string();
        write!(self.input.as_ref().unwrap(), "Content-Length: {}\r\n\r\n{text}", text.len())
            .unwrap();
    }

    fn receive(&mut self) -> Value {
        let (output, mut header) = (self.output.as_mut().unwrap(), String::new());
        output.read_line(&mut header).and(output.read_line(&mut header)).unwrap();
        let length = header.trim().strip_prefix("Content-Length: ").expect(&header);
        serde_json::from_reader(output.take(length.parse().unwrap())).unwrap()
    }

    fn initialize(&mut self) {
        self.send(Some(0), "initialize", Some(json!({ "capabilities": {} })));
        assert!(self.receive()["result"].is_object());
        self.send(None, "initialized", Some(json!({})));
    }

    fn begin_endless_call(&mut self) {
        self.initialize();
        self.send(Some(1), "endless", None);
        assert_eq!(self.receive()["method"], "begun");
    }

    fn say_goodbye(&mut self) {
        self.send(Some(2), "shutdown", None);
        self.send(None, "exit", None);
    }

    #[track_caller]
    fn exit_code(&mut self) -> Option<i32> {
        eventually(|| self.server.try_wait().unwrap().is_some());
        self.server.wait().unwrap().code()
    }
}

impl Drop for Editor {
    fn drop(&mut self) {
        let _ = self.server.kill().and_then(|()| self.server.wait());
    }
}

#[test]
fn server_waits_for_its_handshake_past_the_usual_timeout_and_without_waking() {
    with_each_server(Config::default(), |editor| {
        thread::sleep(Duration::from_millis(5500));
        eventually(|| is_at_rest(editor.server.id()));
        editor.initialize();
    });
}

#[test]
fn handshake_timeout_that_was_set_still_holds() {
    let config = Config::default().with_handshake_timeout(Duration::from_millis(50));
    with_each_server(config, |editor| assert_eq!(editor.exit_code(), Some(1)));
}

#[test]
fn server_that_closes_exits_though_its_input_is_open() {
    with_each_server(Config::default(), |editor| {
        editor.initialize();
        editor.send(Some(1), "quit", None);
        assert_eq!(editor.exit_code(), Some(0));
    });
}

#[test]
fn server_does_not_wait_for_a_call_once_its_editor_has_died() {
    with_each_server(Config::default(), |editor| {
        editor.begin_endless_call();
        (editor.input, editor.output) = (None, None);
        assert_eq!(editor.exit_code(), Some(0));
    });
}

#[test]
fn server_does_not_wait_for_a_call_after_exit() {
    with_each_server(Config::default(), |editor| {
        editor.begin_endless_call();
        editor.say_goodbye();
        assert_eq!(editor.exit_code(), Some(0));
    });
}

#[test]
fn pipeline_that_has_ended_its_input_gets_slow_and_large_replies() {
    with_each_server(Config::default(), |editor| {
        editor.initialize();
        editor.send(Some(1), "slow", None);
        editor.send(Some(2), "fill", Some(json!([500_000])));
        editor.input = None;
        let mut replies = [editor.receive(), editor.receive()];
        replies.sort_by_key(|reply| reply["id"].as_u64());
        assert!(replies[0]["result"] == "at last" && replies[1]["result"] == "x".repeat(500_000));
        assert_eq!(editor.exit_code(), Some(0));
    });
}

#[test]
fn tokio_stream_can_be_used_as_any_other() {
    use tokio::io::AsyncWriteExt;
    if role().is_some() {
        nix::unistd::dup2_stdout(io::stderr()).unwrap();
        Runtime::new().unwrap().block_on(async {
            let (mut input, mut output) = tokio::io::split(hailwire::tokio::stdio());
            tokio::io::copy(&mut input, &mut output).await.unwrap();
            output.shutdown().await.unwrap();
        });
        std::process::exit(0);
    }
    let (stage, text) = (Stage::new(), "0123456789\n".repeat(30_000));
    std::fs::write(stage.path().join("in"), &text).unwrap();
    let stdin = std::fs::File::open(stage.path().join("in")).unwrap();
    assert!(again(Adapter::Tokio).stdin(stdin).output().unwrap().stderr == text.as_bytes());
}
