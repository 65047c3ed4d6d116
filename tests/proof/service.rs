//! Properties of whole services: handlers, `Peer` futures and streams, in the simulator.

use std::cell::RefCell;
use std::rc::Rc;
use std::time::Duration;

use hailwire::dynamic::{AnyDialect, DialectName, Json};
use hailwire::service::{Local, LocalRouter};
use hailwire::sim::{Clock, End, Fault, Simulation, Task};
use hailwire::{
    Body, CallError, Config, Dialect, Endpoint, Failure, Method, Peer, Side, State, Streaming,
    Topic,
};

use crate::model::dice::Dice;
use crate::seeds::{check, is_replay};

const COUNT: Streaming<(u32, u64), u32> = Streaming::new("count");
pub const HOUR: Duration = Duration::from_secs(3600);

/// What one end's handlers share.
struct App {
    dialect: DialectName,
    clock: Clock,
    events: Events,
}

type Events = Rc<RefCell<Vec<u64>>>;

/// A message's text: its token, how long its handler sleeps, and whether that calls back.
pub fn text(token: u64, millis: u64, calls_back: bool, size: usize) -> String {
    format!("<{token} {millis} {} {}>", u8::from(calls_back), "x".repeat(size))
}

pub fn read(body: &Body) -> Option<[u64; 3]> {
    let json = body.decode::<Json>().ok()?;
    let mut numbers = json.as_str().split_once('<')?.1.split(' ').map(|part| part.parse().ok());
    Some([numbers.next()??, numbers.next()??, numbers.next()??])
}

pub async fn call(peer: &Peer, dialect: DialectName, text: &str) -> Result<Option<u64>, CallError> {
    let (method, params) = dialect.sample_call(text);
    Ok(read(&peer.call(method, &params).await?).map(|[token, ..]| token))
}

fn endpoint(app: App, config: Config, handles_events: bool) -> Endpoint<Local> {
    let dialect = AnyDialect::new(app.dialect);
    let router = LocalRouter::local(app)
        .on_async(Method::<Json, Json>::any(), |cx, params| async move {
            let [_, millis, calls_back] = read(cx.body()).ok_or(Failure::new("damaged"))?;
            cx.state().clock.sleep(ms(millis % 1000)).await;
            if calls_back == 1 {
                call(cx.peer(), cx.state().dialect, &text(0, 0, false, 0)).await?;
            }
            Ok(cx.state().dialect.echo(cx.method(), &params))
        })
        .on_stream(COUNT, |cx, (count, millis), items| async move {
            for item in 0..count % 100 {
                items.send(&item).await?;
                cx.state().clock.sleep(ms(millis % 1000)).await;
            }
            Ok(())
        });
    let endpoint = Endpoint::new(dialect).with_config(config);
    if !handles_events {
        return endpoint.with_router(router);
    }
    endpoint.with_router(router.on_event_async(Topic::<Body>::any(), |cx, body| async move {
        let Some([token, millis, _]) = read(&body) else { return };
        cx.state().clock.sleep(ms(millis % 1000)).await;
        cx.state().events.borrow_mut().push(token);
    }))
}

pub fn slow_down(dice: &mut Dice<'_>, sim: &mut Simulation, end: &End) {
    let faults = [
        Fault::Latency(ms(dice.pick(&[1, 80]))),
        Fault::Jitter(ms(20)),
        Fault::Split(dice.pick(&[200, 20])),
        Fault::Merge(ms(50)),
        Fault::Buffer(dice.pick(&[1000, 100])),
        Fault::Bandwidth(dice.pick(&[100_000, 5000])),
    ];
    faults.into_iter().filter(|_| dice.one_in(3)).for_each(|fault| sim.apply(end, fault));
}

pub fn ms(millis: u64) -> Duration {
    Duration::from_millis(millis)
}

struct Run {
    sim: Simulation,
    dialect: DialectName,
    ends: [End; 2],
    /// Each gives what went wrong, if anything did.
    tasks: Vec<Task<Result<(), String>>>,
    sent: [Events; 2],
    seen: [Events; 2],
}

impl Drop for Run {
    fn drop(&mut self) {
        if is_replay() {
            println!("{}", self.sim.trace());
        }
    }
}

impl Run {
    /// With `is_patient`, no timeout is short enough to pass while the peer makes progress.
    fn start(dice: &mut Dice<'_>, dialect: DialectName, is_patient: bool) -> Self {
        let mut sim = Simulation::new(dice.below(1 << 30) as u64).with_time_limit(HOUR / 2);
        let seen: [Events; 2] = Default::default();
        let max_in_flight = dice.pick(&[1024, 1, 3]);
        let handles_events = [(); 2].map(|()| dice.one_in(2));
        let [client, server] = [0, 1].map(|who| {
            let mut config = Config::default()
                .with_max_in_flight(max_in_flight)
                .with_max_output(dice.pick(&[1 << 20, 1, 300]))
                .with_max_backlog(dice.pick(&[1 << 20, 0, 600]))
                .with_stream_window(dice.pick(&[256 << 10, 1, 200]));
            if dice.one_in(2) {
                config = config.with_heartbeat(ms(5000), ms(15_000));
            }
            if is_patient {
                config = config.with_call_timeout(HOUR).with_stall_timeout(HOUR);
            }
            if is_replay() {
                println!("{config:?}, handles events: {}", handles_events[who]);
            }
            let app = App { dialect, clock: sim.clock(), events: seen[who].clone() };
            endpoint(app, config, handles_events[who])
        });
        let ends: [End; 2] = sim.connect(client, server).into();
        for (who, end) in ends.iter().enumerate() {
            slow_down(dice, &mut sim, end);
            if !handles_events[who] {
                let (mut events, seen) = (end.peer().events(), seen[who].clone());
                sim.spawn(async move {
                    while let Some(event) = events.next().await {
                        let token = event.ok().and_then(|event| read(event.body()));
                        seen.borrow_mut().push(token.map_or(0, |[token, ..]| token));
                    }
                });
            }
        }
        Self { sim, dialect, ends, tasks: Vec::new(), sent: Default::default(), seen }
    }

    /// Starts one task at one end. Only the client's calls call back, since handlers that wait
    /// for each other in both directions could fill each other's slots.
    fn add_task(&mut self, dice: &mut Dice<'_>, token: u64, may_drop: bool) {
        let (who, dialect, clock) = (dice.below(2), self.dialect, self.sim.clock());
        let rules = [Side::Client, Side::Server].map(|side| AnyDialect::new(dialect).rules(side));
        let (peer, sent) = (self.ends[who].peer().clone(), self.sent[who].clone());
        let calls_back = who == 0 && rules[1].calls && dice.one_in(3);
        let text =
            text(token, dice.pick(&[0, 0, 10, 300]), calls_back, dice.pick(&[0, 0, 50, 700]));
        let (delay, pace) = (ms(dice.pick(&[0, 0, 5, 400])), ms(dice.pick(&[0, 30])));
        let patience = if may_drop && dice.one_in(3) { ms(dice.pick(&[0, 20, 200])) } else { HOUR };
        let (kind, rules) = (dice.below(8), rules[who].clone());
        let work = async move {
            match kind {
                0..3 if rules.notifies => {
                    let (name, body) = dialect.sample_event(&text);
                    peer.notify(name, &body).await?;
                    sent.borrow_mut().push(token);
                }
                3 if rules.streams => {
                    let mut items = peer.stream(COUNT, &(9, 1)).await?;
                    for expected in 0..9 {
                        let item = items.next().await.transpose()?;
                        expect(item == Some(expected), "an item is missing")?;
                        clock.sleep(pace).await;
                    }
                    items.finish().await?;
                }
                _ if rules.calls => {
                    expect(call(&peer, dialect, &text).await? == Some(token), WRONG_REPLY)?;
                }
                _ => {}
            }
            Ok::<_, Failure>(())
        };
        let clock = self.sim.clock();
        self.tasks.push(self.sim.spawn(async move {
            clock.sleep(delay).await;
            let outcome = clock.timeout(patience, work).await.unwrap_or(Ok(()));
            outcome.map_err(|failure| format!("task {token}: {failure}"))
        }));
    }

    /// Every task must end.
    fn outcomes(&mut self) -> Vec<Result<(), String>> {
        self.tasks.drain(..).map(|task| self.sim.run(task).expect("a future hangs")).collect()
    }

    /// Each end has seen its peer's events in order, or with `all`, every one of them.
    fn check_events(&self, all: bool) {
        for who in 0..2 {
            let (sent, seen) = (self.sent[who].borrow(), self.seen[1 - who].borrow());
            assert!(
                if all { *sent == *seen } else { sent.starts_with(&seen) },
                "{sent:?} {seen:?}"
            );
        }
    }
}

const WRONG_REPLY: &str = "another call's reply";

fn expect(holds: bool, otherwise: &str) -> Result<(), Failure> {
    if holds { Ok(()) } else { Err(Failure::new(otherwise)) }
}

#[test]
fn over_a_slow_link_every_future_gets_its_own_result() {
    check(110, |dice, dialect| {
        let mut run = Run::start(dice, dialect, true);
        if AnyDialect::new(dialect).rules(Side::Client).subscription.is_some() {
            run.sim.run(run.ends[0].peer().subscribe()).unwrap().unwrap();
        }
        let may_drop = dice.one_in(2);
        (1..dice.pick(&[10, 40])).for_each(|token| run.add_task(dice, token, may_drop));
        for error in run.outcomes().into_iter().filter_map(Result::err) {
            // The peer may still count a call that was dropped as in flight.
            assert!(may_drop && error.contains("(max_in_flight)"), "{error}");
        }
        run.sim.advance(ms(60_000)).unwrap();
        run.check_events(true);
        assert!(run.ends.iter().all(|end| end.peer().state() == State::Open));

        let first = dice.below(2);
        for closing in [
            run.sim.run(run.ends[first].peer().close()),
            run.sim.run(run.ends[1 - first].peer().closed()),
        ] {
            assert!(closing.as_ref().is_ok_and(|reason| reason.is_clean()), "{closing:?}");
        }
    });
}

#[test]
fn over_a_broken_link_every_future_ends() {
    check(110, |dice, dialect| {
        let (mut run, mut is_tampered) = (Run::start(dice, dialect, false), false);
        (1..dice.pick(&[10, 40])).for_each(|token| run.add_task(dice, token, true));
        for _ in 0..1 + dice.below(3) {
            let (end, delay) = (&run.ends[dice.below(2)], ms(dice.pick(&[0, 3, 100, 450])));
            let (peer, clock, after) =
                (end.peer().clone(), run.sim.clock(), dice.below(400) as u64);
            let later = delay + ms(dice.pick(&[100, 20_000, 100_000]));
            let kind = dice.below(8);
            let faults = match kind {
                0 => vec![Fault::Stall],
                1 => vec![Fault::Stall, Fault::Resume],
                2 => vec![Fault::Freeze, Fault::Wake],
                3 => vec![Fault::HalfClose],
                4 => vec![Fault::Cut { after }],
                5 => vec![Fault::Corrupt { after, xor: 1 << dice.below(8) }],
                _ => {
                    run.sim.spawn(async move {
                        clock.sleep(delay).await;
                        if kind == 6 { peer.start_close("bye") } else { peer.abort() }
                    });
                    vec![]
                }
            };
            is_tampered |= kind == 5;
            for (fault, delay) in faults.into_iter().zip([delay, later]) {
                run.sim.apply_after(delay, end, fault);
            }
        }
        for error in run.outcomes().into_iter().filter_map(Result::err) {
            assert!(
                is_tampered || !(error.contains(WRONG_REPLY) || error.contains("missing")),
                "{error}"
            );
        }
        if !is_tampered {
            run.check_events(false);
        }
        for end in &run.ends {
            run.sim.run(end.peer().close()).expect("a close hangs");
        }
    });
}
