//! Following a server of a modern MCP revision, which sends only the changes that it is asked for.

use hailwire::blocking::Peer;
use hailwire::codec::Raw;

pub const METHOD: &str = "subscriptions/listen";

/// The parameters that ask for every change that needs no URI.
pub const ALL_LISTS: Raw<&str> = Raw(concat!(
    r#"{"notifications":{"toolsListChanged":true,"promptsListChanged":true,"#,
    r#""resourcesListChanged":true}}"#
));

/// The first revision that has the method, as a hello gives it.
const SINCE: u32 = 20260728;

/// Whether `peer`, which speaks MCP, must be asked.
pub fn is_needed(peer: &Peer) -> bool {
    peer.hello().is_some_and(|hello| hello.version >= Some(SINCE))
}
