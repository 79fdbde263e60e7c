//! Litmus tests from cycles of edges, after Alglave, Maranget, Sarkar and Sewell, "Fences in Weak
//! Memory Models". No sequentially consistent execution has such a cycle, so a machine that ends in
//! the test's state has relaxed one of its edges.

mod aarch64;
mod c;
mod cycle;
mod edge;
mod error;
mod execution;
mod family;
mod language;
mod name;
mod outline;
mod parse;
mod power;
mod repertoire;
mod riscv;
mod steps;
mod table;
mod x86;

#[cfg(test)]
mod tests;

pub use cycle::Cycle;
pub use edge::{Annotation, Communication, Dependency, Edge, End, Relation};
pub use family::{Bounds, Only, family, selection};
pub use language::Language;
