//! Refuses the values that a format would write as another value.
//!
//! serde_json writes infinity and NaN as `null`, and every format writes `Some(None)` as it does
//! `None`. Neither shows in the output, so the value is watched on its way to the format's writer.

use alloc::string::ToString;
use core::fmt::Display;

use serde::ser::{self, Error as _, Serialize, Serializer};

/// What is known of the place where a value stands.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Place {
    /// Nothing special.
    Plain,
    /// A member of an object. Here `None` can be left out, which is how `Some(None)` is kept.
    Member,
    /// Directly in a `Some` whose `None` is written as `null`.
    InSome,
    /// Anywhere in a value that is to be written as the format's own writer would.
    Unwatched,
}

/// A value, a writer, or a writer of a container's parts, with its place.
pub(super) struct Exact<T>(pub(super) T, pub(super) Place);

impl Place {
    #[inline]
    fn part<T: ?Sized>(self, place: Self, value: &T) -> Exact<&T> {
        Exact(value, if self == Self::Unwatched { self } else { place })
    }
}

impl<T: Serialize + ?Sized> Serialize for Exact<&T> {
    #[inline]
    fn serialize<S: Serializer>(&self, writer: S) -> Result<S::Ok, S::Error> {
        self.0.serialize(Exact(writer, self.1))
    }
}

impl<S: Serializer> Exact<S> {
    #[inline]
    fn check(&self, number: f64) -> Result<(), S::Error> {
        match number.is_finite() || !self.0.is_human_readable() || self.1 == Place::Unwatched {
            true => Ok(()),
            false => Err(S::Error::custom(no_json_form(number))),
        }
    }
}

#[cold]
fn no_json_form(number: f64) -> &'static str {
    match number.is_nan() {
        true => "NaN has no form in JSON",
        false => "an infinite number has no form in JSON",
    }
}

type Name = &'static str;

macro_rules! scalars {
    ($($method:ident($($argument:ident: $type:ty),*);)*) => {$(
        #[inline]
        fn $method(self, $($argument: $type),*) -> Result<S::Ok, S::Error> {
            self.0.$method($($argument),*)
        }
    )*};
}

macro_rules! containers {
    ($($method:ident($($argument:ident: $type:ty),*) -> $parts:ident;)*) => {$(
        type $parts = Exact<S::$parts>;

        #[inline]
        fn $method(self, $($argument: $type),*) -> Result<Self::$parts, S::Error> {
            Ok(Exact(self.0.$method($($argument),*)?, self.1))
        }
    )*};
}

impl<S: Serializer> Serializer for Exact<S> {
    type Ok = S::Ok;
    type Error = S::Error;

    scalars! {
        serialize_bool(value: bool);
        serialize_i8(value: i8);
        serialize_i16(value: i16);
        serialize_i32(value: i32);
        serialize_i64(value: i64);
        serialize_i128(value: i128);
        serialize_u8(value: u8);
        serialize_u16(value: u16);
        serialize_u32(value: u32);
        serialize_u64(value: u64);
        serialize_u128(value: u128);
        serialize_char(value: char);
        serialize_str(value: &str);
        serialize_bytes(value: &[u8]);
        serialize_unit();
        serialize_unit_struct(name: Name);
        serialize_unit_variant(name: Name, index: u32, variant: Name);
    }

    containers! {
        serialize_seq(length: Option<usize>) -> SerializeSeq;
        serialize_tuple(length: usize) -> SerializeTuple;
        serialize_tuple_struct(name: Name, length: usize) -> SerializeTupleStruct;
        serialize_tuple_variant(name: Name, index: u32, variant: Name, length: usize) -> SerializeTupleVariant;
        serialize_map(length: Option<usize>) -> SerializeMap;
        serialize_struct(name: Name, length: usize) -> SerializeStruct;
        serialize_struct_variant(name: Name, index: u32, variant: Name, length: usize) -> SerializeStructVariant;
    }

    #[inline]
    fn serialize_f32(self, value: f32) -> Result<S::Ok, S::Error> {
        self.check(value.into())?;
        self.0.serialize_f32(value)
    }

    #[inline]
    fn serialize_f64(self, value: f64) -> Result<S::Ok, S::Error> {
        self.check(value)?;
        self.0.serialize_f64(value)
    }

    #[inline]
    fn serialize_none(self) -> Result<S::Ok, S::Error> {
        match self.1 {
            Place::InSome => Err(S::Error::custom("`Some(None)` would arrive as `None`")),
            _ => self.0.serialize_none(),
        }
    }

    #[inline]
    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Result<S::Ok, S::Error> {
        let inside = if self.1 == Place::Member { Place::Plain } else { Place::InSome };
        self.0.serialize_some(&self.1.part(inside, value))
    }

    #[inline]
    fn serialize_newtype_struct<T: Serialize + ?Sized>(
        self,
        name: Name,
        value: &T,
    ) -> Result<S::Ok, S::Error> {
        self.0.serialize_newtype_struct(name, &Exact(value, self.1))
    }

    #[inline]
    fn serialize_newtype_variant<T: Serialize + ?Sized>(
        self,
        name: Name,
        index: u32,
        variant: Name,
        value: &T,
    ) -> Result<S::Ok, S::Error> {
        self.0.serialize_newtype_variant(name, index, variant, &self.1.part(Place::Plain, value))
    }

    #[inline]
    fn collect_str<T: Display + ?Sized>(self, value: &T) -> Result<S::Ok, S::Error> {
        match self.0.is_human_readable() {
            true => self.0.collect_str(value),
            // Without `std`, serde_cbor's own method writes the text with no head.
            false => self.0.serialize_str(&value.to_string()),
        }
    }

    #[inline]
    fn is_human_readable(&self) -> bool {
        self.0.is_human_readable()
    }
}

macro_rules! parts {
    ($($parts:ident { $($method:ident($($key:ident)?) at $place:ident),* })*) => {$(
        impl<S: ser::$parts> ser::$parts for Exact<S> {
            type Ok = S::Ok;
            type Error = S::Error;

            $(
                #[inline]
                fn $method<T>(&mut self, $($key: Name,)? value: &T) -> Result<(), S::Error>
                where
                    T: Serialize + ?Sized,
                {
                    self.0.$method($($key,)? &self.1.part(Place::$place, value))
                }
            )*

            #[inline]
            fn end(self) -> Result<S::Ok, S::Error> {
                self.0.end()
            }
        }
    )*};
}

parts! {
    SerializeSeq { serialize_element() at Plain }
    SerializeTuple { serialize_element() at Plain }
    SerializeTupleStruct { serialize_field() at Plain }
    SerializeTupleVariant { serialize_field() at Plain }
    // A struct that has a flattened field is written as a map.
    SerializeMap { serialize_key() at Plain, serialize_value() at Member }
    SerializeStruct { serialize_field(key) at Member }
    SerializeStructVariant { serialize_field(key) at Member }
}
