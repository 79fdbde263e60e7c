//! Gives a thread's registers and labels other numbers.

use std::cell::RefCell;

use super::{Label, RegisterId};

/// The new number of each register and label.
pub struct Renaming<'a> {
    pub register: &'a dyn Fn(RegisterId) -> RegisterId,
    pub label: &'a dyn Fn(Label) -> Label,
}

/// What names registers or labels. Each `match` lists every variant, so that a new one is noticed.
pub trait Rename {
    fn rename(&mut self, to: &Renaming);

    /// The registers that it names, each as often as it does.
    fn registers(mut self) -> Vec<RegisterId>
    where
        Self: Sized,
    {
        let named = RefCell::new(Vec::new());
        let note = |register| {
            named.borrow_mut().push(register);
            register
        };
        self.rename(&Renaming { register: &note, label: &|label| label });
        named.into_inner()
    }
}

impl Renaming<'_> {
    pub fn apply<const N: usize>(&self, parts: [&mut dyn Rename; N]) {
        parts.into_iter().for_each(|part| part.rename(self));
    }
}

impl Rename for RegisterId {
    fn rename(&mut self, to: &Renaming) {
        *self = (to.register)(*self);
    }
}

impl Rename for Label {
    fn rename(&mut self, to: &Renaming) {
        *self = (to.label)(*self);
    }
}

impl<T: Rename> Rename for Option<T> {
    fn rename(&mut self, to: &Renaming) {
        if let Some(inner) = self {
            inner.rename(to);
        }
    }
}
