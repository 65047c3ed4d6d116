//! Child processes and the standard streams, with real processes, on both adapters.

#![cfg(target_os = "linux")]

mod death;
mod ending;
#[path = "../support/processes.rs"]
mod processes;
mod stdio;

use std::io::{self, Read};
use std::process::{Command, ExitStatus, Stdio};
use std::time::Duration;
use std::{env, thread};

use hailwire::dialect::{jsonrpc::JsonRpc, lsp::Lsp};
use hailwire::{Body, CallError, ChildOptions, CloseReason, Config, Dialect, Endpoint, blocking};
use tokio::runtime::Runtime;

use self::processes::*;

#[derive(Clone, Copy, Debug)]
enum Adapter {
    Blocking,
    Tokio,
}

const ADAPTERS: [Adapter; 2] = [Adapter::Blocking, Adapter::Tokio];

/// Shell that answers the first call.
const REPLY: &str = r#"echo '{"jsonrpc":"2.0","id":1,"result":"done"}'"#;

/// An end that no timeout will rescue while a test lasts.
fn patient(dialect: impl Dialect + Clone + Sync) -> Endpoint {
    let never = Duration::from_secs(3600);
    let config = Config::default().with_handshake_timeout(never).with_close_timeout(never);
    Endpoint::new(dialect).with_config(config.with_call_timeout(LONG).with_stall_timeout(never))
}

/// Each signal follows soon.
fn brisk() -> ChildOptions {
    let moment = Duration::from_millis(20);
    ChildOptions::default().with_exit_timeout(moment).with_term_timeout(moment)
}

/// What `spawn` gives, on either adapter. The fields are dropped as a program's variables are.
enum Spawned {
    Blocking(std::process::Child, blocking::Peer),
    Tokio(Box<tokio::process::Child>, hailwire::Peer, Runtime),
}

impl Adapter {
    fn try_spawn(self, command: Command, end: Endpoint, how: ChildOptions) -> io::Result<Spawned> {
        match self {
            Self::Blocking => {
                let (peer, child) = blocking::spawn_with(command, end, how)?;
                Ok(Spawned::Blocking(child, peer))
            }
            Self::Tokio => {
                let runtime = Runtime::new()?;
                let spawning = hailwire::tokio::spawn_with(command.into(), end, how);
                let (peer, child) = runtime.block_on(spawning)?;
                Ok(Spawned::Tokio(child.into(), peer, runtime))
            }
        }
    }

    fn spawn(self, command: Command, options: ChildOptions) -> Spawned {
        self.try_spawn(command, patient(JsonRpc::new()), options).unwrap()
    }
}

impl Spawned {
    fn call(&self, text: &str) -> Result<String, CallError> {
        let reply: Body = match self {
            Self::Blocking(_, peer) => peer.call("work", &[text]),
            Self::Tokio(_, peer, runtime) => runtime.block_on(peer.call("work", &[text])),
        }?;
        Ok(reply.decode().unwrap())
    }

    fn close(&self) -> CloseReason {
        match self {
            Self::Blocking(_, peer) => peer.close(),
            Self::Tokio(_, peer, runtime) => runtime.block_on(peer.close()),
        }
    }

    fn closed(&self) -> CloseReason {
        match self {
            Self::Blocking(_, peer) => peer.closed(),
            Self::Tokio(_, peer, runtime) => runtime.block_on(peer.closed()),
        }
    }

    fn kill(&mut self) {
        match self {
            Self::Blocking(child, _) => child.kill().unwrap(),
            Self::Tokio(child, ..) => child.start_kill().unwrap(),
        }
    }

    fn wait(&mut self) -> ExitStatus {
        match self {
            Self::Blocking(child, _) => child.wait().unwrap(),
            Self::Tokio(child, _, runtime) => runtime.block_on(child.wait()).unwrap(),
        }
    }

    fn read_stderr(&mut self) -> String {
        let pipe = match self {
            Self::Blocking(child, _) => child.stderr.take().unwrap().into(),
            Self::Tokio(child, ..) => child.stderr.take().unwrap().into_owned_fd().unwrap(),
        };
        io::read_to_string(std::fs::File::from(pipe)).unwrap()
    }
}

const ROLE: &str = "HAILWIRE_TEST_ROLE";

/// The adapter to use, if this is the process that [`again`] started.
fn role() -> Option<Adapter> {
    let name = env::var(ROLE).ok()?;
    ADAPTERS.into_iter().find(|adapter| format!("{adapter:?}") == name)
}

/// Runs the current test again, as a program of its own.
fn again(adapter: Adapter) -> Command {
    let mut command = Command::new(env::current_exe().unwrap());
    command.args(["--exact", thread::current().name().unwrap()]);
    command.env(ROLE, format!("{adapter:?}")).stdout(Stdio::null());
    command
}
