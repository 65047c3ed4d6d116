//! The guarantees, checked on random schedules. `docs/guarantees.md` says how.

#![cfg(feature = "sim")]

mod engine;
mod model;
mod seeds;
