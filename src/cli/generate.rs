//! The `generate` command.

use std::fs;
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, bail};
use clap::builder::RangedU64ValueParser;

use super::output::Destination;
use super::{Status, terminal};
use crate::experiment::config::DEFAULT_SEED;
use crate::generate::{self, Bounds, Cycle, Language, Only};
use crate::units::parse_count;
use crate::vocabulary::{Arch, UnknownName, fold};

const DEFAULT_COUNT: u64 = 200;
const MAX_FILES: usize = 100_000;
const INDEX: &str = "@all";

const EXAMPLES: &str = "\
Examples:
  racemeter generate --cycle 'PodWR Fre PodWR Fre'
  racemeter generate --arch aarch64 --cycle 'DMB.SYdWW Rfe DpAddrdR Fre' --out mp.litmus
  racemeter generate --out tests && racemeter litmus tests/@all
  racemeter generate --arch ppc64le --only 'Rfe,Fre,Coe,Pod**,LwSyncd**' --edges 6 --all --out lw";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// x86_64, aarch64, ppc64le, riscv64 or c [default: this machine's]
    #[arg(long, value_parser = parse_language)]
    arch: Option<Language>,
    /// The file for one test [default: standard output], or the folder for a family
    #[arg(long, short, value_name = "PATH")]
    out: Option<PathBuf>,
    /// Replace files that exist
    #[arg(long)]
    force: bool,
    /// The test's edges, under diy7's names: 'PodWR Fre PodWR Fre'
    #[arg(long, value_name = "EDGES", num_args = 1.., conflicts_with = "Family", help_heading = "One test")]
    cycle: Option<Vec<String>>,
    /// What to call it [default: the usual name of its cycle]
    #[arg(long, requires = "cycle", conflicts_with = "Family", value_parser = parse_name, help_heading = "One test")]
    name: Option<String>,
    #[command(flatten)]
    family: Family,
}

#[derive(clap::Args)]
#[command(next_help_heading = "A family", about = None, long_about = None)]
struct Family {
    /// At most so many tests: the classic ones, then a sample of each length
    #[arg(long, default_value_t = DEFAULT_COUNT, value_name = "N", value_parser = parse_count)]
    count: u64,
    /// Every test within the bounds
    #[arg(long, conflicts_with_all = ["count", "seed"])]
    all: bool,
    /// At most so many threads
    #[arg(long, default_value_t = Bounds::THREADS, value_name = "N", value_parser = within(1, Bounds::THREADS))]
    threads: usize,
    /// At most so many edges in a cycle
    #[arg(long, default_value_t = Bounds::EDGES, value_name = "N", value_parser = within(2, Bounds::EDGES))]
    edges: usize,
    /// Build from these edges and annotations alone; * stands for any letters: 'Rfe,Fre,Pod**,L,A'
    #[arg(long, value_name = "LIST")]
    only: Vec<String>,
    /// The seed of the sample
    #[arg(long, default_value_t = DEFAULT_SEED)]
    seed: u64,
}

fn within(least: usize, most: usize) -> RangedU64ValueParser<usize> {
    (least as u64..=most as u64).into()
}

fn parse_language(word: &str) -> Result<Language, UnknownName> {
    if matches!(fold(word).as_str(), "c" | "c11") {
        return Ok(Language::C);
    }
    let unknown = |_| {
        UnknownName::new("architecture", word, &["x86_64", "aarch64", "ppc64le", "riscv64", "c"])
    };
    word.parse().map(Language::Native).map_err(unknown)
}

fn parse_name(name: &str) -> Result<String, &'static str> {
    let is_fit = |it: char| it.is_ascii_alphanumeric() || "+-._[]".contains(it);
    if name.is_empty() || !name.chars().all(is_fit) {
        return Err("a name is one word of ASCII letters, digits and + - . _ [ ]");
    }
    Ok(name.to_owned())
}

pub fn run(args: Args) -> anyhow::Result<Status> {
    let language = (args.arch.or(Arch::HOST.map(Language::Native)))
        .context("this machine has no back end; choose a language with --arch")?;
    match (&args.cycle, args.out.as_deref()) {
        (Some(words), out) => {
            let cycle = Cycle::parse(&words.join(" "), language)?;
            let text = cycle.litmus(&args.name.unwrap_or_else(|| cycle.name()));
            Destination::open(out, args.force, "--force to replace it")?.write(&text)?;
        }
        (None, Some(folder)) if folder != "-" => {
            if folder.extension().is_some_and(|end| end.eq_ignore_ascii_case("litmus")) {
                bail!("{}: a family needs a folder; for one test, add --cycle", folder.display());
            }
            let (cycles, is_whole) = args.family.choose(language)?;
            write_family(&cycles, folder, args.force)?;
            terminal::note(format_args!(
                "wrote {} {language} {}, {}, listed in {}",
                cycles.len(),
                if cycles.len() == 1 { "test" } else { "tests" },
                if is_whole { "the whole family" } else { "part of a larger family" },
                folder.join(INDEX).display(),
            ));
        }
        (None, _) => bail!(
            "give --cycle for one test, as in --cycle 'PodWR Fre PodWR Fre', or --out FOLDER for a \
             family"
        ),
    }
    Ok(Status::Done)
}

impl Family {
    /// The cycles, and whether they are all that the family has.
    fn choose(&self, language: Language) -> anyhow::Result<(Vec<Cycle>, bool)> {
        let only = (!self.only.is_empty()).then(|| Only::parse(&self.only.join(","), language));
        let (threads, edges, only) = (self.threads, self.edges, only.transpose()?);
        let bounds = Bounds { threads, edges, only, ..Bounds::default() };
        if self.count > MAX_FILES as u64 {
            bail!("--count {} is past the limit of {MAX_FILES} files", self.count);
        }
        let most = if self.all { MAX_FILES } else { self.count as usize };
        let is_whole = generate::family(language, &bounds).nth(most).is_none();
        let cycles: Vec<_> = match (is_whole, self.all) {
            (true, _) => generate::family(language, &bounds).collect(),
            (false, false) => generate::selection(language, &bounds, most, self.seed),
            (false, true) => bail!(
                "this family is past the limit of {MAX_FILES} files; narrow it with --edges, \
                 --threads or --only, or take a sample with --count"
            ),
        };
        if cycles.is_empty() {
            bail!(
                "these edges close no cycle within --edges {edges} and --threads {threads}; most \
                 need two of Rfe, Fre and Coe, and two edges that change location, such as Pod**"
            );
        }
        Ok((cycles, is_whole))
    }
}

/// Writes nothing if a file is in the way, and the index last, so that it lists only whole files.
fn write_family(cycles: &[Cycle], folder: &Path, may_replace: bool) -> anyhow::Result<()> {
    if folder.exists() && !folder.is_dir() {
        bail!("{} is a file, and a family needs a folder", folder.display());
    }
    let names: Vec<_> = cycles.iter().map(Cycle::name).collect();
    let files: Vec<_> = names.iter().map(|name| format!("{name}.litmus")).collect();
    let mut paths =
        [INDEX].into_iter().chain(files.iter().map(String::as_str)).map(|it| folder.join(it));
    if !may_replace && let Some(path) = paths.find(|path| path.symlink_metadata().is_ok()) {
        bail!("{} exists; choose another folder, or add --force to replace it", path.display());
    }
    let mut index = Destination::open(Some(&folder.join(INDEX)), may_replace, "--force")?;
    for ((cycle, name), file) in cycles.iter().zip(&names).zip(&files) {
        let path = folder.join(file);
        write_test(&path, &cycle.litmus(name), may_replace)
            .with_context(|| format!("cannot write {}", path.display()))?;
    }
    index.write(&(files.join("\n") + "\n"))
}

/// Unlike a [`Destination`], this does not wait for the disk, which would take minutes for a family.
fn write_test(path: &Path, text: &str, may_replace: bool) -> std::io::Result<()> {
    let mut file = match fs::File::create_new(path) {
        Err(error) if may_replace && error.kind() == ErrorKind::AlreadyExists => {
            fs::File::create(path)
        }
        created => created,
    }?;
    file.write_all(text.as_bytes())
}
