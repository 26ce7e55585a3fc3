//! The memory of the process: how much there is, mappings of it, and the executable's allocator.
//!
//! A limit set by `ulimit` makes the system refuse a request, but a control group or a full
//! machine grants it and kills the process later.  So all that takes memory first *claims* it
//! here, where those two are turned into refusals as well.

mod allocator;
mod group;
mod mapping;

use std::cell::Cell;
use std::io::Read;
use std::path::Path;

pub use allocator::{Allocator, give_back};
pub use mapping::{GRAIN, Mapping};

/// What a thread may claim before the system is first asked.
const FIRST_ALLOWANCE: usize = 16 << 20;
/// Enough to ask the system, or to report its refusal.
const LEAST_ALLOWANCE: usize = 256 << 10;

thread_local! {
    /// What this thread may still claim without asking the system.
    static ALLOWANCE: Cell<usize> = const { Cell::new(0) };
    static HAS_CLAIMED: Cell<bool> = const { Cell::new(false) };
}

/// Whether the process can take `bytes` more without being killed for it.
#[inline]
pub fn claim(bytes: usize) -> bool {
    ALLOWANCE.get().checked_sub(bytes).map(|left| ALLOWANCE.set(left)).is_some() || review(bytes)
}

#[cold]
fn review(bytes: usize) -> bool {
    if !HAS_CLAIMED.replace(true) {
        allocator::configure();
        ALLOWANCE.set(FIRST_ALLOWANCE);
        return claim(bytes);
    }
    ALLOWANCE.set(LEAST_ALLOWANCE);
    let resident = Usage::Resident.bytes().unwrap_or(0);
    let left = ceiling(resident).saturating_sub(resident).checked_sub(bytes);
    // Other threads have allowances too, and what is claimed is touched only later.
    ALLOWANCE.set(LEAST_ALLOWANCE.max(left.unwrap_or(0) / 16));
    left.is_some()
}

/// The most that may be resident, with a margin for the kernel and for other processes.
fn ceiling(resident: usize) -> usize {
    let root = Path::new("/");
    let free = [unused(root), group::room(root)].into_iter().flatten().min();
    let most = free.unwrap_or(usize::MAX).saturating_add(resident);
    most - most / 8
}

/// Ends the process, for code that has no way to go on without the memory it was refused.
#[cold]
pub fn exhausted() -> ! {
    const MESSAGE: &str = "error: out of memory: the system refuses to give more\n";
    // SAFETY: the first call reads only the message, and neither needs memory or a lock.
    unsafe {
        libc::write(libc::STDERR_FILENO, MESSAGE.as_ptr().cast(), MESSAGE.len());
        libc::_exit(1)
    }
}

/// The memory from which default limits are derived: the least of the machine's, the control
/// group's, and the process's own limits.
pub fn available() -> usize {
    // SAFETY: this only reads a setting.
    let pages = usize::try_from(unsafe { libc::sysconf(libc::_SC_PHYS_PAGES) });
    let physical = pages.unwrap_or(usize::MAX).saturating_mul(page_size());
    physical.min(process_limit()).min(group::limit(Path::new("/")).unwrap_or(usize::MAX))
}

/// The same, but no more than the process's own limits leave once what it has mapped, and `fixed`
/// bytes of addresses, are taken off.  Under a low limit those are most of it.
pub fn remaining(fixed: usize) -> usize {
    const LEAST: usize = 12 << 20;
    let left = |(limit, usage): (usize, Usage)| match limit {
        usize::MAX => limit,
        _ => limit.saturating_sub(usage.bytes().unwrap_or(0)),
    };
    let [data, addresses] = own_limits();
    let [data, addresses] = [(data, Usage::Data), (addresses, Usage::Addresses)].map(left);
    available().min(LEAST.max(data.min(addresses.saturating_sub(fixed) / 3 * 2)))
}

fn page_size() -> usize {
    // SAFETY: this only reads a setting.
    unsafe { libc::sysconf(libc::_SC_PAGESIZE) as usize }
}

/// Only half of the limit on addresses counts, since heaps and stacks reserve more than they use.
fn process_limit() -> usize {
    let [data, addresses] = own_limits();
    data.min(addresses / 2)
}

/// The limits on data and on addresses.
fn own_limits() -> [usize; 2] {
    [libc::RLIMIT_DATA, libc::RLIMIT_AS].map(|resource| {
        let mut limit = libc::rlimit { rlim_cur: libc::RLIM_INFINITY, rlim_max: 0 };
        // SAFETY: the call writes only `limit`.
        unsafe { libc::getrlimit(resource, &mut limit) };
        limit.rlim_cur as usize
    })
}

/// A column of `/proc/self/statm`.
enum Usage {
    Addresses = 0,
    Resident = 1,
    Data = 5,
}

impl Usage {
    fn bytes(self) -> Option<usize> {
        let mut text = [0; 128];
        let length = std::fs::File::open("/proc/self/statm").ok()?.read(&mut text).ok()?;
        let pages = str::from_utf8(&text[..length]).ok()?.split(' ').nth(self as usize)?;
        Some(pages.parse::<usize>().ok()? * page_size())
    }
}

/// The memory and the swap space that the machine can still give.
fn unused(root: &Path) -> Option<usize> {
    let table = std::fs::read_to_string(root.join("proc/meminfo")).ok()?;
    let kilobytes = |name: &str| -> Option<usize> {
        table.split_once(name)?.1.split_whitespace().next()?.parse().ok()
    };
    Some((kilobytes("MemAvailable:")? + kilobytes("SwapFree:").unwrap_or(0)) << 10)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn system(files: &[(&str, &str)]) -> tempfile::TempDir {
        let root = tempfile::tempdir().unwrap();
        for (name, text) in files {
            std::fs::create_dir_all(root.path().join(name).parent().unwrap()).unwrap();
            std::fs::write(root.path().join(name), text).unwrap();
        }
        root
    }

    #[test]
    fn a_group_has_the_least_limit_on_its_path() {
        let unified = system(&[
            ("proc/self/cgroup", "0::/user/app/job\n"),
            ("sys/fs/cgroup/user/memory.max", "9000\n"),
            ("sys/fs/cgroup/user/app/memory.max", "5000\n"),
            ("sys/fs/cgroup/user/app/job/memory.max", "max\n"),
            ("sys/fs/cgroup/other/memory.max", "1\n"),
        ]);
        assert_eq!(group::limit(unified.path()), Some(5000));
        let container = system(&[
            ("proc/self/cgroup", "5:cpu:/docker/a\n4:memory:/docker/a\n0::/\n"),
            ("sys/fs/cgroup/memory/memory.limit_in_bytes", "7000\n"),
        ]);
        assert_eq!(group::limit(container.path()), Some(7000));
        assert_eq!(group::limit(system(&[("proc/self/cgroup", "0::/\n")]).path()), None);
    }

    #[test]
    fn a_group_has_no_room_for_what_others_in_it_hold() {
        let unified = system(&[
            ("proc/self/cgroup", "0::/pod/job\n"),
            ("sys/fs/cgroup/pod/memory.max", "9000\n"),
            ("sys/fs/cgroup/pod/memory.current", "8900\n"),
            ("sys/fs/cgroup/pod/memory.stat", "file 999\ninactive_file 600\nactive_file 30\n"),
            ("sys/fs/cgroup/pod/job/memory.max", "5000\n"),
            ("sys/fs/cgroup/pod/job/memory.current", "1000\n"),
        ]);
        assert_eq!(group::room(unified.path()), Some(730));
        let container = system(&[
            ("proc/self/cgroup", "4:memory:/docker/a\n"),
            ("sys/fs/cgroup/memory/memory.limit_in_bytes", "7000\n"),
            ("sys/fs/cgroup/memory/memory.usage_in_bytes", "6000\n"),
            ("sys/fs/cgroup/memory/memory.stat", "inactive_file 1\ntotal_inactive_file 200\n"),
        ]);
        assert_eq!(group::room(container.path()), Some(1200));
    }

    #[test]
    fn unused_memory_includes_swap() {
        let table = "MemTotal:  9000 kB\nMemAvailable:    300 kB\nSwapFree:  20 kB\n";
        assert_eq!(unused(system(&[("proc/meminfo", table)]).path()), Some(320 << 10));
    }

    #[cfg(target_os = "linux")]
    #[test]
    fn more_than_the_machine_has_is_refused_though_the_system_would_grant_it() {
        let mapping = Mapping::reserve(1 << 44).unwrap();
        assert!(!mapping.commit(mapping.start()..mapping.end()));
        assert!(mapping.commit(mapping.start()..mapping.start() + GRAIN));
    }
}
