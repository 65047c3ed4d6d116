//! The `vrift` dialect.
