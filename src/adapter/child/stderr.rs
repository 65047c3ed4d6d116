//! A child's piped stderr, which is read whether or not the user reads it.

use std::collections::VecDeque;
use std::format;
use std::fs::File;
use std::io::{self, PipeWriter, Write};
use std::os::fd::OwnedFd;
use std::string::String;
use std::sync::Arc;
use std::time::Duration;
use std::vec::Vec;

use nix::sys::signal::{SigSet, Signal};

use super::monitor::Monitor;
use crate::adapter::background;

/// How long the child waits for a reader that takes nothing, before it is taken to be absent.
const PATIENCE: Duration = Duration::from_millis(100);

/// How long the pipe's end is awaited after the child's exit. Another process may hold it open.
const LAST_WORDS: Duration = Duration::from_millis(200);

const CHUNK: usize = 16 << 10;

/// The newest bytes of a stream.
#[derive(Default)]
struct Recent {
    bytes: VecDeque<u8>,
    dropped: usize,
    is_open: bool,
}

impl Recent {
    fn push(&mut self, bytes: &[u8], limit: usize) {
        self.bytes.extend(bytes);
        self.dropped += self.bytes.drain(..self.bytes.len().saturating_sub(limit)).len();
    }
}

/// The end of what the child has said, for the error that reports its exit.
#[derive(Clone)]
pub(super) struct Tail {
    recent: Arc<Monitor<Recent>>,
    limit: usize,
}

impl Tail {
    pub(super) fn new(limit: usize) -> Self {
        Self { recent: Arc::default(), limit }
    }

    /// A line that has lost its start is left out, unless there is no other.
    pub(super) fn last_lines(&self) -> String {
        let mut recent = self.recent.wait(LAST_WORDS, |recent| !recent.is_open);
        let is_cut = recent.dropped > 0;
        let text = String::from_utf8_lossy(recent.bytes.make_contiguous());
        let text = text.trim();
        text.split_once('\n').filter(|_| is_cut).map_or(text, |(_, whole)| whole).into()
    }
}

/// Takes over the reading of `pipe`, and gives the user another with the same bytes.
pub(super) fn relay(pipe: OwnedFd, tail: Tail, limit: usize) -> io::Result<OwnedFd> {
    let (theirs, ours) = io::pipe()?;
    let unread = Arc::new(Monitor::new(Recent { is_open: true, ..Recent::default() }));
    tail.recent.lock().is_open = true;
    let mut sink = Sink { unread: unread.clone(), tail, limit };
    background("hailwire-stderr", move || _ = io::copy(&mut File::from(pipe), &mut sink))?;
    background("hailwire-stderr", move || pass_on(&unread, ours, limit))?;
    Ok(theirs.into())
}

struct Sink {
    unread: Arc<Monitor<Recent>>,
    tail: Tail,
    limit: usize,
}

impl Write for Sink {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.tail.recent.lock().push(bytes, self.tail.limit);
        let limit = self.limit.max(bytes.len());
        // A reader that keeps reading loses nothing. One that has lost some is not waited for.
        let may_push = |it: &Recent| it.bytes.len() + bytes.len() <= limit || it.dropped > 0;
        drop(self.unread.wait(PATIENCE, may_push));
        self.unread.change(|unread| unread.push(bytes, limit));
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Drop for Sink {
    fn drop(&mut self) {
        for recent in [&self.unread, &self.tail.recent] {
            recent.change(|recent| recent.is_open = false);
        }
    }
}

fn pass_on(unread: &Monitor<Recent>, mut pipe: PipeWriter, limit: usize) {
    // The user may close the pipe, in a program that does not ignore SIGPIPE.
    let _ = SigSet::from(Signal::SIGPIPE).thread_block();
    loop {
        drop(unread.wait(Duration::MAX, |unread| !unread.bytes.is_empty() || !unread.is_open));
        let (dropped, chunk): (_, Vec<_>) = unread.change(|unread| {
            let chunk = unread.bytes.drain(..unread.bytes.len().min(CHUNK)).collect();
            (std::mem::take(&mut unread.dropped), chunk)
        });
        let note = (dropped > 0).then(|| {
            format!("\n[{dropped} unread bytes were dropped: the limit is {limit} (max_stderr)]\n")
        });
        let written = pipe.write_all(&[note.unwrap_or_default().as_bytes(), &chunk].concat());
        if chunk.is_empty() || written.is_err() {
            return;
        }
    }
}
