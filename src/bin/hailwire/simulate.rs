//! `hailwire simulate`.

use std::path::Path;

use hailwire::dynamic::DialectName;
use hailwire::sim::Scenario;

use crate::args::{Simulate, TraceFormat};
use crate::exit::{Exit, Outcome};
use crate::input::Input;
use crate::terminal;

pub fn run(dialect: Option<DialectName>, args: Simulate) -> Outcome {
    if args.list {
        let ready = Scenario::READY.iter().filter_map(|name| Some((name, Scenario::ready(name)?)));
        let lines = ready.map(|(name, ready)| format!("{name:18}{}\n", ready.description()));
        return terminal::write(lines.collect::<String>().as_bytes());
    }
    let scenario = dialect.into_iter().fold(find(&args.scenario)?, Scenario::with_dialect);
    let scenario = args.seed.into_iter().fold(scenario, Scenario::with_seed);
    if args.print {
        return terminal::print(scenario.to_json().trim_end());
    }
    let trace = scenario.run();
    let text = match args.format {
        TraceFormat::Text => trace.to_text(),
        TraceFormat::Json => trace.to_json_lines(),
        TraceFormat::Mermaid => trace.to_mermaid(),
    };
    terminal::write(text.as_bytes())?;
    if trace.is_truncated() {
        terminal::warning("a limit stopped the run early; the trace's last entry says which");
    }
    Ok(())
}

fn find(name: &Path) -> Outcome<Scenario> {
    match Scenario::ready(&name.to_string_lossy().replace(['_', ' '], "-")) {
        Some(ready) => Ok(ready),
        None if name.exists() || name == Path::new("-") => {
            Input::open(Some(name))?.parse(str::parse)
        }
        None => Err(Exit::usage(format_args!("no scenario or file is named {}", name.display()))
            .note(format_args!("the ready scenarios are {}", Scenario::READY.join(", ")))),
    }
}
