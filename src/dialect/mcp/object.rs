//! Reading and changing the members of an object as JSON text, so that the rest stays as it came.
//!
//! Text that is no object, such as that of an absent body, has no members.

use alloc::borrow::Cow;
use alloc::string::String;

use crate::codec::{Body, Format};
use crate::dialect::jsonrpc::scan::{self, Scanner};

pub(super) const EMPTY: &str = "{}";

pub(super) fn text(body: &Body) -> &str {
    str::from_utf8(body.as_bytes()).unwrap_or_default()
}

pub(super) fn body(text: String) -> Body {
    Body::new(Format::Json, text)
}

/// Shows `visit` each key, in its quotes, with its value.
pub(super) fn members<'a>(object: &'a str, visit: &mut dyn FnMut(&'a str, &'a str)) {
    Scanner::whole(object, |scanner| {
        scanner.members(|scanner, key| scanner.value().map(|value| visit(key, value)))
    });
}

/// Shows `visit` what each string in an array says. False if it is anything but an array of those.
pub(super) fn strings(array: &str, visit: &mut dyn FnMut(&str)) -> bool {
    let read = Scanner::whole(array, |scanner| {
        scanner.elements(|scanner| scan::unquote(scanner.value()?).map(|text| visit(&text)))
    });
    read.is_some()
}

pub(super) fn lists(array: &str, wanted: &str) -> bool {
    let mut is_there = false;
    strings(array, &mut |text| is_there |= text == wanted);
    is_there
}

/// A member's value, unless it is absent or `null`.
pub(super) fn get<'a>(object: &'a str, name: &str) -> Option<&'a str> {
    let [value] = scan::pick(object, [name])?;
    value.filter(|value| *value != "null")
}

/// The same, with no text for none.
pub(super) fn part<'a>(object: &'a str, name: &str) -> &'a str {
    get(object, name).unwrap_or_default()
}

pub(super) fn string<'a>(object: &'a str, name: &str) -> Option<Cow<'a, str>> {
    scan::unquote(get(object, name)?)
}

/// The object with each of `changes` set in its place, or with `None` removed. No name may need an
/// escape.
pub(super) fn edit(object: &str, changes: &[(&str, Option<&str>)]) -> String {
    let (mut edited, mut changes) = (String::from("{"), changes.to_vec());
    members(object, &mut |key, value| {
        let name = scan::unquote(key).unwrap_or_default();
        let change = changes.iter_mut().find(|(changed, _)| *changed == name);
        if let Some(value) = change.map_or(Some(value), |(_, new)| new.take()) {
            edited.extend([key, ":", value, ","]);
        }
    });
    for (name, value) in changes {
        if let Some(value) = value {
            edited.extend(["\"", name, "\":", value, ","]);
        }
    }
    close(edited)
}

/// The object of these keys, in their quotes, and values.
pub(super) fn collect(members: &mut dyn Iterator<Item = (&str, &str)>) -> String {
    let mut object = String::from("{");
    members.for_each(|(key, value)| object.extend([key, ":", value, ","]));
    close(object)
}

fn close(mut object: String) -> String {
    if object.ends_with(',') {
        object.pop();
    }
    object + "}"
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn edit_keeps_what_it_does_not_name_as_it_was() {
        let object = r#"{ "\u0061": 1, "n": 1.10, "a": 2, "gone": [] }"#;
        assert_eq!(edit(object, &[("a", Some("3")), ("gone", None)]), r#"{"\u0061":3,"n":1.10}"#);
        assert_eq!(edit("", &[("a", None)]), EMPTY);
    }
}
