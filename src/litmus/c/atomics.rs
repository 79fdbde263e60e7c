//! Calls to the functions of `<stdatomic.h>`.

use super::{Function, Term, Typed};
use crate::litmus::cursor::Word;
use crate::litmus::error::{Fault, Parsed};
use crate::litmus::types::Type;
use crate::program::{Address, BinaryOp, Op, Ordering, RmwOp};

/// What an ordering is given to, which limits the orderings that C allows.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Role {
    Load,
    Store,
    Any,
}

const KERNEL_PREFIXES: [&str; 9] =
    ["read_once", "write_once", "smp_", "rcu_", "srcu_", "spin_", "xchg", "cmpxchg", "synchronize"];

impl Function<'_, '_> {
    pub fn call(&mut self, function: Word) -> Parsed<Term> {
        let name = function.lowercase();
        let (stem, explicit) =
            name.strip_suffix("_explicit").map_or((&*name, false), |s| (s, true));
        let rmw = |this: &mut Self, op| this.read_modify_write(op, explicit);
        let read: &dyn Fn(&mut Self) -> Parsed<Term> = match stem {
            "atomic_load" => &|this| this.atomic_load(explicit),
            "atomic_store" => &|this| this.atomic_store(explicit),
            "atomic_exchange" => &|this| rmw(this, RmwOp::Exchange),
            "atomic_fetch_add" => &|this| rmw(this, RmwOp::Add),
            "atomic_fetch_sub" => &|this| rmw(this, RmwOp::Sub),
            "atomic_fetch_and" => &|this| rmw(this, RmwOp::And),
            "atomic_fetch_or" => &|this| rmw(this, RmwOp::Or),
            "atomic_fetch_xor" => &|this| rmw(this, RmwOp::Xor),
            "atomic_compare_exchange_strong" | "atomic_compare_exchange_weak" | "scas" | "wcas" => {
                &|this| this.compare_exchange(explicit)
            }
            "atomic_thread_fence" => &|this| this.fence(),
            // It restrains a compiler alone, and none runs here.
            "atomic_signal_fence" => &|this| this.ordering(Role::Any).map(|_| Term::Void),
            _ => {
                let in_kernel = KERNEL_PREFIXES.iter().any(|prefix| name.starts_with(prefix));
                let kind = if in_kernel { "the kernel macro" } else { "the function" };
                return Err(Fault::unsupported(
                    function.at,
                    format!("{kind} `{:.40}`", function.text),
                ));
            }
        };
        self.cursor.expect("(")?;
        let result = read(self)?;
        self.cursor.expect(")")?;
        Ok(result)
    }

    fn object(&mut self) -> Parsed<(Address, Type)> {
        let at = self.cursor.position();
        let pointer = self.expression_value()?;
        self.dereference(pointer, at)
    }

    fn next_argument(&mut self) -> Parsed<Typed> {
        self.cursor.expect(",")?;
        self.expression_value()
    }

    fn next_ordering(&mut self, explicit: bool, role: Role) -> Parsed<Ordering> {
        if !explicit {
            return Ok(Ordering::SeqCst);
        }
        self.cursor.expect(",")?;
        self.ordering(role)
    }

    fn ordering(&mut self, role: Role) -> Parsed<Ordering> {
        const WANTED: &str = "an ordering such as `memory_order_relaxed`";
        let word = self.cursor.peek_word().ok_or_else(|| self.cursor.expected(WANTED))?;
        let ordering = match word.lowercase().strip_prefix("memory_order_") {
            Some("relaxed") => Ordering::Relaxed,
            // Compilers promote consume.
            Some("acquire" | "consume") => Ordering::Acquire,
            Some("release") => Ordering::Release,
            Some("acq_rel") => Ordering::AcqRel,
            Some("seq_cst") => Ordering::SeqCst,
            _ => return Err(self.cursor.expected(WANTED)),
        };
        self.cursor.word();
        let access = match (role, ordering) {
            (Role::Load, Ordering::Release | Ordering::AcqRel) => "a load",
            (Role::Store, Ordering::Acquire | Ordering::AcqRel) => "a store",
            _ => return Ok(ordering),
        };
        Err(Fault::syntax(word.at, format!("{access} cannot be `{}`", word.text)))
    }

    fn fence(&mut self) -> Parsed<Term> {
        match self.ordering(Role::Any)? {
            Ordering::Relaxed => Ok(Term::Void),
            ordering => self.emit(Op::Fence(ordering)).map(|()| Term::Void),
        }
    }

    fn atomic_load(&mut self, explicit: bool) -> Parsed<Term> {
        let (address, ty) = self.object()?;
        let ordering = self.next_ordering(explicit, Role::Load)?;
        self.load(address, ty, ordering).map(Term::Value)
    }

    fn atomic_store(&mut self, explicit: bool) -> Parsed<Term> {
        let ((address, ty), value) = (self.object()?, self.next_argument()?);
        let ordering = self.next_ordering(explicit, Role::Store)?;
        self.store(address, ty, value, ordering).map(|()| Term::Void)
    }

    fn read_modify_write(&mut self, op: RmwOp, explicit: bool) -> Parsed<Term> {
        let ((address, ty), value) = (self.object()?, self.next_argument()?);
        let ordering = self.next_ordering(explicit, Role::Any)?;
        let value = match ty.pointee() {
            Some(element) if matches!(op, RmwOp::Add | RmwOp::Sub) => {
                self.scale(value, element.storage().width)?
            }
            _ => value,
        };
        let (value, old) = (self.operand_as(value, ty)?, self.temporary()?);
        self.emit(Op::Rmw { into: Some(old), op, value, address, ty: ty.storage(), ordering })?;
        Ok(Term::Value(Typed::in_register(old, ty)))
    }

    /// Where the expected value is: `&variable`, or behind any pointer.
    fn expectation(&mut self) -> Parsed<Term> {
        self.cursor.expect(",")?;
        if self.cursor.eat("&") {
            return self.nested(Self::expression);
        }
        self.object().map(|(address, ty)| Term::Memory(address, ty))
    }

    /// The weak form never fails spuriously either.
    fn compare_exchange(&mut self, explicit: bool) -> Parsed<Term> {
        let ((address, ty), at) = (self.object()?, self.cursor.position());
        let (expectation, new) = (self.expectation()?, self.next_argument()?);
        let success = self.next_ordering(explicit, Role::Any)?;
        let failure = self.next_ordering(explicit, Role::Load)?;
        let hoped = self.value(expectation, at)?;
        let (hoped, new) = (self.convert(hoped, ty)?, self.operand_as(new, ty)?);
        let (into, expected, storage) = (self.temporary()?, hoped.operand, ty.storage());
        self.emit(Op::CompareExchange {
            into,
            expected,
            new,
            address,
            ty: storage,
            success,
            failure,
        })?;
        let found = Typed::in_register(into, ty);
        let succeeded = self.compute(BinaryOp::Equal, found, hoped)?;
        if matches!(expectation, Term::Variable(..)) {
            self.assign(expectation, found, at)?;
            return Ok(Term::Value(succeeded));
        }
        // Memory is written only on failure, since other threads may read it.
        let failed = self.compute(BinaryOp::Equal, succeeded, Typed::int(0))?;
        let (test, done) = (self.register_for(failed)?, self.label());
        self.emit(Op::JumpIfZero { test, target: done })?;
        self.assign(expectation, found, at)?;
        self.emit(Op::Label(done)).map(|()| Term::Value(succeeded))
    }
}
