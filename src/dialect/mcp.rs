//! The `mcp` dialect.
