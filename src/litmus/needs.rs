//! What herd7 reads of AArch64 and a user process cannot run, or racemeter has no back end for.

use crate::litmus::cursor::Word;
use crate::litmus::error::{Fault, Parsed};

pub const SYSTEM_REGISTERS: &str = "system registers";
pub const CODE_AS_DATA: &str = "code or its addresses as data";
pub const CACHE_CONTROL: &str = "cache maintenance that a process cannot ask for";
pub const MORELLO: &str = "Morello's capabilities";
const EXCEPTIONS: &str = "an exception handler";
const PAGE_TABLES: &str = "control of the page tables";
const SELF_MODIFICATION: &str = "self-modifying code";
const MTE: &str = "memory tags";
const PAC: &str = "pointer authentication";

/// Each need, the `Variant=` values that state it, and the mnemonics that have it.
const NEEDS: [(&str, &str, &str); 7] = [
    (SYSTEM_REGISTERS, "nv2", ""),
    (EXCEPTIONS, "", "svc hvc smc eret udf brk hlt"),
    (PAGE_TABLES, "vmsa kvm", "tlbi at"),
    (SELF_MODIFICATION, "self ifetch", "ic"),
    (MTE, "memtag tagmem mte", "ldg stg st2g stzg stz2g irg addg subg"),
    (
        PAC,
        "pac fpac const-pac-field",
        "pacia pacib pacda pacdb autia autib autda autdb xpaci xpacd paciasp autiasp",
    ),
    (
        MORELLO,
        "morello",
        "alignd alignu build chkeq chksld chktgd clrtag cpy cpytype cpyvalue cseal cthi gcflgs \
         gcperm gcseal gctag gctype gcvalue ldct scflgs sctag scvalue seal stct unseal",
    ),
];

fn lists(names: &str, name: &str) -> bool {
    names.split_whitespace().any(|known| known.eq_ignore_ascii_case(name))
}

pub fn fault(need: &str, cause: Word) -> Fault {
    Fault::needs(cause.at, format!("{need} (`{:.30}`)", cause.text))
}

pub fn of_mnemonic(mnemonic: Word) -> Option<Fault> {
    let (need, ..) = NEEDS.iter().find(|(.., mnemonics)| lists(mnemonics, mnemonic.text))?;
    Some(fault(need, mnemonic))
}

/// Skips a test whose header, which is in `text`, asks for such a variant.
pub fn check_variants(metadata: &[(String, String)], text: &str) -> Parsed<()> {
    for (key, value) in metadata.iter().filter(|(key, _)| key.eq_ignore_ascii_case("variant")) {
        for variant in value.split([',', ' ', '\t']) {
            if let Some((need, ..)) = NEEDS.iter().find(|(_, variants, _)| lists(variants, variant))
            {
                let at = text.find(key.as_str()).unwrap_or(0);
                return Err(Fault::needs(at, format!("{need} (`{key}={variant:.30}`)")));
            }
        }
    }
    Ok(())
}
