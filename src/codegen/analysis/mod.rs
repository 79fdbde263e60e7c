//! What can be known of a thread before it runs, in terms that all architectures share.

mod effects;
mod portable;
mod spans;
mod values;

pub use effects::{Access, Effects, Flow, Term};
pub use portable::{address, arithmetic, effects as portable_effects, extensions};
pub use spans::{Span, spans};
pub use values::{Facts, Verdict};
