//! How long a contender runs, and what is recorded of it.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};
use std::{env, fmt, process, thread};

use serde::Serialize;
use tokio::runtime::Runtime;

/// One measurement, as the command line asks for it: `CONTENDER SIZE seconds|calls AMOUNT`.
#[derive(Debug)]
pub struct Plan {
    /// What to run.
    pub contender: String,
    /// The number of callers, or whatever else the contender grows in.
    pub size: usize,
    length: Length,
}

#[derive(Clone, Copy, Debug)]
enum Length {
    Time(Duration),
    Calls(u64),
}

impl Plan {
    /// Reads the command line, or exits with its usage.
    pub fn from_args() -> Self {
        Self::parse(&env::args().skip(1).collect::<Vec<_>>()).unwrap_or_else(|| {
            eprintln!("expected CONTENDER SIZE seconds|calls AMOUNT: see scripts/bench --list");
            process::exit(2)
        })
    }

    fn parse(args: &[String]) -> Option<Self> {
        let [contender, size, unit, amount] = args else { return None };
        let length = match unit.as_str() {
            "seconds" => Length::Time(Duration::try_from_secs_f64(amount.parse().ok()?).ok()?),
            "calls" => Length::Calls(amount.parse().ok()?),
            _ => return None,
        };
        let size = size.parse().ok().filter(|size| *size > 0)?;
        Some(Self { contender: contender.clone(), size, length })
    }

    /// Exits, saying that this program has no such contender.
    pub fn unknown(&self) -> ! {
        eprintln!("no contender `{}` in this program: see scripts/bench --list", self.contender);
        process::exit(2)
    }

    /// Measures one loop, which makes calls for as long as its lap lets it.
    pub fn measure(&self, mut calls: impl FnMut(&mut Lap)) -> Outcome {
        self.passes(|mut lap| {
            calls(&mut lap);
            vec![lap]
        })
    }

    /// Measures `callers` such loops at once, each a task.
    pub fn measure_tasks<F>(
        &self,
        runtime: &Runtime,
        callers: usize,
        caller: impl Fn(Lap) -> F,
    ) -> Outcome
    where
        F: Future<Output = Lap> + Send + 'static,
    {
        self.passes(|lap| {
            let share = Lap { quota: lap.quota.div_ceil(callers as u64), ..lap };
            let tasks: Vec<_> =
                (0..callers).map(|_| runtime.spawn(caller(share.clone()))).collect();
            runtime.block_on(async {
                let mut laps = Vec::new();
                for task in tasks {
                    laps.push(task.await.unwrap());
                }
                laps
            })
        })
    }

    /// Latency has a pass of its own, so that reading the clock does not lower the rate.
    fn passes(&self, mut pass: impl FnMut(Lap) -> Vec<Lap>) -> Outcome {
        if let Length::Time(time) = self.length {
            pass(Lap::new(Length::Time(time / 4)));
        }
        let start = Instant::now();
        let laps = pass(Lap::new(self.length));
        let seconds = start.elapsed().as_secs_f64();

        let mut latencies = Vec::new();
        if let Length::Time(time) = self.length {
            let lap = Lap { clock: Some(Clock::default()), ..Lap::new(Length::Time(time / 4)) };
            let clocks = pass(lap).into_iter().filter_map(|lap| lap.clock);
            latencies.extend(clocks.flat_map(|clock| clock.latencies));
            latencies.sort_unstable();
        }
        let percentile = |rank: usize| {
            latencies.get(latencies.len() * rank / 100).map(|time| time.as_secs_f64() * 1e6)
        };
        let calls = laps.iter().map(|lap| lap.finished).sum();
        Outcome { calls, seconds, p50_us: percentile(50), p99_us: percentile(99) }
    }
}

/// One caller's part in a pass.
#[derive(Clone, Debug)]
pub struct Lap {
    quota: u64,
    is_over: Arc<AtomicBool>,
    started: u64,
    finished: u64,
    clock: Option<Clock>,
}

#[derive(Clone, Debug, Default)]
struct Clock {
    starts: VecDeque<Instant>,
    latencies: Vec<Duration>,
}

impl Lap {
    fn new(length: Length) -> Self {
        let is_over = Arc::<AtomicBool>::default();
        let quota = match length {
            Length::Calls(calls) => calls,
            Length::Time(time) => {
                let is_over = is_over.clone();
                thread::spawn(move || {
                    thread::sleep(time);
                    is_over.store(true, Ordering::Relaxed);
                });
                u64::MAX
            }
        };
        Self { quota, is_over, started: 0, finished: 0, clock: None }
    }

    /// Whether to make another call.
    #[inline]
    pub fn start(&mut self) -> bool {
        if self.started == self.quota || self.is_over.load(Ordering::Relaxed) {
            return false;
        }
        self.started += 1;
        if let Some(clock) = &mut self.clock {
            clock.starts.push_back(Instant::now());
        }
        true
    }

    /// The oldest call in flight has its reply.
    #[inline]
    pub fn finish(&mut self) {
        self.finished += 1;
        if let Some(Clock { starts, latencies }) = &mut self.clock {
            latencies.extend(starts.pop_front().map(|start| start.elapsed()));
        }
    }

    /// How many calls have started and not finished.
    #[inline]
    pub fn in_flight(&self) -> usize {
        (self.started - self.finished) as usize
    }
}

/// What was measured. It displays as JSON.
#[derive(Debug, Serialize)]
pub struct Outcome {
    /// The calls that got their reply.
    pub calls: u64,
    seconds: f64,
    p50_us: Option<f64>,
    p99_us: Option<f64>,
}

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&serde_json::to_string(self).map_err(|_| fmt::Error)?)
    }
}
