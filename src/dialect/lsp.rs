//! The `lsp` dialect.
