//! The control groups of the process, in either version: its own, and those above it.

use std::path::{Path, PathBuf};

/// The names that one version has for things.
struct Version {
    mount: &'static str,
    limit: &'static str,
    usage: &'static str,
    /// The rows of `memory.stat` that count caches, which the system drops before it kills.
    caches: &'static [&'static str],
}

const FIRST: Version = Version {
    mount: "sys/fs/cgroup/memory",
    limit: "memory.limit_in_bytes",
    usage: "memory.usage_in_bytes",
    caches: &["total_inactive_file", "total_active_file"],
};

const UNIFIED: Version = Version {
    mount: "sys/fs/cgroup",
    limit: "memory.max",
    usage: "memory.current",
    caches: &["inactive_file", "active_file", "slab_reclaimable"],
};

/// The first version says "no limit" by a number above this.
const UNLIMITED: u64 = 1 << 62;

/// A group that has a limit.
struct Group {
    version: &'static Version,
    folder: PathBuf,
    limit: usize,
}

/// The least limit.
pub fn limit(root: &Path) -> Option<usize> {
    groups(root).iter().map(|group| group.limit).min()
}

/// What can still be taken before some group is full.
pub fn room(root: &Path) -> Option<usize> {
    groups(root).iter().map(|group| group.limit.saturating_sub(group.held().unwrap_or(0))).min()
}

fn groups(root: &Path) -> Vec<Group> {
    let table = std::fs::read_to_string(root.join("proc/self/cgroup")).unwrap_or_default();
    let on_path = |line: &str| {
        let (controllers, own) = line.split_once(':')?.1.split_once(":/")?;
        let version = match controllers {
            "" => &UNIFIED,
            _ if controllers.split(',').any(|name| name == "memory") => &FIRST,
            _ => return None,
        };
        let limited = |name| {
            let folder = root.join(version.mount).join(name);
            let limit = number(&folder.join(version.limit))?;
            ((limit as u64) < UNLIMITED).then_some(Group { version, folder, limit })
        };
        Some(Path::new(own).ancestors().filter_map(limited).collect::<Vec<_>>())
    };
    table.lines().filter_map(on_path).flatten().collect()
}

impl Group {
    /// What all its processes hold.
    fn held(&self) -> Option<usize> {
        let usage = number(&self.folder.join(self.version.usage))?;
        let table = std::fs::read_to_string(self.folder.join("memory.stat")).unwrap_or_default();
        let rows = table.lines().filter_map(|row| row.split_once(' '));
        let caches = rows.filter(|(name, _)| self.version.caches.contains(name));
        Some(
            usage.saturating_sub(caches.filter_map(|(_, bytes)| bytes.parse::<usize>().ok()).sum()),
        )
    }
}

fn number(file: &Path) -> Option<usize> {
    std::fs::read_to_string(file).ok()?.trim().parse().ok()
}
