//! A call's work-done progress: a token in its parameters, and `$/progress` under that token.

use alloc::format;
use alloc::vec::Vec;

use super::PROFILE;
use crate::codec::{Body, Encode, Format, Raw, json};
use crate::dialect::jsonrpc::{OURS, member, scan};
use crate::dialect::{Call, Link};
use crate::error::SendError;
use crate::progress::Progress;

pub(super) const METHOD: &str = "$/progress";
const TOKEN: &str = "workDoneToken";

/// Writes a call, with a token if its parameters are an object that has none. Each of ours holds its
/// call's id, so that it needs no table.
pub(super) fn write_call(
    id: u64,
    method: &str,
    params: &dyn Encode,
    out: &mut Vec<u8>,
) -> Result<(), SendError> {
    let params = Body::from_value(Format::Json, params)?;
    match params.as_bytes().trim_ascii().strip_prefix(b"{") {
        Some(rest) if member(&params, TOKEN).is_none() => {
            let comma = if rest.trim_ascii() == b"}" { "" } else { "," };
            let first = format!(r#"{{"{TOKEN}":"{OURS}{id}"{comma}"#);
            PROFILE.write_request(Some(id), method, &Raw([first.as_bytes(), rest].concat()), out)
        }
        _ => PROFILE.write_request(Some(id), method, &params, out),
    }
}

/// False if the token is not one of ours, so that this is an ordinary event.
pub(super) fn take(params: &Body, link: &mut Link) -> bool {
    let Some((id, progress)) = read(params) else { return false };
    progress.into_iter().for_each(|progress| link.progress(id, progress));
    true
}

/// Our call's id and the report, which an `end` lacks.
fn read(params: &Body) -> Option<(u64, Option<Progress>)> {
    let id = scan::unquote(member(params, "token")?)?.strip_prefix(OURS)?.parse().ok()?;
    let names = ["kind", "percentage", "message", "title"];
    let [kind, percentage, message, title] = scan::pick(member(params, "value")?, names)?;
    let text = [message, title].into_iter().find_map(|text| scan::unquote(text?));
    let percentage = percentage.and_then(|number| json::read(number.as_bytes(), 0).ok());
    let (done, total) = (percentage.unwrap_or(0.0), percentage.map(|_| 100.0));
    let progress = Progress::from_parts(done, total, text.map(Into::into));
    Some((id, Some(progress).filter(|_| kind != Some(r#""end""#))))
}

/// The first report needs a title, for which there is only the method's name. With no `progress`
/// this is the end.
pub(super) fn write(
    call: &Call,
    progress: Option<&Progress>,
    is_first: bool,
    out: &mut Vec<u8>,
) -> Result<(), SendError> {
    let token = member(call.body(), TOKEN).filter(|token| *token != "null");
    let token = token.ok_or(SendError::Unsupported("progress that was not asked for"))?;
    let mut params = format!(r#"{{"token":{token},"value":{{"kind":"#).into_bytes();
    match progress {
        None => params.extend_from_slice(br#""end""#),
        Some(_) if !is_first => params.extend_from_slice(br#""report""#),
        Some(_) => {
            params.extend_from_slice(br#""begin","title":"#);
            json::write(call.method(), &mut params)?;
        }
    }
    if let Some(message) = progress.and_then(Progress::message) {
        params.extend_from_slice(br#","message":"#);
        json::write(message, &mut params)?;
    }
    if let Some(fraction) = progress.and_then(Progress::fraction) {
        // The nudge keeps 29 of 100 from coming out as 28.
        params.extend(format!(r#","percentage":{}"#, (fraction * 100.0 + 1e-9) as u8).bytes());
    }
    params.extend_from_slice(b"}}");
    PROFILE.write_request(None, METHOD, &Raw(params), out)
}
