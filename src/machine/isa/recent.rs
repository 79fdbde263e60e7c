//! The optional AArch64 instructions that a test can name and that C never compiles to.

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct RecentFeatures {
    /// `LDAPUR` and `STLUR`.
    pub rcpc2: bool,
    /// `LDIAPP` and `STILP`.
    pub rcpc3: bool,
    /// `ABS`.
    pub cssc: bool,
}

impl RecentFeatures {
    #[cfg(any(test, not(target_arch = "aarch64")))]
    pub const NONE: Self = Self { rcpc2: false, rcpc3: false, cssc: false };
    pub const ALL: Self = Self { rcpc2: true, rcpc3: true, cssc: true };

    #[cfg(not(target_arch = "aarch64"))]
    pub fn of_host() -> Self {
        Self::NONE
    }

    /// Stable Rust detects only the first, so the others count as missing outside Linux.
    #[cfg(target_arch = "aarch64")]
    pub fn of_host() -> Self {
        const HWCAP2_CSSC: u64 = 1 << 34;
        const HWCAP2_LRCPC3: u64 = 1 << 46;
        #[cfg(target_os = "linux")]
        // SAFETY: it takes any key, and gives 0 for one that the kernel did not pass.
        let capabilities = unsafe { libc::getauxval(libc::AT_HWCAP2) };
        #[cfg(not(target_os = "linux"))]
        let capabilities = 0;
        Self {
            rcpc2: std::arch::is_aarch64_feature_detected!("rcpc2"),
            rcpc3: capabilities & HWCAP2_LRCPC3 != 0,
            cssc: capabilities & HWCAP2_CSSC != 0,
        }
    }
}
