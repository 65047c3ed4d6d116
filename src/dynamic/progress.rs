//! What asking for progress does to a call, in each dialect.

use super::{DialectName, Json};
use crate::dialect::jsonrpc::OURS;

impl DialectName {
    /// Whether a call of `method` is worth asking for its progress.
    ///
    /// In `lsp` and `mcp` asking adds a token to the parameters, so this holds only for the methods
    /// that are known to report it. A `sqry` shim goes on in one of those two.
    pub fn reports_progress(self, method: &str) -> bool {
        match self {
            Self::Hail | Self::HailCbor => true,
            Self::Lsp => method.starts_with("textDocument/") || method.starts_with("workspace/"),
            Self::Mcp => matches!(method, "tools/call" | "resources/read" | "prompts/get"),
            Self::Sqry => Self::Lsp.reports_progress(method) || Self::Mcp.reports_progress(method),
            _ => false,
        }
    }

    /// The parameters as the caller wrote them, before its dialect added a token.
    pub(super) fn without_our_token(self, params: &Json) -> Json {
        let strip = |object: &Json, name| {
            let is_ours = object.text(name)?.starts_with(OURS);
            is_ours.then(|| object.without(name))
        };
        let in_lsp = || strip(params, "workDoneToken");
        let in_mcp = || {
            let meta = strip(&params.get("_meta")?, "progressToken")?;
            Some(params.replacing("_meta", meta.first_member().map(|_| &meta)))
        };
        let stripped = match self {
            Self::Lsp => in_lsp(),
            Self::Mcp => in_mcp(),
            Self::Sqry => in_lsp().or_else(in_mcp),
            _ => None,
        };
        stripped.unwrap_or_else(|| params.clone())
    }
}
