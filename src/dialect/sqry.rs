//! The `sqry` dialect.
