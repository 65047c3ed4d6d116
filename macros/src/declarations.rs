//! Writes what both ends share: a `Method`, `Streaming` or `Topic` for each method, and its body.

use proc_macro2::{TokenStream, TokenTree};
use quote::{ToTokens, quote, quote_spanned};
use syn::spanned::Spanned;

use crate::model::{Body, Kind, Method, Outcome, Param, Passing, Service, named};
use crate::types;

pub fn write(service: &Service) -> TokenStream {
    let client = service.client();
    let constants = service.methods.iter().map(|method| constant(service, method));
    let bodies = service.methods.iter().filter_map(|method| body(service, method));
    quote! {
        /// The declarations, for use with a `Router`, a `Peer` or a `Hub`.
        #[allow(dead_code)]
        impl #client {
            #(#constants)*
        }

        #(#bodies)*
    }
}

fn constant(service: &Service, method: &Method) -> TokenStream {
    let body = match service.body(method) {
        Body::Nothing => quote!(()),
        Body::Whole(param) => owned_type(param),
        Body::Members(name) => quote!(#name),
    };
    let (kind, types) = match &method.kind {
        Kind::Call(Outcome { result, error }) => (quote!(Method), quote!(#result, #error)),
        Kind::Stream(item, Outcome { result, error }) => {
            (quote!(Streaming), quote!(#item, #result, #error))
        }
        Kind::Event => (quote!(Topic), quote!()),
    };
    let (vis, name, wire_name) = (&service.item.vis, method.constant(), &method.wire_name);
    let (cfgs, doc) = (method.attrs("cfg"), format!("The declaration of `{wire_name}`."));
    quote! {
        #(#cfgs)*
        #[doc = #doc]
        #vis const #name: ::hailwire::#kind<#body, #types> = ::hailwire::#kind::new(#wire_name);
    }
}

fn body(service: &Service, method: &Method) -> Option<TokenStream> {
    let Body::Members(name) = service.body(method) else { return None };
    let vis = &service.item.vis;
    let fields = method.params().map(|param| {
        let (name, attrs, ty) = (&param.name, &param.attrs, owned_type(param));
        let doc = named(attrs, "doc").next().is_none().then(|| format!("The parameter `{name}`."));
        let (doc, optional) = (doc.into_iter(), optional(param));
        quote_spanned!(name.span()=> #(#[doc = #doc])* #(#attrs)* #optional #vis #name: #ty)
    });
    let (cfgs, doc) = (method.attrs("cfg"), format!("The body of `{}`.", method.wire_name));
    // Placed on the method, so that an error about the struct as a whole is shown there.
    let derive = quote_spanned! {name.span()=>
        #[derive(::hailwire::__macros::serde::Serialize, ::hailwire::__macros::serde::Deserialize)]
    };
    let expecting = format!("the parameters of `{}`", method.wire_name);
    Some(quote! {
        #(#cfgs)*
        #[doc = #doc]
        #derive
        #[serde(crate = "::hailwire::__macros::serde", expecting = #expecting)]
        #[allow(missing_debug_implementations)]
        #vis struct #name {
            #(#fields,)*
        }
    })
}

/// Leaves a `None` off the wire, unless the user has told serde more than what to call it.
fn optional(param: &Param) -> Option<TokenStream> {
    let inner = types::inside(&param.declared, "Option")?;
    let lists = named(&param.attrs, "serde").filter_map(|attr| attr.meta.require_list().ok());
    let says_more = |it| matches!(it, TokenTree::Ident(key) if key != "rename" && key != "alias");
    if lists.flat_map(|list| list.tokens.clone()).any(says_more) {
        return None;
    }
    let nested = types::is(inner, "Option")
        .then(|| quote!(default, deserialize_with = "::hailwire::__macros::present"));
    Some(quote!(#[serde(skip_serializing_if = "::core::option::Option::is_none", #nested)]))
}

fn owned_type(param: &Param) -> TokenStream {
    let owned =
        |ty: &syn::Type| quote_spanned!(ty.span()=> <#ty as ::hailwire::__macros::ToOwned>::Owned);
    match &param.passing {
        Passing::Owned | Passing::Text => param.declared.to_token_stream(),
        Passing::Borrowed(target) => owned(target),
        Passing::MaybeBorrowed(target) => {
            let owned = owned(target);
            quote_spanned!(target.span()=> ::core::option::Option<#owned>)
        }
    }
}
