//! The `service` attribute of hailwire. Use it through hailwire's feature `macros`.
//!
//! It only translates. `read` turns a trait into a `model`, and finds every mistake that it can.
//! `declarations`, `server` and `client` each write their part from that model alone.

mod client;
mod declarations;
mod model;
mod options;
mod read;
mod server;
mod types;

use proc_macro::TokenStream;
use quote::quote;
use syn::{Error, Item};

#[expect(missing_docs, reason = "hailwire documents it, where its example can run")]
#[proc_macro_attribute]
pub fn service(options: TokenStream, item: TokenStream) -> TokenStream {
    let item = match syn::parse_macro_input!(item as Item) {
        Item::Trait(item) => item,
        other => {
            let message = "this attribute goes on the trait alone: its `impl` needs none";
            let error = Error::new(proc_macro2::Span::call_site(), message).into_compile_error();
            return quote!(#error #other).into();
        }
    };
    // What is sound is written even so, or each use of it would add an error to the real one.
    let mut errors = Vec::new();
    let service = read::service(options.into(), item, &mut errors);
    let errors = errors.into_iter().map(Error::into_compile_error);
    let parts = [server::write, client::write, declarations::write].map(|write| write(&service));
    quote!(#(#errors)* #(#parts)*).into()
}
