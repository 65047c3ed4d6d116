//! The `griffon` dialect.
