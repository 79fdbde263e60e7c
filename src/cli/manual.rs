//! Shell completions and the manual page, made from the flags themselves.

use clap::Command;
use clap_complete::Shell;
use clap_mangen::Man;

use super::{Status, terminal};

pub fn completions(mut command: Command, shell: Shell) -> anyhow::Result<Status> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut command, "racemeter", &mut script);
    terminal::print(&String::from_utf8(script)?).map(|()| Status::Done)
}

/// One page, with a section for each command.
pub fn man_page(command: Command) -> anyhow::Result<Status> {
    let mut command = command.disable_help_subcommand(true);
    command.build();
    let mut page = Vec::new();
    let top = Man::new(command.clone());
    top.render_title(&mut page)?;
    top.render_name_section(&mut page)?;
    top.render_synopsis_section(&mut page)?;
    top.render_options_section(&mut page)?;
    let mut page = String::from_utf8(page)?;
    for subcommand in command.get_subcommands() {
        let (man, mut section) = (Man::new(subcommand.clone()), Vec::new());
        man.render_description_section(&mut section)?;
        man.render_synopsis_section(&mut section)?;
        man.render_options_section(&mut section)?;
        page += &format!(".SH \"RACEMETER {}\"\n", subcommand.get_name().to_uppercase());
        page += &String::from_utf8(section)?.replace("\n.SH ", "\n.SS ");
    }
    page += &format!(
        ".SH \"EXIT STATUS\"\n{}\n",
        super::EXIT_STATUS.trim_start_matches("Exit status: ")
    );
    terminal::print(&page).map(|()| Status::Done)
}
