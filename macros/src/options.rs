//! The options of a service, a method and a parameter.

use proc_macro2::{Span, TokenStream};
use syn::meta::ParseNestedMeta;
use syn::parse::Parser;
use syn::spanned::Spanned;
use syn::{Attribute, Ident, LitStr, Result};

use crate::model::named;

/// The attribute that holds the options of a method or a parameter.
pub const ATTRIBUTE: &str = "hailwire";

#[derive(Default)]
pub struct ServiceOptions {
    pub prefix: Option<LitStr>,
    pub role: Option<Ident>,
}

impl ServiceOptions {
    pub fn read(tokens: TokenStream) -> Result<Self> {
        let mut this = Self::default();
        let parser = syn::meta::parser(|meta| match key(&meta).as_str() {
            "prefix" => set(&mut this.prefix, text(&meta)?, &meta),
            "role" => set(&mut this.role, role(&meta)?, &meta),
            _ => Err(meta.error("a service's options are `prefix = \"..\"` and `role = ..`")),
        });
        parser.parse2(tokens)?;
        Ok(this)
    }
}

#[derive(Default)]
pub struct MethodOptions {
    pub name: Option<LitStr>,
    pub role: Option<Ident>,
    pub event: Option<Span>,
    pub run_to_end: Option<Span>,
}

impl MethodOptions {
    pub fn read(attrs: &[Attribute]) -> Result<Self> {
        let mut this = Self::default();
        each(attrs, |meta| match key(&meta).as_str() {
            "name" => set(&mut this.name, text(&meta)?, &meta),
            "role" => set(&mut this.role, role(&meta)?, &meta),
            "event" => set(&mut this.event, meta.path.span(), &meta),
            "run_to_end" => set(&mut this.run_to_end, meta.path.span(), &meta),
            _ => Err(meta.error(
                "a method's options are `name = \"..\"`, `role = ..`, `event` and `run_to_end`",
            )),
        })?;
        Ok(this)
    }
}

/// Whether a parameter is marked as the whole body.
pub fn is_body(attrs: &[Attribute]) -> Result<bool> {
    let mut body = None;
    each(attrs, |meta| {
        match key(&meta).as_str() {
        "body" => set(&mut body, (), &meta),
        _ => Err(meta.error(
            "a parameter's one option is `body`: to rename it or give it a default, use `#[serde(..)]`",
        )),
    }
    })?;
    Ok(body.is_some())
}

fn each(attrs: &[Attribute], mut read: impl FnMut(ParseNestedMeta) -> Result<()>) -> Result<()> {
    named(attrs, ATTRIBUTE).try_for_each(|attr| attr.parse_nested_meta(&mut read))
}

fn key(meta: &ParseNestedMeta) -> String {
    meta.path.get_ident().map(Ident::to_string).unwrap_or_default()
}

fn set<T>(option: &mut Option<T>, value: T, meta: &ParseNestedMeta) -> Result<()> {
    match option.replace(value) {
        None => Ok(()),
        Some(_) => Err(meta.error(format_args!("`{}` is given twice: remove one", key(meta)))),
    }
}

fn text(meta: &ParseNestedMeta) -> Result<LitStr> {
    let text = meta.value().and_then(|value| value.parse());
    text.map_err(|_| meta.error(format_args!("write `{} = \"..\"`, with quotes", key(meta))))
}

fn role(meta: &ParseNestedMeta) -> Result<Ident> {
    let path = meta.value().and_then(|value| value.parse::<syn::Path>());
    let role = path.ok().and_then(|path| path.get_ident().cloned());
    role.ok_or_else(|| meta.error("name a variant of `Role` alone, as in `role = Admin`"))
}
