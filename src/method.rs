//! Declarations that both ends share, so that a mismatch between them is a compile error.

use alloc::string::String;
use core::fmt;
use core::marker::PhantomData;

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::codec::{Body, DecodeOwned, Format};
use crate::failure::Failure;

/// A method: its name, parameters `P`, result `R` and error `E`.
///
/// ```
/// use hailwire::Method;
///
/// const ADD: Method<(i32, i32), i32> = Method::new("add");
/// const READ: Method<String, Vec<u8>, String> = Method::new("read");
/// ```
pub struct Method<P, R, E = Failure> {
    name: &'static str,
    types: PhantomData<fn(P, R) -> E>,
}

/// A method that streams items `I` ahead of its result. Only `hail` can carry the items.
pub struct Streaming<P, I, R = (), E = Failure> {
    name: &'static str,
    types: PhantomData<fn(P, I, R) -> E>,
}

/// A kind of event: its name and body `P`. An event gets no reply.
pub struct Topic<P> {
    name: &'static str,
    types: PhantomData<fn(P)>,
}

/// A [`Method`], [`Streaming`] or [`Topic`].
#[diagnostic::on_unimplemented(note = "`Router::require_name` takes a plain name")]
pub trait Declaration: usage::Sealed {
    /// The name on the wire.
    fn declared_name(&self) -> &'static str;
}

macro_rules! declaration {
    ($name:ident<$($param:ident),*>) => {
        impl<$($param),*> $name<$($param),*> {
            /// The declaration with this name on the wire.
            pub const fn new(name: &'static str) -> Self {
                Self { name, types: PhantomData }
            }

            /// A declaration with no name of its own. In a router it takes whatever nothing else
            /// takes. It can be sent in a dialect whose bodies name themselves, as yerd's do.
            pub const fn any() -> Self {
                Self::new("")
            }

            /// The name on the wire.
            pub const fn name(&self) -> &'static str {
                self.name
            }
        }

        impl<$($param),*> Clone for $name<$($param),*> {
            fn clone(&self) -> Self {
                *self
            }
        }

        impl<$($param),*> Declaration for $name<$($param),*> {
            fn declared_name(&self) -> &'static str {
                self.name
            }
        }

        impl<$($param),*> Copy for $name<$($param),*> {}

        impl<$($param),*> fmt::Debug for $name<$($param),*> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_tuple(stringify!($name)).field(&self.name).finish()
            }
        }
    };
}
declaration!(Method<P, R, E>);
declaration!(Streaming<P, I, R, E>);
declaration!(Topic<P>);

/// Says what a name is used for: see [`Callable`].
pub mod usage {
    /// A call with one reply.
    #[derive(Debug)]
    pub enum Call {}
    /// A call with streamed items.
    #[derive(Debug)]
    pub enum Stream {}
    /// An event.
    #[derive(Debug)]
    pub enum Notify {}

    #[doc(hidden)]
    pub trait Sealed {}
}

/// What can be sent with a body of type `P`: a [`Method`], [`Streaming`] or [`Topic`] declared
/// with `P`, or a plain name, whose replies stay undecoded [`Body`]s.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be sent this way with a body of type `{P}`",
    note = "`call` takes a `Method`, `stream` a `Streaming` and `notify` a `Topic`, each with the body type it was declared with"
)]
pub trait Callable<P: ?Sized, Usage = usage::Call>: usage::Sealed {
    /// The result.
    type Output: DecodeOwned;
    /// A streamed item.
    type Item: DecodeOwned;
    /// The declared error.
    type Error: MethodError;

    /// The name on the wire.
    fn wire_name(&self) -> &str;
}

macro_rules! callable {
    ([$($generics:tt)*] $declared:ty, $usage:ty, $output:ty, $item:ty, $error:ty, |$this:ident| $name:expr) => {
        impl<$($generics)*> Callable<P, $usage> for $declared {
            type Output = $output;
            type Item = $item;
            type Error = $error;

            fn wire_name(&self) -> &str {
                let $this = self;
                $name
            }
        }
    };
}
callable!([P, R: DecodeOwned, E: MethodError] Method<P, R, E>, usage::Call, R, (), E, |m| m.name);
callable!([P, I: DecodeOwned, R: DecodeOwned, E: MethodError] Streaming<P, I, R, E>, usage::Stream, R, I, E, |m| m.name);
callable!([P] Topic<P>, usage::Notify, (), (), Failure, |m| m.name);
callable!([P: ?Sized, U] &str, U, Body, Body, Failure, |name| name);
callable!([P: ?Sized, U] &String, U, Body, Body, Failure, |name| name);

impl<P, R, E> usage::Sealed for Method<P, R, E> {}
impl<P, I, R, E> usage::Sealed for Streaming<P, I, R, E> {}
impl<P> usage::Sealed for Topic<P> {}
impl usage::Sealed for &str {}
impl usage::Sealed for &String {}

/// An error that a [`Method`] can declare: [`Failure`], or any serde type with `Display`.
///
/// A serde type travels as the failure's data, with its `Display` text as the message.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be a method's error",
    note = "it needs `serde::Serialize`, `serde::Deserialize` and `Display`"
)]
pub trait MethodError: Sized {
    /// The error reply for this error, on a connection whose bodies are in `format`.
    fn into_failure(self, format: Format) -> Failure;

    /// The error that an error reply stands for.
    ///
    /// # Errors
    /// Gives the reply back if it is not one of this type.
    fn from_failure(failure: Failure) -> Result<Self, Failure>;
}

impl MethodError for Failure {
    fn into_failure(self, _: Format) -> Failure {
        self
    }

    fn from_failure(failure: Failure) -> Result<Self, Failure> {
        Ok(failure)
    }
}

impl<E: Serialize + DeserializeOwned + fmt::Display> MethodError for E {
    fn into_failure(self, format: Format) -> Failure {
        let format = if format == Format::Custom { Format::Json } else { format };
        Failure::new(&self).with_data_in(format, &self)
    }

    fn from_failure(failure: Failure) -> Result<Self, Failure> {
        failure.data().and_then(|data| data.decode().ok()).ok_or(failure)
    }
}
