//! A run that is written down.

mod members;
mod read;
mod script;

use alloc::string::String;
use alloc::vec::Vec;
use core::fmt::{self, Write};
use core::ops::RangeInclusive;
use core::time::Duration;

use self::script::{Command, Script};
use super::fault::Fault;
use super::tap::Tap;
use super::trace::Trace;
use super::world::World;
use crate::connection::Config;
use crate::dialect::Side;
use crate::dynamic::{DialectName, Json};
use crate::text::Escaped;
use crate::time::Instant;

/// The newest version of the file format.
const VERSION: u64 = 1;

/// How many turns, reads and writes a run may take.
const MAX_WORK: u64 = 1_000_000;

/// Two ends in a built-in dialect, with what they do and what is done to them at given times.
///
/// It parses from the JSON that `docs/simulator.md` describes. Whatever a scenario says, its run
/// takes bounded time and memory.
///
/// ```
/// use hailwire::sim::Scenario;
///
/// let scenario: Scenario = r#"{"version": 1, "dialect": "lsp", "steps": [
///     {"at_ms": 100, "end": "server", "do": "freeze"},
///     {"at_ms": 200, "end": "client", "do": "call", "text": "anyone there?"}
/// ]}"#.parse()?;
/// assert!(scenario.run().to_text().contains("no reply within 30s"));
/// # Ok::<(), hailwire::sim::ScenarioError>(())
/// ```
#[derive(Clone, Debug)]
pub struct Scenario {
    description: String,
    dialect: DialectName,
    seed: u64,
    linger: Duration,
    ends: [Settings; 2],
    /// In order of time.
    steps: Vec<Step>,
}

#[derive(Clone, Debug, Default)]
struct Settings {
    config: Config,
    versions: Option<RangeInclusive<u32>>,
    source: Option<Json>,
}

#[derive(Clone, Debug)]
struct Step {
    at: Instant,
    ends: RangeInclusive<usize>,
    action: Action,
    source: Json,
}

#[derive(Clone, Debug)]
enum Action {
    Fault(Fault),
    Command(Command),
}

macro_rules! ready {
    ($($name:literal),*) => {
        /// The names of the [ready](Self::ready) scenarios.
        pub const READY: &[&str] = &[$($name),*];

        /// The scenario that comes with the crate under this name. Each runs in any dialect.
        pub fn ready(name: &str) -> Option<Self> {
            match name {
                $($name => include_str!(concat!("ready/", $name, ".json")),)*
                _ => return None,
            }
            .parse()
            .ok()
        }
    };
}

impl Scenario {
    /// The longest text that is read as a scenario.
    pub const MAX_BYTES: usize = 1 << 20;

    ready!(
        "happy-path",
        "version-mismatch",
        "dead-peer",
        "late-reply",
        "slow-reader",
        "corruption",
        "sleep-and-wake"
    );

    /// Sets the dialect of both ends.
    #[must_use]
    pub fn with_dialect(self, dialect: DialectName) -> Self {
        Self { dialect, ..self }
    }

    /// Sets the seed, which decides jitter and splitting.
    #[must_use]
    pub fn with_seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// What the scenario shows, or nothing.
    pub fn description(&self) -> &str {
        &self.description
    }

    /// The dialect of both ends.
    pub fn dialect(&self) -> DialectName {
        self.dialect
    }

    /// The seed.
    pub fn seed(&self) -> u64 {
        self.seed
    }

    /// The scenario as a file, with a line for each step.
    pub fn to_json(&self) -> String {
        let Self { description, dialect, seed, linger, ends: [client, server], steps } = self;
        let (description, linger) = (Json::from(description.as_str()), linger.as_millis() as u64);
        let mut json = alloc::format!(
            "{{\n  \"version\": {VERSION},\n  \"description\": {description},\n  \
             \"dialect\": \"{dialect}\",\n  \"seed\": {seed},\n  \"linger_ms\": {linger},\n"
        );
        for (name, end) in [("client", client), ("server", server)] {
            end.source.iter().for_each(|source| _ = writeln!(json, "  \"{name}\": {source},"));
        }
        json += "  \"steps\": [";
        for step in steps {
            super::render::separate(&mut json);
            _ = write!(json, "\n    {}", step.source);
        }
        json + "\n  ]\n}\n"
    }

    /// Runs it. The same scenario gives the same trace, on every target.
    pub fn run(&self) -> Trace {
        let mut world = World::new(self.seed);
        let end = |side, settings| {
            (Script::new(self.dialect, side, settings), Tap::known(self.dialect, side))
        };
        let [client, server] = &self.ends;
        world.connect(end(Side::Client, client), end(Side::Server, server));

        let until = self.steps.last().map_or(Instant::ZERO, |step| step.at) + self.linger;
        let mut steps = self.steps.iter().peekable();
        loop {
            // Faults that are due together all come before any byte moves. A command is carried out
            // before the next step, so that a fault after it does not catch its bytes.
            while let Some(step) = steps.next_if(|step| step.at <= world.now) {
                step.take(&mut world);
                if matches!(step.action, Action::Command(_)) {
                    settle(&mut world);
                }
            }
            settle(&mut world);
            world.rest();
            let next_step = steps.peek().map_or(Instant::NEVER, |step| step.at);
            let next = world.next_wake().map_or(next_step, |wake| wake.min(next_step));
            if next > until || world.trace.is_truncated() {
                return world.trace;
            }
            world.now = next;
        }
    }
}

impl Step {
    fn take(&self, world: &mut World<Script>) {
        for end in self.ends.clone() {
            match &self.action {
                Action::Fault(fault) => world.apply(end, fault.clone()),
                Action::Command(command) => {
                    world.host(end).into_iter().for_each(|script| script.push(command.clone()));
                }
            }
        }
    }
}

/// Does all that there is to do at this instant, or as much as the limits allow.
fn settle(world: &mut World<Script>) {
    while !world.trace.is_truncated() {
        let progress = world.step();
        if world.work > MAX_WORK {
            world.trace.limit.get_or_insert("the run reached its limit of a million operations");
        } else if world.hosts().any(Script::is_spent) {
            world.trace.limit.get_or_insert("an end reached its limit of 16 MiB to send");
        } else if !progress {
            return;
        }
    }
}

/// A text is not a scenario. The message says where, and why.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ScenarioError(String);

impl fmt::Display for ScenarioError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Escaped(&self.0).fmt(f)
    }
}

impl core::error::Error for ScenarioError {}
