//! A call's progress: a token in its `_meta`, and `notifications/progress` under that token.

use alloc::format;
use alloc::string::String;

use serde::Serialize;

use super::{object, wire};
use crate::codec::json;
use crate::dialect::Link;
use crate::dialect::jsonrpc::{Member, OURS};
use crate::error::SendError;
use crate::progress::Progress;

pub(super) const METHOD: &str = "notifications/progress";
pub(super) const TOKEN: &str = "progressToken";

/// The parameters of the call `id`, with a token unless they have one. Ours hold the id, and so
/// need no table.
pub(super) fn ask(id: u64, params: String) -> String {
    match wire::meta(&params, TOKEN) {
        Some(_) => params,
        None => wire::edit_meta(&params, &[(TOKEN, Some(&format!(r#""{OURS}{id}""#)))]),
    }
}

/// False if the token is not one of ours, so that this is an ordinary event.
pub(super) fn take(params: &str, link: &mut Link) -> bool {
    read(params).map(|(id, progress)| link.progress(id, progress)).is_some()
}

fn read(params: &str) -> Option<(u64, Progress)> {
    let id = object::string(params, TOKEN)?.strip_prefix(OURS)?.parse().ok()?;
    let number = |name| json::read(object::get(params, name)?.as_bytes(), 0).ok();
    let message = object::string(params, "message").map(Into::into);
    Some((id, Progress::from_parts(number("progress")?, number("total"), message)))
}

/// The parameters of a report. MCP wants each to be further on than the `earlier` one.
pub(super) fn report(
    token: Option<&str>,
    progress: &Progress,
    earlier: Option<f64>,
) -> Result<String, SendError> {
    #[derive(Serialize)]
    struct Report<'a> {
        progress: f64,
        #[serde(skip_serializing_if = "Option::is_none")]
        total: Option<f64>,
        #[serde(skip_serializing_if = "Option::is_none")]
        message: Option<&'a str>,
    }

    let (done, total, message) = (progress.done(), progress.total(), progress.message());
    if token.is_none() {
        return Err(SendError::Unsupported("progress that was not asked for"));
    } else if earlier.is_some_and(|earlier| done <= earlier) {
        return Err(SendError::Unsupported("progress that does not rise"));
    }
    let report = wire::text(Member::Params, &Report { progress: done, total, message })?;
    Ok(object::edit(&report, &[(TOKEN, token)]))
}
