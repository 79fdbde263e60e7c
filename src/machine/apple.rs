//! What macOS offers in place of sysfs, affinity and `mprotect`.

use std::ffi::CStr;
use std::ptr;

fn sysctl(name: &CStr, buffer: &mut [u8]) -> Option<usize> {
    let mut length = buffer.len();
    // SAFETY: the name ends in a zero, and at most `length` bytes are written to the buffer.
    let status = unsafe {
        libc::sysctlbyname(
            name.as_ptr(),
            buffer.as_mut_ptr().cast(),
            &mut length,
            ptr::null_mut(),
            0,
        )
    };
    (status == 0).then_some(length)
}

/// A number of four or eight bytes. Every Mac that Rust supports is little-endian.
pub fn number(name: &CStr) -> Option<usize> {
    let mut bytes = [0; 8];
    sysctl(name, &mut bytes).map(|_| usize::from_le_bytes(bytes))
}

pub fn text(name: &CStr) -> Option<String> {
    let mut bytes = [0; 256];
    sysctl(name, &mut bytes)?;
    Some(CStr::from_bytes_until_nul(&bytes).ok()?.to_string_lossy().into_owned())
}

/// Each kind of core with its number of CPUs, fastest first.
pub fn performance_levels() -> Vec<(String, usize)> {
    let level = |index| {
        let key = |leaf| std::ffi::CString::new(format!("hw.perflevel{index}.{leaf}")).ok();
        Some((text(&key("name")?)?.to_lowercase(), number(&key("logicalcpu")?)?))
    };
    (0..number(c"hw.nperflevels").unwrap_or(0)).filter_map(level).collect()
}

/// Puts the calling thread in the class that the scheduler keeps on performance cores.
pub fn prefer_fast_cores() {
    // SAFETY: the call takes no pointer and touches only this thread's scheduling.
    unsafe {
        libc::pthread_set_qos_class_self_np(libc::qos_class_t::QOS_CLASS_USER_INTERACTIVE, 0);
    }
}
