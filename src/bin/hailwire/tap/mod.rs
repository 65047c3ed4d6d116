//! `hailwire tap`.

mod log;
mod socket;

use std::io::{ErrorKind, Read, Write};
use std::sync::mpsc::{self, Sender};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

use hailwire::Side;
use hailwire::dynamic::DialectName;

use self::log::Log;
use self::socket::{Client, Door, Halves};
use crate::address::Target;
use crate::args::Tap;
use crate::child::{self, Child, lock};
use crate::exit::{self, Exit, Outcome};
use crate::terminal;

struct Shared {
    dialect: Option<DialectName>,
    args: Tap,
    /// Ends the command from any thread. The main one then removes the socket file.
    stop: Sender<Outcome>,
}

pub fn run(dialect: Option<DialectName>, args: Tap) -> Outcome {
    let (stop, stopped) = mpsc::channel();
    let tap = Arc::new(Shared { dialect, args, stop: stop.clone() });
    exit::on_signal(move || _ = stop.send(Ok(())))?;
    let _file = match (&tap.args.listen, &tap.args.upstream) {
        (Target::Exec(..), _) => {
            return Err(Exit::usage("LISTEN is a socket or stdio:, not exec:"));
        }
        (_, Target::Stdio) => return Err(Exit::usage("UPSTREAM is a socket or exec:, not stdio:")),
        (Target::Socket(listen), Target::Socket(upstream)) if listen == upstream => {
            return Err(Exit::usage("LISTEN and UPSTREAM are the same address"));
        }
        (Target::Socket(address), _) => {
            let (door, listener) = Door::open(address)?;
            terminal::status(format_args!("listening on {}", listener.address()?));
            let tap = tap.clone();
            thread::Builder::new().spawn(move || accept_all(&door, &tap))?;
            Some(listener)
        }
        (Target::Stdio, _) => {
            let (tap, client) = (tap.clone(), Client::stdio());
            thread::Builder::new().spawn(move || tap.stop.send(tap.relay(1, client)))?;
            None
        }
    };
    let outcome = stopped.recv().unwrap_or(Ok(()));
    child::end_all();
    outcome
}

fn accept_all(door: &Door, tap: &Arc<Shared>) {
    for number in 1.. {
        let tap = tap.clone();
        let started = door.accept().and_then(|client| {
            let relay = move || tap.relay(number, client).map_err(Exit::report);
            thread::Builder::new().spawn(relay)
        });
        if let Err(error) = started {
            terminal::warning(format_args!("cannot accept: {error}"));
            thread::sleep(Duration::from_millis(100));
        }
    }
}

impl Shared {
    /// Carries one client's connection to its end.
    fn relay(self: &Arc<Self>, number: u64, client: Client) -> Outcome {
        let Client { halves: Halves(from_client, to_client), presence } = client;
        let (child, Halves(from_server, to_server)) = match &self.args.upstream {
            Target::Exec(program) => {
                let (child, output, input) = Child::start(program, self.args.ending)?;
                (Some(Arc::new(child)), Halves(Box::new(output), Box::new(input)))
            }
            Target::Socket(address) => (None, socket::connect(address)?),
            Target::Stdio => return Ok(()),
        };
        let log = Arc::new(Mutex::new(Log::new(number, self.dialect, &self.args)));
        let (tap, shared_log, running) =
            (self.clone(), log.clone(), child.as_ref().map(Arc::downgrade));
        thread::Builder::new().spawn(move || {
            tap.forward(Side::Client, from_client, to_server, &shared_log);
            let Some(child) = running else { return };
            // A client that has only ended its output is still owed its replies.
            let is_owed = || child.strong_count() > 0 && lock(&shared_log).awaits_server();
            while is_owed() && presence.lasts(Duration::from_millis(50)) {}
            child.upgrade().inspect(|child| _ = child.end());
        })?;
        self.forward(Side::Server, from_server, to_client, &log);
        child.inspect(|child| _ = child.end());
        Ok(())
    }

    /// Copies one direction until it ends. Dropping `sink` passes the end on.
    fn forward(&self, from: Side, mut source: impl Read, mut sink: impl Write, log: &Mutex<Log>) {
        let mut buffer = vec![0; 64 << 10];
        loop {
            let bytes = match source.read(&mut buffer) {
                Ok(count) => &buffer[..count],
                Err(error) if error.kind() == ErrorKind::Interrupted => continue,
                Err(_) => &[],
            };
            // Logging comes first, so that no reply can be seen ahead of its call.
            let logged = lock(log).saw(from, bytes);
            if let Err(exit) = logged {
                let _ = self.stop.send(Err(exit));
            }
            if bytes.is_empty() || sink.write_all(bytes).and_then(|()| sink.flush()).is_err() {
                return;
            }
        }
    }
}
