//! The program behind an `exec:` address.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::process::{Command, ExitStatus};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc::{self, Receiver};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use std::thread;
use std::time::Duration;

#[cfg(unix)]
use hailwire::blocking::ProcessTree;
use signal_hook::consts::{SIGINT, SIGTERM};

#[cfg(not(unix))]
use self::lone::ProcessTree;
use crate::address::Program;
use crate::args::Ending;
use crate::{exit, terminal};

/// The programs that may be running, or `None` once the command is stopping.
static STARTED: Mutex<Option<Vec<Weak<ProcessTree>>>> = Mutex::new(Some(Vec::new()));

pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A running program. Neither it nor what it starts outlives this value.
pub struct Child {
    tree: Arc<ProcessTree>,
    /// Disconnects once all of the program's log has been passed on.
    relayed: Mutex<Option<Receiver<()>>>,
}

impl Child {
    /// Gives the program's output and input too.
    pub fn start(
        program: &Program,
        ending: Ending,
    ) -> io::Result<(Self, impl Read + Send + use<>, impl Write + Send + use<>)> {
        let ((log, logging), (relaying, relayed)) = (io::pipe()?, mpsc::channel());
        thread::Builder::new().spawn(move || {
            relay(log);
            drop(relaying);
        })?;
        // A program that talks on a socket has no input, and its output is more of its log.
        let mut command = Command::new(&program.name);
        command.args(&program.args).stdin(std::process::Stdio::null());
        command.stdout(logging.try_clone()?).stderr(logging);

        let mut started = lock(&STARTED);
        let started = started.as_mut().ok_or(io::Error::other("the command is stopping"))?;
        let (tree, output, input) =
            ProcessTree::spawn(command, options(program, ending)).map_err(|error| {
                // The library quotes the name in its own way.
                let cause =
                    error.to_string().replace(&format!("cannot run {:?}: ", program.name), "");
                io::Error::other(format!("cannot run `{}`: {cause}", program.name))
            })?;
        let tree = Arc::new(tree);
        started.retain(|tree| tree.strong_count() > 0);
        started.push(Arc::downgrade(&tree));
        Ok((Self { tree, relayed: Some(relayed).into() }, output, input))
    }

    /// Gives the program time to end by itself, and says how it did if so.
    pub fn end(&self) -> Option<ExitStatus> {
        let status = self.tree.end();
        // A daemon that the program started may hold the pipe for ever.
        if let Some(relayed) = lock(&self.relayed).take() {
            let _ = relayed.recv_timeout(Duration::from_millis(500));
        }
        status
    }

    /// Ends a program that is not expected to do so by itself.
    pub fn terminate(&self) {
        self.tree.terminate();
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        self.end();
    }
}

/// Ends every program, side by side, and lets no other start.
pub fn end_all() {
    let started = lock(&STARTED).take();
    thread::scope(|scope| {
        for tree in started.iter().flatten().filter_map(Weak::upgrade) {
            // With no thread to spare, the tree is left to its owner.
            let _ = thread::Builder::new().spawn_scoped(scope, move || tree.end());
        }
    });
}

/// Puts off death by SIGINT or SIGTERM until the programs have ended.
pub struct Signals(Arc<AtomicUsize>);

impl Signals {
    pub fn end_programs_first() -> io::Result<Self> {
        let caught = Arc::new(AtomicUsize::new(0));
        for signal in [SIGINT, SIGTERM] {
            signal_hook::flag::register_usize(signal, caught.clone(), signal as usize)?;
        }
        let for_the_watcher = Self(caught.clone());
        exit::on_signal(move || {
            end_all();
            drop(for_the_watcher);
        })?;
        Ok(Self(caught))
    }
}

impl Drop for Signals {
    fn drop(&mut self) {
        if let Ok(signal @ 1..) = self.0.load(Ordering::SeqCst).try_into() {
            let _ = signal_hook::low_level::emulate_default_handler(signal);
        }
    }
}

#[cfg(unix)]
fn options(program: &Program, ending: Ending) -> hailwire::ChildOptions {
    let options = hailwire::ChildOptions::default()
        .with_exit_timeout(ending.exit_timeout)
        .with_term_timeout(ending.term_timeout);
    program.socket.map_or(options, |descriptor| options.with_socket(descriptor.into()))
}

#[cfg(not(unix))]
fn options(_: &Program, ending: Ending) -> Duration {
    ending.exit_timeout
}

/// The program is a peer, so its log is escaped like anything else that a peer says.
fn relay(log: impl Read) {
    const LONGEST_LINE: u64 = 64 << 10;
    let (mut log, mut line) = (BufReader::new(log), Vec::new());
    while (&mut log).take(LONGEST_LINE).read_until(b'\n', &mut line).is_ok_and(|read| read > 0) {
        terminal::status(String::from_utf8_lossy(line.trim_ascii_end()));
        line.clear();
    }
}

/// Without Unix there are no signals, and the tree is the program alone.
#[cfg(not(unix))]
mod lone {
    use std::process::{self, ChildStdin, ChildStdout, Stdio};
    use std::time::Instant;

    use super::*;

    pub struct ProcessTree(Mutex<process::Child>, Duration);

    impl ProcessTree {
        pub fn spawn(
            mut command: Command,
            exit_timeout: Duration,
        ) -> io::Result<(Self, ChildStdout, ChildStdin)> {
            let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?;
            let pipes = child.stdout.take().zip(child.stdin.take());
            let (output, input) = pipes.ok_or(io::ErrorKind::BrokenPipe)?;
            Ok((Self(child.into(), exit_timeout), output, input))
        }

        pub fn end(&self) -> Option<ExitStatus> {
            let start = Instant::now();
            while matches!(lock(&self.0).try_wait(), Ok(None)) && start.elapsed() < self.1 {
                thread::sleep(Duration::from_millis(2));
            }
            self.terminate()
        }

        pub fn terminate(&self) -> Option<ExitStatus> {
            let mut child = lock(&self.0);
            let status = child.try_wait().ok().flatten();
            let _ = child.kill().and_then(|()| child.wait());
            status
        }
    }
}
