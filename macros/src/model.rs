//! What a service's trait says.

use proc_macro2::{Span, TokenStream};
use syn::ext::IdentExt;
use syn::{Attribute, Ident, ItemTrait, TraitItemFn, Type};

pub struct Service {
    /// The trait, with only those items that are not in `methods`.
    pub item: ItemTrait,
    pub methods: Vec<Method>,
}

/// A call, a stream or an event.
pub struct Method {
    /// As it was written, less the attributes that are ours.
    pub item: TraitItemFn,
    pub wire_name: String,
    pub kind: Kind,
    /// What follows `&self`, in order.
    pub inputs: Vec<Input>,
    pub role: Option<Ident>,
    pub runs_to_end: bool,
}

pub enum Kind {
    Call(Outcome),
    Stream(Box<Type>, Outcome),
    Event,
}

/// The two types in a `Result`.
pub struct Outcome {
    pub result: TokenStream,
    pub error: TokenStream,
}

pub enum Input {
    Context,
    Items,
    Param(Box<Param>),
}

/// An input that the caller sends.
pub struct Param {
    pub name: Ident,
    pub declared: Type,
    pub passing: Passing,
    /// Whether it is the whole body, and not one member of it.
    pub is_body: bool,
    /// Its doc comments and serde's attributes.
    pub attrs: Vec<Attribute>,
}

/// How a parameter's declared type stands to the owned one that is decoded.
pub enum Passing {
    Owned,
    /// `String`, for which a client takes any text.
    Text,
    /// `&T`
    Borrowed(Type),
    /// `Option<&T>`
    MaybeBorrowed(Type),
}

/// The type of a method's body.
pub enum Body<'a> {
    Nothing,
    Whole(&'a Param),
    /// A struct that we write, with a field for each parameter.
    Members(Ident),
}

impl Service {
    pub fn client(&self) -> Ident {
        self.client_at(self.item.ident.span())
    }

    pub fn client_at(&self, span: Span) -> Ident {
        Ident::new(&format!("{}Client", self.item.ident.unraw()), span)
    }

    pub fn body<'a>(&self, method: &'a Method) -> Body<'a> {
        match method.params().next() {
            None => Body::Nothing,
            Some(param) if param.is_body => Body::Whole(param),
            Some(_) => {
                let words: String =
                    method.name().unraw().to_string().split('_').map(capitalise).collect();
                let name = format!("{}{words}Params", self.item.ident.unraw());
                Body::Members(Ident::new(&name, method.name().span()))
            }
        }
    }
}

impl Method {
    pub fn name(&self) -> &Ident {
        &self.item.sig.ident
    }

    /// For code written on its behalf: errors are shown on the method, and lints know that the code
    /// is not the user's.
    pub fn span(&self) -> Span {
        Span::mixed_site().located_at(self.name().span())
    }

    /// The name of its declaration, which is a constant of the client.
    pub fn constant(&self) -> Ident {
        Ident::new(&self.name().unraw().to_string().to_uppercase(), self.name().span())
    }

    pub fn is_async(&self) -> bool {
        self.item.sig.asyncness.is_some()
    }

    pub fn params(&self) -> impl Iterator<Item = &Param> {
        self.inputs.iter().filter_map(|input| match input {
            Input::Param(param) => Some(&**param),
            Input::Context | Input::Items => None,
        })
    }

    /// Its attributes that are called `name`.
    pub fn attrs(&self, name: &'static str) -> impl Iterator<Item = &Attribute> {
        named(&self.item.attrs, name)
    }
}

pub fn named<'a>(
    attrs: &'a [Attribute],
    name: &'static str,
) -> impl Iterator<Item = &'a Attribute> {
    attrs.iter().filter(move |attr| attr.path().is_ident(name))
}

fn capitalise(word: &str) -> String {
    let mut letters = word.chars();
    letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).collect()
}
