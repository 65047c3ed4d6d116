//! The scenario file. What version 1 means must never change: people keep these files.

use alloc::format;
use alloc::vec::Vec;
use core::str::FromStr;
use core::time::Duration;

use super::members::{MAX_MS, Members, elements, number};
use super::script::{Answer, Command, Content, Message};
use super::{Action, Scenario, ScenarioError, Settings, Step, VERSION};
use crate::connection::Config;
use crate::dynamic::HexReader;
use crate::sim::fault::Fault;
use crate::time::Instant;

const MAX_STEPS: usize = 10_000;
const MAX_TIMES: u64 = 100_000;
/// The most that a limit or a buffer may be set to.
const MAX_SIZE: u64 = 64 << 20;

const VERBS: &str = "call, notify, answer, cancel, ping, subscribe, close, abort, freeze, wake, \
    latency, jitter, bandwidth, buffer, split, merge, stall, resume, half_close, cut, corrupt, inject";

impl FromStr for Scenario {
    type Err = ScenarioError;

    fn from_str(text: &str) -> Result<Self, ScenarioError> {
        if text.len() > Self::MAX_BYTES {
            return Err(ScenarioError("a scenario may have at most 1 MiB".into()));
        }
        let text = text.strip_prefix('\u{feff}').unwrap_or(text);
        let mut file = Members::read("the scenario".into(), text)?;
        // This comes first, since anything else may be news of a later version.
        let version = file.number("version", u64::MAX)?;
        let version = file.require(version)?;
        if version != VERSION {
            let advice = if version > VERSION { ": upgrade hailwire to run it" } else { "" };
            return Err(ScenarioError(format!(
                "the scenario is of version {version}, and this hailwire reads version {VERSION}{advice}"
            )));
        }
        let scenario = Self {
            description: file.text("description")?.unwrap_or_default(),
            dialect: match file.text("dialect")? {
                Some(name) => name.parse().map_err(|error| file.error(&error))?,
                None => Default::default(),
            },
            seed: file.number("seed", u64::MAX)?.unwrap_or(0),
            linger: file.span("linger_ms")?.unwrap_or(Duration::from_secs(60)),
            ends: [settings(&mut file, "client")?, settings(&mut file, "server")?],
            steps: steps(&mut file)?,
        };
        file.finish().map(|()| scenario)
    }
}

fn settings(file: &mut Members<'_>, name: &'static str) -> Result<Settings, ScenarioError> {
    type Setter<T> = (&'static str, fn(Config, T) -> Config);
    const TIMEOUTS: [Setter<Duration>; 5] = [
        ("handshake_timeout_ms", Config::with_handshake_timeout),
        ("call_timeout_ms", Config::with_call_timeout),
        ("stall_timeout_ms", Config::with_stall_timeout),
        ("close_timeout_ms", Config::with_close_timeout),
        ("idle_timeout_ms", Config::with_idle_timeout),
    ];
    const LIMITS: [Setter<usize>; 4] = [
        ("max_frame", Config::with_max_frame),
        ("max_in_flight", Config::with_max_in_flight),
        ("max_output", Config::with_max_output),
        ("max_backlog", Config::with_max_backlog),
    ];

    let Some(text) = file.raw(name) else { return Ok(Settings::default()) };
    let (mut end, mut config) = (Members::read(format!("`{name}`"), text)?, Config::default());
    for (name, set) in TIMEOUTS {
        config = end.span(name)?.into_iter().fold(config, set);
    }
    for (name, set) in LIMITS {
        config = size(&mut end, name)?.into_iter().fold(config, set);
    }
    let heartbeat = |text| if text == "null" { Some(None) } else { pair(text).map(Some) };
    config = match end.get("heartbeat_ms", &"[interval, timeout] or null", heartbeat)? {
        Some(Some((interval, timeout))) => {
            config.with_heartbeat(Duration::from_millis(interval), Duration::from_millis(timeout))
        }
        Some(None) => config.without_heartbeat(),
        None => config,
    };
    let versions = end.get("versions", &"[lowest, highest]", |text| {
        pair(text).filter(|(low, high)| low <= high).map(|(low, high)| low as u32..=high as u32)
    })?;
    end.finish().map(|()| Settings { config, versions, source: text.parse().ok() })
}

fn size(members: &mut Members<'_>, name: &'static str) -> Result<Option<usize>, ScenarioError> {
    Ok(members.number(name, MAX_SIZE)?.map(|size| size as usize))
}

fn pair(text: &str) -> Option<(u64, u64)> {
    let [first, second] = elements(text)?[..] else { return None };
    number(first.get(), MAX_MS).zip(number(second.get(), MAX_MS))
}

fn steps(file: &mut Members<'_>) -> Result<Vec<Step>, ScenarioError> {
    let listed = file.get("steps", &format_args!("an array of at most {MAX_STEPS}"), |text| {
        elements(text).filter(|listed| listed.len() <= MAX_STEPS)
    })?;
    let mut steps: Vec<Step> = Vec::new();
    for text in listed.unwrap_or_default() {
        let step =
            step(Members::read(format!("step {}", steps.len() + 1), text.get())?, text.get())?;
        steps.insert(steps.partition_point(|earlier| earlier.at <= step.at), step);
    }
    Ok(steps)
}

fn step(mut step: Members<'_>, text: &str) -> Result<Step, ScenarioError> {
    let at = Instant::ZERO + step.span("at_ms")?.unwrap_or_default();
    let end = step.text("end")?;
    let ends = match step.require(end)?.as_str() {
        "client" => 0..=0,
        "server" => 1..=1,
        "both" => 0..=1,
        _ => return Err(step.error(&r#"`end` must be "client", "server" or "both""#)),
    };
    let verb = step.text("do")?;
    let verb = step.require(verb)?;
    let action = match fault(&verb, &mut step)? {
        Some(fault) => Action::Fault(fault),
        None => Action::Command(command(&verb, &mut step)?),
    };
    step.finish().map(|()| Step { at, ends, action, source: text.parse().unwrap_or_default() })
}

fn fault(verb: &str, step: &mut Members<'_>) -> Result<Option<Fault>, ScenarioError> {
    let mut required = |name, most| step.number(name, most).and_then(|value| step.require(value));
    Ok(Some(match verb {
        "latency" => Fault::Latency(Duration::from_millis(required("ms", MAX_MS)?)),
        "jitter" => Fault::Jitter(Duration::from_millis(required("ms", MAX_MS)?)),
        "merge" => Fault::Merge(Duration::from_millis(required("ms", MAX_MS)?)),
        "bandwidth" => Fault::Bandwidth(required("bytes", u64::MAX)?),
        "buffer" => Fault::Buffer(required("bytes", MAX_SIZE)? as usize),
        "split" => Fault::Split(required("bytes", MAX_SIZE)? as usize),
        "stall" => Fault::Stall,
        "resume" => Fault::Resume,
        "half_close" => Fault::HalfClose,
        "freeze" => Fault::Freeze,
        "wake" => Fault::Wake,
        "cut" => Fault::Cut { after: step.number("after", u64::MAX)?.unwrap_or(0) },
        "corrupt" => Fault::Corrupt {
            after: step.number("after", u64::MAX)?.unwrap_or(0),
            xor: step.number("xor", 255)?.unwrap_or(255) as u8,
        },
        "inject" => Fault::Inject(match (step.text("text")?, step.text("hex")?) {
            (Some(text), None) => text.into_bytes(),
            (None, Some(hex)) => HexReader::read_all(&hex, Scenario::MAX_BYTES)
                .map_err(|error| step.error(&format_args!("`hex` is wrong: {error}")))?,
            _ => return Err(step.error(&"give either `text` or `hex`")),
        }),
        _ => return Ok(None),
    }))
}

fn command(verb: &str, step: &mut Members<'_>) -> Result<Command, ScenarioError> {
    Ok(match verb {
        "call" => Command::Call(message(step)?, step.span("timeout_ms")?),
        "notify" => Command::Notify(message(step)?),
        "answer" => {
            let delay = step.span("after_ms")?.unwrap_or_default();
            let answer = match (step.json("result")?, step.json("error")?) {
                (None, None) => Answer::Echo,
                (Some(result), None) => Answer::Result(result),
                (None, Some(error)) => {
                    Answer::Failure(error.to_failure().map_err(|error| step.error(&error))?)
                }
                _ => return Err(step.error(&"give `result` or `error`, not both")),
            };
            Command::Answer(answer, delay)
        }
        "cancel" => Command::Cancel(step.number("call", u64::MAX)?),
        "ping" => Command::Ping,
        "subscribe" => Command::Subscribe,
        "close" => Command::Close(step.text("reason")?.unwrap_or_default()),
        "abort" => Command::Abort,
        _ => return Err(step.error(&format_args!("`do` must be one of {VERBS}"))),
    })
}

fn message(step: &mut Members<'_>) -> Result<Message, ScenarioError> {
    let (text, method, params) = (step.text("text")?, step.text("method")?, step.json("params")?);
    let times = step.number("times", MAX_TIMES)?.unwrap_or(1);
    let content = match (text, method, params) {
        (text, None, None) => Content::Sample(text.unwrap_or_default()),
        (None, Some(method), params) => Content::Exact(method, params.unwrap_or_default()),
        _ => return Err(step.error(&"give either `text`, or `method` and its `params`")),
    };
    Ok(Message { content, times })
}
