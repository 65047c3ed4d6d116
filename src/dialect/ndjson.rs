//! The `ndjson` dialect.
