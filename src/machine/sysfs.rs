//! The kernel's small files under `/sys` and `/proc`, any of which may be missing.

use std::path::{Path, PathBuf};

use super::{CpuId, CpuList};

/// The root of the file system, or a folder that stands in for it.
pub struct Tree(PathBuf);

impl Tree {
    pub fn system() -> Self {
        Self("/".into())
    }

    pub fn has(&self, path: &str) -> bool {
        self.0.join(path).exists()
    }

    /// The file without its line end, or the zero that ends a device-tree string.
    pub fn text(&self, path: impl AsRef<Path>) -> Option<String> {
        let bytes = std::fs::read(self.0.join(path)).ok()?;
        Some(String::from_utf8_lossy(&bytes).trim_end_matches(['\n', '\0']).to_owned())
    }

    pub fn number(&self, path: impl AsRef<Path>) -> Option<usize> {
        self.text(path)?.parse().ok()
    }

    pub fn cpus(&self, path: impl AsRef<Path>) -> Option<CpuList> {
        self.text(path)?.parse().ok()
    }
}

/// The path of one of a CPU's files.
pub fn of_cpu(cpu: CpuId, file: &str) -> String {
    format!("sys/devices/system/cpu/cpu{cpu}/{file}")
}

/// A tree that a test writes.
#[cfg(test)]
pub struct FakeTree(tempfile::TempDir);

#[cfg(test)]
impl FakeTree {
    pub fn with(files: &[(&str, &str)]) -> Self {
        let tree = Self(tempfile::tempdir().unwrap());
        files.iter().for_each(|(path, text)| tree.write(path, text));
        tree
    }

    pub fn write(&self, path: &str, text: impl std::fmt::Display) {
        let path = self.0.path().join(path);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, format!("{text}\n")).unwrap();
    }

    pub fn tree(&self) -> Tree {
        Tree(self.0.path().into())
    }
}
