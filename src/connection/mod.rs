//! The engine: one connection, for either end of any dialect, with no I/O in it.
//!
//! Each module uses only those above it in this table.
//!
//! | Module | Holds |
//! |---|---|
//! | `config`, `event`, `batch` | What the application gives and is given. |
//! | `machines` | Small machines that know nothing of each other. |
//! | `parts` | The owners of a connection's state. |
//! | `engine` | `Connection`: its parts, and what passes between them. |
//! | `admission`, `ending`, `process` | More of that: a handshake that the application decides, and closing. |
//! | `timers`, `io`, `commands` | Its methods for the clock, the transport and the application. |

mod admission;
mod batch;
mod commands;
mod config;
mod ending;
mod engine;
mod event;
mod io;
mod machines;
mod parts;
mod process;
mod timers;

pub use self::batch::Batch;
pub use self::config::{CallOptions, Config};
pub use self::engine::Connection;
pub use self::event::{CallId, Counters, Event, State, Warning, WarningKind};
pub use self::timers::Timer;
