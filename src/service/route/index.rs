//! The names that a router knows. There is no handler here, so any thread may have them.

use alloc::collections::{BTreeMap, BTreeSet};
use alloc::string::String;
use alloc::sync::Arc;
use alloc::vec::Vec;

use crate::connection::{Warning, WarningKind};
use crate::dialect::Rules;
use crate::service::handle::{Directory, Entry, Role};

/// The name of [`Method::any`](crate::Method::any).
const ANY: &[u8] = b"";

#[derive(Clone, Debug, Default)]
pub(crate) struct Index {
    calls: BTreeMap<&'static [u8], Entry>,
    events: BTreeMap<&'static [u8], Entry>,
    roles: BTreeMap<Vec<u8>, Role>,
    run_to_end: BTreeSet<&'static [u8]>,
    /// The names that were given a second handler.
    replaced: Vec<&'static str>,
    /// Those of every call and event that has a handler, once it is finished.
    pub(crate) names: Option<Arc<Vec<String>>>,
}

impl Index {
    pub(super) fn insert(
        &mut self,
        name: &'static str,
        is_call: bool,
        handler: usize,
        is_plain: bool,
    ) {
        let entries = if is_call { &mut self.calls } else { &mut self.events };
        let entry = Entry { handler, is_plain, runs_to_end: false };
        if entries.insert(name.as_bytes(), entry).is_some() {
            self.replaced.push(name);
        }
    }

    pub(super) fn require(&mut self, name: &str, role: Role) {
        self.roles.insert(name.into(), role);
    }

    pub(super) fn run_to_end(&mut self, name: &'static str) {
        self.run_to_end.insert(name.as_bytes());
    }

    pub(super) fn finish(self) -> Self {
        let names = self.calls.keys().chain(self.events.keys());
        let names = names.map(|name| String::from_utf8_lossy(name).into_owned());
        Self { names: Some(Arc::new(names.collect())), ..self }
    }

    pub(crate) fn methods(&self) -> impl Iterator<Item = &'static str> {
        self.calls
            .keys()
            .filter_map(|name| str::from_utf8(name).ok())
            .filter(|name| !name.is_empty())
    }

    /// What is wrong with these routes on a wire with `rules`.
    pub(crate) fn warnings(&self, rules: &Rules) -> Vec<Warning> {
        let unused = |name: &str, why: &str| {
            Warning::new(
                WarningKind::Unused,
                format_args!("a handler for `{name}` never runs: {why}"),
            )
        };
        let replaced = self.replaced.iter().map(|name| unused(name, "a later one has replaced it"));
        let subscription = rules.subscription.iter().flat_map(|it| [it.subscribe, it.unsubscribe]);
        let reserved = subscription.chain(rules.reserved.iter().copied());
        let has = |name: &[u8]| self.calls.contains_key(name) || self.events.contains_key(name);
        let reserved = reserved.filter(|name| has(name.as_bytes()));
        replaced
            .chain(reserved.map(|name| unused(name, "the dialect deals with that itself")))
            .collect()
    }
}

impl Directory for Index {
    fn find(&self, name: &[u8], is_call: bool, role: Role) -> Result<Option<Entry>, Role> {
        let needed = self.roles.get(name).or_else(|| self.roles.get(ANY));
        if let Some(needed) = needed.filter(|needed| **needed > role) {
            return Err(*needed);
        }
        let entries = if is_call { &self.calls } else { &self.events };
        let runs_to_end = !self.run_to_end.is_empty()
            && (self.run_to_end.contains(name) || self.run_to_end.contains(ANY));
        Ok(entries
            .get(name)
            .or_else(|| entries.get(ANY))
            .map(|entry| Entry { runs_to_end, ..*entry }))
    }
}
