//! Which processes are a child's. Only these are ever signalled.

use std::ffi::OsString;
use std::hash::{BuildHasher, RandomState};
use std::process::Command;
use std::string::String;
use std::vec::Vec;
use std::{env, format};

use nix::unistd::Pid;

use super::table::{self, Entry, Id};

/// Holds a mark for each tree that a process is in, since a child may have children in turn.
const VARIABLE: &str = "HAILWIRE_TREE";

/// A random word in a child's environment, by which its orphans are known.
pub(super) struct Mark(String);

impl Mark {
    pub(super) fn put_on(command: &mut Command) -> Self {
        let random = || RandomState::new().hash_one(());
        let mark = format!("[{:016x}{:016x}]", random(), random());
        let inherited = env::var_os(VARIABLE).unwrap_or_default();
        command.env(VARIABLE, OsString::from_iter([inherited, mark.clone().into()]));
        Self(mark)
    }

    /// The command may be run again, and that process is no part of this tree.
    pub(super) fn take_off(command: &mut Command) {
        match env::var_os(VARIABLE) {
            Some(inherited) => command.env(VARIABLE, inherited),
            None => command.env_remove(VARIABLE),
        };
    }

    fn is_in(&self, environment: &[u8]) -> bool {
        memchr::memmem::find(environment, self.0.as_bytes()).is_some()
    }
}

/// A child, its descendants, and the orphans in its session that bear its mark.
///
/// A process that starts a session of its own means to be a daemon, which others may be using. It
/// is left out, unless its parent has to be signalled.
pub(super) struct Tree {
    pid: Pid,
    /// `None` where the table cannot be read, or is that of another namespace.
    root: Option<Entry>,
    mark: Mark,
    /// A process that has been seen in the tree stays in it, even as an orphan.
    members: Vec<Id>,
    includes_detached: bool,
}

impl Tree {
    /// The child must not have been reaped, so that `pid` is still its own.
    pub(super) fn new(pid: Pid, mark: Mark) -> Self {
        let root = table::find(pid).filter(|entry| entry.parent == Pid::this());
        let members = root.iter().map(|root| root.id).collect();
        Self { pid, root, mark, members, includes_detached: false }
    }

    pub(super) fn pid(&self) -> Pid {
        self.pid
    }

    pub(super) fn root(&self) -> Option<Id> {
        self.root.map(|root| root.id)
    }

    pub(super) fn include_detached(&mut self) {
        self.includes_detached = true;
    }

    /// The members that are running now, apart from the child itself.
    pub(super) fn survey(&mut self) -> Vec<Pid> {
        self.update(table::list(), table::environment)
    }

    fn update(
        &mut self,
        mut table: Vec<Entry>,
        environment: impl Fn(&Entry, &Entry) -> Option<Vec<u8>>,
    ) -> Vec<Pid> {
        let Some(root) = self.root else { return Vec::new() };
        // To `kill`, the numbers below 1 mean whole groups.
        table.retain(|it| !it.is_zombie && it.id.pid.as_raw() > 1 && it.id.pid != Pid::this());
        let is_attached = |it: &Entry| it.session == root.session || it.session == self.pid;
        let is_marked =
            |it: &Entry| environment(it, &root).is_some_and(|all| self.mark.is_in(&all));
        let (mut members, mut others): (Vec<_>, Vec<_>) = (table.into_iter())
            .partition(|it| self.members.contains(&it.id) || (is_attached(it) && is_marked(it)));

        let mut visited = 0;
        while let Some(parent) = members.get(visited).map(|member| member.id.pid) {
            members.extend(others.extract_if(.., |it| {
                it.parent == parent && (self.includes_detached || is_attached(it))
            }));
            visited += 1;
        }
        self.members = members.iter().map(|member| member.id).collect();
        self.members.iter().filter(|id| **id != root.id).map(|id| id.pid).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Above any real id, so that none is this process's.
    const BASE: i32 = 1 << 30;

    fn entry(number: i32, parent: i32, session: i32) -> Entry {
        let [pid, parent, session] = [number, parent, session].map(|n| Pid::from_raw(BASE + n));
        Entry { id: Id { pid, start: 7 }, parent, session, is_zombie: false }
    }

    /// The child is 10, in session 1.
    fn tree() -> Tree {
        let root = entry(10, 2, 1);
        let (mark, members) = (Mark("[ours]".into()), [root.id].into());
        Tree { pid: root.id.pid, root: Some(root), mark, members, includes_detached: false }
    }

    /// Those from 90 up bear the mark, and the rest that of another tree.
    fn survey(tree: &mut Tree, table: &[Entry]) -> Vec<i32> {
        let environment = |it: &Entry, _: &Entry| {
            Some(if it.id.pid.as_raw() >= BASE + 90 { "[up][ours]" } else { "[up][other]" }.into())
        };
        tree.update(table.into(), environment).iter().map(|pid| pid.as_raw() - BASE).collect()
    }

    #[test]
    fn descendants_and_marked_orphans_are_members_and_siblings_are_not() {
        let table = [(12, 11), (10, 2), (11, 10), (20, 2), (21, 20), (90, 0), (30, 90), (31, 0)];
        let table = table.map(|(number, parent)| entry(number, parent, 1));
        assert_eq!(survey(&mut tree(), &table), [90, 11, 30, 12]);
    }

    #[test]
    fn member_is_remembered_as_an_orphan_and_its_successor_in_the_number_is_not() {
        let mut tree = tree();
        survey(&mut tree, &[entry(10, 2, 1), entry(11, 10, 1), entry(12, 10, 1)]);
        let later = |it: Entry| Entry { id: Id { start: 8, ..it.id }, ..it };
        let table =
            [later(entry(10, 2, 1)), entry(13, 10, 1), entry(11, 0, 1), later(entry(12, 0, 1))];
        assert_eq!(survey(&mut tree, &table), [11]);
    }

    #[test]
    fn daemon_is_a_member_only_below_one_that_is_signalled() {
        let (mut tree, table) = (tree(), [entry(10, 2, 1), entry(91, 10, 91), entry(92, 0, 92)]);
        assert_eq!(survey(&mut tree, &table), [0; 0]);
        tree.include_detached();
        assert_eq!(survey(&mut tree, &table), [91]);
    }
}
