//! The command line, and the text of `--help`.

use std::num::NonZeroU32;
use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::time::Duration;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, Parser, Subcommand, ValueEnum, ValueHint};
use hailwire::dialect::mcp::Revision;
use hailwire::dynamic::{AnyDialect, DialectName};
use hailwire::{Config, Side};

use crate::address::Target;
use crate::exit::{Exit, Outcome};

/// Call, mock, decode and watch the IPC of a daemon, in any of hailwire's dialects
#[derive(Parser)]
#[command(
    name = "hailwire",
    version,
    after_help = "\
Examples:
  hailwire serve demo.sock &
  hailwire call demo.sock echo '{\"hello\":\"world\"}'
  hailwire call -d mcp 'exec:mcp-server-memory' tools/list
  hailwire tap spy.sock demo.sock
  hailwire decode --from client --hex dump.txt
  hailwire simulate dead-peer

Exit status:
  0 success, 1 the peer answered with an error, 2 usage or a bad file,
  3 connection or protocol failure, 4 timeout"
)]
pub struct Cli {
    /// The wire to speak [default: hail; decode and tap recognise it]
    #[arg(short, long, global = true, value_name = "NAME", ignore_case = true, value_parser = dialects())]
    pub dialect: Option<DialectName>,

    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Make one call and print its result as JSON
    #[command(after_help = "\
Examples:
  hailwire call app.sock scan '{\"path\":\"/srv\"}'
  hailwire call tcp:127.0.0.1:4000 import @params.json --timeout 2m
  hailwire call -d shepherd shepherdd.sock get_state --follow
  hailwire call -d vrift daemon.sock ManifestGet '{\"path\":\"/src\"}'
  hailwire call -d mcp 'exec:mcp-server-memory' tools/call '{\"name\":\"read_graph\"}'")]
    Call(Call),

    /// Run a mock daemon
    #[command(after_help = "\
Examples:
  hailwire serve demo.sock
  hailwire serve -d jsonrpc tcp:127.0.0.1:0 --replies replies.json --rate 30
  hailwire serve -d lsp stdio: --replies replies.json

A replies file:
  {\"version\": 1, \"methods\": {
    \"scan\":  {\"result\": {\"files\": 3}, \"delay_ms\": 200, \"events\": [{\"name\": \"scanned\"}]},
    \"erase\": {\"error\": {\"code\": 13, \"message\": \"read-only\"}}}}")]
    Serve(Serve),

    /// Print captured bytes as one JSON line a frame
    #[command(after_help = "\
Examples:
  hailwire decode --from client capture.bin
  xxd capture.bin | hailwire decode -d vrift --from server --hex
  echo '00 00 00 0f 7b2274797065223a2270696e67227d' | hailwire decode --from client --hex")]
    Decode(Decode),

    /// Turn the lines of `decode` back into the same bytes
    #[command(after_help = "\
Examples:
  echo '{\"message\":{\"type\":\"ping\"}}' | hailwire encode -d yerd --from client --hex
  echo '{\"kind\":\"Request\",\"id\":1,\"message\":\"Status\"}' | hailwire encode -d vrift --from client > status.bin")]
    Encode(Encode),

    /// Forward connections unchanged, and print both directions decoded
    #[command(after_help = "\
Examples:
  hailwire tap spy.sock daemon.sock
  hailwire tap -d yerd tcp:127.0.0.1:4001 unix:yerd.sock --format json
  hailwire tap stdio: 'exec:vscode-json-languageserver --stdio' 2> lsp.log")]
    Tap(Tap),

    /// Run two ends over a faulty link on a virtual clock, and print the trace
    #[command(after_help = "\
Examples:
  hailwire simulate
  hailwire simulate late-reply -d yerd --seed 7
  hailwire simulate scenario.json --format mermaid")]
    Simulate(Simulate),

    /// Print a shell's completion script
    #[command(after_help = "Example:\n  source <(hailwire completions bash)")]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

#[derive(Args)]
pub struct Call {
    /// unix:PATH or a bare path, tcp:HOST:PORT, 'exec:COMMAND ARGS', or
    /// 'exec@3:COMMAND ARGS' for a program that expects a socket on descriptor 3
    #[arg(value_hint = ValueHint::AnyPath)]
    pub address: Target,

    /// The method: the `type` tag in yerd, shepherd and ndjson, the variant in vrift, `fn_name` in
    /// griffon
    pub method: String,

    /// JSON, @FILE, or - for standard input: the tag's or variant's other fields, or griffon's array
    /// of arguments
    #[arg(allow_negative_numbers = true)]
    pub params: Option<String>,

    /// How long to wait for the handshake, and then for the reply or each streamed item
    #[arg(short, long, value_name = "TIME", default_value = "5s", value_parser = timeout)]
    pub timeout: Duration,

    /// Ask for the call's progress, and let each report start --timeout again until this much time
    /// has passed
    #[arg(long, value_name = "TIME", value_parser = timeout)]
    pub total_timeout: Option<Duration>,

    /// Subscribe, and after the result go on printing events
    #[arg(short, long)]
    pub follow: bool,

    /// The parameters of `initialize` in lsp and mcp, or a sqry shim's registration: JSON or @FILE
    #[arg(long, value_name = "JSON")]
    pub hello: Option<String>,

    /// The versions of the application's protocol to offer in hail, as 2 or 1-3 [default: any]
    #[arg(long, value_name = "RANGE", value_parser = versions)]
    pub versions: Option<RangeInclusive<u32>>,

    #[command(flatten)]
    pub pin: Pin,

    #[command(flatten)]
    pub ending: Ending,

    #[command(flatten)]
    pub limit: Limit,
}

#[derive(Args)]
pub struct Pin {
    /// The only revision to speak in mcp [default: any]
    #[arg(long, value_name = "DATE", value_parser = revision())]
    revision: Option<Revision>,
}

impl Pin {
    pub fn apply(&self, dialect: AnyDialect) -> Outcome<AnyDialect> {
        match self.revision {
            None => Ok(dialect),
            Some(revision) if dialect.name() == DialectName::Mcp => {
                Ok(dialect.with_revision(revision))
            }
            Some(_) => Err(Exit::usage("--revision: only mcp has revisions")),
        }
    }
}

#[derive(Args)]
pub struct Serve {
    /// unix:PATH or a bare path, tcp:HOST:PORT, or stdio:
    #[arg(value_hint = ValueHint::AnyPath)]
    pub address: Target,

    /// Each method's result or error; without it, only `echo` is answered
    #[arg(short, long, value_name = "FILE")]
    pub replies: Option<PathBuf>,

    /// Ping a client after this much quiet and drop it after three times as much; 0 for never
    /// [default: 5s in hail, else never]
    #[arg(long, value_name = "TIME", value_parser = duration)]
    pub heartbeat: Option<Duration>,

    /// Take at most N calls a second from each client, and answer the rest with an error
    #[arg(long, value_name = "N")]
    pub rate: Option<NonZeroU32>,

    /// The versions of the application's protocol to speak in hail, as 2 or 1-3 [default: 1]
    #[arg(long, value_name = "RANGE", value_parser = versions)]
    pub versions: Option<RangeInclusive<u32>>,

    #[command(flatten)]
    pub pin: Pin,

    /// Log each call and event that arrives to stderr
    #[arg(short, long)]
    pub verbose: bool,

    #[command(flatten)]
    pub limit: Limit,
}

#[derive(Args)]
pub struct Decode {
    /// The capture of one direction [default: standard input]
    pub file: Option<PathBuf>,

    /// The end that sent the bytes
    #[arg(long, value_name = "END", value_parser = sides())]
    pub from: Side,

    /// The capture starts after the handshake
    #[arg(long)]
    pub established: bool,

    /// The capture is hex text, or a dump from xxd or hexdump -C
    #[arg(long)]
    pub hex: bool,

    /// Go on past a frame whose payload cannot be read, printing it as `invalid`
    #[arg(short, long)]
    pub keep_going: bool,

    #[command(flatten)]
    pub limit: Limit,
}

#[derive(Args)]
pub struct Encode {
    /// One JSON value for each frame [default: standard input]
    pub file: Option<PathBuf>,

    /// The end that sends the bytes
    #[arg(long, value_name = "END", value_parser = sides())]
    pub from: Side,

    /// Print hex text, a line for each frame
    #[arg(long)]
    pub hex: bool,

    /// Taken so that `decode` and `encode` can share their options; it changes nothing here
    #[arg(long, hide = true)]
    pub established: bool,

    #[command(flatten)]
    pub limit: Limit,
}

#[derive(Args)]
pub struct Tap {
    /// Where clients connect: unix:PATH or a bare path, tcp:HOST:PORT, or stdio:, which moves the
    /// log to stderr
    #[arg(value_hint = ValueHint::AnyPath)]
    pub listen: Target,

    /// The real server: unix:PATH or a bare path, tcp:HOST:PORT, 'exec:COMMAND ARGS', or
    /// 'exec@3:COMMAND ARGS' for a program that expects a socket on descriptor 3
    #[arg(value_hint = ValueHint::AnyPath)]
    pub upstream: Target,

    /// How to print each frame
    #[arg(long, value_enum, default_value_t = TapFormat::Text)]
    pub format: TapFormat,

    #[command(flatten)]
    pub ending: Ending,

    #[command(flatten)]
    pub limit: Limit,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum TapFormat {
    Text,
    Json,
}

#[derive(Args)]
pub struct Simulate {
    /// A ready scenario's name, a scenario file, or - for standard input
    #[arg(default_value = "happy-path")]
    pub scenario: PathBuf,

    /// The seed of every random choice [default: the scenario's own]
    #[arg(long, value_name = "N")]
    pub seed: Option<u64>,

    /// How to print the trace
    #[arg(long, value_enum, default_value_t = TraceFormat::Text)]
    pub format: TraceFormat,

    /// List the ready scenarios
    #[arg(long, conflicts_with_all = ["scenario", "seed", "format", "print"])]
    pub list: bool,

    /// Print the scenario as a file to edit, instead of running it
    #[arg(long, conflicts_with = "format")]
    pub print: bool,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum TraceFormat {
    Text,
    Json,
    Mermaid,
}

#[derive(Args, Clone, Copy)]
pub struct Ending {
    /// How long an exec: program has between the end of its input and SIGTERM
    #[arg(long, value_name = "TIME", default_value = "2s", value_parser = duration)]
    pub exit_timeout: Duration,

    /// How long it has between SIGTERM and SIGKILL
    #[arg(long, value_name = "TIME", default_value = "2s", value_parser = duration)]
    pub term_timeout: Duration,
}

#[derive(Args, Clone, Copy)]
pub struct Limit {
    /// The largest payload of a frame [default: the dialect's own]
    #[arg(long, value_name = "BYTES")]
    pub max_frame: Option<usize>,
}

impl Limit {
    pub fn config(self) -> Config {
        self.max_frame.into_iter().fold(Config::default(), Config::with_max_frame)
    }
}

fn dialects() -> impl TypedValueParser<Value = DialectName> {
    let names = DialectName::ALL.iter().map(|name| name.as_str());
    PossibleValuesParser::new(names).try_map(|name| name.parse::<DialectName>())
}

fn sides() -> impl TypedValueParser<Value = Side> {
    let side = |name: String| if name == "client" { Side::Client } else { Side::Server };
    PossibleValuesParser::new(["client", "server"]).map(side)
}

/// A bare number is in seconds.
fn duration(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    let time = seconds.or_else(|| humantime::parse_duration(text).ok());
    time.ok_or("expected a time such as 500ms, 5s or 2m")
}

fn timeout(text: &str) -> Result<Duration, &'static str> {
    Some(duration(text)?).filter(|time| !time.is_zero()).ok_or("no call can be answered in no time")
}

fn revision() -> impl TypedValueParser<Value = Revision> {
    PossibleValuesParser::new(Revision::ALL.iter().map(|revision| revision.name()))
        .try_map(|name| Revision::from_name(&name).ok_or("not a revision of MCP"))
}

fn versions(text: &str) -> Result<RangeInclusive<u32>, &'static str> {
    let (lowest, highest) = text.split_once('-').unwrap_or((text, text));
    let range = lowest.parse().ok().zip(highest.parse().ok()).map(|(low, high)| low..=high);
    range.filter(|range| !range.is_empty()).ok_or("expected a version such as 2, or a range: 1-3")
}
