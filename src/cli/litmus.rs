//! The `litmus` command.

#[derive(clap::Args)]
pub struct Args {}

pub fn run(_: Args) -> anyhow::Result<super::Status> {
    anyhow::bail!("not built yet")
}
