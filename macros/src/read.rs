//! From a trait to its model. Each error is placed on what is wrong, and says what to write.

use std::fmt::Display;
use std::mem;

use proc_macro2::TokenStream;
use quote::{ToTokens, quote_spanned};
use syn::ext::IdentExt;
use syn::spanned::Spanned;
use syn::{
    Attribute, Error, FnArg, Generics, ItemTrait, Pat, PatType, ReceiverKind, Result, ReturnType,
    Safety, Signature, TraitItem, TraitItemFn, Type,
};

use crate::model::{Input, Kind, Method, Outcome, Param, Passing, Service, named};
use crate::options::{self, ATTRIBUTE, MethodOptions, ServiceOptions};
use crate::types;

/// The functions that the trait and its client are given.
const RESERVED: [&str; 4] = ["into_router", "shared_router", "new", "peer"];

/// A method with a mistake stays in the trait, and is left out of the model.
pub fn service(options: TokenStream, mut item: ItemTrait, errors: &mut Vec<Error>) -> Service {
    let options = ServiceOptions::read(options).map_err(|it| errors.push(it)).unwrap_or_default();
    let is_concrete = concrete(&item.generics).map_err(|it| errors.push(it)).is_ok();
    let mut methods = Vec::new();
    for member in mem::take(&mut item.items) {
        let TraitItem::Fn(function) = member else {
            let message = "a service holds only methods: move this out of the trait";
            errors.push(Error::new_spanned(&member, message));
            item.items.push(member);
            continue;
        };
        match method(&function, &options).and_then(|method| unique(method, &methods)) {
            Ok(method) if is_concrete => methods.push(method),
            unusable => {
                errors.extend(unusable.err());
                item.items.push(TraitItem::Fn(stripped(&function)));
            }
        }
    }
    Service { item, methods }
}

fn method(function: &TraitItemFn, service: &ServiceOptions) -> Result<Method> {
    let (signature, options) = (&function.sig, MethodOptions::read(&function.attrs)?);
    check_signature(signature)?;
    let typed = signature.inputs.iter().filter_map(|input| match input {
        FnArg::Typed(typed) => Some(typed),
        FnArg::Receiver(_) => None,
    });
    let typed: Vec<_> = typed.collect();

    let name = match &options.name {
        Some(name) if name.value().is_empty() => {
            return refuse(name, "give a name, or remove this");
        }
        Some(name) => name.value(),
        None => signature.ident.unraw().to_string(),
    };
    let method = Method {
        item: stripped(function),
        wire_name: service.prefix.as_ref().map(|it| it.value()).unwrap_or_default() + &name,
        inputs: typed.iter().map(|typed| input(typed)).collect::<Result<_>>()?,
        kind: kind(signature, &typed, &options)?,
        role: options.role.or_else(|| service.role.clone()),
        runs_to_end: options.run_to_end.is_some(),
    };
    let body = method.params().find(|param| param.is_body);
    match body {
        Some(body) if method.params().count() > 1 => refuse(
            &body.name,
            "this is the whole body, so nothing can be sent beside it: remove `body`, or the other parameters",
        ),
        _ => Ok(method),
    }
}

fn check_signature(signature: &Signature) -> Result<()> {
    let name = &signature.ident;
    if RESERVED.iter().any(|reserved| name == reserved) {
        let keep = format!("#[hailwire(name = \"{name}\")]");
        return refuse(name, format!("`{name}` is generated: rename this, and add `{keep}`"));
    }
    if !matches!(signature.safety, Safety::Default) || signature.abi.is_some() {
        return refuse(name, "any peer may call this: make it a plain `fn` or `async fn`");
    }
    concrete(&signature.generics)?;
    match signature.receiver() {
        Some(it) if matches!(it.kind, ReceiverKind::Reference(_, None, None)) => Ok(()),
        Some(other) => refuse(
            other,
            "calls run at the same time, so write `&self`, and keep what changes in a `Mutex`",
        ),
        None => refuse(name, "add `&self` as the first parameter"),
    }
}

fn concrete(generics: &Generics) -> Result<()> {
    let message = "the wire has no generics: remove this, and name each type";
    match &generics.where_clause {
        _ if !generics.params.is_empty() => refuse(generics, message),
        Some(clause) => refuse(clause, message),
        None => Ok(()),
    }
}

fn kind(signature: &Signature, inputs: &[&PatType], options: &MethodOptions) -> Result<Kind> {
    let mut senders =
        inputs.iter().filter_map(|it| Some((it, types::inside(&it.ty, "ItemSender")?)));
    let (sender, second) = (senders.next(), senders.next());
    if let Some((second, _)) = second {
        return refuse(second, "a call has one stream: send an enum through one `ItemSender`");
    }
    match (sender, options.event) {
        (None, None) => Ok(Kind::Call(outcome(signature)?)),
        (Some(_), None) if signature.asyncness.is_none() => {
            refuse(&signature.ident, "a stream waits for its reader: make this an `async fn`")
        }
        (Some((_, item)), None) => {
            Ok(Kind::Stream(Box::new(owned(item)?.clone()), outcome(signature)?))
        }
        (Some((sender, _)), Some(_)) => {
            refuse(sender, "an event gets no reply: remove this parameter, or `event`")
        }
        (None, Some(_)) => match (&signature.output, options.run_to_end) {
            (ReturnType::Type(_, ty), _) => {
                refuse(ty, "an event gets no reply: remove this return type, or `event`")
            }
            (_, Some(span)) => {
                Err(Error::new(span, "an event cannot be cancelled: remove `run_to_end`"))
            }
            _ => Ok(Kind::Event),
        },
    }
}

fn outcome(signature: &Signature) -> Result<Outcome> {
    let ReturnType::Type(_, ty) = &signature.output else {
        return refuse(
            &signature.ident,
            "return `Result<(), Failure>`, or add `#[hailwire(event)]` if it gets no reply",
        );
    };
    let (name, arguments) = types::split(ty).unwrap_or_default();
    match arguments[..] {
        [result, error] if name == "Result" => Ok(Outcome {
            result: owned(result)?.to_token_stream(),
            error: owned(error)?.to_token_stream(),
        }),
        // An alias, which only the compiler can see through.
        [_, ..] if name.ends_with("Result") => {
            let ty = owned(ty)?;
            let part =
                |name| quote_spanned!(ty.span()=> <#ty as ::hailwire::__macros::Outcome>::#name);
            Ok(Outcome { result: part(quote::quote!(Ok)), error: part(quote::quote!(Err)) })
        }
        _ => {
            refuse(ty, "a call can fail: return `Result<T, Failure>`, or name an error of your own")
        }
    }
}

fn input(input: &PatType) -> Result<Input> {
    let ty = &*input.ty;
    if let Some(cfg) = named(&input.attrs, "cfg").next() {
        return refuse(cfg, "put `cfg` on the whole method, or make this parameter an `Option`");
    }
    let target = match types::bare(ty) {
        Type::Reference(reference) => &reference.elem,
        other => other,
    };
    match types::split(target).unwrap_or_default() {
        (name, arguments) if name == "Context" => match (types::referent(ty), &arguments[..]) {
            (Some(_), []) => Ok(Input::Context),
            _ => refuse(ty, "write `&Context`, or give a type of your own another name"),
        },
        (name, _) if name == "ItemSender" => match types::inside(ty, "ItemSender") {
            Some(_) => Ok(Input::Items),
            None => refuse(ty, "write `ItemSender<T>`, by value and with the type of an item"),
        },
        _ => Ok(Input::Param(Box::new(param(input)?))),
    }
}

fn param(input: &PatType) -> Result<Param> {
    let name = match &*input.pat {
        Pat::Ident(it) if it.subpat.is_none() && it.by_ref.is_none() => it.ident.clone(),
        other => return refuse(other, "give this parameter a name, which it has on the wire too"),
    };
    let ty = &*input.ty;
    let maybe_borrowed = types::inside(ty, "Option").and_then(types::referent);
    let passing = match (types::referent(ty), maybe_borrowed) {
        (Some(target), _) => Passing::Borrowed(owned(target)?.clone()),
        (_, Some(target)) => Passing::MaybeBorrowed(owned(target)?.clone()),
        _ if types::is(ty, "String") => Passing::Text,
        _ => owned(ty).map(|_| Passing::Owned)?,
    };
    let is_body = options::is_body(&input.attrs)?;
    if let Some(serde) = named(&input.attrs, "serde").next().filter(|_| is_body) {
        return refuse(serde, "this parameter is the whole body: put serde's options on its type");
    }
    let attrs = input.attrs.iter().filter(|attr| is_for_field(attr)).cloned().collect();
    Ok(Param { name, declared: ty.clone(), passing, is_body, attrs })
}

fn owned(ty: &Type) -> Result<&Type> {
    let message = "name an owned type here, such as `String`: only a parameter that is `&T` or `Option<&T>` can borrow";
    types::not_owned(ty).map_or(Ok(ty), |span| Err(Error::new(span, message)))
}

fn unique(method: Method, earlier: &[Method]) -> Result<Method> {
    // Two that are each under a `cfg` may never be there together.
    let is_certain = |method: &Method| method.attrs("cfg").next().is_none();
    let mut rivals = earlier.iter().filter(|other| is_certain(other) || is_certain(&method));
    match rivals.find(|other| other.wire_name == method.wire_name) {
        None => Ok(method),
        Some(other) => {
            let (other, name) = (other.name(), &other.wire_name);
            refuse(method.name(), format!("`{other}` is `{name}` on the wire too: rename one"))
        }
    }
}

/// The function without the attributes that the compiler would refuse on it.
fn stripped(function: &TraitItemFn) -> TraitItemFn {
    let mut function = function.clone();
    function.attrs.retain(|attr| !attr.path().is_ident(ATTRIBUTE));
    for input in &mut function.sig.inputs {
        if let FnArg::Typed(typed) = input {
            typed.attrs.retain(|attr| !attr.path().is_ident(ATTRIBUTE) && !is_for_field(attr));
        }
    }
    function
}

fn is_for_field(attr: &Attribute) -> bool {
    attr.path().is_ident("doc") || attr.path().is_ident("serde")
}

fn refuse<T>(place: impl ToTokens, message: impl Display) -> Result<T> {
    Err(Error::new_spanned(place, message))
}
