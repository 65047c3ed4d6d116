//! The system's table of processes.

use nix::unistd::Pid;

#[cfg(any(target_os = "linux", target_os = "android"))]
pub(super) use self::proc::*;
#[cfg(not(any(target_os = "linux", target_os = "android")))]
pub(super) use self::ps::*;

/// One process, told by its start from any later one that gets the same number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Id {
    pub(super) pid: Pid,
    pub(super) start: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Entry {
    pub(super) id: Id,
    pub(super) parent: Pid,
    pub(super) session: Pid,
    pub(super) is_zombie: bool,
}

fn pid(text: &str) -> Option<Pid> {
    text.parse().ok().map(Pid::from_raw)
}

#[cfg(any(target_os = "linux", target_os = "android"))]
mod proc {
    use std::vec::Vec;
    use std::{format, fs, str};

    use super::*;

    pub(in super::super) fn list() -> Vec<Entry> {
        let names = fs::read_dir("/proc").into_iter().flatten().flatten();
        names.filter_map(|name| find(pid(name.file_name().to_str()?)?)).collect()
    }

    pub(in super::super) fn find(process: Pid) -> Option<Entry> {
        let stat = fs::read(format!("/proc/{process}/stat")).ok()?;
        // The name comes before these, in brackets, and may hold any bytes.
        let fields = stat.rsplit(|byte| *byte == b')').next()?;
        let fields: Vec<_> = str::from_utf8(fields).ok()?.split_whitespace().collect();
        let &[state, parent, _, session, .., threads, _, start] = fields.get(..20)? else {
            return None;
        };
        Some(Entry {
            id: Id { pid: process, start: start.parse().ok()? },
            parent: pid(parent)?,
            session: pid(session)?,
            // A process whose first thread has exited is shown as one too.
            is_zombie: state == "Z" && threads == "1",
        })
    }

    /// The environment of `entry`, if it could be an orphan from the tree of `root`.
    pub(in super::super) fn environment(entry: &Entry, root: &Entry) -> Option<Vec<u8>> {
        let is_younger = entry.id.start >= root.id.start;
        is_younger.then(|| fs::read(format!("/proc/{}/environ", entry.id.pid)).ok())?
    }
}

#[cfg(any(test, not(any(target_os = "linux", target_os = "android"))))]
mod ps {
    use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
    use std::process::Command;
    use std::string::{String, ToString};
    use std::vec::Vec;

    use super::*;

    pub(in super::super) fn list() -> Vec<Entry> {
        select(&["-A"])
    }

    pub(in super::super) fn find(process: Pid) -> Option<Entry> {
        select(&["-p", &process.to_string()]).pop()
    }

    /// The environment of `entry`, if it could be an orphan.
    #[cfg(not(any(target_os = "linux", target_os = "android")))]
    pub(in super::super) fn environment(entry: &Entry, _: &Entry) -> Option<Vec<u8>> {
        let show = if cfg!(target_vendor = "apple") { "-E" } else { "-e" };
        let process = entry.id.pid.to_string();
        (entry.parent.as_raw() == 1).then(|| ps(&[show, "-ww", "-ocommand=", "-p", &process]))
    }

    fn ps(args: &[&str]) -> Vec<u8> {
        let output = Command::new("/bin/ps").env_clear().args(args).output();
        output.map(|output| output.stdout).unwrap_or_default()
    }

    fn select(which: &[&str]) -> Vec<Entry> {
        let listing = ps(&[which, &["-opid=", "-oppid=", "-ostat=", "-olstart="]].concat());
        String::from_utf8_lossy(&listing).lines().filter_map(read).collect()
    }

    fn read(line: &str) -> Option<Entry> {
        let fields: Vec<_> = line.split_whitespace().collect();
        let [process, parent, state, start @ ..] = fields.as_slice() else { return None };
        let start = BuildHasherDefault::<DefaultHasher>::new().hash_one(start);
        let process = pid(process)?;
        Some(Entry {
            id: Id { pid: process, start },
            parent: pid(parent)?,
            // A zombie has none.
            session: nix::unistd::getsid(Some(process)).unwrap_or(process),
            is_zombie: state.starts_with('Z'),
        })
    }
}

#[cfg(test)]
mod tests {
    use nix::unistd::{getppid, getsid};

    use super::*;

    #[test]
    fn each_way_of_looking_finds_this_process() {
        let mut found = std::vec![(find(Pid::this()), list())];
        if std::path::Path::new("/bin/ps").exists() {
            found.push((ps::find(Pid::this()), ps::list()));
        }
        for (entry, all) in found {
            let entry = entry.unwrap();
            assert_eq!((entry.parent, Ok(entry.session)), (getppid(), getsid(None)));
            assert!(!entry.is_zombie && all.contains(&entry));
        }
    }
}
