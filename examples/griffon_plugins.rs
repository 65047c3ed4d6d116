//! A plugin manager in Griffon's style. Each plugin runs in a child process, so one that crashes
//! takes nothing with it. This program is also its own runner.

use std::process::{self, Child, Command};
use std::{env, io};

use hailwire::blocking::{self, Peer};
use hailwire::dialect::griffon::{Error, Griffon, Output};
use hailwire::{CallError, Endpoint, Method, Router};

type Function = Method<Vec<String>, Output, Error>;

const SCAN: Function = Method::new("scan");
const COUNT: Function = Method::new("count");
const CRASH: Function = Method::new("crash");

fn main() -> io::Result<()> {
    env::args().nth(1).map_or_else(manager, |plugin| runner(&plugin))
}

/// Serves one plugin until the manager closes the stream.
fn runner(plugin: &str) -> io::Result<()> {
    let router = match plugin {
        "scanner" => Router::new().on(SCAN, |_, files| {
            Ok(match files.iter().find(|file| file.ends_with(".exe")) {
                Some(file) => Output::failure(format!("{file} is suspicious")),
                None => Output::success("clean"),
            })
        }),
        "counter" => Router::new()
            .on(COUNT, |_, args| Ok(Output::success(args.len().to_string())))
            .on(CRASH, |_, _| process::exit(3)),
        _ => return Err(io::Error::other("the plugins are `scanner` and `counter`")),
    };
    // The router's names become the `functions` of the HelloOk.
    let endpoint = Endpoint::new(Griffon::new().with_name(plugin)).with_router(router);
    blocking::server(blocking::stdio(), endpoint)?.closed();
    Ok(())
}

fn load(plugin: &str) -> io::Result<(Peer, Child)> {
    let (peer, child) =
        blocking::spawn(Command::new(env::current_exe()?).arg(plugin), Griffon::new())?;
    let hello = peer.opened()?;
    println!("loaded {:?}, with {:?}", hello.name.unwrap_or_default(), hello.capabilities);
    Ok((peer, child))
}

fn run(plugin: &Peer, function: Function, args: &[&str]) {
    let outcome = match plugin.call(function, &args.iter().map(|&arg| arg.into()).collect()) {
        Ok(Output { ok: true, output }) => format!("{output:?}"),
        Ok(Output { ok: false, output }) => format!("ran, and says no: {output:?}"),
        Err(CallError::Failed(error)) => format!("refused: {error}"),
        Err(other) => format!("no answer: {other}"),
    };
    println!("{}{args:?}: {outcome}", function.name());
}

fn manager() -> io::Result<()> {
    let ((scanner, scanning), (counter, counting)) = (load("scanner")?, load("counter")?);

    run(&scanner, SCAN, &["notes.txt", "setup.exe"]);
    run(&counter, COUNT, &["one", "two words"]);
    run(&counter, SCAN, &[]);
    run(&counter, CRASH, &[]);
    run(&scanner, SCAN, &["notes.txt"]);

    for (name, plugin, mut child) in
        [("scanner", scanner, scanning), ("counter", counter, counting)]
    {
        plugin.close();
        println!("{name} ended with {}", child.wait()?);
    }
    Ok(())
}
