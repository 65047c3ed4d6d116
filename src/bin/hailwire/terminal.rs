//! Writing data to stdout and diagnostics to stderr.

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::sync::{Mutex, MutexGuard, PoisonError};

use clap::builder::styling::{AnsiColor, Style};

use crate::exit::{Exit, Outcome};

/// Whether the last line of stderr is one that `draw` has left unfinished.
static IS_DRAWN: Mutex<bool> = Mutex::new(false);

/// Writes to stdout at once.
pub fn write(bytes: &[u8]) -> Outcome {
    clear();
    let mut out = io::stdout().lock();
    out.write_all(bytes).and_then(|()| out.flush()).map_err(Exit::output)
}

pub fn print(line: impl Display) -> Outcome {
    write(format!("{line}\n").as_bytes())
}

pub fn error(text: impl Display) {
    say(AnsiColor::Red.on_default().bold(), "error: ", text);
}

pub fn warning(text: impl Display) {
    say(AnsiColor::Yellow.on_default().bold(), "warning: ", text);
}

pub fn note(text: impl Display) {
    say(Style::new().bold(), "note: ", text);
}

/// A line on stderr with no label.
pub fn status(text: impl Display) {
    say(Style::new(), "", text);
}

/// Any diagnostic may quote a peer, so all are escaped here.
fn say(style: Style, label: &str, text: impl Display) {
    let style = if has_colour(&io::stderr()) { style } else { Style::new() };
    let line = format!("{style}{label}{style:#}{}\n", escape(&text.to_string()));
    let _erased = erase();
    to_stderr(&line);
}

/// Shows a line on stderr until anything else is written. That needs [`can_redraw`].
pub fn draw(text: impl Display) {
    let mut is_drawn = erase();
    // Wrapping is off meanwhile, since only one row can be erased.
    to_stderr(&format!("\x1b[?7l{}\x1b[?7h", escape(&text.to_string())));
    *is_drawn = true;
}

/// Takes away what is drawn.
pub fn clear() {
    drop(erase());
}

/// Clears, and keeps other threads from drawing until the guard is dropped.
fn erase() -> MutexGuard<'static, bool> {
    let mut is_drawn = IS_DRAWN.lock().unwrap_or_else(PoisonError::into_inner);
    if std::mem::take(&mut *is_drawn) {
        to_stderr("\r\x1b[K");
    }
    is_drawn
}

fn to_stderr(text: &str) {
    // With stderr gone there is nowhere to say so, and no reason to stop.
    let _ = io::stderr().write_all(text.as_bytes());
}

pub fn can_redraw() -> bool {
    is_capable(&io::stderr())
}

pub fn has_colour(stream: &impl IsTerminal) -> bool {
    is_capable(stream) && std::env::var_os("NO_COLOR").unwrap_or_default().is_empty()
}

fn is_capable(stream: &impl IsTerminal) -> bool {
    stream.is_terminal() && std::env::var_os("TERM").unwrap_or_default() != "dumb"
}

/// The text with no character that could steer a terminal or start a line.
pub fn escape(text: &str) -> String {
    text.chars().fold(String::new(), |mut safe, c| {
        match c.is_control() && c != '\t' {
            true => safe.extend(c.escape_default()),
            false => safe.push(c),
        }
        safe
    })
}

pub fn hex(bytes: &[u8]) -> String {
    let digits = bytes.iter().flat_map(|byte| [byte >> 4, byte & 0xf]);
    digits.filter_map(|digit| char::from_digit(digit.into(), 16)).collect()
}
