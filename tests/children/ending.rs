//! We let go of the child.

use std::os::unix::process::{CommandExt, ExitStatusExt};

use nix::sys::signal::{Signal, kill, killpg};
use nix::unistd::Pid;

use crate::*;

/// A server that ignores its input and SIGTERM, below a wrapper.
fn stubborn(stage: &Stage) -> Command {
    stage.script("server", &format!("trap '' TERM; ready; {LINGER}"));
    stage.script("wrapper", "ready; sh server; true")
}

#[test]
fn child_that_exits_at_the_end_of_its_input_gets_no_signal() {
    for adapter in ADAPTERS {
        let stage = Stage::new();
        let command = stage.script("server", "cat; sleep 0.1; exit 7");
        let mut spawned = adapter.spawn(command, brisk().with_exit_timeout(Duration::MAX));
        assert_eq!(spawned.close(), CloseReason::Local);
        assert_eq!((stage.running(), spawned.wait().code()), (vec![], Some(7)));
    }
}

#[test]
fn server_below_a_wrapper_gets_the_end_of_input_and_then_time_after_sigterm() {
    for adapter in ADAPTERS {
        let stage = Stage::new();
        let trap = "trap 'cat; sleep 0.1; echo cleaned > log; exit' TERM";
        stage.script("server", &format!("{trap}; sleep 300 & ready; wait"));
        let command = stage.script("wrapper", "sh server; true");
        let spawned = adapter.spawn(command, brisk().with_term_timeout(LONG));
        kill(stage.pid("server"), Signal::SIGSTOP).unwrap();
        spawned.close();
        assert_eq!((stage.running(), &*stage.read("log")), (vec![], "cleaned\n"));
    }
}

#[test]
fn every_kind_of_descendant_is_killed_and_no_bystander() {
    for adapter in ADAPTERS {
        let stage = Stage::new();
        let kinds = ["orphan", "bare", "detached", "plain"];
        for kind in kinds {
            stage.script(kind, &format!("trap '' TERM; ready; {LINGER}"));
        }
        let tree = "(sh orphan &); env -i sh bare & setsid sh detached & sh plain; true";
        let spawned = adapter.spawn(stage.script("wrapper", tree), brisk());

        let elsewhere = Stage::new();
        let sibling = adapter.spawn(stubborn(&elsewhere), brisk());
        let bystanders = ["wrapper", "server"].map(|name| elsewhere.pid(name));

        let pids = kinds.map(|kind| stage.pid(kind));
        spawned.close();
        eventually(|| stage.running().is_empty());
        assert_eq!((pids.map(is_running), bystanders.map(is_running)), ([false; 4], [true; 2]));
        drop(sibling);
    }
}

#[test]
fn child_that_exits_in_time_has_its_helper_ended_and_its_daemon_spared() {
    for adapter in ADAPTERS {
        let stage = Stage::new();
        for name in ["helper", "daemon"] {
            stage.script(name, "ready; exec sleep 300");
        }
        let command = stage.script("server", "env -i sh helper & setsid sh daemon & exec cat");
        let spawned = adapter.spawn(command, ChildOptions::default());
        let pids = ["helper", "daemon"].map(|name| stage.pid(name));
        spawned.close();
        assert_eq!(pids.map(is_running), [false, true]);
    }
}

#[test]
fn command_that_is_run_again_is_no_part_of_the_tree() {
    let stage = Stage::new();
    let mut command = stage.script("server", "exec cat");
    let (peer, _child) = blocking::spawn(&mut command, patient(JsonRpc::new())).unwrap();
    let mut other = command.spawn().unwrap();
    peer.close();
    assert!(other.wait().unwrap().success());
}

#[test]
fn dropping_everything_ends_the_tree_before_the_program_can_exit() {
    for adapter in ADAPTERS {
        let stage = Stage::new();
        let spawned = adapter.spawn(stubborn(&stage), brisk());
        let pids = ["wrapper", "server"].map(|name| stage.pid(name));
        drop(spawned);
        assert_eq!(pids.map(is_running), [false; 2]);
    }
}

#[test]
fn child_that_is_dropped_is_reaped() {
    let stage = Stage::new();
    let command = || stage.script("server", "exec cat");
    let (peer, child) = blocking::spawn(&mut command(), JsonRpc::new()).unwrap();
    let pid = Pid::from_raw(child.id().cast_signed());
    drop((child, peer));
    eventually(|| state(pid).is_none());

    let runtime = Runtime::new().unwrap();
    let spawning = async { hailwire::tokio::spawn(&mut command().into(), JsonRpc::new()).await };
    let (peer, child) = runtime.block_on(spawning).unwrap();
    let pid = Pid::from_raw(child.id().unwrap().cast_signed());
    drop((child, peer));
    eventually(|| state(pid).is_none());
}

#[test]
fn child_that_is_kept_can_be_waited_on_long_after() {
    let stage = Stage::new();
    let mut command = stage.script("server", "cat; echo bye >&2; exit 5");
    let (peer, child) = blocking::spawn(command.stderr(Stdio::piped()), JsonRpc::new()).unwrap();
    drop(peer);
    thread::sleep(Duration::from_secs(1));
    let output = child.wait_with_output().unwrap();
    assert_eq!(output.status.code(), Some(5));
    assert_eq!((&*output.stdout, &*output.stderr), (&b""[..], &b"bye\n"[..]));
}

#[test]
fn wrapper_that_the_user_kills_takes_its_server_with_it() {
    for adapter in ADAPTERS {
        let stage = Stage::new();
        let mut spawned = adapter.spawn(stubborn(&stage), brisk());
        stage.pid("server");
        spawned.kill();
        assert_eq!(spawned.wait().signal(), Some(Signal::SIGKILL as i32));
        eventually(|| stage.running().is_empty());
    }
}

#[test]
fn failed_start_has_ended_the_tree_and_reaped_the_child() {
    for adapter in ADAPTERS {
        let stage = Stage::new();
        stage.script("server", &format!("trap '' TERM; printf 'no header\\r\\n\\r\\n'; {LINGER}"));
        let command = stage.script("wrapper", "ready; sh server; true");
        let error = adapter.try_spawn(command, patient(Lsp::new()), brisk()).err().unwrap();
        assert_eq!(error.kind(), io::ErrorKind::InvalidData, "{error}");
        assert_eq!((state(stage.pid("wrapper")), stage.running()), (None, vec![]));
    }
}

#[tokio::test]
async fn cancelled_start_ends_the_tree_and_reaps_the_child_with_the_runtime_stopped() {
    let stage = Stage::new();
    let start = hailwire::tokio::spawn_with(stubborn(&stage).into(), patient(Lsp::new()), brisk());
    tokio::select! {
        biased;
        _ = start => panic!("nothing answers"),
        _ = async { stage.pid("server") } => {}
    }
    eventually(|| state(stage.pid("wrapper")).is_none() && stage.running().is_empty());
}

/// A terminal sends SIGINT to the process group in its foreground.
#[test]
fn ctrl_c_reaches_the_whole_tree() {
    if let Some(adapter) = role() {
        let mut command = Command::new("sh");
        command.arg("wrapper");
        adapter.spawn(command, brisk()).closed();
        return;
    }
    for adapter in ADAPTERS {
        let stage = Stage::new();
        stage.script("server", "ready; exec sleep 300");
        stage.script("wrapper", "sh server; true");
        // Whoever runs the tests may have left SIGINT ignored, which only a handler undoes.
        let always = std::sync::Arc::new(true.into());
        signal_hook::flag::register_conditional_default(Signal::SIGINT as i32, always).unwrap();
        let mut program =
            again(adapter).current_dir(stage.path()).process_group(0).spawn().unwrap();
        let server = stage.pid("server");
        eventually(|| std::fs::read(format!("/proc/{server}/comm")).unwrap() == b"sleep\n");
        killpg(Pid::from_raw(program.id().cast_signed()), Signal::SIGINT).unwrap();
        program.wait().unwrap();
        eventually(|| stage.running().is_empty());
    }
}

#[test]
fn child_talks_on_a_socket_at_the_descriptor_that_it_expects() {
    for adapter in ADAPTERS {
        let stage = Stage::new();
        let script =
            format!("[ -S /dev/fd/3 ] && read -r call <&3 && {REPLY} >&3; echo free; cat <&3");
        let mut command = stage.script("runner", &script);
        command.stdout(std::fs::File::create(stage.path().join("out")).unwrap());
        let mut spawned = adapter.spawn(command, brisk().with_exit_timeout(LONG).with_socket(3));
        assert_eq!(spawned.call("").unwrap(), "done");
        spawned.close();
        assert_eq!((spawned.wait().code(), &*stage.read("out")), (Some(0), "free\n"));
    }
}

#[test]
fn no_thread_or_descriptor_outlives_a_child() {
    let Some(adapter) = role() else {
        return ADAPTERS.into_iter().for_each(|it| assert!(again(it).status().unwrap().success()));
    };
    let held =
        || ["task", "fd"].map(|it| std::fs::read_dir(format!("/proc/self/{it}")).unwrap().count());
    // tokio keeps a pair of sockets for signals from its first runtime on.
    drop(Runtime::new().unwrap());
    let before = held();
    for script in [&format!("read -r call; {REPLY}; {LINGER}"), "sleep 300 & read -r call; exit 1"]
    {
        let stage = Stage::new();
        let mut command = stage.script("server", script);
        command.stderr(Stdio::piped());
        let _ = adapter.spawn(command, brisk()).call("");
    }
    eventually(|| held().iter().zip(before).all(|(now, before)| *now <= before));
}
