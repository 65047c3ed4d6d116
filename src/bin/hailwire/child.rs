//! The program behind an `exec:` address.

use std::io::{self, BufRead, BufReader, Read};
use std::process::{self, ChildStdin, ChildStdout, Command, ExitStatus, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::thread;
use std::time::{Duration, Instant};

use crate::terminal;

/// How long a program may go on after its input has ended.
const GRACE: Duration = Duration::from_secs(2);

/// A running program, which does not outlive this value.
pub struct Child {
    process: process::Child,
    /// Disconnects once all of the program's stderr has been passed on.
    relayed: Receiver<()>,
}

impl Child {
    pub fn start(program: &str, args: &[String]) -> io::Result<(Self, ChildStdout, ChildStdin)> {
        let mut command = Command::new(program);
        command.args(args).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut process = command
            .spawn()
            .map_err(|error| io::Error::other(format!("cannot run `{program}`: {error}")))?;
        let pipes = process.stdout.take().zip(process.stdin.take()).zip(process.stderr.take());
        let (relaying, relayed) = mpsc::channel();
        let child = Self { process, relayed };
        let ((output, input), log) = pipes.ok_or(io::ErrorKind::BrokenPipe)?;
        thread::Builder::new().spawn(move || {
            relay(log);
            drop(relaying);
        })?;
        Ok((child, output, input))
    }

    /// Gives the program time to end by itself, and says how it did.
    pub fn wait(&mut self) -> Option<ExitStatus> {
        let deadline = Instant::now() + GRACE;
        while matches!(self.process.try_wait(), Ok(None)) && Instant::now() < deadline {
            thread::sleep(Duration::from_millis(2));
        }
        self.process.try_wait().ok().flatten()
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        let _ = self.process.kill().and_then(|()| self.process.wait());
        // A process that the program started may hold the pipe for ever.
        let _ = self.relayed.recv_timeout(Duration::from_millis(500));
    }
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
