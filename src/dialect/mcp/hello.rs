//! What each end says of itself. A modern hello is given the shape of a legacy one, so that an
//! application reads and writes both alike.

use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;

use super::object;
use super::revision::Revision;
use super::wire::{self, META};
use crate::codec::{Body, CodecError, Format};
use crate::dialect::jsonrpc::initialize::{self, Greeting};
use crate::dialect::{Hello, Setup, Side};

pub(super) const VERSION: &str = "protocolVersion";

/// Each capability, with the side that has it, the method that shows it, and what a modern server
/// adds to it, whose `subscriptions/listen` the dialect serves.
const CAPABILITIES: [(&str, Side, &str, &str); 8] = [
    ("completions", Side::Server, "completion/complete", ""),
    ("logging", Side::Server, "logging/setLevel", ""),
    ("prompts", Side::Server, "prompts/list", r#""listChanged":true"#),
    ("resources", Side::Server, "resources/list", r#""listChanged":true,"subscribe":true"#),
    ("tools", Side::Server, "tools/list", r#""listChanged":true"#),
    ("elicitation", Side::Client, "elicitation/create", ""),
    ("roots", Side::Client, "roots/list", ""),
    ("sampling", Side::Client, "sampling/createMessage", ""),
];

/// The user's hello, or else one with the capabilities that this end has in `revision`.
pub(super) fn own(
    greeting: &Greeting,
    setup: &Setup,
    revision: Revision,
) -> Result<Body, CodecError> {
    let has = |wanted: &str| setup.capabilities.iter().any(|name| name == wanted);
    let ours = || CAPABILITIES.iter().filter(|(_, side, ..)| *side == setup.side);
    let is_shown = ours().any(|(name, _, method, _)| has(method) || has(name));
    let guess = (!is_shown && is_unknown(setup)).then_some("tools");
    let offered: Vec<_> = ours()
        .filter(|(name, _, method, _)| has(method) || has(name) || guess == Some(name))
        .map(|(name, .., more)| {
            format!(r#""{name}":{{{}}}"#, if revision.is_legacy() { "" } else { more })
        })
        .collect();
    greeting.body(setup.side, &format!(r#""capabilities":{{{}}}"#, offered.join(",")))
}

/// Whether the application takes calls by any name, and has not said which it knows.
fn is_unknown(setup: &Setup) -> bool {
    (setup.handlers.is_none() || setup.has_handler(""))
        && setup.capabilities.iter().all(|name| setup.has_handler(name))
}

/// The hello, with `revision` put in unless it names one.
pub(super) fn with_revision(hello: Body, revision: Revision) -> Body {
    if object::get(object::text(&hello), VERSION).is_some() {
        return hello;
    }
    let rest = hello.as_bytes().get(1..).unwrap_or_default();
    let comma = if rest.trim_ascii() == b"}" { "" } else { "," };
    let first = format!(r#"{{"{VERSION}":"{revision}"{comma}"#);
    Body::new(Format::Json, [first.as_bytes(), rest].concat())
}

pub(super) fn revision(hello: &Body) -> Option<String> {
    object::string(object::text(hello), VERSION).map(Into::into)
}

/// What the peer on `side` has said, having agreed on `revision`.
pub(super) fn of_peer(side: Side, body: Body, revision: &str) -> Hello {
    Hello { version: revision.replace('-', "").parse().ok(), ..initialize::hello(side, body) }
}

/// What a modern client says of itself in the parameters of any call.
pub(super) fn of_client(params: &str) -> Hello {
    let meta = object::part(params, META);
    let changes = [
        ("capabilities", object::get(meta, wire::CAPABILITIES)),
        ("clientInfo", object::get(meta, wire::CLIENT_INFO)),
    ];
    modern(Side::Client, object::edit("", &changes))
}

/// What a modern server says of itself in the result of `server/discover`.
pub(super) fn of_server(result: &str) -> Hello {
    let changes = [("serverInfo", wire::meta(result, wire::SERVER_INFO))];
    modern(Side::Server, object::edit(result, &changes))
}

fn modern(side: Side, hello: String) -> Hello {
    of_peer(side, with_revision(object::body(hello), Revision::MODERN), Revision::MODERN.name())
}
