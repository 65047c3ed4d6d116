//! Order and no silent loss, in whole services whose handlers sleep, call back, take locks, panic
//! and are cancelled.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use async_lock::Mutex;
use hailwire::dialect::Rules;
use hailwire::dynamic::{AnyDialect, DialectName, Json};
use hailwire::service::{Context, Local, LocalRouter};
use hailwire::sim::{Clock, End, Fault, Simulation, Task};
use hailwire::{
    Body, Config, Dialect, Endpoint, Event, Failure, Method, Peer, Side, Streaming, Topic,
};

use crate::ledger::{Ledger, Mark};
use crate::model::dice::Dice;
use crate::seeds::{check, is_replay};
use crate::service::{HOUR, call, ms, read, slow_down, text};

/// Each item is a token, and an event goes before it.
const TALK: Streaming<(), u64> = Streaming::new("talk");

/// What the handler of one message does.
#[derive(Clone, Copy, Debug, Default)]
struct Deeds {
    millis: u64,
    calls_back: bool,
    locks: bool,
    notifies: bool,
    panics: bool,
}

/// What a schedule allows.
#[derive(Clone, Copy, Debug)]
struct Plan {
    /// No call or event ever waits for room.
    is_roomy: bool,
    has_bound: bool,
    has_call_backs: bool,
    has_locks: bool,
    /// Calls may be cancelled, or be cut short by the close.
    has_losses: bool,
}

/// What both ends know, behind the connection's back.
struct World {
    dialect: DialectName,
    rules: [Rules; 2],
    plan: Plan,
    clock: Clock,
    /// Of what each end receives.
    ledgers: [Ledger; 2],
    locks: [Mutex<()>; 2],
    tokens: Cell<u64>,
    deeds: RefCell<BTreeMap<u64, Deeds>>,
    /// That of a call or an item, and then that of the call's reply.
    marks: RefCell<BTreeMap<u64, Mark>>,
}

#[derive(Clone)]
struct App {
    world: Rc<World>,
    who: usize,
}

/// Sending.
impl App {
    fn token(&self, deeds: Deeds) -> u64 {
        let token = self.world.tokens.get() + 1;
        self.world.tokens.set(token);
        self.world.deeds.borrow_mut().insert(token, deeds);
        self.mark(token);
        token
    }

    fn mark(&self, token: u64) {
        self.world.marks.borrow_mut().insert(token, self.world.ledgers[1 - self.who].mark());
    }

    async fn notify(&self, peer: &Peer, deeds: Deeds) {
        let token = self.token(deeds);
        let (name, body) = self.world.dialect.sample_event(&text(token, 0, false, 0));
        if peer.notify(name, &body).await.is_ok() {
            self.world.ledgers[1 - self.who].send_event(token);
        }
    }

    async fn call(&self, peer: &Peer, deeds: Deeds) {
        let World { dialect, rules, plan, ledgers, .. } = &*self.world;
        if !rules[self.who].calls {
            return;
        } else if plan.is_roomy && !plan.has_losses {
            ledgers[1 - self.who].send_call();
        }
        let token = self.token(deeds);
        match call(peer, *dialect, &text(token, 0, false, 0)).await {
            Ok(_) => self.take_effect("a reply", token, peer),
            Err(error) => assert!(plan.has_losses || deeds.panics, "call {token}: {error}"),
        }
    }

    async fn listen(&self, peer: &Peer) {
        let Ok(mut items) = peer.stream(TALK, &()).await else { return };
        while let Some(Ok(token)) = items.next().await {
            self.take_effect("an item", token, peer);
        }
    }
}

/// Receiving.
impl App {
    fn ledger(&self) -> &Ledger {
        &self.world.ledgers[self.who]
    }

    fn take_effect(&self, what: &str, token: u64, peer: &Peer) {
        self.ledger().take_effect(what, self.world.marks.borrow()[&token], peer);
    }

    fn read(&self, body: &Body) -> (u64, Deeds) {
        let [token, ..] = read(body).unwrap();
        (token, self.world.deeds.borrow()[&token])
    }

    async fn act(&self, peer: &Peer, deeds: Deeds, is_event: bool) {
        let world = &self.world;
        let _lock = if deeds.locks { Some(world.locks[self.who].lock().await) } else { None };
        world.clock.sleep(ms(deeds.millis)).await;
        if deeds.calls_back {
            // Events can be stuck behind a call that is over the limit, and so behind this one.
            let _wait = (is_event || !world.plan.is_roomy).then(|| self.ledger().await_peer());
            self.call(peer, Deeds::default()).await;
        }
        if deeds.notifies {
            self.notify(peer, Deeds { millis: 20, ..Deeds::default() }).await;
        }
    }
}

fn panic_if(deeds: Deeds) {
    if deeds.panics {
        std::panic::resume_unwind(Box::new(()));
    }
}

fn start_call(cx: &Context<App>) -> (u64, Deeds) {
    let (app, (token, deeds)) = (cx.state(), cx.state().read(cx.body()));
    app.ledger().start_call(app.world.marks.borrow()[&token], cx.peer());
    (token, deeds)
}

fn end_call(cx: &Context<App>, (token, deeds): (u64, Deeds), params: &Json) -> Json {
    panic_if(deeds);
    cx.state().mark(token);
    cx.state().world.dialect.echo(cx.method(), params)
}

fn router(app: App, dice: &mut Dice<'_>) -> LocalRouter<App> {
    let router = LocalRouter::local(app).on_stream(TALK, |cx, (), items| async move {
        for millis in [0, 30, 0] {
            cx.state().notify(cx.peer(), Deeds { millis, ..Deeds::default() }).await;
            items.send(&cx.state().token(Deeds::default())).await?;
        }
        Ok::<_, Failure>(())
    });
    let (calls, events) = (Method::<Json, Json>::any(), Topic::<Body>::any());
    let router = match dice.one_in(4) {
        true => router.on(calls, |cx, params| Ok(end_call(cx, start_call(cx), &params))),
        false => router.on_async(calls, |cx, params| async move {
            let call = start_call(&cx);
            cx.state().act(cx.peer(), call.1, false).await;
            Ok(end_call(&cx, call, &params))
        }),
    };
    match dice.one_in(4) {
        true => router.on_event(events, |cx, body| {
            let (token, deeds) = cx.state().read(&body);
            let _run = cx.state().ledger().start_event(token, cx.peer());
            panic_if(deeds);
        }),
        false => router.on_event_async(events, |cx, body| async move {
            let (token, deeds) = cx.state().read(&body);
            let _run = cx.state().ledger().start_event(token, cx.peer());
            cx.state().act(cx.peer(), deeds, true).await;
            panic_if(deeds);
        }),
    }
}

struct Run {
    sim: Simulation,
    world: Rc<World>,
    ends: [End; 2],
    tasks: Vec<Task<()>>,
}

impl Drop for Run {
    fn drop(&mut self) {
        if is_replay() {
            let World { plan, deeds, .. } = &*self.world;
            println!("{plan:?}\n{:?}\n{}", deeds.borrow(), self.sim.trace());
        }
    }
}

impl Run {
    /// Also gives how many events each end has received.
    fn start(
        dice: &mut Dice<'_>,
        dialect: DialectName,
        has_losses: bool,
    ) -> (Self, [Arc<AtomicUsize>; 2]) {
        let mut sim = Simulation::new(dice.below(1 << 30) as u64).with_time_limit(HOUR / 2);
        let (is_roomy, has_bound) = (!dice.one_in(3), !dice.one_in(3));
        let (has_call_backs, has_locks) = (dice.one_in(2), is_roomy && has_bound && dice.one_in(3));
        let plan = Plan { is_roomy, has_bound, has_call_backs, has_locks, has_losses };
        let world = Rc::new(World {
            dialect,
            rules: [Side::Client, Side::Server].map(|side| AnyDialect::new(dialect).rules(side)),
            plan,
            clock: sim.clock(),
            ledgers: [(); 2].map(|()| Ledger::new(sim.clock())),
            locks: Default::default(),
            tokens: Cell::default(),
            deeds: RefCell::default(),
            marks: RefCell::default(),
        });
        let received: [Arc<AtomicUsize>; 2] = Default::default();
        let max_in_flight = dice.pick(&[1, 3]);
        let [client, server] = [0, 1].map(|who| {
            let app = App { world: world.clone(), who };
            endpoint(app, dice, max_in_flight, received[who].clone())
        });
        let ends: [End; 2] = sim.connect(client, server).into();
        ends.iter().for_each(|end| slow_down(dice, &mut sim, end));
        if world.rules[0].subscription.is_some() {
            sim.run(ends[0].peer().subscribe()).unwrap().unwrap();
        }
        let mut run = Self { sim, world, ends, tasks: Vec::new() };
        (1..dice.pick(&[6, 24])).for_each(|_| run.add_task(dice));
        (run, received)
    }

    /// Where room is short, only one end's handlers call back, or answer events with events. Two
    /// could fill each other's slots or backlogs.
    fn add_task(&mut self, dice: &mut Dice<'_>) {
        let (who, plan) = (dice.below(2), self.world.plan);
        let (app, peer) = (App { world: self.world.clone(), who }, self.ends[who].peer().clone());
        let (kind, rules) = (dice.below(8), &self.world.rules[who]);
        let (is_event, is_stream) = (kind < 4 && rules.notifies, kind == 4 && rules.streams);
        let deeds = Deeds {
            millis: dice.pick(&[0, 0, 10, 300, 1500]),
            calls_back: plan.has_call_backs && (plan.is_roomy || who == 0) && dice.one_in(4),
            locks: plan.has_locks && is_event && dice.one_in(2),
            notifies: dice.one_in(4) && (plan.is_roomy || who == 0 || !is_event),
            panics: dice.one_in(10),
        };
        let (delay, locks) = (ms(dice.pick(&[0, 0, 5, 400])), plan.has_locks && dice.one_in(3));
        let may_drop = plan.has_losses && dice.one_in(3);
        let patience = if may_drop { ms(dice.pick(&[0, 20, 200])) } else { HOUR };
        self.tasks.push(self.sim.spawn(async move {
            let world = &app.world;
            world.clock.sleep(delay).await;
            let work = async {
                let _lock = if locks { Some(world.locks[who].lock().await) } else { None };
                match (is_event, is_stream) {
                    (true, _) => app.notify(&peer, deeds).await,
                    (_, true) => app.listen(&peer).await,
                    _ => app.call(&peer, deeds).await,
                }
            };
            world.clock.timeout(patience, work).await;
        }));
    }

    /// Has `check` run at the moment that an end's close is reported.
    fn at_close(&mut self, who: usize, check: impl FnOnce(&Ledger, &Peer) + 'static) {
        let (world, peer) = (self.world.clone(), self.ends[who].peer().clone());
        self.tasks.push(self.sim.spawn(async move {
            peer.closed().await;
            check(&world.ledgers[who], &peer);
        }));
    }

    fn finish_tasks(&mut self) {
        self.tasks.drain(..).for_each(|task| self.sim.run(task).expect("a future hangs"));
        self.world.ledgers.iter().for_each(Ledger::check);
    }
}

fn endpoint(
    app: App,
    dice: &mut Dice<'_>,
    max_in_flight: usize,
    received: Arc<AtomicUsize>,
) -> Endpoint<Local> {
    let (dialect, plan, long) = (app.world.dialect, app.world.plan, HOUR / 8);
    let mut config =
        Config::default().with_call_timeout(long).with_stall_timeout(long).with_close_timeout(long);
    if !plan.has_bound {
        config = config.with_order_timeout(std::time::Duration::MAX);
    }
    if !plan.is_roomy {
        // A reply cannot be read from behind a full backlog.
        let max_backlog = if plan.has_call_backs { 1 << 20 } else { dice.pick(&[0, 600]) };
        config = config.with_max_in_flight(max_in_flight).with_max_backlog(max_backlog);
        config = config.with_max_output(dice.pick(&[1 << 20, 1, 300]));
    }
    Endpoint::new(AnyDialect::new(dialect))
        .with_config(config)
        .with_router(router(app, dice))
        .with_observer(move |event| {
            received.fetch_add(matches!(event, Event::Notification(_)).into(), Relaxed);
        })
}

#[test]
fn all_that_is_sent_takes_effect_in_order_and_before_the_close() {
    check(165, |dice, dialect| {
        let (mut run, _) = Run::start(dice, dialect, false);
        run.finish_tasks();
        run.sim.advance(ms(120_000)).unwrap();
        run.world.ledgers.iter().for_each(Ledger::close_gracefully);

        let first = dice.below(2);
        let (app, peer) = (App { world: run.world.clone(), who: first }, run.ends[first].peer());
        for _ in 0..5 {
            let deeds = Deeds { millis: dice.pick(&[0, 50]), ..Deeds::default() };
            run.sim.run(app.notify(peer, deeds)).unwrap();
        }
        peer.start_close("");
        run.at_close(1 - first, |ledger, _| ledger.close_gracefully());
        run.finish_tasks();
    });
}

#[test]
fn no_event_is_lost_in_silence_however_calls_and_the_connection_end() {
    check(165, |dice, dialect| {
        let (mut run, received) = Run::start(dice, dialect, true);
        for (who, received) in received.into_iter().enumerate() {
            run.at_close(who, move |ledger, peer| ledger.close(received.load(Relaxed), peer));
        }
        run.sim.advance(ms(dice.pick(&[3, 100, 450, 3000]))).unwrap();
        let end = &run.ends[dice.below(2)];
        match dice.below(4) {
            0 => run.sim.apply(end, Fault::HalfClose),
            1 => run.sim.apply(end, Fault::Cut { after: 0 }),
            2 => end.peer().abort(),
            _ => {}
        }
        end.peer().start_close("");
        run.finish_tasks();
    });
}
