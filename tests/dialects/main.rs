//! Each dialect against its vectors and its specification, and one suite that all must pass.

#[path = "../support/mod.rs"]
mod support;

mod catalogues;
mod conformance;
mod griffon;
mod harness;
mod ndjson;
mod routed;
mod shepherd;
mod vrift;
mod yerd;
