//! The instructions of a POWER kernel that no test can write.

use super::Power;
use crate::codegen::lift::{Lift, Lifter, split};
use crate::litmus::Spelt;
use crate::program::power::Instruction;
use crate::semantics::{self, Builder};

/// Where the condition register has field 0's three bits: less, greater and equal.
const FIELD_ZERO: u32 = 29;

impl Lift for Power {
    type Native = Instruction;

    const ARGUMENT: &str = "r3";
    const RESULT: &str = "r3";
    const STACK: &str = "r1";

    fn lower(code: &mut Builder, instruction: Instruction) {
        semantics::power::lower(code, instruction);
    }

    fn lift(lifter: &mut Lifter, text: &str) -> Option<()> {
        let (mnemonic, operands) = split(text);
        match (mnemonic, &operands[..]) {
            ("blr", []) => lifter.leave(),
            // A gap's roots reach no other register.
            ("lfd" | "fsqrt", ["f0", ..]) => Some(()),
            ("mtctr", &[from]) => lifter.set("%ctr", [from], |[count]| count),
            ("bdz", [target]) => {
                lifter.ordinary::<Self>("subi %ctr, %ctr, 1")?;
                lifter.branch_if_zero("%ctr", target)
            }
            ("mtcrf", ["128", from]) => {
                let from = lifter.reader.register(from)?.into();
                lifter.add(move |code| code.set(code.flags, [from], |[all]| all >> FIELD_ZERO & 7))
            }
            // A kernel keeps only a bit of field 0 from this.
            ("mfcr", [into]) => {
                let into = lifter.reader.register(into)?;
                lifter.add(move |code| {
                    code.set(into, [code.flags.into()], |[field]| field << FIELD_ZERO);
                })
            }
            ("srad", &[into, from, count]) => {
                lifter.set(into, [from, count], |[value, count]| value >> (count & 127).min(63))
            }
            (_, ["cr7", ..]) => in_field_seven(lifter, &text.replace("cr7", "cr0")),
            _ => lifter.ordinary::<Self>(text),
        }
    }
}

/// Lowers an instruction on field 0 with another slot for its flags.
fn in_field_seven(lifter: &mut Lifter, text: &str) -> Option<()> {
    let field = lifter.reader.register("%cr7")?;
    let instruction = Instruction::read(&mut lifter.reader, text)?;
    lifter.add(move |code| {
        let field_zero = std::mem::replace(&mut code.flags, field.into());
        Power::lower(code, instruction);
        code.flags = field_zero;
    })
}
