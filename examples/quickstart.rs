//! A server process and a client over a real socket: a hello, overlapping calls, an event, a
//! heartbeat, and a pending call that fails at once when the server is killed.

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};
use std::{env, fs, io, thread};

use hailwire::{Config, Endpoint, Event, Hail, Listener, Method, Router, Topic, blocking};

/// Brews a drink for so many milliseconds.
const BREW: Method<(String, u64), String> = Method::new("brew");
const BREWING: Topic<String> = Topic::new("brewing");

fn server(address: &str) -> io::Result<()> {
    let router = Router::new().on(BREW, |cx, (drink, millis)| {
        cx.peer().try_notify(BREWING, &drink)?;
        thread::sleep(Duration::from_millis(millis));
        Ok(format!("{drink} is ready"))
    });
    let listener = Listener::bind(address)?;
    println!("{}", listener.address()?);
    blocking::serve(listener, Endpoint::new(Hail::json().with_name("kettle")).with_router(router))
}

fn client(address: &str, kill_server: impl FnOnce() -> io::Result<()>) -> io::Result<()> {
    let quick =
        Config::default().with_heartbeat(Duration::from_millis(300), Duration::from_secs(15));
    let endpoint = Endpoint::new(Hail::json()).with_config(quick).with_observer(|event| {
        if let Event::Pong(round_trip) = event {
            println!("heartbeat  answered in {round_trip:?}");
        }
    });
    let peer = &blocking::connect(address, endpoint)?;
    let hello = peer.opened()?;
    println!(
        "hello      from {:?}, which offers {:?}",
        hello.name.unwrap_or_default(),
        hello.capabilities
    );

    let brew = |drink: &str, millis| match peer.call(BREW, &(drink.into(), millis)) {
        Ok(reply) => println!("reply      {reply}"),
        Err(error) => println!("failed     {drink}: {error}"),
    };
    let mut events = peer.events();
    thread::scope(|scope| {
        let mut order = |drink, millis| -> io::Result<_> {
            println!("call       {drink}, which takes {millis} ms");
            let call = scope.spawn(move || brew(drink, millis));
            if let Some(Ok(event)) = events.next() {
                println!("event      {} {}", event.method(), event.decode::<&str>()?);
            }
            Ok(call)
        };
        let calls = [order("tea", 700)?, order("espresso", 100)?];
        calls.into_iter().for_each(|call| _ = call.join());

        let pending = order("cold brew", 20_000)?;
        let killed = Instant::now();
        kill_server()?;
        _ = pending.join();
        println!("           {:?} after the server was killed", killed.elapsed());
        Ok(())
    })
}

fn main() -> io::Result<()> {
    if let Some(address) = env::args().nth(1) {
        return server(&address);
    }
    let socket = env::temp_dir().join(format!("hailwire-quickstart-{}.sock", std::process::id()));
    let wanted = if cfg!(unix) { socket.as_os_str() } else { "tcp:127.0.0.1:0".as_ref() };
    let mut child = Command::new(env::current_exe()?).arg(wanted).stdout(Stdio::piped()).spawn()?;
    let mut address = String::new();
    BufReader::new(child.stdout.take().expect("stdout is piped")).read_line(&mut address)?;

    let outcome = client(address.trim_end(), || child.kill());
    child.kill().and(child.wait())?;
    _ = fs::remove_file(socket);
    outcome
}
