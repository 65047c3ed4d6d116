//! Writes the trait, with the functions that make a router of whatever implements it.

use proc_macro2::{Span, TokenStream};
use quote::{quote, quote_spanned};
use syn::{Ident, ReturnType, TraitItem, TraitItemFn, parse_quote, parse_quote_spanned};

use crate::model::{Body, Input, Kind, Method, Passing, Service};

pub fn write(service: &Service) -> TokenStream {
    let mut item = service.item.clone();
    item.colon_token.get_or_insert_default();
    item.supertraits.push(parse_quote!(::core::marker::Send));
    item.supertraits.push(parse_quote!(::core::marker::Sync));
    item.supertraits.push(parse_quote!('static));
    item.items.extend(service.methods.iter().map(|method| TraitItem::Fn(sendable(method))));

    let (name, (_, generics, _)) = (&service.item.ident, service.item.generics.split_for_impl());
    let [this, router] = ["this", "router"].map(local);
    let routes = service.methods.iter().map(|method| route(service, method));
    item.items.push(parse_quote! {
        /// A router with a handler for each method of this service.
        #[must_use]
        #[allow(dead_code)]
        fn into_router(self) -> ::hailwire::Router
        where
            Self: ::core::marker::Sized,
        {
            <Self as #name #generics>::shared_router(::hailwire::__macros::Arc::new(self))
        }
    });
    item.items.push(parse_quote! {
        /// Like [`into_router`](Self::into_router), for a value that has other uses too.
        #[must_use]
        #[allow(dead_code, deprecated)]
        fn shared_router(self: ::hailwire::__macros::Arc<Self>) -> ::hailwire::Router {
            let (#this, #router) = (self, ::hailwire::Router::new());
            #(#routes)*
            #router
        }
    });
    quote!(#item)
}

/// An `async fn` in a trait cannot promise that its future is `Send`. This form can, and an
/// `async fn` still implements it.
fn sendable(method: &Method) -> TraitItemFn {
    let mut item = method.item.clone();
    let Some(keyword) = item.sig.asyncness.take() else { return item };
    let output = match &item.sig.output {
        ReturnType::Type(_, ty) => quote!(#ty),
        ReturnType::Default => quote!(()),
    };
    item.sig.output = parse_quote_spanned! {keyword.span=>
        -> impl ::core::future::Future<Output = #output> + ::core::marker::Send
    };
    if let Some(body) = &mut item.default {
        *body = parse_quote!({ async move #body });
        item.attrs.push(parse_quote!(#[allow(clippy::manual_async_fn)]));
    }
    item
}

fn route(service: &Service, method: &Method) -> TokenStream {
    let [this, router, cx, body, items] = ["this", "router", "cx", "body", "items"].map(local);
    let (name, span) = (method.name(), method.span());
    let arguments = method.inputs.iter().map(|input| match input {
        Input::Context => quote!(&#cx),
        Input::Items => quote!(#items),
        Input::Param(param) => {
            let field = &param.name;
            let value = match service.body(method) {
                Body::Members(_) => quote!(#body.#field),
                Body::Nothing | Body::Whole(_) => quote!(#body),
            };
            let borrow = quote!(::core::borrow::Borrow::borrow);
            match param.passing {
                Passing::Owned | Passing::Text => value,
                Passing::Borrowed(_) => quote!(#borrow(&#value)),
                Passing::MaybeBorrowed(_) => quote!(#value.as_ref().map(#borrow)),
            }
        }
    });
    let service_name = &service.item.ident;
    let share = quote!(let #this = ::hailwire::__macros::Arc::clone(&#this););
    let mut run = quote!(<Self as #service_name>::#name(&#this, #(#arguments),*));
    if method.is_async() {
        run = quote_spanned!(span=> { #share async move { #run.await } });
    }

    let (on, items) = match (&method.kind, method.is_async()) {
        (Kind::Call(_), true) => ("on_async", None),
        (Kind::Call(_), false) => ("on_blocking", None),
        (Kind::Stream(..), _) => ("on_stream", Some(items)),
        (Kind::Event, true) => ("on_event_async", None),
        (Kind::Event, false) => ("on_event_blocking", None),
    };
    let (on, client, constant) = (Ident::new(on, span), service.client_at(span), method.constant());
    let declaration = quote_spanned!(span=> #client::#constant);
    let role = method.role.as_ref().map(|it| quote!(.require(#declaration, ::hailwire::Role::#it)));
    let run_to_end = method.runs_to_end.then(|| quote!(.run_to_end(#declaration)));
    let cfgs = method.attrs("cfg");
    quote_spanned! {span=>
        #(#cfgs)*
        let #router = {
            #share
            #router.#on(#declaration, move |#cx, #body, #items| #run) #role #run_to_end
        };
    }
}

/// A variable that no name of the user's can be taken for.
fn local(name: &str) -> Ident {
    Ident::new(&format!("__{name}"), Span::mixed_site())
}
