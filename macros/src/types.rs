//! What can be told of a type from its spelling, which is all that a macro has.

use proc_macro2::{Span, TokenStream, TokenTree};
use quote::ToTokens;
use syn::{GenericArgument, PathArguments, Type};

/// The type itself, whether it is in parentheses or came through a `macro_rules!`.
pub fn bare(ty: &Type) -> &Type {
    match ty {
        Type::Group(group) => bare(&group.elem),
        Type::Paren(paren) => bare(&paren.elem),
        other => other,
    }
}

/// The last name in a type's path, and its type arguments.
pub fn split(ty: &Type) -> Option<(String, Vec<&Type>)> {
    let Type::Path(path) = bare(ty) else { return None };
    let last = path.path.segments.last()?;
    let PathArguments::AngleBracketed(arguments) = &last.arguments else {
        return Some((last.ident.to_string(), Vec::new()));
    };
    let types = arguments.args.iter().filter_map(|argument| match argument {
        GenericArgument::Type(ty) => Some(ty),
        _ => None,
    });
    Some((last.ident.to_string(), types.collect()))
}

pub fn is(ty: &Type, name: &str) -> bool {
    split(ty).is_some_and(|(last, _)| last == name)
}

/// The `T` of `Name<T>`.
pub fn inside<'a>(ty: &'a Type, name: &str) -> Option<&'a Type> {
    split(ty).filter(|(last, _)| last == name)?.1.first().copied()
}

/// The `T` of `&T`.
pub fn referent(ty: &Type) -> Option<&Type> {
    match bare(ty) {
        Type::Reference(it) if it.mutability.is_none() && it.lifetime.is_none() => Some(&it.elem),
        _ => None,
    }
}

/// Where a type borrows, or depends on who implements or calls. A client could not name it.
pub fn not_owned(ty: &impl ToTokens) -> Option<Span> {
    fn find(tokens: TokenStream) -> Option<Span> {
        tokens.into_iter().find_map(|token| match token {
            TokenTree::Group(group) => find(group.stream()),
            TokenTree::Punct(it) if it.as_char() == '&' => Some(it.span()),
            TokenTree::Ident(it) if it == "impl" || it == "Self" || it == "_" => Some(it.span()),
            _ => None,
        })
    }
    find(ty.to_token_stream())
}
