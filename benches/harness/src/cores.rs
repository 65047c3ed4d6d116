//! Which core each end runs on.
//!
//! Waking a thread on an idle core can cost ten times a switch on the same one. Left alone, the
//! scheduler picks one way or the other for a whole run, and that choice swamps every contender's.

use std::sync::LazyLock;

use core_affinity::{CoreId, get_core_ids, set_for_current};

/// The first and the last core that the process may use. Under `taskset -c 0` they are the same.
static CORES: LazyLock<Option<(CoreId, CoreId)>> = LazyLock::new(|| {
    let cores = get_core_ids()?;
    Some((*cores.first()?, *cores.last()?))
});

/// Has the threads that `start` spawns run on the server's core, and the caller on the client's.
pub fn on_the_servers_core<T>(start: impl FnOnce() -> T) -> T {
    let Some((client, server)) = *CORES else { return start() };
    set_for_current(server);
    let started = start();
    set_for_current(client);
    started
}
