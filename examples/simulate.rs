//! Tests a service under faults, with no socket and no waiting.
//!
//! The service is a bank account, and its client retries a deposit that times out. Is money ever
//! paid in twice? Run with `cargo run --example simulate --features sim`.

use std::collections::BTreeSet;
use std::sync::Mutex;
use std::time::Duration;

use hailwire::sim::{Fault, Halt, Simulation};
use hailwire::{CallError, Endpoint, Hail, Method, Router};

/// Takes a receipt number and an amount, and gives the new balance.
const DEPOSIT: Method<(u64, u64), u64> = Method::new("deposit");

#[derive(Default)]
struct Account {
    balance: u64,
    receipts: BTreeSet<u64>,
}

fn bank(checks_receipts: bool) -> Endpoint {
    let router = Router::with_state(Mutex::new(Account::default()));
    Endpoint::new(Hail::json()).with_router(router.on(DEPOSIT, move |cx, (receipt, amount)| {
        let mut account = cx.state().lock().unwrap();
        if account.receipts.insert(receipt) || !checks_receipts {
            account.balance += amount;
        }
        Ok(account.balance)
    }))
}

/// Pays in 100 over a link whose replies are sometimes slower than the client's patience.
fn pay_in(sim: &mut Simulation, bank: Endpoint) -> Result<Result<u64, CallError>, Halt> {
    let (client, server) = sim.connect(Hail::json(), bank);
    sim.apply(&client, Fault::Split(5));
    sim.apply(&server, Fault::Jitter(Duration::from_millis(600)));
    let peer = client.peer().with_timeout(Duration::from_secs(1));
    sim.run(async {
        loop {
            match peer.call(DEPOSIT, &(1, 100)).await {
                Err(CallError::TimedOut(_)) => continue,
                outcome => break outcome,
            }
        }
    })
}

fn main() -> Result<(), Halt> {
    for seed in 0..100 {
        let mut sim = Simulation::new(seed);
        if let Ok(balance @ 101..) = pay_in(&mut sim, bank(false))? {
            println!("With seed {seed}, a bank that ignores receipts ends at {balance}:\n");
            println!("{}", sim.trace());
            break;
        }
    }
    for seed in 0..100 {
        let mut sim = Simulation::new(seed);
        assert_eq!(pay_in(&mut sim, bank(true))?, Ok(100), "seed {seed}:\n{}", sim.trace());
    }
    println!("A bank that checks receipts ends at 100 with each of 100 seeds.");
    Ok(())
}
