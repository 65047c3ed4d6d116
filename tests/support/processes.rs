//! Shell scripts as real child processes, and a look at what has become of them.

#![allow(dead_code, reason = "each suite uses a part")]

use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};
use std::{fs, thread};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

/// Only keeps a failure from hanging.
pub const LONG: Duration = Duration::from_secs(60);

/// Shell that takes no notice of its input for longer than a test waits, and still runs its traps.
pub const LINGER: &str = "sleep 300 & wait";

#[track_caller]
pub fn eventually(mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < LONG, "it never happened");
        thread::sleep(Duration::from_millis(5));
    }
}

/// The letter for the state of a process, if there is one.
pub fn state(pid: Pid) -> Option<char> {
    fs::read_to_string(format!("/proc/{pid}/stat")).ok()?.rsplit_once(") ")?.1.chars().next()
}

pub fn is_running(pid: Pid) -> bool {
    !matches!(state(pid), None | Some('Z' | 'X'))
}

/// Whether half a second passes in which no thread of the process wakes.
pub fn is_at_rest(id: u32) -> bool {
    let sleeps_of = |thread: fs::DirEntry| {
        let status = fs::read_to_string(thread.path().join("status")).ok()?;
        let (_, rest) = status.split_once("\nvoluntary_ctxt_switches:")?;
        rest.split_whitespace().next()?.parse::<u64>().ok()
    };
    let threads = || fs::read_dir(format!("/proc/{id}/task")).unwrap().flatten();
    let sleeps = || threads().map(sleeps_of).collect::<Option<Vec<_>>>();
    let before = sleeps();
    thread::sleep(Duration::from_millis(500));
    before.is_some() && sleeps() == before
}

/// A directory in which scripts run. Those that are left in it are killed with it.
pub struct Stage(tempfile::TempDir);

impl Stage {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self) -> &Path {
        self.0.path()
    }

    /// Writes the script `name`, which can say `ready` to note its id.
    pub fn script(&self, name: &str, text: &str) -> Command {
        let start = format!("cd '{}'; ready() {{ echo $$ > {name}.pid; }}", self.path().display());
        fs::write(self.path().join(name), format!("{start}\n{text}\n")).unwrap();
        let mut command = Command::new("sh");
        command.arg(self.path().join(name));
        command
    }

    /// Waits until the script is ready.
    pub fn pid(&self, name: &str) -> Pid {
        let text = || self.read(&format!("{name}.pid"));
        eventually(|| text().ends_with('\n'));
        Pid::from_raw(text().trim().parse().unwrap())
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path().join(name)).unwrap_or_default()
    }

    /// The processes that are running in this directory.
    pub fn running(&self) -> Vec<Pid> {
        let here = self.path().canonicalize().unwrap();
        let all = fs::read_dir("/proc").unwrap().flatten();
        all.filter(|it| fs::read_link(it.path().join("cwd")).is_ok_and(|cwd| cwd == here))
            .filter_map(|it| it.file_name().to_str()?.parse().ok().map(Pid::from_raw))
            .collect()
    }
}

impl Drop for Stage {
    fn drop(&mut self) {
        self.running().into_iter().for_each(|pid| _ = kill(pid, Signal::SIGKILL));
    }
}
