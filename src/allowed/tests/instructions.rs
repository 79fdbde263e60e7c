//! What single instructions compute. The values follow from the architectures' manuals and C11.

use super::states;
use crate::vocabulary::MemoryModel;

/// Runs one thread under each model. `expected` is its only final state.
#[track_caller]
pub fn gives(dialect: &str, initial: &str, code: &str, expected: &str) {
    let code = if dialect == "C" { format!("P0{code}") } else { format!("P0;{code};") };
    let condition = expected.trim_end_matches(';').replace(';', " /\\");
    let text = format!("{dialect} t\n{{{initial}}}\n{code}\nforall {condition}");
    for model in MemoryModel::ALL {
        assert_eq!(states(&text, *model), Ok(vec![expected.to_owned()]), "{text}");
    }
}

#[test]
fn x86_keeps_or_clears_the_rest_of_a_register() {
    let all_ones = "int64_t 0:rax=-1; int64_t 0:rbx=-1; int64_t 0:rcx; int8_t x=-2";
    let code = "movb $0,%al; movl $1,%ebx; movsbq (x),%rcx; movzbl (x),%edx";
    gives("X86_64", all_ones, code, "0:rax=-256; 0:rbx=1; 0:rcx=-2; 0:rdx=254;");
}

#[test]
fn x86_exchanges() {
    let initial = "x=5; 0:rax=1; 0:rbx=7";
    gives("X86_64", initial, "lock xaddl %ebx,(x)", "0:rbx=5; [x]=12;");
    gives("X86_64", initial, "xchg (x),%ebx; xadd %eax,%eax", "0:rax=2; 0:rbx=5; [x]=7;");
    gives("X86_64", initial, "lock cmpxchgl %ebx,(x); sete %cl", "0:rax=5; 0:rcx=0; [x]=5;");
    gives("X86", "x=5; 0:EAX=5; 0:EBX=7", "CMPXCHG [x],EBX; SETE CL", "0:ECX=1; [x]=7;");
}

#[test]
fn x86_flags() {
    let code = "cmpl $1,%eax; setl %bl; setb %cl; seta %dl";
    gives("X86_64", "0:rax=-1", code, "0:rbx=1; 0:rcx=0; 0:rdx=1;");
    gives("X86_64", "0:rax=-1", "addl $1,%eax; incl %ebx; cmovc %ebx,%ecx", "0:rcx=1;");
    gives("X86_64", "0:rax=-7", "sarl $1,%eax; setc %bl; negl %eax", "0:rax=4; 0:rbx=1;");
    gives("X86", "0:ECX=3", "L: ADD [x],$2; DEC ECX; JNE L", "[x]=6;");
}

#[test]
fn aarch64_addressing() {
    let initial = "int16_t v[4]={1,-2,3,4}; 0:X1=v; 0:X2=1; int64_t 0:X0";
    gives("AArch64", initial, "LDRSH X0,[X1,W2,SXTW #1]", "0:X0=-2;");
    gives("AArch64", initial, "LDRSH W0,[X1,#2]!", "0:X0=4294967294; 0:X1=v+2;");
    gives("AArch64", initial, "STRB W2,[X1,#1]; LDRH W0,[X1],#8", "0:X0=257; 0:X1=v+8;");
    gives("AArch64", initial, "LDP W3,W4,[X1]; STP W4,W3,[X1]", "v={3,4,1,-2};");
}

#[test]
fn aarch64_data_processing() {
    let initial = "0:X0=-8; 0:X1=3";
    let code = "ASR W2,W0,#1; LSR W3,W0,#28; LSL W4,W1,W1; UBFX W5,W0,#2,#3";
    gives("AArch64", initial, code, "0:X2=-4; 0:X3=15; 0:X4=24; 0:X5=6;");
    let code = "CMP W0,W1; CSET W2,LT; CSET W3,HI; CSNEG W4,W0,W1,EQ; MSUB W5,W1,W1,W0";
    gives("AArch64", initial, code, "0:X2=1; 0:X3=1; 0:X4=-3; 0:X5=-17;");
    let code = "MOVZ W2,#1,LSL #16; MOVK W2,#2; BIC W3,W1,#1; ADD W4,W1,#-4; ORR W5,W1,#0";
    gives("AArch64", initial, code, "0:X2=65538; 0:X3=2; 0:X4=-1; 0:X5=3;");
    gives(
        "AArch64",
        initial,
        "TBNZ W1,#1,L; MOV W2,#1; L: TBZ W1,#0,M; MOV W3,#1; M:",
        "0:X2=0; 0:X3=1;",
    );
}

#[test]
fn aarch64_atomics() {
    for (op, new) in [("SWP", -1), ("LDADD", 4), ("LDCLR", 0), ("LDSMAX", 5), ("LDUMAXAL", -1)] {
        let expected = format!("0:X2=5; [x]={new};");
        gives("AArch64", "x=5; 0:X0=x; 0:X1=-1", &format!("{op} W1,W2,[X0]"), &expected);
    }
    gives("AArch64", "x=261; 0:X0=x; 0:X1=5", "CASB W1,WZR,[X0]", "0:X1=5; [x]=256;");
    gives("AArch64", "0:X0=x", "LDXR W1,[X0]; CLREX; STXR W2,W1,[X0]", "0:X2=1;");
}

#[test]
fn power_computes() {
    let initial = "0:r1=-8; 0:r2=3";
    let code = "sub r3,r2,r1; srawi r4,r1,1; srwi r5,r1,28; divw r6,r1,r2; addi r7,r0,5";
    gives("PPC", initial, code, "0:r3=11; 0:r4=-4; 0:r5=15; 0:r6=-2; 0:r7=5;");
    gives(
        "PPC",
        initial,
        "cmpw r1,r2; blt L; li r3,1; L: cmplw r1,r2; blt M; li r4,1; M:",
        "0:r3=0; 0:r4=1;",
    );
    let array = "int16_t v[2]={1,-2}; 0:r1=v";
    gives("PPC", array, "lhau r2,2(r1); lhz r3,0(r1)", "0:r1=v+2; 0:r2=-2; 0:r3=65534;");
}

#[test]
fn c_expressions_follow_c() {
    let body = "() { int a = 1 + 2 * 3 - (4 >> 1), b = -1 < 1u, c = -1 < 1L, d = (char) 200; \
                bool e = a; int f = a > 4 ? ~a : 9; unsigned g = 0; g--; }";
    gives("C", "", body, "0:a=5; 0:b=0; 0:c=1; 0:d=-56; 0:e=1; 0:f=-6; 0:g=4294967295;");
    gives("C", "", "(int* x) { int r = 0 && (*x = 1); r += 2 || (*x = 2); }", "0:r=1; [x]=0;");
    let body = "(int* x) { for (int i = 0; i < 9; i++) { if (i == 1) continue; \
                if (i == 4) break; *x += i; } do (*x)++; while (0); return; *x = 0; }";
    gives("C", "", body, "[x]=6;");
}

#[test]
fn c_atomics_and_pointers() {
    let body = "(atomic_int* x) { int e = 1; int a = atomic_compare_exchange_strong(x, &e, 7); \
                int b = atomic_compare_exchange_weak(x, &e, 9); int c = atomic_fetch_sub(x, 2); }";
    gives("C", "x=3", body, "0:a=0; 0:b=1; 0:c=9; 0:e=3; [x]=7;");
    let body = "(short** p, short* v) { short* q = *p; q[1] = 5; *p = &v[2]; long n = *p - q; }";
    gives("C", "short v[3]; short* p = v", body, "0:n=2; [p]=v+4; v={0,5,0};");
}
