//! A deterministic simulator: your handlers on a virtual clock, over a link that misbehaves.
//!
//! ```
//! use std::time::Duration;
//! use hailwire::sim::{Fault, Simulation};
//! use hailwire::{CallError, Endpoint, Hail, Method, Router};
//!
//! const ADD: Method<(i32, i32), i32> = Method::new("add");
//! let router = Router::new().on(ADD, |_, (a, b)| Ok(a + b));
//!
//! let mut sim = Simulation::new(7);
//! let (client, server) = sim.connect(Hail::json(), Endpoint::new(Hail::json()).with_router(router));
//! sim.apply(&client, Fault::Split(1));
//! assert_eq!(sim.run(client.peer().call(ADD, &(1, 2)))?, Ok(3));
//!
//! sim.apply(&server, Fault::Freeze);
//! assert!(matches!(sim.run(client.peer().call(ADD, &(1, 2)))?, Err(CallError::Closed(_))));
//! assert_eq!(sim.now().since_origin(), Duration::from_secs(15), "{}", sim.trace());
//! # Ok::<(), hailwire::sim::Halt>(())
//! ```
//!
//! A [`Simulation`] runs your own endpoints. A [`Scenario`] is a run that is written down as JSON.
//! Both give a [`Trace`], which the seed fixes on every target.

mod clock;
mod fault;
mod pipe;
mod random;
mod render;
mod scenario;
mod simulation;
mod tap;
mod trace;
mod world;

pub use clock::{Clock, Sleep};
pub use fault::Fault;
pub use scenario::{Scenario, ScenarioError};
pub use simulation::{End, Halt, Simulation, Task};
pub use trace::{Entry, Happening, Trace};
