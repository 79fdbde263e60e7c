//! Executable memory, which no thread can both write and run.

use std::io;

use super::{Pages, isa};

/// Every kernel starts a fetch block, so that its timing does not depend on its neighbours.
const ALIGNMENT: usize = 64;

/// Machine code that is ready to run. Each thread calls [`isa::synchronise_instructions`] after it
/// has received a `Code` and before it jumps in.
#[derive(Debug)]
pub struct Code {
    pages: Pages,
    starts: Vec<usize>,
}

impl Code {
    pub fn new(kernels: &[&[u8]]) -> io::Result<Self> {
        let mut starts = Vec::with_capacity(kernels.len());
        let mut size = 0;
        for kernel in kernels {
            starts.push(size);
            size += kernel.len().next_multiple_of(ALIGNMENT);
        }
        let pages = map_executable(size, |memory| {
            for (kernel, start) in kernels.iter().zip(&starts) {
                // `memcpy` may use SVE stores, after which QEMU 7.2 runs what the page held before.
                for (place, byte) in memory[*start..].iter_mut().zip(*kernel) {
                    // SAFETY: `place` is a valid reference.
                    unsafe { std::ptr::write_volatile(place, *byte) };
                }
            }
        })
        .map_err(|error| {
            io::Error::new(error.kind(), format!("cannot map executable memory: {error}"))
        })?;
        // SAFETY: the pages hold `size` readable bytes, which never change again.
        isa::publish_code(unsafe { std::slice::from_raw_parts(pages.as_ptr(), size) }).map_err(
            |error| {
                io::Error::new(
                    error.kind(),
                    format!("cannot flush the instruction caches: {error}"),
                )
            },
        )?;
        Ok(Self { pages, starts })
    }

    pub fn addresses(&self) -> std::ops::Range<usize> {
        self.pages.addresses()
    }

    /// The first instruction of the `index`th kernel, valid until `self` is dropped.
    pub fn entry(&self, index: usize) -> *const u8 {
        self.pages.as_ptr().wrapping_add(self.starts[index])
    }
}

#[cfg(not(all(target_os = "macos", target_arch = "aarch64")))]
fn map_executable(size: usize, fill: impl FnOnce(&mut [u8])) -> io::Result<Pages> {
    let pages = Pages::map(size, libc::PROT_READ | libc::PROT_WRITE, 0)?;
    // SAFETY: the pages are writable, and nothing else refers to them yet.
    fill(unsafe { std::slice::from_raw_parts_mut(pages.as_ptr(), size) });
    let executable = libc::PROT_READ | libc::PROT_EXEC;
    // SAFETY: the range is ours, and the slice above is gone.
    match unsafe { libc::mprotect(pages.as_ptr().cast(), pages.len(), executable) } {
        0 => Ok(pages),
        _ => Err(io::Error::last_os_error()),
    }
}

/// On Apple Silicon a `MAP_JIT` region is writable or executable for each thread apart, so workers
/// go on running older code while this thread writes.
#[cfg(all(target_os = "macos", target_arch = "aarch64"))]
fn map_executable(size: usize, fill: impl FnOnce(&mut [u8])) -> io::Result<Pages> {
    let protection = libc::PROT_READ | libc::PROT_WRITE | libc::PROT_EXEC;
    let pages = Pages::map(size, protection, libc::MAP_JIT)?;
    // SAFETY: this thread runs no generated code while it may write, and nothing else refers to
    // the pages yet.
    unsafe {
        libc::pthread_jit_write_protect_np(0);
        fill(std::slice::from_raw_parts_mut(pages.as_ptr(), size));
        libc::pthread_jit_write_protect_np(1);
    }
    Ok(pages)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::vocabulary::Arch;

    /// A function that returns `value`.
    fn returning(arch: Arch, value: u8) -> Vec<u8> {
        let words = |words: [u32; 2]| words.into_iter().flat_map(u32::to_le_bytes).collect();
        match arch {
            Arch::X86_64 => vec![0xB8, value, 0, 0, 0, 0xC3],
            Arch::AArch64 => words([0xD280_0000 | u32::from(value) << 5, 0xD65F_03C0]),
            Arch::Power => words([0x3860_0000 | u32::from(value), 0x4E80_0020]),
            Arch::RiscV => words([0x0000_0513 | u32::from(value) << 20, 0x0000_8067]),
        }
    }

    fn call(code: &Code, index: usize) -> u64 {
        isa::synchronise_instructions();
        // SAFETY: every kernel here is a whole function of this type.
        unsafe { std::mem::transmute::<*const u8, extern "C" fn() -> u64>(code.entry(index))() }
    }

    /// Mappings reuse addresses, so stale instructions would return an earlier round's values.
    #[test]
    fn another_thread_runs_each_new_kernel() {
        let Some(arch) = Arch::HOST else { return };
        for round in 0..20 {
            let code =
                Code::new(&[&returning(arch, round), &returning(arch, round + 100)]).unwrap();
            assert_eq!(code.entry(1).addr() % ALIGNMENT, 0);
            let values = std::thread::spawn(move || [call(&code, 0), call(&code, 1)]);
            assert_eq!(values.join().unwrap(), [round, round + 100].map(u64::from));
        }
    }

    #[cfg(target_os = "linux")]
    #[test]
    fn finished_code_is_not_writable() {
        use std::os::fd::AsRawFd;

        let code = Code::new(&[&[0; 4]]).unwrap();
        let zeros = std::fs::File::open("/dev/zero").unwrap();
        // SAFETY: the kernel checks the address, and nothing runs these bytes.
        let read = unsafe { libc::read(zeros.as_raw_fd(), code.entry(0).cast_mut().cast(), 1) };
        assert_eq!((read, io::Error::last_os_error().raw_os_error()), (-1, Some(libc::EFAULT)));
    }
}
