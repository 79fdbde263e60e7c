//! Litmus tests and lost-increment rates on real hardware, beside what memory models predict.

mod allowed;
mod cli;
mod codegen;
mod experiment;
#[allow(unsafe_code)]
mod harness;
mod litmus;
#[allow(unsafe_code)]
mod machine;
mod model;
mod program;
mod report;
mod results;
mod stats;
mod text;
mod units;
mod vocabulary;

#[doc(hidden)]
pub use cli::main as command_line;
