//! The instructions of a RISC-V kernel that no test can write.

use super::{Lift, Lifter, split};
use crate::program::riscv::Instruction;
use crate::semantics::{self, Builder};

pub struct RiscV;

impl Lift for RiscV {
    type Native = Instruction;

    const ARGUMENT: &str = "x10";
    const RESULT: &str = "x10";
    const STACK: &str = "x2";

    fn lower(code: &mut Builder, instruction: Instruction) {
        semantics::riscv::lower(code, instruction);
    }

    fn lift(lifter: &mut Lifter, text: &str) -> Option<()> {
        let (mnemonic, operands) = split(text);
        match (mnemonic, &operands[..]) {
            ("ret", []) => lifter.leave(),
            // A gap's roots reach no other register.
            ("fld" | "fsqrt.d", ["f0", _]) => Some(()),
            _ => lifter.ordinary::<Self>(text),
        }
    }
}
