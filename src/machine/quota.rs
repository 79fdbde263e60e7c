//! The share of CPU time to which control groups hold this process.

use std::path::Path;

use super::sysfs::Tree;

/// The tightest limit of this process's control group and its ancestors, in CPUs.
pub fn cpu_quota() -> Option<f64> {
    quota_in(&Tree::system())
}

#[derive(Clone, Copy, PartialEq)]
enum Version {
    V1,
    V2,
}

fn quota_in(tree: &Tree) -> Option<f64> {
    let memberships = tree.text("proc/self/cgroup")?;
    let mounts = tree.text("proc/self/mountinfo")?;
    let mut limits = Vec::new();
    for mount in mounts.lines().filter_map(Mount::parse) {
        let Some(group) = own_group(&memberships, mount.version) else { continue };
        // A container sees only its own part of the hierarchy, and may be told a path outside it.
        let below = Path::new(group).strip_prefix(&mount.root).unwrap_or(Path::new(""));
        let folders = below.ancestors().map(|group| Path::new(&mount.point).join(group));
        limits.extend(folders.filter_map(|folder| limit(tree, &folder, mount.version)));
    }
    limits.into_iter().reduce(f64::min)
}

/// A mounted hierarchy that may hold the CPU controller.
struct Mount {
    version: Version,
    /// The group that appears at the mount point.
    root: String,
    point: String,
}

impl Mount {
    fn parse(line: &str) -> Option<Self> {
        let (place, filesystem) = line.split_once(" - ")?;
        let version = match filesystem.split(' ').collect::<Vec<_>>()[..] {
            ["cgroup2", ..] => Version::V2,
            ["cgroup", _, options] if names_cpu(options) => Version::V1,
            _ => return None,
        };
        let unescape = |path: &str| path.replace("\\040", " ").replace("\\134", "\\");
        let mut paths = place.split(' ').skip(3).map(unescape);
        Some(Self { version, root: paths.next()?, point: paths.next()?.strip_prefix('/')?.into() })
    }
}

fn names_cpu(controllers: &str) -> bool {
    controllers.split(',').any(|controller| controller == "cpu")
}

fn own_group(memberships: &str, version: Version) -> Option<&str> {
    memberships.lines().find_map(|line| {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        match version {
            Version::V1 => names_cpu(controllers),
            Version::V2 => controllers.is_empty(),
        }
        .then_some(group)
    })
}

/// No limit is written as `-1` or `max`, neither of which reads as a count.
fn limit(tree: &Tree, folder: &Path, version: Version) -> Option<f64> {
    let (quota, period): (usize, usize) = match version {
        Version::V1 => (
            tree.number(folder.join("cpu.cfs_quota_us"))?,
            tree.number(folder.join("cpu.cfs_period_us"))?,
        ),
        Version::V2 => {
            let text = tree.text(folder.join("cpu.max"))?;
            let (quota, period) = text.split_once(' ')?;
            (quota.parse().ok()?, period.parse().ok()?)
        }
    };
    (period > 0).then(|| quota as f64 / period as f64)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::machine::sysfs::FakeTree;

    const V2: &str = "30 23 0:26 / /sys/fs/cgroup rw shared:4 - cgroup2 cgroup2 rw,nsdelegate";

    fn quota(memberships: &str, mounts: &str, files: &[(&str, &str)]) -> Option<f64> {
        let fake =
            FakeTree::with(&[("proc/self/cgroup", memberships), ("proc/self/mountinfo", mounts)]);
        files.iter().for_each(|(file, text)| fake.write(&format!("sys/fs/cgroup/{file}"), text));
        quota_in(&fake.tree())
    }

    #[test]
    fn the_tightest_ancestor_counts() {
        let files = [
            ("a/cpu.max", "150000 100000"),
            ("a/b/cpu.max", "400000 100000"),
            ("a/b/c/cpu.max", "max 100000"),
            ("other/cpu.max", "1000 100000"),
        ];
        assert_eq!(quota("0::/a/b/c", V2, &files), Some(1.5));
    }

    #[test]
    fn a_container_finds_its_limit_at_the_mount_point() {
        assert_eq!(quota("0::/", V2, &[("cpu.max", "50000 100000")]), Some(0.5));
        let mounts = "1 0 0:1 /docker/x /sys/fs/cgroup/cpuset ro - cgroup cgroup rw,cpuset\n\
                      2 0 0:2 /docker/x /sys/fs/cgroup/cpu,cpuacct ro - cgroup cgroup rw,cpu,cpuacct";
        let files = [
            ("cpu,cpuacct/cpu.cfs_quota_us", "200000"),
            ("cpu,cpuacct/cpu.cfs_period_us", "100000"),
        ];
        assert_eq!(quota("5:cpuset:/y\n4:cpu,cpuacct:/docker/x", mounts, &files), Some(2.0));
    }

    #[test]
    fn version_one_is_read_beside_an_empty_version_two() {
        let mounts = format!("{V2}\n2 0 0:2 / /sys/fs/cgroup/my\\040cpu rw - cgroup cgroup rw,cpu");
        let files = [
            ("my cpu/job/cpu.cfs_quota_us", "25000"),
            ("my cpu/job/cpu.cfs_period_us", "100000"),
            ("my cpu/job/a:b/cpu.cfs_quota_us", "-1"),
            ("my cpu/job/a:b/cpu.cfs_period_us", "100000"),
        ];
        assert_eq!(quota("1:cpu:/job/a:b\n0::/", &mounts, &files), Some(0.25));
    }

    #[test]
    fn no_limit_or_no_files_is_no_quota() {
        assert_eq!(quota("0::/a", V2, &[("a/cpu.max", "max 100000")]), None);
        assert_eq!(quota("0::/a", V2, &[("a/cpu.max", "5 0")]), None);
        assert_eq!(quota("nonsense", "nonsense", &[]), None);
        assert_eq!(quota_in(&FakeTree::with(&[]).tree()), None);
    }
}
