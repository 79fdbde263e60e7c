//! Each ordering against what rustc 1.96 emits for it, with registers and moves left out.

use super::*;
use crate::program::Ordering::{self, *};
use crate::program::{BinaryOp, Operand, RmwOp, Width};

const TY: IntType = IntType::I32;
const V: Operand = Operand::Register(R1);

pub fn mnemonics(program: &Program, target: Target) -> String {
    let listing = listed(program, target).unwrap();
    let words = part(&listing, "test").into_iter().filter_map(|text| {
        let is_move = (text.starts_with("mov") && !text.contains('(')) || text.starts_with("mr ");
        let words =
            if ["lock", "dmb", "dsb"].iter().any(|it| text.starts_with(it)) { 2 } else { 1 };
        (!is_move).then(|| text.split(' ').take(words).collect::<Vec<_>>().join(" "))
    });
    words.collect::<Vec<_>>().join("; ")
}

/// `expected` is in the order of [`TARGETS`].
#[track_caller]
fn check(op: Op, expected: [&str; 4]) {
    assert_eq!(TARGETS.map(|target| mnemonics(&portable(TY, &[op]), target)), expected, "{op:?}");
}

#[test]
fn loads() {
    let load = |ordering| Op::Load { into: R0, address: X, ty: TY, ordering };
    check(load(Plain), ["mov", "ldr", "ldr", "lwz"]);
    check(load(Relaxed), ["mov", "ldr", "ldr", "lwz"]);
    check(load(Acquire), ["mov", "ldar", "ldapr", "lwz; cmpd; bne-; isync"]);
    check(load(SeqCst), ["mov", "ldar", "ldar", "sync; lwz; cmpd; bne-; isync"]);
}

#[test]
fn stores() {
    let store = |ordering| Op::Store { value: V, address: X, ty: TY, ordering };
    check(store(Relaxed), ["mov", "str", "str", "stw"]);
    check(store(Release), ["mov", "stlr", "stlr", "lwsync; stw"]);
    check(store(SeqCst), ["xchg", "stlr", "stlr", "sync; stw"]);
}

#[test]
fn fences() {
    check(Op::Fence(Relaxed), [""; 4]);
    check(Op::Fence(Acquire), ["", "dmb ishld", "dmb ishld", "lwsync"]);
    check(Op::Fence(Release), ["", "dmb ish", "dmb ish", "lwsync"]);
    check(Op::Fence(AcqRel), ["", "dmb ish", "dmb ish", "lwsync"]);
    check(Op::Fence(SeqCst), ["lock orl", "dmb ish", "dmb ish", "sync"]);
}

fn rmw(op: RmwOp, into: Option<RegisterId>, ordering: Ordering) -> Op {
    Op::Rmw { into, op, value: V, address: X, ty: TY, ordering }
}

#[test]
fn fetch_add_in_each_ordering() {
    for (ordering, pair, lse, before, after) in [
        (Relaxed, "ldxr; add; stxr; cbnz", "ldadd", "", ""),
        (Acquire, "ldaxr; add; stxr; cbnz", "ldadda", "", "; lwsync"),
        (Release, "ldxr; add; stlxr; cbnz", "ldaddl", "lwsync; ", ""),
        (AcqRel, "ldaxr; add; stlxr; cbnz", "ldaddal", "lwsync; ", "; lwsync"),
        (SeqCst, "ldaxr; add; stlxr; cbnz", "ldaddal", "sync; ", "; lwsync"),
    ] {
        let power = format!("{before}lwarx; add; stwcx.; bne-{after}");
        check(rmw(RmwOp::Add, Some(R0), ordering), ["lock xadd", pair, lse, &power]);
        check(rmw(RmwOp::Add, None, ordering), ["lock add", pair, lse, &power]);
    }
}

#[test]
fn other_read_modify_writes() {
    let relaxed = |op| rmw(op, Some(R0), Relaxed);
    check(relaxed(RmwOp::Exchange), ["xchg", "ldxr; stxr; cbnz", "swp", "lwarx; stwcx.; bne-"]);
    for (op, x86, arm, lse, power) in [
        (RmwOp::Sub, "neg; lock xadd", "sub", "neg; ldadd", "subf"),
        (RmwOp::And, "mov; and; lock cmpxchg; jne", "and", "mvn; ldclr", "and"),
        (RmwOp::Or, "mov; or; lock cmpxchg; jne", "orr", "ldset", "or"),
        (RmwOp::Xor, "mov; xor; lock cmpxchg; jne", "eor", "ldeor", "xor"),
    ] {
        let (arm, power) =
            (format!("ldxr; {arm}; stxr; cbnz"), format!("lwarx; {power}; stwcx.; bne-"));
        check(relaxed(op), [x86, &arm, lse, &power]);
    }
}

fn cas(success: Ordering, failure: Ordering) -> Op {
    Op::CompareExchange { into: R0, expected: V, new: V, address: X, ty: TY, success, failure }
}

#[test]
fn compare_exchanges() {
    const LOOP: &str = "lwarx; cmplw; bne-; stwcx.; bne-";
    let delayed =
        |fence| format!("lwarx; cmplw; bne-; {fence}; stwcx.; beq+; lwarx; cmplw; beq+; b");
    for (success, failure, [load, store], lse, power) in [
        (Relaxed, Relaxed, ["ldxr", "stxr"], "cas", LOOP.to_owned()),
        (Acquire, Acquire, ["ldaxr", "stxr"], "casa", format!("{LOOP}; lwsync")),
        (Relaxed, Acquire, ["ldaxr", "stxr"], "casa", format!("{LOOP}; b; lwsync")),
        (Release, Relaxed, ["ldxr", "stlxr"], "casl", delayed("lwsync")),
        (AcqRel, Acquire, ["ldaxr", "stlxr"], "casal", delayed("lwsync") + "; lwsync"),
        (SeqCst, Relaxed, ["ldaxr", "stlxr"], "casal", delayed("sync") + "; lwsync"),
        // The one departure from rustc, which delays this `sync` too.
        (SeqCst, SeqCst, ["ldaxr", "stlxr"], "casal", format!("sync; {LOOP}; lwsync")),
    ] {
        let pair = format!("{load}; cmp; b.ne; {store}; cbnz; b; clrex");
        check(cas(success, failure), ["lock cmpxchg", &pair, lse, &power]);
    }
}

#[test]
fn narrow_reservations_are_listed_by_their_own_names() {
    for (width, load, store) in [(Width::W8, "lbarx", "stbcx."), (Width::W16, "lharx", "sthcx.")] {
        let ty = IntType { width, signed: false };
        let swap = Op::Rmw {
            into: None,
            op: RmwOp::Exchange,
            value: V,
            address: X,
            ty,
            ordering: Relaxed,
        };
        assert_eq!(mnemonics(&portable(TY, &[swap]), POWER8), format!("{load}; {store}; bne-"));
    }
}

#[test]
fn the_racy_increment_is_three_instructions_at_any_offset() {
    let value = Operand::Register(R0);
    let program = portable(
        TY,
        &[
            Op::Load { into: R0, address: X, ty: TY, ordering: Relaxed },
            Op::Compute {
                into: R0,
                op: BinaryOp::Add,
                left: value,
                right: Operand::Constant(1),
                ty: TY,
            },
            Op::Store { value, address: X, ty: TY, ordering: Relaxed },
        ],
    );
    for target in TARGETS {
        for offset in [0, 4092, 0x8000, 0xFF_FFFC] {
            let layout = Layout { offsets: vec![offset, 128], ..Layout::spread(&program) };
            let listing = listing(&compile(&program, 0, &layout, target).unwrap());
            assert_eq!(part(&listing, "test").len(), 3, "{listing}");
        }
    }
}
