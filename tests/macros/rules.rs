//! Who may call a method, where it runs, and whether it can be stopped.

use std::sync::{Arc, Barrier};

use hailwire::{Context, Failure, FailureKind};
use tokio::sync::Notify;

use crate::link::{HAIL, as_guest, on_threads, on_tokio, refusal};

#[hailwire::service(role = Admin)]
trait Control {
    fn stop(&self) -> Result<(), Failure> {
        Ok(())
    }

    #[hailwire(role = Guest)]
    fn status(&self) -> Result<(), Failure> {
        Ok(())
    }
}

impl Control for () {}

#[test]
fn method_needs_its_own_role_or_else_the_services() {
    let guest = ControlClient::new(as_guest(().into_router()));
    assert_eq!(refusal(guest.stop()), Some(FailureKind::Forbidden));
    assert_eq!(guest.status(), Ok(()));
    assert_eq!(ControlClient::new(on_threads(HAIL[0], ().into_router())).stop(), Ok(()));
}

#[hailwire::service]
trait Meeting {
    fn meet(&self) -> Result<bool, Failure>;
}

impl Meeting for Barrier {
    fn meet(&self) -> Result<bool, Failure> {
        Ok(self.wait().is_leader())
    }
}

#[tokio::test]
async fn plain_methods_may_block_even_on_a_runtime_with_one_thread() {
    let client = MeetingClient::new(on_tokio(HAIL[0], Barrier::new(2).into_router()));
    let (first, second) = tokio::join!(client.meet(), client.meet());
    assert_ne!(first.unwrap(), second.unwrap());
}

#[hailwire::service]
trait Disk {
    #[hailwire(run_to_end)]
    async fn flush(&self, cx: &Context) -> Result<(), Failure>;
}

#[derive(Default)]
struct Steps {
    started: Notify,
    cancelled: Notify,
    resume: Notify,
    ended: Notify,
}

impl Disk for Steps {
    async fn flush(&self, cx: &Context) -> Result<(), Failure> {
        self.started.notify_one();
        cx.cancelled().await;
        self.cancelled.notify_one();
        self.resume.notified().await;
        self.ended.notify_one();
        Ok(())
    }
}

#[tokio::test]
async fn method_that_runs_to_its_end_outlives_its_call_even_once_merged() {
    let steps = Arc::new(Steps::default());
    let router = hailwire::Router::new().merge(steps.clone().shared_router()).unwrap();
    let client = DiskClient::new(on_tokio(HAIL[0], router));
    tokio::select! {
        outcome = client.flush() => panic!("it ended with {outcome:?}"),
        () = steps.started.notified() => {}
    }
    steps.cancelled.notified().await;
    steps.resume.notify_one();
    let patience = std::time::Duration::from_secs(120);
    tokio::time::timeout(patience, steps.ended.notified()).await.expect("it was dropped");
}
