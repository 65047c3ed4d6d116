//! The guarantees, checked on random schedules. `docs/guarantees.md` says how.

mod edges;
mod engine;
mod finds;
mod ledger;
mod model;
mod order;
mod seeds;
mod service;
#[path = "../support/mod.rs"]
mod support;
