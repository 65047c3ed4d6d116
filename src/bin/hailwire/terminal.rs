//! Writing data to stdout and diagnostics to stderr.

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};

use clap::builder::styling::{AnsiColor, Style};

use crate::exit::{Exit, Outcome};

/// Writes to stdout at once.
pub fn write(bytes: &[u8]) -> Outcome {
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
    // With stderr gone there is nowhere to say so, and no reason to stop.
    let _ = io::stderr().write_all(line.as_bytes());
}

pub fn has_colour(stream: &impl IsTerminal) -> bool {
    let variable = |name| std::env::var_os(name).unwrap_or_default();
    stream.is_terminal() && variable("NO_COLOR").is_empty() && variable("TERM") != "dumb"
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
