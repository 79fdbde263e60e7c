//! herd7's print of SVE and SME instructions.

use super::is_among;
use super::table::joined;
use crate::litmus::aarch64::scalable::condition_named;

const WITHOUT_VECTORS: &str = "PTRUE WHILELT WHILELE WHILELO WHILELS RDVL ADDVL SMSTART SMSTOP \
    CNTB CNTH CNTW CNTD INCB INCH INCW INCD";

/// `None` for any other instruction. The operands are spelt as for those.
pub fn reprint(mnemonic: &str, operands: &[String]) -> Option<String> {
    if let Some(name) = mnemonic.strip_prefix("B.") {
        let condition = condition_named(&name.to_ascii_lowercase())?;
        return Some(joined(&format!("B.{condition:?}").to_ascii_uppercase(), operands));
    }
    let has_vector = operands.iter().any(|it| it.trim_start_matches('{').starts_with('Z'));
    if !is_among(mnemonic, WITHOUT_VECTORS) && !has_vector {
        return None;
    }
    let mut operands: Vec<_> = operands.iter().map(|it| operand(it)).collect();
    if mnemonic == "PTRUE" {
        operands.resize(2, "ALL".into());
    } else {
        operands.pop_if(|last| last == "MUL #1");
        operands.pop_if(|last| last == "ALL");
    }
    Some(joined(mnemonic, &operands))
}

fn operand(text: &str) -> String {
    let text = text.replace(", ", ",").replace(",#0,MULVL", "").replace(",MULVL", "");
    match text.strip_suffix(']') {
        Some(slice) if slice.starts_with("ZA") && !slice.contains(',') => format!("{slice},#0]"),
        _ => text,
    }
}
