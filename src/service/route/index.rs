//! The names that a router knows. There is no handler here, so any thread may have them.

use alloc::collections::{BTreeMap, BTreeSet};
use alloc::string::String;
use alloc::sync::Arc;
use alloc::vec::Vec;

use super::merge::MergeError;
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

    /// Takes in `other`, whose handlers are now numbered from `first_handler`.
    pub(super) fn merge(&mut self, other: Self, first_handler: usize) -> Result<(), MergeError> {
        // A call and an event of one name would share a role, but each kind has its own `ANY`.
        let clash = |theirs: &BTreeMap<&'static [u8], Entry>, ours: &BTreeMap<_, _>| {
            let is_taken = |name| ours.contains_key(name) || (name != ANY && self.has(name));
            theirs.keys().copied().find(|name| is_taken(*name))
        };
        let clash = clash(&other.calls, &self.calls).or_else(|| clash(&other.events, &self.events));
        if let Some(name) = clash {
            return Err(MergeError::new(name));
        }
        let names = self.roles.keys().chain(other.roles.keys());
        let higher = |name: &Vec<u8>| Some((name.clone(), self.role(name).max(other.role(name))?));
        self.roles = names.filter_map(higher).collect();
        let moved =
            |(name, it): (_, Entry)| (name, Entry { handler: first_handler + it.handler, ..it });
        self.calls.extend(other.calls.into_iter().map(moved));
        self.events.extend(other.events.into_iter().map(moved));
        self.run_to_end.extend(other.run_to_end);
        self.replaced.extend(other.replaced);
        Ok(())
    }

    fn has(&self, name: &[u8]) -> bool {
        self.calls.contains_key(name) || self.events.contains_key(name)
    }

    #[inline]
    fn role(&self, name: &[u8]) -> Option<Role> {
        self.roles.get(name).or_else(|| self.roles.get(ANY)).copied()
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
        let reserved = reserved.filter(|name| self.has(name.as_bytes()));
        replaced
            .chain(reserved.map(|name| unused(name, "the dialect deals with that itself")))
            .collect()
    }
}

impl Directory for Index {
    fn find(&self, name: &[u8], is_call: bool, role: Role) -> Result<Option<Entry>, Role> {
        if let Some(needed) = self.role(name).filter(|needed| *needed > role) {
            return Err(needed);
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
