//! The flags that choose a back end.

use anyhow::{Context, bail};

use crate::codegen::Target;
use crate::machine::{self, RecentFeatures};
use crate::vocabulary::{Arch, named_enum};

named_enum! {
    /// An optional part of AArch64.
    enum Feature as "feature" {
        Lse = "lse",
        Rcpc = "rcpc" | "lrcpc" | "ldapr",
        Rcpc2 = "rcpc2" | "lrcpc2",
        Rcpc3 = "rcpc3" | "lrcpc3",
        Cssc = "cssc",
        None = "none",
    }
}

#[derive(clap::Args)]
pub struct TargetFlags {
    /// x86_64, aarch64, ppc64le or riscv64 [default: the file's, else this machine's]
    #[arg(long)]
    arch: Option<Arch>,
    /// AArch64 features to use: lse, rcpc, rcpc2, rcpc3, cssc or none [default: this machine's on AArch64; elsewhere
    /// only those that the file's own instructions need]
    #[arg(long, value_delimiter = ',', value_name = "LIST")]
    features: Vec<Feature>,
}

impl TargetFlags {
    /// `native` is the architecture that the program is written for, if any.
    pub fn choose(&self, native: Option<Arch>) -> anyhow::Result<Target> {
        let arch = (self.arch.or(native).or(Arch::HOST))
            .context("this machine has no back end; choose one with --arch")?;
        let [lse, rcpc] = match &self.features[..] {
            [] if arch == Arch::AArch64 && Arch::HOST == Some(arch) => {
                let host = machine::features();
                [host.lse, host.rcpc]
            }
            [] => [native == Some(Arch::AArch64); 2],
            _ if arch != Arch::AArch64 => bail!("--features is for aarch64, not {arch}"),
            [_, _, ..] if self.features.contains(&Feature::None) => {
                bail!("--features none must stand alone")
            }
            chosen => [Feature::Lse, Feature::Rcpc].map(|feature| chosen.contains(&feature)),
        };
        let recent = match &self.features[..] {
            [] if Arch::HOST == Some(arch) => RecentFeatures::of_host(),
            [] if native == Some(Arch::AArch64) => RecentFeatures::ALL,
            chosen => RecentFeatures {
                rcpc2: chosen.contains(&Feature::Rcpc2),
                rcpc3: chosen.contains(&Feature::Rcpc3),
                cssc: chosen.contains(&Feature::Cssc),
            },
        };
        Ok(Target { arch, lse, rcpc, recent })
    }

    pub fn are_given(&self) -> bool {
        self.arch.is_some() || !self.features.is_empty()
    }
}
