//! The `hailwire` command, run as its users run it.

#![cfg(unix)]

mod call;
mod capture;
mod children;
mod hints;
mod mcp;
mod progress;
mod real_servers;
mod serve;
mod simulate;
mod tap;
mod usage;

use std::io::{BufRead, BufReader, Lines, Read, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStderr, ChildStdout, Command, Stdio};

use serde_json::Value;
use tempfile::TempDir;

const PROGRAM: &str = env!("CARGO_BIN_EXE_hailwire");

/// Long enough for the busiest machine.
const PATIENT: &str = "--timeout=120s";

/// Each dialect, with a call that its mock answers and the result.
const ECHOES: [(&str, &str, &str, &str); 11] = {
    const PARAMS: &str = r#"{"big":18446744073709551615,"text":"né"}"#;
    const TAGGED: &str = r#"{"type":"echo","big":18446744073709551615,"text":"né"}"#;
    [
        ("hail", "echo", PARAMS, PARAMS),
        ("hail-cbor", "echo", PARAMS, PARAMS),
        ("jsonrpc", "echo", PARAMS, PARAMS),
        ("lsp", "echo", PARAMS, PARAMS),
        ("mcp", "echo", PARAMS, PARAMS),
        ("yerd", "echo", PARAMS, TAGGED),
        ("sqry", "echo", PARAMS, PARAMS),
        ("shepherd", "echo", PARAMS, TAGGED),
        ("ndjson", "echo", PARAMS, PARAMS),
        ("vrift", "Status", "{}", r#"{"StatusAck":{"status":"ready"}}"#),
        ("griffon", "echo", r#"["né"]"#, r#"{"ok":true,"output":"[\"né\"]"}"#),
    ]
};

fn in_repo(path: &str) -> String {
    format!("{}/{path}", env!("CARGO_MANIFEST_DIR"))
}

fn spawn(args: &[&str]) -> Child {
    let mut command = Command::new(PROGRAM);
    command.args(args).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    command.spawn().unwrap()
}

#[derive(Debug)]
struct Ran {
    code: i32,
    bytes: Vec<u8>,
    out: String,
    err: String,
}

fn run(args: &[&str]) -> Ran {
    run_on(b"", args)
}

fn run_on(input: impl AsRef<[u8]>, args: &[&str]) -> Ran {
    let (mut child, input) = (spawn(args), input.as_ref());
    let mut stdin = child.stdin.take().unwrap();
    let output = std::thread::scope(|scope| {
        // The command may rightly stop before it has read everything.
        scope.spawn(move || stdin.write_all(input));
        child.wait_with_output().unwrap()
    });
    Ran {
        code: output.status.code().expect("a status, not a signal"),
        out: String::from_utf8_lossy(&output.stdout).into(),
        err: String::from_utf8(output.stderr).unwrap(),
        bytes: output.stdout,
    }
}

impl Ran {
    #[track_caller]
    fn ok(self) -> Self {
        assert_eq!(self.code, 0, "{self:?}");
        self
    }

    #[track_caller]
    fn fails(self, code: i32, saying: &str) -> Self {
        assert!(
            self.code == code && self.err.contains(saying),
            "expected {code}, {saying}: {self:?}"
        );
        self
    }

    fn values(&self) -> Vec<Value> {
        self.out.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }
}

/// A folder for sockets and files.
struct Scratch(TempDir);

impl Scratch {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn path(&self, name: &str) -> String {
        self.0.path().join(name).to_str().unwrap().into()
    }

    fn file(&self, content: impl AsRef<[u8]>) -> String {
        std::fs::write(self.path("file"), content).unwrap();
        self.path("file")
    }
}

/// A command that goes on running. It is killed when this is dropped.
struct Running {
    child: Child,
    out: Lines<BufReader<ChildStdout>>,
    err: BufReader<ChildStderr>,
}

impl Running {
    fn start(args: &[&str]) -> Self {
        let mut child = spawn(args);
        let out = BufReader::new(child.stdout.take().unwrap()).lines();
        Self { out, err: BufReader::new(child.stderr.take().unwrap()), child }
    }

    fn line(&mut self) -> String {
        self.out.next().expect("another line").unwrap()
    }

    fn signal(&self, name: &str) {
        let kill = format!("kill -s {name} {}", self.child.id());
        assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
    }

    /// Waits for the end, and gives what has not been read yet.
    fn finish(&mut self) -> Ran {
        let out: String = self.out.by_ref().map(|line| line.unwrap() + "\n").collect();
        let mut err = String::new();
        self.err.read_to_string(&mut err).unwrap();
        let code = self.child.wait().unwrap().code().expect("a status, not a signal");
        Ran { code, bytes: out.clone().into(), out, err }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}

/// `serve` or `tap`, once it is listening.
struct Daemon {
    process: Running,
    address: String,
    _scratch: Scratch,
}

impl Daemon {
    /// On a Unix socket of its own.
    fn start(command: &str, args: &[&str]) -> Self {
        let scratch = Scratch::new();
        Self::start_at(command, &scratch.path("socket"), args, scratch)
    }

    fn start_at(command: &str, address: &str, args: &[&str], scratch: Scratch) -> Self {
        let mut process = Running::start(&[&[command, address], args].concat());
        let mut line = String::new();
        process.err.read_line(&mut line).unwrap();
        let address = line.trim_end().strip_prefix("listening on ").expect(&line).into();
        Self { process, address, _scratch: scratch }
    }

    /// A mock with this `methods` member in its replies file.
    fn mock(dialect: &str, methods: &str) -> Self {
        let scratch = Scratch::new();
        let file = scratch.file(format!(r#"{{"version":1,"methods":{methods}}}"#));
        let args = ["-d", dialect, "--replies", &file];
        Self::start_at("serve", &scratch.path("socket"), &args, scratch)
    }

    fn path(&self) -> PathBuf {
        Path::new(self.address.strip_prefix("unix:").unwrap()).into()
    }

    fn call(&self, dialect: &str, args: &[&str]) -> Ran {
        run(&[&["call", PATIENT, "-d", dialect, &self.address], args].concat())
    }

    fn stop(&mut self) -> Ran {
        self.process.signal("TERM");
        self.process.finish()
    }
}

/// The text in each way that an editor or a shell may save it.
fn encodings(text: &str) -> Vec<Vec<u8>> {
    let marked = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    let utf16 = |text: &str, unit: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(unit).collect();
    vec![
        text.into(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(text, u16::to_le_bytes),
        utf16(text, u16::to_be_bytes),
        marked.into(),
    ]
}
