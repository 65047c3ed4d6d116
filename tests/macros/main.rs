//! `#[hailwire::service]`, and the merging of routers.
#![cfg(unix)]

mod calls;
mod compiler;
mod link;
mod merge;
mod rules;
mod wire;
