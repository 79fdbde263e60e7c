//! C as the Linux kernel's and litmus7's users write it, run on the hardware and under the models.

mod common;

use common::Finished;

/// Runs `command` on a file that holds `text`.
fn run(command: &str, text: &str) -> Finished {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("t.litmus");
    std::fs::write(&path, text).unwrap();
    common::run_on(command, &[&path])
}

fn race(text: &str) -> Finished {
    let _turn = common::take_turn();
    run("litmus --trials 2000 --format litmus7", text)
}

/// The one state of `text` meets its condition, here and in the code for each architecture.
#[track_caller]
fn always(text: &str) {
    let architectures = ["x86_64", "aarch64", "ppc64le"].map(|it| format!("arch --arch {it}"));
    let models = architectures.iter().map(String::as_str).chain(["sc"]);
    let logs = models.map(|model| run(&format!("allowed --model {model}"), text));
    for log in logs.chain([race(text)]).map(Finished::success) {
        assert!(log.contains("Observation t Always"), "{text}\n{log}");
    }
}

/// Each row is an expression over an `x` that starts at 6, its value, and what `x` then holds.
fn check_values(rows: &[(&str, i64, i64)]) {
    for (expression, value, left) in rows {
        always(&format!(
            "C t\n{{ x=6; }}\nP0(int* x) {{ int e = 6; long r = {expression}; }}\n\
             forall (0:r={value} /\\ x={left})"
        ));
    }
}

#[test]
fn the_kernels_atomics_give_their_values() {
    check_values(&[
        ("xchg(x, 2)", 6, 2),
        ("cmpxchg(x, 6, 2)", 6, 2),
        ("atomic_cmpxchg_acquire(x, 5, 2)", 6, 6),
        ("atomic_try_cmpxchg_release(x, &e, 2)", 1, 2),
        ("atomic_fetch_add(3, x)", 6, 9),
        ("atomic_fetch_add(x, 3)", 6, 9),
        ("atomic_sub_return_relaxed(8, x)", -2, -2),
        ("atomic_fetch_dec_acquire(x)", 6, 5),
        ("atomic_inc_return(x)", 7, 7),
        ("atomic_fetch_andnot(2, x)", 6, 4),
        ("atomic_sub_and_test(6, x)", 1, 0),
        ("atomic_dec_and_test(x)", 0, 5),
        ("atomic_add_negative(-7, x)", 1, -1),
        ("atomic_add_unless(x, 2, 6)", 0, 6),
        ("atomic_fetch_add_unless(x, 2, 5)", 6, 8),
        ("atomic_inc_not_zero(x)", 1, 7),
        ("spin_trylock(x)", 0, 6),
        ("0; spin_unlock(x); e = spin_trylock(x); atomic_add(e, x)", 0, 2),
    ]);
}

#[test]
fn builtins_give_their_values() {
    check_values(&[
        ("__atomic_exchange_n(x, 1, __ATOMIC_ACQ_REL)", 6, 1),
        ("__atomic_xor_fetch(x, 3, __ATOMIC_RELAXED)", 5, 5),
        ("__atomic_nand_fetch(x, 3, __ATOMIC_SEQ_CST)", -3, -3),
        ("__atomic_compare_exchange_n(x, &e, 1, 0, __ATOMIC_SEQ_CST, __ATOMIC_RELAXED)", 1, 1),
        ("0; e = 4; __atomic_store(x, &e, __ATOMIC_RELEASE)", 0, 4),
        ("__sync_fetch_and_or(x, 1)", 6, 7),
        ("__sync_and_and_fetch(x, 3)", 2, 2),
        ("__sync_fetch_and_and(x, 3)", 6, 2),
        ("__sync_bool_compare_and_swap(x, 5, 1)", 0, 6),
        ("__sync_val_compare_and_swap(x, 6, 1)", 6, 1),
        ("__sync_lock_test_and_set(x, 1); __sync_synchronize(); __sync_lock_release(x)", 6, 0),
        ("*x; __asm__ __volatile__(\"\" : \"+r\"(e) :: \"memory\")", 6, 6),
    ]);
}

#[test]
fn division_rounds_toward_zero_and_never_traps() {
    check_values(&[
        ("*x / 4", 1, 6),
        ("-20 / *x", -3, 6),
        ("-20 % *x", -2, 6),
        ("-20 / (unsigned) *x", 715_827_879, 6),
        ("7 / (*x - 6)", 0, 6),
        ("7 % (*x - 6)", 7, 6),
        ("(-2147483647 - 1) / (5 - *x)", i32::MIN.into(), 6),
        ("(1L << 63) % (5 - *x)", 0, 6),
        ("(1L << 40) / -*x", -183_251_937_962, 6),
        ("-1UL / *x", 3_074_457_345_618_258_602, 6),
        ("*x / -1", -6, 6),
        ("(*x %= 4)", 2, 2),
    ]);
}

#[test]
fn a_spinlock_excludes_with_more_threads_than_cpus_too() {
    let Some(_turn) = common::take_two_cpus() else { return };
    let thread = |n| {
        format!(
            "P{n}(int* n, spinlock_t* l) {{ spin_lock(l); WRITE_ONCE(*n, READ_ONCE(*n) + 1); spin_unlock(l); }}\n"
        )
    };
    for threads in [2, 3] {
        let text = format!(
            "C t\n{{}}\n{}forall (n={threads})",
            (0..threads).map(thread).collect::<String>()
        );
        let log = run("litmus --trials 20000 --format litmus7", &text).success();
        assert!(log.contains("Observation t Always"), "{log}");
    }
}

#[test]
fn an_int_that_only_pointers_reach_can_hold_an_address() {
    always(
        "C t\n{ int a; int* p = &a; }\n\
         P0(int** p) { int** r = (int**) READ_ONCE(*p); WRITE_ONCE(*r, p); }\nforall (a=p)",
    );
}

#[test]
fn a_prelude_defines_numbers_and_names() {
    let text = "C t\n{}\n{ #include <stdatomic.h> }\n{\n#define FIVE (5) // five\n#define EMPTY\n\
                #define ALSO FIVE\n#define ORDER memory_order_relaxed\n#define TWICE(a) \\\n a + a\n}\n\
                P0(int* x) { atomic_store_explicit(x, ALSO, ORDER); }\nforall (x=5)";
    always(text);
    always(&text.replace('\n', "\r\n"));
    run("allowed", &text.replace("x, ALSO", "x, TWICE(1)")).refused_with("`TWICE`, a macro that");
}

#[test]
fn an_unknown_header_is_named() {
    let text = "C t\n{}\n#include \"mine.h\"\nP0(int* x) { WRITE_ONCE(*x, 1); }\nforall (x=1)";
    assert!(race(text).stderr.contains("did not read `mine.h`"));
    run("allowed", &text.replace("WRITE_ONCE", "PUT"))
        .refused_with("`PUT`, which is not built in; `mine.h`");
}

#[test]
fn plain_access_to_an_atomic_warns_once() {
    let text = "C t\n{}\nP0(atomic_int* x) { *x = 1; *x = *x + 1; }\nforall (x=2)";
    let warnings = |text: &str| race(text).stderr.matches("seq_cst in real C").count();
    assert_eq!(warnings(text), 1);
    assert_eq!(warnings(&text.replace("atomic_int", "_Atomic(int)")), 1);
    assert_eq!(warnings(&text.replace("atomic_int", "volatile int")), 0);
}

#[test]
fn grace_periods_need_a_kernel() {
    for thread in ["P0(int* x) { synchronize_rcu(); }", "P0(struct srcu_struct* s) {}"] {
        let run = run("litmus", &format!("C t\n{{}}\n{thread}"));
        let output = run.stdout + &run.stderr;
        assert!(output.contains("needs a kernel, for RCU grace periods"), "{output}");
        assert!(output.contains("1 skipped, 0 invalid"), "{output}");
    }
}
