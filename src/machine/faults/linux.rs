//! The signal handler, and each thread's tag checks.

use std::cell::Cell;
use std::ffi::{c_int, c_ulong, c_void};
use std::marker::PhantomData;
use std::ops::Range;
use std::sync::OnceLock;
use std::{io, mem, ptr};

use super::{ADDRESS_REGISTER, DEFERRED_REGISTER, RESUME_REGISTER};
use crate::vocabulary::TagChecks;

const SIGNALS: [c_int; 2] = [libc::SIGSEGV, libc::SIGILL];
const SEGV_MTEAERR: c_int = 8;
const SEGV_MTESERR: c_int = 9;
/// Keeps the tag in the address of a fault.
const SA_EXPOSE_TAGBITS: c_int = 0x800;
const PR_SET_TAGGED_ADDR_CTRL: c_int = 55;
const PR_TAGGED_ADDR_ENABLE: c_ulong = 1;
const PR_MTE_TCF_SYNC: c_ulong = 2;
const PR_MTE_TCF_ASYNC: c_ulong = 4;

/// The actions that ours took the place of.
static EARLIER: OnceLock<[libc::sigaction; 2]> = OnceLock::new();

thread_local! {
    /// The start and end of each stretch of code whose faults are this thread's test's own.
    static CODE: Cell<[(usize, usize); 2]> = const { Cell::new([(0, 0); 2]) };
}

/// While it lasts, this thread checks tags as asked and its faults in some code are caught.
pub struct Catching {
    checks_tags: bool,
    on_this_thread: PhantomData<*const ()>,
}

impl Catching {
    /// `code` must keep the convention of the three registers.
    pub fn begin(code: [Range<usize>; 2], checks: Option<TagChecks>) -> io::Result<Self> {
        EARLIER.get_or_init(|| SIGNALS.map(install));
        match checks {
            Some(TagChecks::Synchronous) => control_tags(PR_TAGGED_ADDR_ENABLE | PR_MTE_TCF_SYNC)?,
            Some(TagChecks::Asynchronous) => {
                control_tags(PR_TAGGED_ADDR_ENABLE | PR_MTE_TCF_ASYNC)?
            }
            None => {}
        }
        // The code may have been written since this thread last ran it.
        crate::machine::synchronise_instructions();
        CODE.set(code.map(|range| (range.start, range.end)));
        Ok(Self { checks_tags: checks.is_some(), on_this_thread: PhantomData })
    }
}

impl Drop for Catching {
    fn drop(&mut self) {
        CODE.take();
        if self.checks_tags {
            control_tags(0).expect("a thread that turned tag checks on can turn them off");
        }
    }
}

fn control_tags(mode: c_ulong) -> io::Result<()> {
    const UNUSED: c_ulong = 0;
    // SAFETY: it takes no pointer, and changes only how this thread treats tagged pages.
    match unsafe { libc::prctl(PR_SET_TAGGED_ADDR_CTRL, mode, UNUSED, UNUSED, UNUSED) } {
        0 => Ok(()),
        _ => Err(io::Error::last_os_error()),
    }
}

fn install(signal: c_int) -> libc::sigaction {
    // SAFETY: zeros are a valid action, and `handle` has the signature that SA_SIGINFO asks for.
    unsafe {
        let (mut ours, mut earlier): (libc::sigaction, libc::sigaction) = mem::zeroed();
        ours.sa_sigaction = handle as *const () as usize;
        ours.sa_flags = libc::SA_SIGINFO | libc::SA_ONSTACK | SA_EXPOSE_TAGBITS;
        libc::sigaction(signal, &ours, &mut earlier);
        earlier
    }
}

extern "C" fn handle(signal: c_int, info: *mut libc::siginfo_t, context: *mut c_void) {
    // SAFETY: Linux passes both, and they are the handler's until it returns.
    let (info, context) =
        unsafe { (&*info, &mut (*context.cast::<libc::ucontext_t>()).uc_mcontext) };
    let is_ours =
        CODE.get().iter().any(|(start, end)| (*start..*end).contains(&(context.pc as usize)));
    let resume = context.regs[usize::from(RESUME_REGISTER)];
    match (signal, info.si_code) {
        (libc::SIGSEGV, SEGV_MTEAERR) if is_ours => {
            context.regs[usize::from(DEFERRED_REGISTER)] = 1
        }
        // It comes late from a trial that was stopped.
        (libc::SIGSEGV, SEGV_MTEAERR) => {}
        (libc::SIGSEGV, SEGV_MTESERR) if is_ours => {
            // SAFETY: a SIGSEGV carries an address.
            context.regs[usize::from(ADDRESS_REGISTER)] = unsafe { info.si_addr() } as u64;
            context.pc = resume;
        }
        // A code that is not above 0 means that a process sent the signal.
        (libc::SIGILL, 1..) if is_ours => context.pc = resume,
        _ => pass_on(signal, info.si_code),
    }
}

/// A real fault comes again when the handler returns, and one that was sent is sent again.
fn pass_on(signal: c_int, code: c_int) {
    let Some(earlier) = EARLIER.get() else { return };
    // SAFETY: both calls may be made in a handler, and the action is one that Linux gave us.
    unsafe {
        libc::sigaction(signal, &earlier[usize::from(signal == SIGNALS[1])], ptr::null_mut());
        if code <= 0 {
            libc::raise(signal);
        }
    }
}
