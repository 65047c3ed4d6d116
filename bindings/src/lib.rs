//! The WebAssembly side of the npm package.
//!
//! Only numbers, bytes and JSON text cross the boundary, and an error is thrown as JSON text too.
//! Nothing here calls JavaScript, so JavaScript can never re-enter an object that is borrowed.

#![deny(clippy::unwrap_used, clippy::expect_used, clippy::panic, clippy::indexing_slicing)]

mod calls;
mod capture;
mod connection;
mod error;
mod json;
mod options;
mod sim;
mod staged;
mod time;
