//! The initial state and the observed names, sorted and otherwise as they were written.

use std::collections::{BTreeMap, BTreeSet};

use super::token;
use crate::litmus::cursor::Cursor;
use crate::litmus::initial::sees_register;
use crate::litmus::{colours, faults, labels};

/// The variants are in herd7's order.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Place<'a> {
    Register(usize, &'a str),
    SymbolicRegister(&'a str),
    Location(&'a str),
    Tag(&'a str, usize),
    Element(&'a str, i64),
}

impl<'a> Place<'a> {
    fn read(cursor: &mut Cursor<'a>) -> Option<Self> {
        if cursor.eat("%") {
            return token(cursor).map(Self::SymbolicRegister);
        }
        if sees_register(cursor) {
            let thread = token(cursor)?.trim_start_matches(['P', 'p']).parse().ok()?;
            cursor.eat(":");
            return Some(Self::Register(thread, token(cursor)?.trim_start_matches('%')));
        }
        let is_bracketed = cursor.eat("[");
        let place = if let Some((name, granule)) = colours::read_granule(cursor).ok()? {
            Self::Tag(name.text, granule)
        } else {
            let name = cursor.word()?.text;
            match cursor.eat("[") {
                true => Self::Element(name, cursor.number().ok().filter(|_| cursor.eat("]"))?),
                false => Self::Location(name),
            }
        };
        (!is_bracketed || cursor.eat("]")).then_some(place)
    }

    fn print(&self) -> String {
        match self {
            Self::Register(thread, name) => format!("{thread}:{name}"),
            Self::SymbolicRegister(name) | Self::Location(name) => (*name).to_owned(),
            Self::Tag(name, granule) => colours::granule_name(name, *granule),
            Self::Element(name, index) => format!("{name}[{index}]"),
        }
    }
}

/// Reads `{ ... }`.
pub fn initial(cursor: &mut Cursor) -> Option<String> {
    let mut items = BTreeMap::new();
    cursor.expect("{").ok()?;
    while !cursor.eat("}") {
        if cursor.eat(";") {
            continue;
        }
        let ty = declared_type(cursor);
        let place = Place::read(cursor)?;
        let value = if cursor.eat("=") { value(cursor)? } else { "0".to_owned() };
        let is_instruction = value == "NOP" || value.starts_with("instr:");
        let ty = if is_instruction { "ins_t ".to_owned() } else { ty };
        let declared = ty + &place.print();
        let (place, item) = match place {
            // An array's values do not count.
            Place::Element(name, _) => (Place::Location(name), declared),
            _ if value.is_empty() => return None,
            place => (place, format!("{declared}={value}")),
        };
        // herd7 takes no type of several words, and no place twice.
        if !(cursor.sees(";") || cursor.sees("}")) || items.insert(place, item).is_some() {
            return None;
        }
    }
    cursor.eat(";");
    Some(items.into_values().collect::<Vec<_>>().join("; "))
}

/// What is printed before a declared name: nothing, `int `, `int *` or `_Atomic int `.
fn declared_type(cursor: &mut Cursor) -> String {
    let mut ty = String::from(if cursor.eat_keyword("_Atomic") { "_Atomic " } else { "" });
    let mut next = *cursor;
    if let Some(word) = next.word() {
        let is_bracketed_name = next.sees("[") && {
            let mut inside = next;
            inside.eat("[") && !inside.sees_number()
        };
        if is_bracketed_name
            || next.sees("*")
            || next.peek_word().is_some()
            || sees_register(&mut next)
        {
            ty = format!("{ty}{} ", word.text);
            *cursor = next;
        }
    }
    if cursor.eat("*") { ty + "*" } else { ty }
}

/// Empty for a list in braces.
fn value(cursor: &mut Cursor) -> Option<String> {
    if cursor.eat("{") {
        while token(cursor)? != "}" {}
        return Some(String::new());
    }
    if let Some(mut inside) = cursor.quoted_after("instr").ok()? {
        return Some(format!("instr:\"{}\"", inside.take_while(|_| true)));
    }
    if cursor.eat_keyword("nop") {
        return Some("NOP".to_owned());
    }
    if let Some((thread, label)) = labels::read(cursor).ok()? {
        return Some(format!("{thread}:{}", label.text));
    }
    if cursor.eat(":") {
        return Some(format!(":{}", token(cursor)?));
    }
    let is_wrapped = cursor.eat_keyword("ATOMIC_INIT") && cursor.eat("(");
    cursor.eat("&");
    let value = if cursor.sees_number() {
        token(cursor)?.to_owned()
    } else {
        match Place::read(cursor)? {
            Place::Element(name, 0) => name.to_owned(),
            Place::Element(name, index) => format!("{name}+{index}"),
            place if cursor.eat(":") => format!("{}:{}", place.print(), token(cursor)?),
            place => place.print(),
        }
    };
    (!is_wrapped || cursor.eat(")")).then_some(value)
}

/// Reads what follows the code. Names that only the filter has do not count.
pub fn observed(cursor: &mut Cursor) -> Option<String> {
    let (mut places, mut in_filter) = (BTreeSet::new(), false);
    while !(cursor.rest().is_empty() || cursor.sees("<<") || cursor.eat_keyword("with")) {
        if cursor.eat_keyword("locations") {
            places.extend(listed(cursor)?);
        } else if cursor.eat_keyword("filter") {
            in_filter = true;
        } else if ["exists", "forall", "final"].iter().any(|word| cursor.eat_keyword(word)) {
            in_filter = false;
        } else if let Some(location) = fault(cursor) {
            places.extend(location.filter(|_| !in_filter));
        } else if !eat_connective(cursor) {
            places.extend(compared(cursor)?.into_iter().filter(|_| !in_filter));
        }
    }
    Some(places.iter().map(Place::print).collect::<Vec<_>>().join("; "))
}

fn eat_connective(cursor: &mut Cursor) -> bool {
    ["(", ")", "/\\", "\\/", "=>", "~", ";"].iter().any(|symbol| cursor.eat(symbol))
        || ["not", "true", "false"].iter().any(|word| cursor.eat_keyword(word))
}

/// Reads a fault, if one comes next, and gives the location that it names, if any.
fn fault<'a>(cursor: &mut Cursor<'a>) -> Option<Option<Place<'a>>> {
    let address = faults::spelt(cursor).ok()??.address;
    Some(address.and_then(|mut address| address.word()).map(|name| Place::Location(name.text)))
}

fn listed<'a>(cursor: &mut Cursor<'a>) -> Option<Vec<Place<'a>>> {
    let mut places = Vec::new();
    cursor.expect("[").ok()?;
    while !cursor.eat("]") {
        if fault(cursor).is_none() {
            places.push(Place::read(cursor)?);
        }
        // A type may follow.
        while !(cursor.eat(";") || cursor.sees("]")) {
            token(cursor)?;
        }
    }
    Some(places)
}

/// The places of one comparison. A bare name on the right is an address, and so a value.
fn compared<'a>(cursor: &mut Cursor<'a>) -> Option<Vec<Place<'a>>> {
    let mut places = vec![Place::read(cursor)?];
    ["==", "=", "!=", "<>"].iter().find(|operator| cursor.eat(operator))?;
    if cursor.eat("*") || cursor.sees("[") || sees_register(cursor) {
        places.push(Place::read(cursor)?);
    } else {
        value(cursor)?;
    }
    Some(places)
}
