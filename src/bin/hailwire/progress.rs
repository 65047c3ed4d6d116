//! Showing a call's progress on stderr.

use hailwire::Progress;

use crate::terminal;

const BAR_WIDTH: usize = 24;

/// A bar that is drawn over itself on a terminal, and otherwise a line for each report.
pub fn show(progress: &Progress) {
    let words = describe(progress);
    if !terminal::can_redraw() {
        return terminal::status(format_args!("progress: {words}"));
    }
    match progress.fraction() {
        Some(fraction) => {
            let filled = "#".repeat((fraction * BAR_WIDTH as f64) as usize);
            terminal::draw(format_args!("[{filled:-<BAR_WIDTH$}] {words}"));
        }
        None => terminal::draw(words),
    }
}

fn describe(progress: &Progress) -> String {
    let amount = match progress.fraction() {
        // Rounded down, so that only the end is 100%. The nudge keeps 29 of 100 from being 28.
        Some(fraction) => format!("{}%", (fraction * 100.0 + 1e-9) as u8),
        None => progress.done().to_string(),
    };
    match progress.message() {
        // That is how a report with no number arrives.
        Some(message) if amount == "0" => message.into(),
        Some(message) => format!("{amount} {message}"),
        None => amount,
    }
}
