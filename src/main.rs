//! The `racemeter` command.

fn main() -> std::process::ExitCode {
    racemeter::command_line()
}
