//! The dialects that are built on JSON-RPC: `jsonrpc`, `lsp`, `mcp` and `sqry`.

#[path = "../support/mod.rs"]
mod support;

mod allocations;
mod bad_input;
mod batches;
mod failures;
mod ids;
mod lsp;
mod lsp_handlers;
mod lsp_vectors;
mod mcp;
mod mcp_modern;
#[cfg(unix)]
mod mcp_peers;
mod mcp_rounds;
mod mcp_vectors;
mod messages;
mod real_peers;
mod script;
mod specification;
mod sqry;
mod sqry_methods;
mod sqry_shims;
mod sqry_vectors;
