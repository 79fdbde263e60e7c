//! The table of instructions, with its labels renamed and its empty cells dropped.

use std::collections::{BTreeMap, BTreeSet};

use super::token;
use crate::litmus::cursor::{Cursor, parse_integer};
use crate::litmus::table::ends_here;

/// The tokens between two commas that no bracket encloses.
pub type Operand<'a> = Vec<&'a str>;

/// Prints an instruction as herd7 does for a hash. The mnemonic comes in lower case.
pub type Reprint = fn(&str, &[Operand]) -> Option<String>;

enum Line<'a> {
    Label(&'a str),
    Instruction { is_locked: bool, mnemonic: String, operands: Vec<Operand<'a>> },
}

/// Each thread's lines.
pub fn columns(cursor: &mut Cursor, reprint: Reprint) -> Option<Vec<Vec<String>>> {
    columns_sparing(cursor, reprint, "")
}

/// The same, where herd7 leaves the target of the mnemonic `spared` as it was written.
pub fn columns_sparing(
    cursor: &mut Cursor,
    reprint: Reprint,
    spared: &str,
) -> Option<Vec<Vec<String>>> {
    let threads = read(cursor)?;
    let labels = threads.iter().flatten().filter_map(|line| match line {
        Line::Label(name) => Some(*name),
        Line::Instruction { .. } => None,
    });
    let sorted = labels.collect::<BTreeSet<_>>().into_iter().enumerate();
    let labels: BTreeMap<_, _> = sorted.map(|(rank, name)| (name, format!("L{rank:02}"))).collect();
    let print = |line: &Line| match line {
        Line::Label(name) => Some(format!("{}:", labels[name])),
        Line::Instruction { is_locked, mnemonic, operands } => {
            let mut operands: Vec<Operand> = operands.clone();
            if let Some(target) = operands.last_mut().filter(|_| mnemonic != spared)
                && let Some(renamed) = labels.get(&*target.concat())
            {
                *target = vec![renamed];
            }
            let prefix = if *is_locked { reprint("lock", &[])? + "; " } else { String::new() };
            Some(prefix + &reprint(mnemonic, &operands)?)
        }
    };
    threads.iter().map(|lines| lines.iter().map(print).collect()).collect()
}

/// One instruction, with an offset of `bytes` in place of its last operand.
pub fn alone(text: &str, bytes: Option<i64>, reprint: Reprint) -> Option<String> {
    let (text, offset) = (format!("{text}\n;"), bytes.unwrap_or(0).to_string());
    let Line::Instruction { mnemonic, mut operands, .. } = line(&mut Cursor::new(&text))? else {
        return None;
    };
    if bytes.is_some() {
        *operands.last_mut()? = vec![".", &offset];
    }
    reprint(&mnemonic, &operands)
}

fn read<'a>(cursor: &mut Cursor<'a>) -> Option<Vec<Vec<Line<'a>>>> {
    let mut threads = Vec::new();
    while !cursor.eat(";") {
        cursor.word()?;
        cursor.eat(":");
        cursor.eat("|");
        threads.push(Vec::new());
    }
    while !ends_here(cursor) {
        for lines in &mut threads {
            while !(cursor.eat("|") || cursor.eat(";")) {
                lines.push(line(cursor)?);
            }
        }
    }
    Some(threads)
}

fn line<'a>(cursor: &mut Cursor<'a>) -> Option<Line<'a>> {
    if let Some(label) = cursor.placed_label() {
        return Some(Line::Label(label.text));
    }
    let mut word = cursor.word()?;
    let is_locked = word.lowercase() == "lock";
    if is_locked {
        cursor.eat(";");
        word = cursor.word()?;
    }
    let (mut operands, mut operand, mut depth) = (Vec::new(), Vec::new(), 0);
    while !(cursor.sees("|") || cursor.sees(";")) {
        match token(cursor)? {
            "," if depth == 0 => operands.push(std::mem::take(&mut operand)),
            token => {
                depth += i32::from("([{".contains(token)) - i32::from(")]}".contains(token));
                operand.push(token);
            }
        }
    }
    operands.extend((!operand.is_empty()).then_some(operand));
    Some(Line::Instruction { is_locked, mnemonic: word.lowercase(), operands })
}

/// A number with or without its `#` or `$`, if it fits OCaml's 63 bits.
pub fn number(token: &str) -> Option<i64> {
    parse_integer(token.trim_start_matches(['#', '$'])).filter(|number| number << 1 >> 1 == *number)
}

/// The usual form: `mnemonic a,b,c`.
pub fn joined(mnemonic: &str, operands: &[String]) -> String {
    match operands {
        [] => mnemonic.to_owned(),
        _ => format!("{mnemonic} {}", operands.join(",")),
    }
}
