//! What one request says of its client, which holds for that request alone.

use alloc::format;
use alloc::string::String;

use crate::dialect::Id;
use crate::dialect::jsonrpc::initialize::INITIALIZE;
use crate::dialect::mcp::revision::Revision;
use crate::dialect::mcp::wire::{self, CAPABILITIES, CLIENT_INFO, META, VERSION};
use crate::dialect::mcp::{hello, object, progress};
use crate::failure::{Failure, FailureKind};

const LOG_LEVEL: &str = "io.modelcontextprotocol/logLevel";
const LEVELS: [&str; 8] =
    ["debug", "info", "notice", "warning", "error", "critical", "alert", "emergency"];

/// The methods that only legacy revisions have.
const GONE: [&str; 4] =
    ["ping", "logging/setLevel", "resources/subscribe", "resources/unsubscribe"];

/// The kinds of input, each as the capabilities that declare it.
const INPUTS: [&str; 4] = [
    r#"{"roots":{}}"#,
    r#"{"sampling":{}}"#,
    r#"{"elicitation":{"form":{}}}"#,
    r#"{"elicitation":{"url":{}}}"#,
];

#[derive(Clone, Debug)]
pub(super) struct Terms {
    pub(super) id: Id,
    pub(super) progress_token: Option<String>,
    /// For each of [`INPUTS`].
    declared: [bool; 4],
    log_level: Option<usize>,
}

/// Whether a call is one that the modern revision allows.
pub(in crate::dialect::mcp) fn check(method: &str, params: &str) -> Result<(), Failure> {
    let meta = object::part(params, META);
    let lacks = |key, kind| {
        Err(Failure::of(FailureKind::BadParams, format_args!("`_meta` needs `{key}`, {kind}")))
    };
    match object::string(meta, VERSION) {
        _ if method == INITIALIZE => Err(unsupported(object::get(params, hello::VERSION))),
        _ if GONE.contains(&method) => Err(Failure::unknown_method(method)),
        None => lacks(VERSION, "a string"),
        Some(name) if name != Revision::MODERN.name() => {
            Err(unsupported(object::get(meta, VERSION)))
        }
        _ if !object::part(meta, CAPABILITIES).starts_with('{') => lacks(CAPABILITIES, "an object"),
        _ if object::get(meta, LOG_LEVEL).is_some() && level(meta, LOG_LEVEL).is_none() => {
            lacks(LOG_LEVEL, "if at all, to be a level such as `info`")
        }
        _ => Ok(()),
    }
}

fn unsupported(requested: Option<&str>) -> Failure {
    let ours = Revision::MODERN;
    let data = object::edit(&format!(r#"{{"supported":["{ours}"]}}"#), &[("requested", requested)]);
    let message = format_args!("this connection speaks only MCP {ours}");
    Failure::of(FailureKind::BadRequest, message)
        .with_code(wire::UNSUPPORTED_VERSION)
        .with_encoded_data(object::body(data))
}

/// The parameters as a legacy client would have sent them.
pub(super) fn strip(params: &str) -> String {
    wire::edit_meta(params, &[(VERSION, None), (CAPABILITIES, None), (CLIENT_INFO, None)])
}

fn level(object: &str, name: &str) -> Option<usize> {
    let name = object::string(object, name)?;
    LEVELS.iter().position(|level| *level == name)
}

impl Terms {
    pub(super) fn new(id: Id, params: &str) -> Self {
        let meta = object::part(params, META);
        let capability = |name| object::get(object::part(meta, CAPABILITIES), name);
        let elicits =
            |mode| capability("elicitation").is_some_and(|it| object::get(it, mode).is_some());
        // Elicitation that names no mode is by forms.
        let has_forms = elicits("form") || (capability("elicitation").is_some() && !elicits("url"));
        Self {
            id,
            progress_token: object::get(meta, progress::TOKEN).map(Into::into),
            declared: [
                capability("roots").is_some(),
                capability("sampling").is_some(),
                has_forms,
                elicits("url"),
            ],
            log_level: level(meta, LOG_LEVEL),
        }
    }

    /// Whether the client has asked for a `notifications/message` with these parameters.
    pub(super) fn wants_log(&self, params: &str) -> bool {
        self.log_level.is_some_and(|least| level(params, "level").is_none_or(|it| it >= least))
    }

    /// The error for a request for input that the client has not said it can answer.
    pub(super) fn undeclared(&self, method: &str, params: &str) -> Option<Failure> {
        let kind = match method {
            "roots/list" => 0,
            "sampling/createMessage" => 1,
            _ if object::string(params, "mode").is_none_or(|mode| mode != "url") => 2,
            _ => 3,
        };
        let (needed, _) = INPUTS.iter().zip(self.declared).nth(kind).filter(|(_, has)| !has)?;
        let data = format!(r#"{{"requiredCapabilities":{needed}}}"#);
        let failure = Failure::new(format_args!("the client has not declared {needed}"));
        Some(failure.with_code(wire::UNDECLARED).with_encoded_data(object::body(data)))
    }
}
