//! One service, through its client, on each wire and adapter.

use std::collections::BTreeMap;
use std::sync::Mutex;

use hailwire::service::ItemSender;
use hailwire::{CallError, Context, Failure};
use serde::{Deserialize, Serialize};

use crate::link::{HAIL, WIRES, on_threads, on_tokio};

#[hailwire::service]
pub trait Calculator {
    /// Adds two numbers.
    async fn add(&self, a: i32, b: i32) -> Result<i32, Failure>;
}

pub struct MyCalculator;

impl Calculator for MyCalculator {
    async fn add(&self, a: i32, b: i32) -> Result<i32, Failure> {
        a.checked_add(b).ok_or("too large".into())
    }
}

#[derive(Debug, PartialEq, Serialize, Deserialize, thiserror::Error)]
#[error("no key `{0}`")]
pub struct Missing(String);

type StoreResult<T> = Result<T, Missing>;

#[hailwire::service(prefix = "store.")]
pub trait Store {
    fn set(&self, key: String, value: &[u8]) -> Result<(), Failure>;

    async fn get(&self, key: &str) -> StoreResult<Vec<u8>>;

    async fn keys(&self, prefix: Option<&str>, keys: ItemSender<String>) -> Result<usize, Failure>;

    #[hailwire(event)]
    async fn forget(&self, cx: &Context, key: &str);

    #[hailwire(event)]
    fn forget_all(&self);

    #[hailwire(name = "who/am-i")]
    fn own_name(&self, cx: &Context) -> Result<String, Failure> {
        Ok(cx.method().into())
    }

    async fn size(&self, key: &str) -> Result<usize, Missing> {
        Ok(self.get(key).await?.len())
    }
}

#[derive(Default)]
pub struct Memory(Mutex<BTreeMap<String, Vec<u8>>>);

impl Store for Memory {
    fn set(&self, key: String, value: &[u8]) -> Result<(), Failure> {
        self.0.lock().unwrap().insert(key, value.into());
        Ok(())
    }

    async fn get(&self, key: &str) -> StoreResult<Vec<u8>> {
        self.0.lock().unwrap().get(key).cloned().ok_or(Missing(key.into()))
    }

    async fn keys(&self, prefix: Option<&str>, keys: ItemSender<String>) -> Result<usize, Failure> {
        let all: Vec<_> = self.0.lock().unwrap().keys().cloned().collect();
        for key in all.iter().filter(|key| key.starts_with(prefix.unwrap_or_default())) {
            keys.send(key).await?;
        }
        Ok(all.len())
    }

    async fn forget(&self, cx: &Context, key: &str) {
        self.0.lock().unwrap().remove(key);
        let body = StoreForgetParams { key: key.into() };
        cx.peer().notify(StoreClient::FORGET, &body).await.unwrap();
    }

    fn forget_all(&self) {
        self.0.lock().unwrap().clear();
    }
}

fn missing<T>(key: &str) -> Result<T, CallError<Missing>> {
    Err(CallError::Failed(Missing(key.into())))
}

#[tokio::test(flavor = "multi_thread")]
async fn async_client_calls_two_services_on_every_wire() {
    for wire in WIRES {
        let router = MyCalculator.into_router().merge(Memory::default().into_router()).unwrap();
        let peer = on_tokio(wire, router);
        let store = StoreClient::new(peer.clone());
        assert_eq!(CalculatorClient::new(peer).add(2, 3).await, Ok(5));

        store.set("a", &[1, 2]).await.unwrap();
        store.set(String::from("b"), &[]).await.unwrap();
        assert_eq!(store.get("a").await, Ok(vec![1, 2]));
        assert_eq!(store.size("a").await, Ok(2));
        assert_eq!(store.own_name().await.unwrap(), "store.who/am-i");

        let mut events = store.peer().events();
        store.forget("a").await.unwrap();
        assert_eq!(store.get("a").await, missing("a"));
        let echo = events.next().await.unwrap().unwrap();
        assert_eq!(echo.decode_as(StoreClient::FORGET).unwrap().unwrap().key, "a");
        store.forget_all().await.unwrap();
        assert_eq!(store.size("b").await, missing("b"));
    }
}

#[test]
fn blocking_client_calls_two_services_on_every_wire() {
    for wire in WIRES {
        let router = Memory::default().into_router().merge(MyCalculator.into_router()).unwrap();
        let peer = on_threads(wire, router);
        let (calculator, store) = (CalculatorClient::new(peer.clone()), StoreClient::new(peer));
        assert_eq!(calculator.add(2, 3), Ok(5));
        let Err(CallError::Failed(failure)) = calculator.add(i32::MAX, 1) else { panic!() };
        assert_eq!(failure.message(), "too large");

        ["x", "y"].into_iter().for_each(|key| store.set(key, b"abc").unwrap());
        store.forget("x").unwrap();
        assert_eq!((store.size("x"), store.size("y")), (missing("x"), Ok(3)));
        store.forget_all().unwrap();
        assert_eq!(store.get("y"), missing("y"));
    }
}

fn filled() -> hailwire::Router {
    let keys = ["ant", "ape", "bee"].map(|key| (key.into(), Vec::new()));
    Memory(Mutex::new(keys.into())).into_router()
}

#[tokio::test]
async fn async_client_reads_a_stream_and_then_its_result() {
    for wire in HAIL {
        let store = StoreClient::new(on_tokio(wire, filled()));
        let mut keys = store.keys(Some("b")).await.unwrap();
        assert_eq!(keys.next().await, Some(Ok("bee".into())));
        assert_eq!(keys.next().await, None);
        assert_eq!(keys.finish().await, Ok(3));
    }
}

#[test]
fn blocking_client_iterates_over_a_stream() {
    for wire in HAIL {
        let store = StoreClient::new(on_threads(wire, filled()));
        let keys: Result<Vec<_>, _> = store.keys(None).unwrap().collect();
        assert_eq!(keys.unwrap(), ["ant", "ape", "bee"]);
    }
}

/// Its author's names and `self` are not those of the attribute's caller.
macro_rules! echo {
    ($service:ident, $method:ident, $param:ident: $ty:ty) => {
        #[hailwire::service]
        trait $service {
            async fn $method(&self, $param: $ty) -> Result<String, Failure> {
                Ok($param.into())
            }
        }
    };
}

#[test]
fn service_can_come_from_a_macro_inside_a_function() {
    echo!(Echo, echo, text: &str);
    impl Echo for () {}
    assert_eq!(EchoClient::new(on_threads(HAIL[0], ().into_router())).echo("hi").unwrap(), "hi");
}
