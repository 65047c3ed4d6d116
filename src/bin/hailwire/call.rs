//! `hailwire call`.

use std::time::Duration;

use hailwire::blocking::{self, Peer, Stream};
use hailwire::dialect::Rules;
use hailwire::dynamic::{AnyDialect, DialectName, Json};
use hailwire::{Body, CallError, CloseReason, Connection, Dialect, Endpoint, Event, Instant, Side};

use crate::address::Target;
use crate::args::Call;
use crate::child::{Child, Signals};
use crate::exit::{Exit, Outcome, Status, why_unsendable};
use crate::{hints, input, listen, progress, terminal};

pub fn run(dialect: Option<DialectName>, args: Call) -> Outcome {
    call(dialect.unwrap_or_default(), &args).map_err(|exit| {
        let may_be_foreign = matches!(
            exit.closed,
            Some(
                CloseReason::PeerClosed
                    | CloseReason::HandshakeTimeout(_)
                    | CloseReason::Frame(_)
                    | CloseReason::Transport(_)
            )
        );
        let hint = "this call was in hail; if the server speaks another dialect, name it with -d";
        exit.note_if(dialect.is_none() && may_be_foreign, hint)
    })
}

fn call(name: DialectName, args: &Call) -> Outcome {
    let params = args.params.as_deref().map(|params| input::json_argument("PARAMS", params));
    let params = params.transpose()?.map(Body::from).unwrap_or_default();
    let dialect = dialect(name, args)?;
    let rules = dialect.rules(Side::Server);
    if args.follow && !rules.notifies && args.hello.is_none() {
        return Err(Exit::usage(format_args!("--follow: {name} servers send no events")));
    }
    let config = (args.limit.config())
        .with_handshake_timeout(args.timeout)
        .with_call_timeout(args.timeout)
        .with_close_timeout(args.timeout.min(Duration::from_secs(2)));
    // A call that the wire cannot carry is refused here, before anything is started or connected.
    let mut rehearsal = Connection::client(dialect.clone(), config.clone(), Instant::ZERO);
    rehearsal.call(&args.method, &params, Instant::ZERO).map_err(|error| {
        Exit::usage(format_args!("not a call that {name} can carry: {}", why_unsendable(&error)))
    })?;

    let endpoint = Endpoint::new(dialect).with_config(config).with_observer(|event| {
        if let Event::Skipped(error) = event {
            terminal::warning(format_args!("passed over a frame: {error}"));
        }
    });
    // With no total, progress is shown and renews nothing.
    let total =
        args.total_timeout.or(name.reports_progress(&args.method).then_some(Duration::ZERO));
    let errand = Errand { args, params: &params, server: rules, total };
    let talk = |peer: &Peer| {
        talk(peer, &errand).map_err(|exit| hints::explain(exit, name, &args.method, &params))
    };
    match &args.address {
        Target::Socket(address) => talk(&blocking::connect(address, endpoint)?),
        Target::Exec(program) => {
            let _signals = Signals::end_programs_first()?;
            let (child, output, input) = Child::start(program, args.ending)?;
            let peer = blocking::client(Stream::split(output, input), endpoint)?;
            match talk(&peer) {
                Err(exit) if exit.status == Status::Timeout => {
                    child.terminate();
                    Err(exit)
                }
                outcome => match (outcome, child.end().filter(|status| !status.success())) {
                    (Err(mut exit), Some(status)) if exit.status == Status::Connection => {
                        // That is the cause, and the closed connection only its effect.
                        exit.closed = None;
                        Err(exit.note(format_args!("`{}` ended with {status}", program.name)))
                    }
                    (outcome, _) => outcome,
                },
            }
        }
        Target::Stdio => {
            Err(Exit::usage("stdio: is for `serve` and `tap`; to run a server, use exec:"))
        }
    }
}

fn dialect(name: DialectName, args: &Call) -> Outcome<AnyDialect> {
    use DialectName::{Lsp, Mcp, Sqry};
    if args.versions.is_some() && !name.has_versions() {
        return Err(Exit::usage(format_args!("--versions: {name} has no versions to agree on")));
    }
    let versions = args.versions.clone().unwrap_or(0..=u32::MAX);
    let dialect = AnyDialect::new(name).with_name("hailwire").with_versions(versions);
    let dialect = args.pin.apply(dialect)?;
    let Some(hello) = &args.hello else { return Ok(dialect) };
    let hello = input::json_argument("--hello", hello)?;
    let is_shim = || serde_json::from_str::<hailwire::dialect::sqry::ShimRegister>(hello.as_str());
    match name {
        Lsp | Mcp if hello.as_str().starts_with('{') => Ok(dialect.with_hello(hello)),
        Lsp | Mcp => Err(Exit::usage("--hello: expected an object")),
        Sqry if is_shim().is_ok() => Ok(dialect.with_hello(hello)),
        Sqry => Err(Exit::usage(r#"--hello: expected a shim, as {"protocol":"lsp","pid":1}"#)),
        _ => Err(Exit::usage(format_args!("--hello: {name} has no hello to set"))),
    }
}

/// What is to be done once there is a peer.
struct Errand<'a> {
    args: &'a Call,
    params: &'a Body,
    server: Rules,
    /// If the call asks for its progress, how long that may renew its timeout.
    total: Option<Duration>,
}

/// Does all that was asked, and closes.
fn talk(peer: &Peer, errand: &Errand<'_>) -> Outcome {
    let outcome = converse(peer, errand);
    peer.start_close("");
    match &outcome {
        // A peer that has not answered in time would not say goodbye in time either.
        Err(exit) if exit.status == Status::Timeout => peer.abort(),
        _ => _ = peer.closed(),
    }
    outcome
}

fn converse(peer: &Peer, errand: &Errand<'_>) -> Outcome {
    let Errand { args, params, server, total } = errand;
    peer.opened()?;
    let must_listen = server.name == DialectName::Mcp.as_str() && listen::is_needed(peer);
    if must_listen && args.method == listen::METHOD {
        return follow_during_call(peer, params, args);
    }
    // Subscribing comes first, so that no event that the call causes is missed. Where events can
    // come without it, a server may not know the method, so its answer is not awaited.
    let subscription = server.subscription.filter(|it| args.follow && it.subscribe != args.method);
    let _pending = match subscription {
        Some(methods) if methods.required => peer.subscribe().map(|()| None)?,
        Some(methods) => Some(peer.stream(methods.subscribe, &())?),
        None if must_listen && args.follow => {
            Some(peer.stream(listen::METHOD, &listen::ALL_LISTS)?)
        }
        None => None,
    };

    let watched = total.map(|total| peer.with_progress(total, progress::show));
    let start = std::time::Instant::now();
    call_and_print(watched.as_ref().unwrap_or(peer), params, args).map_err(|exit| {
        let is_spent = args.total_timeout.is_some_and(|total| start.elapsed() >= total);
        let hint = "progress no longer renewed the timeout, since --total-timeout had passed";
        let is_timeout = exit.status == Status::Timeout;
        exit.note_if(is_timeout && is_spent, hint)
    })?;
    if args.follow { follow(peer) } else { Ok(()) }
}

fn call_and_print(peer: &Peer, params: &Body, args: &Call) -> Outcome {
    let mut items = peer.stream(&args.method, params)?;
    let mut has_items = false;
    for item in &mut items {
        terminal::print(json(&item?)?)?;
        has_items = true;
    }
    terminal::clear();
    let result = json(&items.finish()?)?;
    if !(has_items && result.is_null()) {
        terminal::print(result)?;
    }
    Ok(())
}

/// For a call whose events come while it is pending.
fn follow_during_call(peer: &Peer, params: &Body, args: &Call) -> Outcome {
    let (result, followed) = std::thread::scope(|scope| {
        let following = scope.spawn(|| {
            let followed = follow(peer);
            // With nowhere to print, the call has no purpose left.
            peer.start_close("");
            followed
        });
        let result = peer.call(&args.method, params);
        peer.start_close("");
        (result, following.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    });
    followed?;
    terminal::print(json(&result?)?)
}

fn follow(peer: &Peer) -> Outcome {
    for event in peer.events() {
        match event.map(|event| (Json::from(event.method()), event.decode::<Json>())) {
            Ok((name, Ok(body))) => {
                terminal::print(format_args!(r#"{{"event":{name},"body":{body}}}"#))?
            }
            Ok((name, Err(error))) => terminal::warning(format_args!("the event {name}: {error}")),
            Err(lost) => terminal::warning(lost),
        }
    }
    Some(peer.closed()).filter(|reason| !reason.is_clean()).map_or(Ok(()), |it| Err(it.into()))
}

fn json(body: &Body) -> Result<Json, CallError> {
    Ok(body.decode()?)
}
