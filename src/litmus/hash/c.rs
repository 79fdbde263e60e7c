//! C functions. Only the parameters are printed afresh; a body counts byte for byte.

use super::{is_among, token};
use crate::litmus::cursor::Cursor;
use crate::litmus::table::ends_here;
use crate::text::UNDECODED;

const BASE_TYPES: &str = "void char int long int8_t uint8_t int16_t uint16_t int32_t uint32_t \
    int64_t uint64_t __int128_t __uint128_t __int128 __uint128 intptr_t uintptr_t mtx_t \
    spinlock_t atomic_t";

/// A column of one cell for each function and each prelude block.
pub fn functions(cursor: &mut Cursor) -> Option<Vec<Vec<String>>> {
    let mut columns = Vec::new();
    while !ends_here(cursor) {
        let is_prelude = cursor.sees("{");
        let text =
            if is_prelude { format!("{{{}}}\n\n", body(cursor)?) } else { function(cursor)? };
        columns.push(vec![text]);
    }
    Some(columns)
}

fn function(cursor: &mut Cursor) -> Option<String> {
    if cursor.eat_keyword("void") {
        cursor.eat("*");
    }
    let name = cursor.word()?.text;
    let mut tokens = Vec::new();
    while !cursor.sees("{") {
        tokens.extend(Some(token(cursor)?).filter(|token| !"()".contains(token)));
    }
    let parameters = tokens.split(|token| *token == ",").filter(|tokens| !tokens.is_empty());
    let parameters: Vec<_> = parameters.map(parameter).collect::<Option<_>>()?;
    Some(format!("{name}({}) {{\n{}\n}}\n", parameters.join(", "), body(cursor)?))
}

fn parameter(tokens: &[&str]) -> Option<String> {
    let (qualifier, tokens) = match tokens {
        [first @ ("_Atomic" | "volatile" | "const"), rest @ ..] => (Some(first), rest),
        _ => (None, tokens),
    };
    let (mut ty, mut is_base, rest) = match tokens {
        ["atomic_int", rest @ ..] => ("_Atomic int".to_owned(), false, rest),
        ["struct", "srcu_struct", rest @ ..] => ("struct srcu_struct".to_owned(), true, rest),
        [base, rest @ ..] if is_among(base, BASE_TYPES) => ((*base).to_owned(), true, rest),
        _ => return None,
    };
    let (name, suffixes) = rest.split_last()?;
    for part in qualifier.into_iter().chain(suffixes) {
        ty = match *part {
            "_Atomic" | "volatile" if is_base => format!("{part} {ty}"),
            "volatile" | "const" => format!("{ty} {part}"),
            "*" => ty + "*",
            _ => return None,
        };
        is_base = false;
    }
    Some(format!("{ty} {name}"))
}

/// The text between two braces. As in herd7, braces in comments count.
fn body<'a>(cursor: &mut Cursor<'a>) -> Option<&'a str> {
    let (rest, mut depth) = (cursor.rest(), 0);
    let end = rest.find(|c| {
        depth += i32::from(c == '{') - i32::from(c == '}');
        depth == 0
    })?;
    cursor.eat(&rest[..=end]);
    Some(&rest[1..end]).filter(|body| !body.contains(UNDECODED))
}
