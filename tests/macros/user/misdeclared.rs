use hailwire::service::ItemSender;
use hailwire::{Context, Failure};

type Done = Result<(), Failure>;

#[hailwire::service]
pub trait Signatures {
    const LIMIT: u8; //~ move this out of the trait
    fn exclusive(&mut self) -> Done; //~ write `&self`, and keep what changes in a `Mutex`
    fn consuming(self: Box<Self>) -> Done; //~ write `&self`
    fn detached() -> Done; //~ add `&self` as the first parameter
    fn generic<T>(&self, value: T) -> Done; //~ the wire has no generics
    fn peer(&self) -> Done; //~ rename this, and add `#[hailwire(name = "peer")]`
    extern "C" fn foreign(&self); //~ make it a plain `fn` or `async fn`
    fn infallible(&self) -> u8; //~ return `Result<T, Failure>`
    fn silent(&self); //~ or add `#[hailwire(event)]` if it gets no reply
    fn lending(&self) -> Result<&str, Failure>; //~ name an owned type here
}

#[hailwire::service]
pub trait Parameters {
    fn unnamed(&self, _: u8) -> Done; //~ give this parameter a name
    fn nested(&self, names: Vec<&str>) -> Done; //~ name an owned type here
    fn filled(&self, buffer: &mut [u8]) -> Done; //~ name an owned type here
    fn vague(&self, name: impl ToString) -> Done; //~ name an owned type here
    fn context(&self, cx: Context) -> Done; //~ write `&Context`
    fn state(&self, cx: &Context<u8>) -> Done; //~ write `&Context`
    fn sender(&self, items: &ItemSender<u8>) -> Done; //~ write `ItemSender<T>`, by value
    fn blocking(&self, items: ItemSender<u8>) -> Done; //~ make this an `async fn`
    fn twice(&self, a: ItemSender<u8>, b: ItemSender<u8>) -> Done; //~ a call has one stream
    fn gated(&self, #[cfg(unix)] mode: u8) -> Done; //~ put `cfg` on the whole method
    fn beside(&self, #[hailwire(body)] a: u8, b: u8) -> Result<(), Failure>; //~ remove `body`, or
    fn whole(&self, #[hailwire(body)] #[serde(default)] a: u8) -> Done; //~ options on its type
    fn option(&self, #[hailwire(default)] a: u8) -> Done; //~ use `#[serde(..)]`
}

#[hailwire::service(name = "x")] //~ a service's options are `prefix = ".."` and `role = ..`
pub trait Options {
    #[hailwire(rename = "x")] //~ a method's options are `name = ".."`
    fn unknown(&self) -> Done;
    #[hailwire(name = x)] //~ write `name = ".."`, with quotes
    fn unquoted(&self) -> Done;
    #[hailwire(name = "")] //~ give a name, or remove this
    fn empty(&self) -> Done;
    #[hailwire(role = "admin")] //~ as in `role = Admin`
    fn quoted(&self) -> Done;
    #[hailwire(role = User, role = Admin)] //~ `role` is given twice
    fn twice(&self) -> Done;
    #[hailwire(event)]
    fn answered(&self) -> Done; //~ remove this return type, or `event`
    #[hailwire(event)]
    fn streamed(&self, items: ItemSender<u8>); //~ remove this parameter, or `event`
    #[hailwire(event, run_to_end)] //~ remove `run_to_end`
    fn lasting(&self);
    fn first(&self) -> Result<(), Failure>;
    #[hailwire(name = "first")]
    fn second(&self) -> Result<(), Failure>; //~ `first` is `first` on the wire too: rename one
}

#[hailwire::service]
pub trait Generic<T> { //~ the wire has no generics
    fn get(&self) -> Result<T, Failure>;
}

#[hailwire::service] //~ this attribute goes on the trait alone
impl Generic<u8> for () {
    fn get(&self) -> Result<u8, Failure> {
        Ok(0)
    }
}
