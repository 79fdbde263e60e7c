//! Calls, returns, and branches to a register or by an offset, as branches to labels.
//!
//! A test never gets a real code address, so it cannot jump out of its own code. A register that
//! takes a label holds one bit that stands for it, and a branch to a register tests each such bit.
//! That keeps the control dependency. Nothing else may see such a register.

use std::collections::BTreeSet;

use super::{AArch64, control, needs, operand};
use crate::litmus::cursor::Word;
use crate::litmus::error::{Fault, Parsed};
use crate::litmus::symbols::Symbols;
use crate::litmus::table::{Assembly, Cell};
use crate::program::aarch64::{Instruction, LogicOp, Mask, Reg, Size};
use crate::program::{Body, Label, Ranged, RegisterId, Rename, Renaming, Value};

/// One for each bit of a register.
const MOST_DESTINATIONS: usize = 64;
const INSTRUCTION_BYTES: i64 = 4;

/// The dialect as a file has it, which is more than a disassembler shows.
pub struct Source;

pub struct Line {
    at: usize,
    form: Form,
}

#[derive(Clone, Copy)]
enum Form {
    Plain(Instruction),
    /// A branch whose target is this many instructions away.
    Relative(Instruction, i64),
    /// `ADR`.
    Address {
        into: RegisterId,
        of: Place,
    },
    /// `BL`, `BLR`, `BR` or `RET`. `link` receives the place after it.
    Jump {
        to: Destination,
        link: Option<RegisterId>,
    },
}

#[derive(Clone, Copy)]
enum Place {
    Label(Label),
    /// In instructions.
    Away(i64),
}

#[derive(Clone, Copy)]
enum Destination {
    Place(Place),
    /// While it holds no label, the thread ends.
    Register(RegisterId),
}

impl Assembly for Source {
    type Instruction = Line;

    fn instruction(cell: &mut Cell, mnemonic: Word) -> Parsed<Line> {
        Ok(Line { at: mnemonic.at, form: form(cell, mnemonic)? })
    }

    fn label(label: Label) -> Line {
        Line { at: 0, form: Form::Plain(Instruction::Label(label)) }
    }

    fn settle(code: &mut Vec<Line>, symbols: &mut Symbols, thread: usize) -> Parsed<()> {
        let holders = holders(code);
        check_uses(code, &holders, |register| symbols.register_mut(thread, register).initial)?;
        symbols.code_addresses.extend(holders.iter().map(|holder| (thread, *holder)));
        *code = expand(code)?.into_iter().map(|it| Line { at: 0, form: Form::Plain(it) }).collect();
        Ok(())
    }

    fn body(code: Vec<Line>) -> Body {
        let plain = |line: Line| match line.form {
            Form::Plain(instruction) => instruction,
            _ => unreachable!("a settled thread has only plain lines"),
        };
        Body::AArch64(code.into_iter().map(plain).collect())
    }
}

fn form(cell: &mut Cell, mnemonic: Word) -> Parsed<Form> {
    let name = mnemonic.lowercase();
    let link = |cell: &mut Cell| cell.register(Word { text: "X30", ..mnemonic });
    Ok(match name.as_str() {
        "adr" => Form::Address { into: operand::pointer(cell)?, of: cell.then(place)? },
        "bl" => Form::Jump { to: Destination::Place(place(cell)?), link: Some(link(cell)?) },
        "ret" if cell.is_finished() => {
            Form::Jump { to: Destination::Register(link(cell)?), link: None }
        }
        "br" | "blr" | "ret" => {
            let to = Destination::Register(operand::pointer(cell)?);
            Form::Jump { to, link: (name == "blr").then(|| link(cell)).transpose()? }
        }
        _ => {
            let mut distance = None;
            let branch = control::branch(cell, &name, |cell| match place(cell)? {
                Place::Label(label) => Ok(label),
                Place::Away(instructions) => {
                    distance = Some(instructions);
                    Ok(Label(0))
                }
            })?;
            match (branch, distance) {
                (Some(branch), Some(distance)) => Form::Relative(branch, distance),
                (Some(branch), None) => Form::Plain(branch),
                (None, _) => Form::Plain(AArch64::instruction(cell, mnemonic)?),
            }
        }
    })
}

/// A label, `.`, `.+8` or `.-8`.
fn place(cell: &mut Cell) -> Parsed<Place> {
    let Some(dot) = cell.cursor.peek_word().filter(|word| word.text == ".") else {
        return cell.target().map(Place::Label);
    };
    cell.cursor.word();
    let has_offset = cell.cursor.eat("+") || cell.cursor.sees("-");
    let bytes = if has_offset { cell.cursor.number()? } else { 0 };
    if bytes % INSTRUCTION_BYTES != 0 {
        return Err(Fault::syntax(dot.at, "an offset in the code is a multiple of 4"));
    }
    Ok(Place::Away(bytes / INSTRUCTION_BYTES))
}

/// The target and source of a `MOV` between `X` registers.
fn copy(form: Form) -> Option<[RegisterId; 2]> {
    match form {
        Form::Plain(Instruction::Logic {
            op: LogicOp::Orr,
            size: Size::X,
            into: Reg::General(into),
            left: Reg::Zero,
            right: Mask::Shifted { register: Reg::General(from), amount: 0, inverted: false, .. },
        }) => Some([into, from]),
        _ => None,
    }
}

/// The registers that take a label anywhere in the thread, and all that are copied to or from them.
fn holders(code: &[Line]) -> BTreeSet<RegisterId> {
    let takers = code.iter().filter_map(|line| match line.form {
        Form::Address { into, .. } => Some(into),
        Form::Jump { link, .. } => link,
        Form::Plain(_) | Form::Relative(..) => None,
    });
    let mut holders: BTreeSet<_> = takers.collect();
    let mut known = 0;
    while std::mem::replace(&mut known, holders.len()) != holders.len() {
        for ends in code.iter().filter_map(|line| copy(line.form)) {
            if ends.iter().any(|end| holders.contains(end)) {
                holders.extend(ends);
            }
        }
    }
    holders
}

fn names_any(mut instruction: Instruction, registers: &BTreeSet<RegisterId>) -> bool {
    let found = std::cell::Cell::new(false);
    let note = |register| {
        found.set(found.get() || registers.contains(&register));
        register
    };
    instruction.rename(&Renaming { register: &note, label: &|label| label });
    found.get()
}

/// Refuses a thread in which labels and data meet in one register.
fn check_uses(
    code: &[Line],
    holders: &BTreeSet<RegisterId>,
    mut initial: impl FnMut(RegisterId) -> Value,
) -> Parsed<()> {
    let mut for_labels = holders.clone();
    let mut first_use = None;
    for line in code {
        if let Form::Jump { to: Destination::Register(register), .. } = line.form {
            for_labels.insert(register);
        }
        if matches!(line.form, Form::Jump { .. } | Form::Address { .. }) {
            first_use = first_use.or(Some(line.at));
        }
    }
    let Some(first_use) = first_use else { return Ok(()) };
    let misuse = code.iter().find(|line| match line.form {
        form if copy(form).is_some_and(|[into, _]| holders.contains(&into)) => false,
        Form::Plain(instruction) | Form::Relative(instruction, _) => {
            names_any(instruction, &for_labels)
        }
        Form::Address { .. } | Form::Jump { .. } => false,
    });
    let starts_with_data = for_labels.iter().any(|register| initial(*register) != Value::Int(0));
    match misuse.map(|line| line.at).or(starts_with_data.then_some(first_use)) {
        Some(at) => Err(Fault::needs(at, needs::CODE_AS_DATA)),
        None => Ok(()),
    }
}

/// Gives labels to the places that have none.
struct Places {
    /// The label of the first instruction. The others follow, and then that of the thread's end.
    first: usize,
    instructions: usize,
    used: BTreeSet<usize>,
}

impl Places {
    fn label(&mut self, place: Place, from: usize, at: usize) -> Parsed<Label> {
        let distance = match place {
            Place::Label(label) => return Ok(label),
            Place::Away(distance) => distance,
        };
        let index =
            usize::try_from(from as i64 + distance).ok().filter(|it| *it <= self.instructions);
        let index =
            index.ok_or_else(|| Fault::syntax(at, "this offset leads out of the thread"))?;
        self.used.insert(index);
        Ok(Label(self.first + index))
    }

    fn placed(&self, index: usize) -> Option<Instruction> {
        self.used.contains(&index).then_some(Instruction::Label(Label(self.first + index)))
    }
}

fn is_label(line: &Line) -> bool {
    matches!(line.form, Form::Plain(Instruction::Label(_)))
}

/// Each line with the number of instructions before it.
fn numbered(code: &[Line]) -> impl Iterator<Item = (usize, &Line)> {
    code.iter().scan(0, |count, line| {
        let next = *count + usize::from(!is_label(line));
        Some((std::mem::replace(count, next), line))
    })
}

fn expand(code: &[Line]) -> Parsed<Vec<Instruction>> {
    // A table numbers its labels from 0, and places each once.
    let first = code.iter().filter(|line| is_label(line)).count();
    let mut places = Places { first, instructions: code.len() - first, used: BTreeSet::new() };

    let mut destinations = Vec::new();
    for (index, &Line { at, form }) in numbered(code) {
        let taken = match form {
            Form::Address { of, .. } => places.label(of, index, at)?,
            Form::Jump { link: Some(_), .. } => places.label(Place::Away(1), index, at)?,
            _ => continue,
        };
        if !destinations.contains(&taken) {
            destinations.push(taken);
        }
        if destinations.len() > MOST_DESTINATIONS {
            return Err(Fault::limit(at, MOST_DESTINATIONS, "calls and labels taken by `ADR`"));
        }
    }

    let expansions =
        numbered(code).map(|(index, line)| expand_line(line, index, &mut places, &destinations));
    let expansions = expansions.collect::<Parsed<Vec<_>>>()?;
    let mut whole = Vec::new();
    for ((index, line), expansion) in numbered(code).zip(expansions) {
        whole.extend(places.placed(index).filter(|_| !is_label(line)));
        whole.extend(expansion);
    }
    whole.extend(places.placed(places.instructions));
    Ok(whole)
}

/// Bit `n` of a register stands for `destinations[n]`.
fn expand_line(
    &Line { at, form }: &Line,
    index: usize,
    places: &mut Places,
    destinations: &[Label],
) -> Parsed<Vec<Instruction>> {
    let end = Place::Away((places.instructions - index) as i64);
    let mut label = |place| places.label(place, index, at);
    let take = |into, label| {
        let bits = destinations.iter().enumerate().filter(|(_, known)| **known == label);
        Instruction::MoveImmediate { into, value: bits.map(|(bit, _)| 1 << bit).sum() }
    };
    let jump = |target| Instruction::Branch { condition: None, target };
    Ok(match form {
        Form::Plain(instruction) => vec![instruction],
        Form::Relative(mut branch, distance) => {
            let target = label(Place::Away(distance))?;
            branch.rename(&Renaming { register: &|register| register, label: &|_| target });
            vec![branch]
        }
        Form::Address { into, of } => vec![take(into, label(of)?)],
        Form::Jump { to, link } => {
            let mut code = Vec::new();
            if let Some(link) = link {
                if matches!(to, Destination::Register(register) if register == link) {
                    return Err(Fault::unsupported(at, "`BLR X30`; call through another register"));
                }
                code.push(take(link, label(Place::Away(1))?));
            }
            match to {
                Destination::Place(place) => code.push(jump(label(place)?)),
                Destination::Register(register) => {
                    let (test, bits) = (Reg::General(register), (0..).map_while(Ranged::new));
                    code.extend(bits.zip(destinations).map(|(bit, &target)| {
                        Instruction::BranchOnBit { zero: false, test, bit, target }
                    }));
                    code.push(jump(label(end)?));
                }
            }
            code
        }
    })
}
