//! `hailwire serve`.

use std::thread;
use std::time::{Duration, Instant, SystemTime};

use hailwire::dialect::Liveness;
use hailwire::dynamic::{AnyDialect, DialectName, Json};
use hailwire::hub::{HubConfig, HubEvent};
use hailwire::service::ItemSender;
use hailwire::{
    Body, Config, Context, Dialect, Endpoint, Event, Failure, Hub, Listener, Peer, Router, Side,
    Streaming, Topic, blocking,
};

use crate::address::Target;
use crate::args::Serve;
use crate::exit::{self, Exit, Outcome, in_our_terms};
use crate::replies::{MockEvent, Replies};
use crate::terminal;

struct Mock {
    dialect: DialectName,
    replies: Replies,
    hub: Hub,
}

pub fn run(name: DialectName, args: Serve) -> Outcome {
    if args.versions.is_some() && !name.has_versions() {
        return Err(Exit::usage(format_args!("--versions: {name} has no versions to agree on")));
    }
    let replies = match (args.replies.as_deref(), &args.address) {
        (Some(path), Target::Stdio) if path.as_os_str() == "-" => {
            return Err(Exit::usage("standard input cannot be both the replies and the client"));
        }
        (Some(path), _) => Replies::load(path, name, &args.limit.config())?,
        (None, _) => Replies::default(),
    };
    let replies = replies.with_defaults(name);
    let dialect = AnyDialect::new(name)
        .with_name("hailwire")
        .with_versions(args.versions.clone().unwrap_or(1..=1))
        .with_clock(|| SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default());
    let dialect =
        replies.hello().into_iter().fold(args.pin.apply(dialect)?, AnyDialect::with_hello);
    let config = config(&dialect, &args)?.with_capabilities(replies.0.keys());

    // On stdio the one client's end is the command's own, and is reported as that.
    let hub = match args.address {
        Target::Stdio => Hub::default(),
        _ => Hub::new(HubConfig::default().with_observer(log_trouble)),
    };
    let router = Router::with_state(Mock { dialect: name, replies, hub: hub.clone() })
        .on_stream(Streaming::any(), answer)
        .on_event(Topic::<Body>::any(), |_, _| {});
    let endpoint = Endpoint::new(dialect)
        .with_config(config)
        .with_router(router)
        .with_observer(move |event| log_arrival(event, args.verbose));
    let stopping = hub.clone();
    exit::on_signal(move || stopping.shutdown("the server is stopping"))?;

    match args.address {
        Target::Socket(address) => {
            let listener = Listener::bind(address)?.with_hub(&hub);
            terminal::status(format_args!("listening on {}", listener.address()?));
            Ok(blocking::serve(listener, endpoint)?)
        }
        Target::Stdio => {
            let endpoint = hub.admit(&endpoint, None).map_err(Exit::broken)?;
            terminal::status("listening on stdio:");
            let reason = blocking::server(blocking::stdio(), endpoint)?.closed();
            if reason.is_clean() { Ok(()) } else { Err(reason.into()) }
        }
        Target::Exec(..) => {
            Err(Exit::usage("a server listens on a socket or on stdio:, not exec:"))
        }
    }
}

fn config(dialect: &AnyDialect, args: &Serve) -> Outcome<Config> {
    let config = args.limit.config();
    let config = match args.rate {
        Some(rate) => config.with_rate_limit(rate.get(), Duration::from_secs(1)),
        None => config,
    };
    match args.heartbeat {
        None => Ok(config),
        Some(Duration::ZERO) => Ok(config.without_heartbeat()),
        Some(_) if dialect.rules(Side::Server).liveness == Liveness::None => {
            Err(Exit::usage(format_args!("--heartbeat: {} servers have no ping", dialect.name())))
        }
        Some(interval) => Ok(config.with_heartbeat(interval, interval.saturating_mul(3))),
    }
}

/// Each handler has a thread to itself for as long as it takes, so this one may sleep.
async fn answer(
    call: Context<Mock>,
    params: Json,
    items: ItemSender<Json>,
) -> Result<Json, Failure> {
    let (mock, method) = (call.state(), call.method());
    let reply = mock.replies.0.get(method).ok_or_else(|| Failure::unknown_method(method))?;
    if !sleep(Duration::from_millis(reply.delay_ms), || call.is_cancelled()) {
        return Err(Failure::new("the caller has gone"));
    }
    for item in &reply.items {
        items.send(item).await?;
    }
    let (at_once, mut later): (Vec<_>, Vec<_>) =
        reply.events.iter().cloned().partition(|event| event.after_ms.is_none());
    for event in &at_once {
        publish(&mock.hub, call.peer(), event).await;
    }
    if !later.is_empty() {
        later.sort_by_key(|event| event.after_ms);
        let call = call.clone();
        thread::Builder::new().spawn(move || blocking::wait(publish_later(call, later)))?;
    }
    reply.outcome(mock.dialect, method, &params)
}

/// Sleeps for the whole `time` unless `is_pointless` first, and says whether it did.
fn sleep(time: Duration, is_pointless: impl Fn() -> bool) -> bool {
    let start = Instant::now();
    while let Some(left) = time.checked_sub(start.elapsed()).filter(|left| !left.is_zero()) {
        if is_pointless() {
            return false;
        }
        thread::sleep(left.min(Duration::from_millis(50)));
    }
    true
}

async fn publish_later(call: Context<Mock>, events: Vec<MockEvent>) {
    call.cancelled().await;
    let answered = Instant::now();
    for event in &events {
        let due = Duration::from_millis(event.after_ms.unwrap_or(0));
        thread::sleep(due.saturating_sub(answered.elapsed()));
        publish(&call.state().hub, call.peer(), event).await;
    }
}

/// Sends an event to the caller and to every subscriber.
async fn publish(hub: &Hub, caller: &Peer, MockEvent { name, body, .. }: &MockEvent) {
    // The event was rehearsed, so an error only means that a client has gone or did not subscribe.
    let _ = caller.notify(name, body).await;
    let _ = hub.broadcast_where(name, body, |peer| peer.identity() != caller.identity());
}

fn log_arrival(event: &Event, verbose: bool) {
    let log = |what, name, body: &Body| {
        terminal::status(format_args!(
            "{what} {name} {}",
            body.decode::<Json>().unwrap_or_default()
        ));
    };
    match event {
        Event::Skipped(error) => terminal::warning(format_args!("passed over a frame: {error}")),
        Event::Call(call) if verbose => log("call", call.method(), call.body()),
        Event::Notification(event) if verbose => log("event", event.method(), event.body()),
        _ => {}
    }
}

fn log_trouble(event: HubEvent<'_>) {
    match event {
        HubEvent::Disconnected { reason, .. } if !reason.is_clean() => {
            terminal::warning(format_args!("lost a client: {}", in_our_terms(reason)));
        }
        HubEvent::Refused { error, .. } => {
            terminal::warning(format_args!("refused a client: {error}"))
        }
        HubEvent::AcceptFailed { error, .. } => {
            terminal::warning(format_args!("cannot accept: {error}"))
        }
        _ => {}
    }
}
