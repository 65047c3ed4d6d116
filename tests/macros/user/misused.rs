use hailwire::{Context, Failure};

pub struct Opaque;

#[hailwire::service]
pub trait Types {
    async fn param(&self, value: Opaque) -> Result<(), Failure>; //~ Serialize
    async fn result(&self) -> Result<Opaque, Failure>; //~ Serialize
    async fn error(&self) -> Result<(), Opaque>; //~ Display
    #[hailwire(role = Root)] //~ `Root`
    async fn role(&self) -> Result<(), Failure>;
}

#[hailwire::service]
pub trait Calculator {
    async fn add(&self, a: i32, b: i32) -> Result<i32, Failure>;
}

impl Calculator for u8 {} //~ missing: `add`

impl Calculator for u16 {
    async fn add(&self, a: i32, b: u16) -> Result<i32, Failure> { //~ incompatible type
        Ok(a + i32::from(b))
    }
}

impl Calculator for u32 {
    async fn add(&self, a: i32, b: i32) -> Result<i32, Failure> { //~ cannot be sent between threads
        let shared = std::rc::Rc::new(a);
        std::future::ready(()).await;
        Ok(*shared + b)
    }
}

pub async fn call(cx: &Context, client: CalculatorClient) {
    let _ = CalculatorClient::new(cx.peer()); //~ clone it
    let _ = client.add(2, "3").await; //~ mismatched types
}
