//! The parts of a connection. Each owns its state, and uses only those above it in this table.
//!
//! | Part | Owns |
//! |---|---|
//! | `life` | Whether the connection is closing, how far it has got, and why. |
//! | `writer` | The dialect, and the frames on their way out. |
//! | `base` | What all of the below work with: the terms, the time, the writer and the events. |
//! | `reader` | The frames on their way in. |
//! | `answers` | The place of each answer: straight out, in its turn, or in its batch. |
//! | `caller` | Our calls and pings. |
//! | `callee` | The peer's calls and events, until the application has dealt with them. |
//!
//! No part closes the connection. It reports what went wrong, and the engine draws the consequences.

pub(super) mod answers;
pub(super) mod base;
pub(super) mod callee;
pub(super) mod caller;
pub(super) mod life;
pub(super) mod reader;
pub(super) mod writer;
