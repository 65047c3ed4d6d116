//! The `tagged` dialect.
