//! The `yerd` dialect.
