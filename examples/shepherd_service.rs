//! A daemon on shepherd's wire, with a client that administers it and one that listens.

use std::time::SystemTime;
use std::{env, io, process, thread};

use hailwire::dialect::shepherd::{COMMAND, Command, EVENT, Event, Reply, Shepherd};
use hailwire::hub::{HubConfig, HubEvent};
use hailwire::{Endpoint, Hub, Listener, Role, Router, blocking};

fn router(hub: &Hub) -> Router<Hub> {
    let router = Router::with_state(hub.clone()).on(COMMAND, |cx, command| {
        let (event, reply) = match command {
            Command::SetVolume { percent } => {
                (Event::VolumeChanged { percent, muted: false }, Reply::VolumeSet)
            }
            Command::ReloadConfig => {
                (Event::PolicyReloaded { entry_count: 3 }, Reply::ConfigReloaded)
            }
            _ => {
                return Ok(Reply::VolumeDenied {
                    reason: "this service only sets the volume".into(),
                });
            }
        };
        if let Err(error) = cx.state().broadcast(EVENT, &event) {
            eprintln!("daemon: {error}");
        }
        Ok(reply)
    });
    router.require_name("reload_config", Role::Admin)
}

fn main() -> io::Result<()> {
    let hub = Hub::new(HubConfig::default().with_observer(|event| match event {
        HubEvent::Connected { peer, .. } => {
            println!("daemon: a client connects as {}", peer.identity().role)
        }
        HubEvent::Disconnected { reason, .. } => println!("daemon: a client is gone: {reason}"),
        _ => {}
    }));
    let path = env::temp_dir().join(format!("hailwire-shepherd-{}.sock", process::id()));
    let listener = Listener::bind(&path)?.with_hub(&hub);
    let endpoint =
        Endpoint::new(Shepherd::daemon().with_clock(SystemTime::now)).with_router(router(&hub));
    let daemon = thread::spawn(move || blocking::serve(listener, endpoint));

    let listening = blocking::connect(&path, Shepherd::new())?;
    listening.subscribe()?;

    // This process has the daemon's own uid, which makes it an admin.
    let admin = blocking::connect(&path, Shepherd::new())?;
    for command in [Command::SetVolume { percent: 40 }, Command::ReloadConfig] {
        println!("admin: {command:?} gives {:?}", admin.call(COMMAND, &command)?);
    }

    hub.shutdown("done");
    for event in listening.events() {
        println!("listener: {:?}", event?.decode::<Event>()?);
    }
    daemon.join().expect("the daemon does not panic")
}
