//! The `shepherd` dialect.
