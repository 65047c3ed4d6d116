//! The members that a modern result must have, which a handler may set and need not.

use alloc::string::String;

use crate::dialect::mcp::object;
use crate::dialect::mcp::wire::{self, RESULT_TYPE, SERVER_INFO};
use crate::failure::{Failure, FailureKind};

const COMPLETE: &str = r#""complete""#;
const PRIVATE: &str = r#""private""#;

/// Whether the method's complete result says how it may be cached.
pub(super) fn is_cached(method: &str) -> bool {
    let lists = ["tools/list", "prompts/list", "resources/list", "resources/templates/list"];
    method == "resources/read" || lists.contains(&method)
}

/// The result, with what it lacks of those members. By default nobody may cache it.
pub(super) fn finish(result: &str, is_cached: bool, hello: &str) -> Result<String, Failure> {
    let wrong = |message| Err(Failure::of(FailureKind::Internal, message));
    let kind = object::get(result, RESULT_TYPE).unwrap_or(COMPLETE);
    let ttl = object::get(result, "ttlMs").unwrap_or("0");
    let scope = object::get(result, "cacheScope").unwrap_or(PRIVATE);
    let is_cached = is_cached && kind == COMPLETE;
    if !kind.starts_with('"') {
        return wrong("a result's `resultType` must be a string");
    } else if is_cached && ttl.parse::<u64>().is_err() {
        return wrong("a result's `ttlMs` must be a whole number, 0 or more");
    } else if is_cached && !matches!(scope, PRIVATE | r#""public""#) {
        return wrong("a result's `cacheScope` must be `public` or `private`");
    }
    let all = [(RESULT_TYPE, Some(kind)), ("ttlMs", Some(ttl)), ("cacheScope", Some(scope))];
    let changes = if is_cached { &all[..] } else { &[(RESULT_TYPE, Some(kind))] };
    let info = wire::meta(result, SERVER_INFO).or_else(|| object::get(hello, "serverInfo"));
    Ok(wire::edit_meta(&object::edit(result, changes), &[(SERVER_INFO, info)]))
}
