//! The forms of the AArch64 and RISC-V dialects whose effect rests on the machine.

use crate::{common, run};

/// The record of a run, on a host of this architecture.
fn run_on_hardware(arch: &str, text: &str) -> Option<String> {
    (std::env::consts::ARCH == arch).then(|| {
        let _turn = common::take_turn();
        run("litmus --trials 50 --format json", text).stdout
    })
}

const STRAYS: &str = "reached for memory outside";

fn zeroing(code: &str) -> String {
    format!(
        "AArch64 t\n{{ int64_t a[20]={{{}}}; int x=1; 0:X0=a; int64_t *p=a; 0:X1=p; }}\nP0;\n{code};
         locations [a[7]; a[8]; a[15]; a[16]; x]",
        ["1"; 20].join(",")
    )
}

#[test]
fn dc_zva_zeroes_one_block_of_a_location() {
    let inside = "[x]=1; a[7]=1; a[8]=0; a[15]=0; a[16]=1;";
    // The last block of `a` has only 32 bytes.
    for (offset, outcome) in [(64, inside), (128, STRAYS), (8, STRAYS)] {
        for point in ["MOV X2,X0", "LDR X2,[X1]"] {
            let text = zeroing(&format!("{point}; ADD X2,X2,#{offset}; DC ZVA,X2"));
            let is_kept = outcome == inside || point.starts_with("LDR");
            assert_eq!(run("emit --features zva", &text).success().contains("dc zva"), is_kept);
            match run_on_hardware("aarch64", &text) {
                Some(record) if record.contains("a block of 64 bytes") => {
                    eprintln!("skipped: no such block")
                }
                Some(record) => assert!(record.contains(outcome), "{text}\n{record}"),
                None => {}
            }
        }
    }
}

#[test]
fn dc_zva_needs_its_block_and_has_no_model() {
    let text = zeroing("DC ZVA,X0");
    run("emit --features none", &text).refused_with("a block of 64 bytes");
    assert!(run("allowed --model arch", &text).stderr.contains("does not cover DC ZVA"));
    let record = run("litmus --trials 1 --format json", &zeroing("DC ZVA,X1")).stdout;
    assert!(record.contains("\"skipped\"") && record.contains("64 bytes at `p`"), "{record}");
}

#[test]
fn registers_that_describe_the_machine_are_read_outside_every_model() {
    // Bit 31 of the first is always set, and the second gives a block of at least 8 bytes.
    for (register, mask) in [("ctr_el0", "0x80000000"), ("dczid_el0", "0xF")] {
        let text = format!(
            "AArch64 t\n{{}}\nP0; MRS X0,{register}; TST X0,#{mask}; CSET W1,NE;\nlocations [0:X1]"
        );
        assert!(run("emit --features ctr", &text).success().contains(register));
        assert!(run("allowed --model arch", &text).stderr.contains("describes the machine"));
        if let Some(record) =
            run_on_hardware("aarch64", &text).filter(|_| cfg!(target_os = "linux"))
        {
            assert!(record.contains("0:X1=1;") && !record.contains("0:X1=0;"), "{record}");
        }
        let written = format!("AArch64 t\n{{}}\nP0; MSR {register},X0;");
        assert!(run("litmus --format json", &written).stdout.contains("needs system registers"));
    }
}

#[test]
fn only_ordinary_riscv_accesses_may_be_unaligned() {
    for (access, outcome) in [
        ("lw x7,1(x6)", Some("0:x7=84148994;")),
        ("sh x5,3(x6); lw x7,4(x6)", Some("0:x7=134678017;")),
        ("lw x7,5(x6)", None),
        ("lw.aq x7,1(x6)", None),
        ("addi x6,x6,1; amoadd.w x7,x5,(x6)", None),
    ] {
        for point in ["mv x6,x8", "ld x6,0(x9)"] {
            let text = format!(
                "RISCV t\n{{ int64_t a=0x0807060504030201; int64_t *p=a; 0:x5=256; 0:x8=a; 0:x9=p; }}
                 P0; {point}; {access};\nlocations [0:x7]"
            );
            if point.starts_with("mv") {
                let listing = run("emit", &text).success();
                assert_eq!(listing.contains("strayed:"), outcome.is_none(), "{listing}");
            }
            if let Some(record) = run_on_hardware("riscv64", &text) {
                assert!(record.contains(outcome.unwrap_or(STRAYS)), "{text}\n{record}");
            }
        }
    }
}

#[test]
fn la_of_a_label_is_skipped() {
    for code in ["la x5,L; L:", "L: la x5,L"] {
        let record = run("litmus --format json", &format!("RISCV t\n{{}}\nP0;\n{code};")).stdout;
        assert!(record.contains("\"skipped\"") && record.contains("addresses as data"), "{record}");
    }
}
