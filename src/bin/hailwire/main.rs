//! The `hailwire` command. `docs/cli.md` is its manual.

#![forbid(unsafe_code)]

mod address;
mod args;
mod call;
mod child;
mod decode;
mod encode;
mod exit;
mod hints;
mod input;
mod listen;
mod progress;
mod replies;
mod serve;
mod simulate;
mod stream;
mod tap;
mod terminal;

use std::process::ExitCode;

use clap::{CommandFactory, Parser};

use self::args::{Cli, Command};

fn main() -> ExitCode {
    let Cli { dialect, command } = Cli::parse();
    let outcome = match command {
        Command::Call(args) => call::run(dialect, args),
        Command::Serve(args) => serve::run(dialect.unwrap_or_default(), args),
        Command::Decode(args) => decode::run(dialect, args),
        Command::Encode(args) => encode::run(dialect.unwrap_or_default(), args),
        Command::Tap(args) => tap::run(dialect, args),
        Command::Simulate(args) => simulate::run(dialect, args),
        Command::Completions { shell } => {
            // Straight to a closed pipe, the generator would panic.
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "hailwire", &mut script);
            terminal::write(&script)
        }
    };
    outcome.map_or_else(exit::Exit::report, |()| ExitCode::SUCCESS)
}
