//! The allocation tags of memory that was mapped with them.

/// Gives the granule that starts at `address` this tag.
///
/// # Safety
/// The granule must be in [`Pages`](super::Pages) that are tagged.
#[cfg(target_arch = "aarch64")]
#[inline(always)]
pub unsafe fn set_tag(address: *mut u8, tag: u64) {
    // SAFETY: as the caller promises. Only a CPU with the instruction maps such pages.
    unsafe {
        std::arch::asm!(
            ".arch_extension memtag", "stg {}, [{}]",
            in(reg) tag << 56, in(reg) address, options(nostack, preserves_flags),
        );
    }
}

/// # Safety
/// As for [`set_tag`].
#[cfg(target_arch = "aarch64")]
#[inline(always)]
pub unsafe fn tag(address: *const u8) -> u64 {
    let tagged: u64;
    // SAFETY: as for `set_tag`.
    unsafe {
        std::arch::asm!(
            ".arch_extension memtag", "ldg {}, [{}]",
            inout(reg) 0_u64 => tagged, in(reg) address, options(nostack, preserves_flags),
        );
    }
    tagged >> 56
}

#[cfg(not(target_arch = "aarch64"))]
pub unsafe fn set_tag(_: *mut u8, _: u64) {
    unreachable!("only AArch64 maps tagged pages")
}

#[cfg(not(target_arch = "aarch64"))]
pub unsafe fn tag(_: *const u8) -> u64 {
    unreachable!("only AArch64 maps tagged pages")
}
