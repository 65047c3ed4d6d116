//! Writes the client: one type, whose methods are async on a `Peer` and block on a `blocking::Peer`.

use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};

use crate::model::{Body, Kind, Method, Outcome, Param, Passing, Service, named};

#[derive(Clone, Copy)]
enum Manner {
    Async,
    Blocking,
}

pub fn write(service: &Service) -> TokenStream {
    let (vis, client) = (&service.item.vis, service.client());
    let doc = format!("A client of [`{}`], on a `Peer` or a `blocking::Peer`.", service.item.ident);
    let docs = named(&service.item.attrs, "doc");
    let [awaited, blocking] = [Manner::Async, Manner::Blocking].map(|manner| {
        let functions = service.methods.iter().map(|method| function(service, method, manner));
        quote!(#(#functions)*)
    });
    quote! {
        #[doc = #doc]
        ///
        #(#docs)*
        #[derive(::core::clone::Clone, ::core::fmt::Debug)]
        #[allow(dead_code)]
        #vis struct #client<P = ::hailwire::Peer> {
            peer: P,
        }

        #[allow(dead_code)]
        impl<P: ::hailwire::__macros::Handle> #client<P> {
            /// A client that calls through `peer`, with that handle's timeout.
            #vis fn new(peer: P) -> Self {
                Self { peer }
            }

            /// The connection.
            #vis fn peer(&self) -> &P {
                &self.peer
            }
        }

        #[allow(dead_code)]
        impl #client {
            #awaited
        }

        ::hailwire::__if_blocking! {
            #[allow(dead_code)]
            impl #client<::hailwire::blocking::Peer> {
                #blocking
            }
        }
    }
}

fn function(service: &Service, method: &Method, manner: Manner) -> TokenStream {
    let span = method.span();
    let (asyncness, wait, module) = match manner {
        Manner::Async => (quote!(async), quote_spanned!(span=> .await), quote!(service)),
        Manner::Blocking => (quote!(), quote!(), quote!(blocking)),
    };
    let (send, output) = match &method.kind {
        Kind::Call(Outcome { result, error }) => {
            ("call", quote!(#result, ::hailwire::CallError<#error>))
        }
        Kind::Stream(item, Outcome { result, error }) => {
            let items = quote!(::hailwire::#module::Items<#item, #result, #error>);
            ("stream", quote!(#items, ::hailwire::CallError<#error>))
        }
        Kind::Event => ("notify", quote!((), ::hailwire::SendError)),
    };
    let inputs = method.params().map(|Param { name, declared, passing, .. }| match passing {
        Passing::Text => quote!(#name: impl ::core::convert::Into<#declared>),
        _ => quote!(#name: #declared),
    });
    let body = match service.body(method) {
        Body::Nothing => quote!(()),
        Body::Whole(param) => owned_value(param),
        Body::Members(name) => {
            let (fields, values) =
                (method.params().map(|it| &it.name), method.params().map(owned_value));
            quote!(#name { #(#fields: #values),* })
        }
    };

    let attrs = ["cfg", "doc", "deprecated", "allow"].into_iter().flat_map(|it| method.attrs(it));
    let doc =
        method.attrs("doc").next().is_none().then(|| format!("Sends `{}`.", method.wire_name));
    let (doc, send) = (doc.into_iter(), syn::Ident::new(send, span));
    let (vis, name, constant) = (&service.item.vis, method.name(), method.constant());
    let client = service.client_at(span);
    quote_spanned! {span=>
        #(#attrs)*
        #(#[doc = #doc])*
        #[allow(clippy::too_many_arguments, clippy::redundant_field_names, clippy::missing_errors_doc)]
        #vis #asyncness fn #name(&self, #(#inputs),*) -> ::core::result::Result<#output> {
            self.peer.#send(#client::#constant, &#body) #wait
        }
    }
}

fn owned_value(param: &Param) -> TokenStream {
    let (name, to_owned) = (&param.name, quote!(::hailwire::__macros::ToOwned::to_owned));
    match &param.passing {
        Passing::Owned => quote!(#name),
        Passing::Text => quote!(::core::convert::Into::into(#name)),
        Passing::Borrowed(_) => quote!(#to_owned(#name)),
        Passing::MaybeBorrowed(_) => quote!(#name.map(#to_owned)),
    }
}
