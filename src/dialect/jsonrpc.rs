//! The `jsonrpc` dialect.
