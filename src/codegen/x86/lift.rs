//! The instructions of an x86-64 kernel that no test can write.

use super::X86;
use crate::codegen::lift::{Lift, Lifter, split};
use crate::litmus::parse_integer;
use crate::program::Width;
use crate::program::x86::Instruction;
use crate::semantics::{self, Builder, Flags, unsigned};

/// Where `lahf` and `sahf` keep the flags in `rax`.
const CARRY: i64 = 1 << 8;
const ZERO: i64 = 1 << 14;
const SIGN: i64 = 1 << 15;

impl Lift for X86 {
    type Native = Instruction;

    const ARGUMENT: &str = "%rdi";
    const RESULT: &str = "%rax";
    const STACK: &str = "%rsp";

    fn lower(code: &mut Builder, instruction: Instruction) {
        semantics::x86::lower(code, instruction);
    }

    /// No kernel reads the flags of a multiplication or of a shift by `cl`, so they are left out.
    fn lift(lifter: &mut Lifter, text: &str) -> Option<()> {
        let (mnemonic, operands) = split(text);
        match (mnemonic, &operands[..]) {
            ("ret", []) => lifter.leave(),
            ("push", [register]) => {
                lifter.ordinary::<Self>("lea -8(%rsp),%rsp")?;
                lifter.ordinary::<Self>(&format!("mov {register},(%rsp)"))
            }
            ("pop", [register]) => {
                lifter.ordinary::<Self>(&format!("mov (%rsp),{register}"))?;
                lifter.ordinary::<Self>("lea 8(%rsp),%rsp")
            }
            ("jrcxz", [target]) => lifter.branch_if_zero("%rcx", target),
            ("movq", &[from, "%xmm0"]) => lifter.set("%vector", [from], |[value]| value),
            ("movq", &["%xmm0", into]) => lifter.set(into, ["%vector"], |[value]| value),
            // A gap's roots reach no other register.
            ("movsd" | "sqrtsd", [.., "%xmm1"]) => Some(()),
            ("lahf", []) => flags_to_register(lifter),
            ("sahf", []) => register_to_flags(lifter),
            ("imul", &[factor, into]) => multiply(lifter, factor, into),
            ("shl", &["%cl", into]) => lifter.set(into, [into, "%cl"], |[v, n]| v << (n & 63)),
            ("sar", &["%cl", into]) => lifter.set(into, [into, "%cl"], |[v, n]| v >> (n & 63)),
            ("shr", &["%cl", into]) => {
                lifter.set(into, [into, "%cl"], |[v, n]| (v as u64 >> (n & 63)) as i64)
            }
            _ => lifter.ordinary::<Self>(text),
        }
    }
}

fn multiply(lifter: &mut Lifter, factor: &str, into: &str) -> Option<()> {
    let width = if into.starts_with("%e") || into.ends_with('d') { Width::W32 } else { Width::W64 };
    let product = move |left: i64, right| unsigned(width, left.wrapping_mul(right));
    match factor.strip_prefix('$').and_then(parse_integer) {
        Some(factor) => lifter.set(into, [into], move |[value]| product(value, factor)),
        None => lifter.set(into, [into, factor], move |[value, factor]| product(value, factor)),
    }
}

fn flags_to_register(lifter: &mut Lifter) -> Option<()> {
    let rax = lifter.reader.register("%rax")?;
    lifter.add(move |code| {
        code.set(rax, [rax.into(), code.flags.into()], |[rax, flags]| {
            let Flags { carry, zero, negative, .. } = Flags::unpack(flags);
            let bits = [(carry, CARRY), (zero, ZERO), (negative, SIGN)];
            bits.iter().filter(|(is_set, _)| *is_set).fold(rax & !0xFF00, |rax, (_, bit)| rax | bit)
        });
    })
}

fn register_to_flags(lifter: &mut Lifter) -> Option<()> {
    let rax = lifter.reader.register("%rax")?;
    lifter.add(move |code| {
        code.set(code.flags, [rax.into(), code.flags.into()], |[rax, flags]| {
            let [carry, zero, negative] = [CARRY, ZERO, SIGN].map(|bit| rax & bit != 0);
            Flags { carry, zero, negative, ..Flags::unpack(flags) }.pack()
        });
    })
}
