//! What `/proc/cpuinfo` says of RISC-V cores, which a process cannot ask directly.

use super::sysfs::Tree;

pub struct Harts(String);

impl Harts {
    pub fn read(tree: &Tree) -> Self {
        Self(tree.text("proc/cpuinfo").unwrap_or_default())
    }

    /// Each kind as the device tree names it, such as `sifive,u74-mc`, or else by its numbers.
    pub fn name(&self) -> Option<String> {
        let mut kinds = Vec::new();
        for kind in self.values("uarch") {
            if !kinds.contains(&kind) {
                kinds.push(kind);
            }
        }
        if !kinds.is_empty() {
            return Some(kinds.join(" + "));
        }
        Some(format!("vendor {}, core {}", self.first("mvendorid")?, self.first("marchid")?))
    }

    /// Whether the numbers are qemu's own, where a guest under KVM would see its host's. qemu has
    /// been allotted 42. Earlier releases give their version twice, which only their `board` tells
    /// from chance.
    pub fn are_qemus(&self, board: Option<&str>) -> bool {
        let core = self.first("marchid");
        matches!(self.first("mvendorid"), None | Some("0x0"))
            && (core == Some("0x2a")
                || board == Some("riscv-virtio,qemu") && core == self.first("mimpid"))
    }

    fn first(&self, key: &'static str) -> Option<&str> {
        self.values(key).next()
    }

    fn values(&self, key: &'static str) -> impl Iterator<Item = &str> {
        let fields = self.0.lines().filter_map(|line| line.split_once(':'));
        fields.filter(move |field| field.0.trim() == key).map(|field| field.1.trim())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn numbered(vendor: &str, core: &str, revision: &str) -> Harts {
        Harts(format!("mvendorid\t: {vendor}\nmarchid\t\t: {core}\nmimpid\t\t: {revision}\n"))
    }

    #[test]
    fn cores_are_named_by_kind_or_number_and_an_emulators_host_is_not() {
        let kinds = Harts("uarch\t\t: a,big\n\nuarch\t\t: a,small\n\nuarch\t\t: a,big\n".into());
        assert_eq!(kinds.name().unwrap(), "a,big + a,small");
        assert_eq!(numbered("0x489", "0x7", "0x1").name().unwrap(), "vendor 0x489, core 0x7");
        assert_eq!(Harts("model name\t: AMD EPYC\n".into()).name(), None);
    }

    #[test]
    fn qemu_is_told_from_kvm_on_the_same_board() {
        let board = Some("riscv-virtio,qemu");
        assert!(numbered("0x0", "0x2a", "0x0").are_qemus(None));
        assert!(numbered("0x0", "0x70200", "0x70200").are_qemus(board));
        assert!(!numbered("0x0", "0x0", "0x0").are_qemus(Some("a board")));
        assert!(!numbered("0x489", "0x7", "0x7").are_qemus(board));
        assert!(!numbered("0x0", "0x1", "0x20181004").are_qemus(board));
    }
}
