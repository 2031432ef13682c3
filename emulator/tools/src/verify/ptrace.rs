//! The border with ptrace.
#![allow(unsafe_code)]

use std::ffi::{c_int, c_void};
use std::fs::File;
use std::io;
use std::mem::MaybeUninit;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::ptr::null_mut;

use libc::{user_fpregs_struct, user_regs_struct};

/// The set of registers that is laid out as by `xsave`.
const NT_X86_XSTATE: usize = 0x202;
/// More than any CPU's area of `xsave` takes.
const LARGEST_XSAVE_AREA: usize = 1 << 16;

/// How far a tracee runs.
#[derive(Clone, Copy)]
pub enum Pace {
    /// One instruction, which may be a system call.
    TrustedStep,
    /// One instruction; the kernel stops it rather than serve a system call.
    Step,
    /// Until a signal, likewise.
    Free,
}

/// A stopped child process, which dies with this value or with us.
pub struct Tracee {
    child: Child,
    pub memory: File,
}

/// # Safety
/// `data` must be what `request` expects.
unsafe fn ptrace(request: c_int, pid: u32, data: *mut c_void) -> io::Result<()> {
    // SAFETY: the caller's promise.
    match unsafe { libc::ptrace(request as _, pid as libc::pid_t, null_mut::<c_void>(), data) } {
        -1 => Err(io::Error::last_os_error()),
        _ => Ok(()),
    }
}

impl Tracee {
    /// A copy of this program, stopped before its first instruction.
    pub fn start() -> io::Result<Tracee> {
        let mut command = Command::new("/proc/self/exe");
        // In a group of its own, it does not get the terminal's signals.
        command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::null()).process_group(0);
        // SAFETY: between fork and exec it makes one system call, which takes no data.
        unsafe { command.pre_exec(|| ptrace(libc::PTRACE_TRACEME as _, 0, null_mut())) };
        let mut child = command.spawn()?;
        let path = format!("/proc/{}/mem", child.id());
        let opened = wait(&child).and_then(|_| File::options().read(true).write(true).open(path));
        let memory = opened.inspect_err(|_| end(&mut child))?;
        let tracee = Tracee { child, memory };
        let options = std::ptr::without_provenance_mut(libc::PTRACE_O_EXITKILL as usize);
        // SAFETY: the data is a set of flags.
        unsafe { ptrace(libc::PTRACE_SETOPTIONS as _, tracee.child.id(), options) }?;
        Ok(tracee)
    }

    /// Gives the signal that stopped it again.
    pub fn resume(&self, pace: Pace) -> io::Result<c_int> {
        let request = match pace {
            Pace::TrustedStep => libc::PTRACE_SINGLESTEP,
            Pace::Step => libc::PTRACE_SYSEMU_SINGLESTEP,
            Pace::Free => libc::PTRACE_SYSEMU,
        };
        // SAFETY: the data is a signal to deliver, and there is none.
        unsafe { ptrace(request as _, self.child.id(), null_mut()) }?;
        wait(&self.child)
    }

    /// # Safety
    /// `request` must fill a `T`.
    unsafe fn get<T>(&self, request: c_int) -> io::Result<T> {
        let mut value = MaybeUninit::<T>::uninit();
        // SAFETY: the caller's promise.
        unsafe {
            ptrace(request, self.child.id(), value.as_mut_ptr().cast())
                .map(|()| value.assume_init())
        }
    }

    pub fn registers(&self) -> io::Result<user_regs_struct> {
        // SAFETY: that is this request's type.
        unsafe { self.get(libc::PTRACE_GETREGS as _) }
    }

    pub fn float_registers(&self) -> io::Result<user_fpregs_struct> {
        // SAFETY: that is this request's type.
        unsafe { self.get(libc::PTRACE_GETFPREGS as _) }
    }

    /// Reads or writes `area`, and cuts it to the size that the kernel used.
    fn transfer_xsave_area(&self, request: c_int, area: &mut Vec<u8>) -> io::Result<()> {
        let mut extent = libc::iovec { iov_base: area.as_mut_ptr().cast(), iov_len: area.len() };
        let pid = self.child.id() as libc::pid_t;
        // SAFETY: both requests take the number of a set, and an `iovec` of its bytes.
        if unsafe { libc::ptrace(request as _, pid, NT_X86_XSTATE, &raw mut extent) } == -1 {
            return Err(io::Error::last_os_error());
        }
        area.truncate(extent.iov_len);
        Ok(())
    }

    pub fn xsave_area(&self) -> io::Result<Vec<u8>> {
        let mut area = vec![0; LARGEST_XSAVE_AREA];
        self.transfer_xsave_area(libc::PTRACE_GETREGSET as _, &mut area).map(|()| area)
    }

    pub fn set_xsave_area(&self, mut area: Vec<u8>) -> io::Result<()> {
        self.transfer_xsave_area(libc::PTRACE_SETREGSET as _, &mut area)
    }

    /// Of the fault that stopped it.
    pub fn fault_address(&self) -> io::Result<u64> {
        // SAFETY: that is this request's type, and the kernel writes all of its union.
        unsafe {
            self.get::<libc::siginfo_t>(libc::PTRACE_GETSIGINFO as _)
                .map(|info| info.si_addr() as u64)
        }
    }

    pub fn set_registers(&self, mut registers: user_regs_struct) -> io::Result<()> {
        // SAFETY: that is this request's type.
        unsafe { ptrace(libc::PTRACE_SETREGS as _, self.child.id(), (&raw mut registers).cast()) }
    }

    pub fn set_float_registers(&self, mut registers: user_fpregs_struct) -> io::Result<()> {
        // SAFETY: that is this request's type.
        unsafe { ptrace(libc::PTRACE_SETFPREGS as _, self.child.id(), (&raw mut registers).cast()) }
    }
}

fn wait(child: &Child) -> io::Result<c_int> {
    let mut status = 0;
    // SAFETY: the pointer is to an integer.
    while unsafe { libc::waitpid(child.id() as libc::pid_t, &mut status, 0) } == -1 {
        let error = io::Error::last_os_error();
        if error.kind() != io::ErrorKind::Interrupted {
            return Err(error);
        }
    }
    libc::WIFSTOPPED(status)
        .then(|| libc::WSTOPSIG(status))
        .ok_or_else(|| io::Error::other("the process was killed"))
}

fn end(child: &mut Child) {
    // Both fail only if it is gone already.
    let _ = child.kill();
    let _ = child.wait();
}

impl Drop for Tracee {
    fn drop(&mut self) {
        end(&mut self.child);
    }
}
