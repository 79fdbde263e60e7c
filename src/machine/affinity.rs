//! Which CPUs the process may use, and tying a thread to one.

use std::io;
use std::sync::OnceLock;

use super::CpuId;

/// The operating system would not tie a thread to its CPU.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("cannot pin a thread to CPU {cpu}: {reason}")]
pub struct PinRefused {
    cpu: CpuId,
    reason: String,
}

/// The CPUs that the process was given. `core_affinity` reads the calling thread's mask, so the
/// answer is kept from before the first pin.
pub fn allowed_cpus() -> &'static [CpuId] {
    static ALLOWED: OnceLock<Vec<CpuId>> = OnceLock::new();
    ALLOWED.get_or_init(|| match core_affinity::get_core_ids() {
        Some(cores) if !cores.is_empty() => cores.iter().map(|core| CpuId(core.id)).collect(),
        _ => (0..std::thread::available_parallelism().map_or(1, usize::from)).map(CpuId).collect(),
    })
}

/// Ties the calling thread, and no other, to `cpu`. Where threads cannot be pinned it asks for the
/// fastest cores instead, and still reports the refusal.
pub fn pin_current_thread(cpu: CpuId) -> Result<(), PinRefused> {
    /// The size of `cpu_set_t`, past which `core_affinity` panics.
    const MASK_BITS: usize = 1024;

    let reason = if !allowed_cpus().contains(&cpu) {
        "the process may not use it".into()
    } else if cfg!(target_os = "macos") {
        #[cfg(target_os = "macos")]
        super::apple::prefer_fast_cores();
        "macOS only takes hints".into()
    } else if cpu.0 >= MASK_BITS {
        format!("only the first {MASK_BITS} CPUs can be pinned to")
    } else if core_affinity::set_for_current(core_affinity::CoreId { id: cpu.0 }) {
        return Ok(());
    } else {
        io::Error::last_os_error().to_string()
    };
    Err(PinRefused { cpu, reason })
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::*;

    #[test]
    fn a_pin_narrows_one_thread_and_nothing_else() {
        let mask = || core_affinity::get_core_ids().unwrap();
        let before = mask();
        let cpu = CpuId(before.last().unwrap().id);
        let (pinned, allowed) = std::thread::spawn(move || {
            pin_current_thread(cpu).unwrap();
            (mask(), allowed_cpus().len())
        })
        .join()
        .unwrap();
        assert_eq!(pinned, [core_affinity::CoreId { id: cpu.0 }]);
        assert_eq!(allowed, before.len());
        assert_eq!(mask(), before);
    }

    #[test]
    fn a_cpu_outside_the_mask_is_refused() {
        let refusal = pin_current_thread(CpuId(8000)).unwrap_err().to_string();
        assert_eq!(refusal, "cannot pin a thread to CPU 8000: the process may not use it");
    }
}
