//! The border with Unicorn. Nothing outside `cpu` names it.
//!
//! We use its C interface: the safe wrapper spends more on each block hook than the block takes.
#![allow(unsafe_code)]

mod registers;

use std::cell::Cell;
use std::ffi::{c_int, c_void};
use std::ptr::{self, NonNull};
use std::rc::Rc;

use unicorn_engine as uc;
use unicorn_engine::{ControlType, HookType, MemType, Prot, RegisterX86 as X86, uc_engine};

use super::counter::Counter;
use super::register_file::RegisterFile;
use super::rewrite::{self, Client, Entry};
use super::trail::Trail;
use crate::memory::{ARENA_SIZE, Grant, Intent, PAGE, Pool, Protection};
use crate::{Passage, Register};

/// What the sources in release 2.1.5 of the crate call themselves. Other versions may translate
/// differently, and so give other results.
const VERSION: u32 = 0x02_01_04;
const TRANSLATION_BUFFER_SIZE: u32 = 512 << 20;
/// While the guest is not running, frames appear at this address plus their own.
const FRAME_WINDOW: u64 = 1 << 60;

/// What the engine asks while it runs.
pub trait Hooks {
    /// Before a block that the [`Counter`] did not let pass.
    fn block(&mut self, address: u64, size: u32);
    /// While a block is translated.
    fn translation(&mut self, address: u64, size: u32) -> Entry;
    /// While the instruction at `address` is translated, if it moves 16 bytes.
    fn needs_alignment(&mut self, address: u64) -> bool;
    /// `None` ends the run at the instruction that missed.
    fn tlb_miss(&mut self, page: u64, intent: Intent) -> Option<Grant>;
    fn exception(&mut self, vector: u32);
    /// The run ends after this `syscall`.
    fn system_call(&mut self);
}

/// What the callbacks reach through their one pointer.
struct Link {
    counter: Counter,
    trail: Trail,
    registers: RegisterFile,
    hooks: Cell<Option<NonNull<dyn Hooks>>>,
}

impl Link {
    /// # Safety
    /// `link` is the pointer given to `uc_hook_add`. Callbacks do not nest.
    unsafe fn hooks<'a>(link: *mut c_void) -> Option<&'a mut dyn Hooks> {
        // SAFETY: the link outlives the engine, and `hooks` is set only while `run` borrows them.
        unsafe { (*link.cast::<Link>()).hooks.get().map(|mut hooks| hooks.as_mut()) }
    }
}

unsafe extern "C" fn on_block(_: *mut uc_engine, address: u64, size: u32, link: *mut c_void) {
    #[cold]
    #[inline(never)]
    extern "C" fn ask(address: u64, size: u32, link: *mut c_void) {
        // SAFETY: called only by the callback below, with its pointer.
        if let Some(hooks) = unsafe { Link::hooks(link) } {
            hooks.block(address, size);
        }
    }
    // SAFETY: the link outlives the engine.
    let Link { counter, trail, registers, .. } = unsafe { &*link.cast::<Link>() };
    let block = counter.running.get();
    if !counter.charge(address, size) {
        ask(address, size, link);
    } else if trail.is_kept.get() {
        let stack_pointer = registers.general(Register::RSP as usize - Register::RAX as usize);
        trail.push(Passage { block, next: address, stack_pointer });
    }
}

unsafe extern "C" fn on_translation(link: *mut c_void, address: u64, size: u32) -> Entry {
    // SAFETY: this is a callback.
    unsafe { Link::hooks(link) }.map_or(Entry::ByHook, |hooks| hooks.translation(address, size))
}

unsafe extern "C" fn on_wide_access(link: *mut c_void, address: u64) -> bool {
    // SAFETY: this is a callback.
    unsafe { Link::hooks(link) }.is_some_and(|hooks| hooks.needs_alignment(address))
}

unsafe extern "C" fn on_tlb_miss(
    _: *mut uc_engine,
    page: u64,
    kind: MemType,
    entry: *mut uc::TlbEntry,
    link: *mut c_void,
) -> bool {
    let intent = match kind {
        MemType::WRITE => Intent::Write,
        MemType::FETCH => Intent::Execute,
        _ => Intent::Read,
    };
    // SAFETY: this is a callback.
    let grant = match unsafe { Link::hooks(link) } {
        Some(hooks) => hooks.tlb_miss(page, intent),
        None => {
            let frame = (page.wrapping_sub(FRAME_WINDOW) / PAGE) as u32;
            Some(Grant { frame, protection: Protection::CODE })
        }
    };
    let Some(Grant { frame, protection: Protection { read, write, execute } }) = grant else {
        return false;
    };
    let perms = Prot(u32::from(read) | u32::from(write) << 1 | u32::from(execute) << 2);
    // SAFETY: the engine passes an entry for us to fill.
    unsafe { entry.write(uc::TlbEntry { paddr: u64::from(frame) * PAGE, perms }) };
    true
}

unsafe extern "C" fn on_exception(_: *mut uc_engine, vector: u32, link: *mut c_void) {
    // SAFETY: this is a callback.
    if let Some(hooks) = unsafe { Link::hooks(link) } {
        hooks.exception(vector);
    }
}

unsafe extern "C" fn on_system_call(_: *mut uc_engine, link: *mut c_void) {
    // SAFETY: this is a callback.
    if let Some(hooks) = unsafe { Link::hooks(link) } {
        hooks.system_call();
    }
}

/// Sets an option of the engine.
macro_rules! control {
    ($engine:expr, $option:ident $(, $argument:expr)*) => {
        // SAFETY: each use passes the argument types that unicorn.h gives for its option.
        unsafe { uc::uc_ctl($engine, ControlType(ControlType::$option.0 | 1 << 30) $(, $argument)*) }
    };
}

fn check(result: uc::uc_error) -> Result<(), String> {
    if result == uc::uc_error::OK { Ok(()) } else { Err(format!("Unicorn failed: {result:?}")) }
}

pub struct Engine {
    handle: *mut uc_engine,
    /// The CPU state before any instruction ran.
    pristine: *mut uc::uc_context,
    link: Rc<Link>,
    pool: Rc<Pool>,
    arenas: Cell<usize>,
}

impl Engine {
    pub fn new(pool: Rc<Pool>) -> Result<Engine, String> {
        let (mut major, mut minor, mut handle) = (0, 0, ptr::null_mut());
        // SAFETY: both pointers are to integers.
        let version = unsafe { uc::uc_version(&mut major, &mut minor) } >> 8;
        if version != VERSION {
            return Err(format!("built with Unicorn {version:06x}, but {VERSION:06x} is needed"));
        }
        // SAFETY: the pointer is to a handle.
        check(unsafe { uc::uc_open(uc::Arch::X86, uc::Mode::MODE_64, &mut handle) })?;
        // SAFETY: it has just been opened, and is closed only when the link is no longer used.
        let registers =
            unsafe { RegisterFile::find(handle) }.ok_or("Unicorn's layout is unfamiliar")?;
        let (counter, trail, hooks) = Default::default();
        let link = Rc::new(Link { counter, trail, registers, hooks });
        let mut engine = Engine { handle, pristine: ptr::null_mut(), link, pool, arenas: 0.into() };
        check(control!(handle, TCG_BUFFER_SIZE, TRANSLATION_BUFFER_SIZE))?;
        check(control!(handle, TLB_TYPE, uc::TlbType::VIRTUAL as c_int))?;
        // With an empty list of exits, no address is special.
        check(control!(handle, UC_USE_EXITS, 1 as c_int))?;
        let block_hook = engine.add_hook(HookType::BLOCK, on_block as *mut c_void)?;
        engine.add_hook(HookType::TLB_FILL, on_tlb_miss as *mut c_void)?;
        engine.add_hook(HookType::INTR, on_exception as *mut c_void)?;
        engine.add_hook(HookType::INSN, on_system_call as *mut c_void)?;
        engine.write(X86::CS as c_int, 0x33_u16);
        engine.write(X86::SS as c_int, 0x2b_u16);
        // SAFETY: the handle is open, and the context is saved only once it is allocated.
        unsafe {
            check(uc::uc_context_alloc(handle, &mut engine.pristine))?;
            check(uc::uc_context_save(handle, engine.pristine))?;
        }
        let Counter { fuel, running, .. } = engine.counter();
        let link = Rc::as_ptr(&engine.link).cast_mut().cast();
        let (trail, trail_length) = engine.trail().as_pointers();
        let client = Client {
            fuel: fuel.as_ptr(),
            running: running.as_ptr(),
            trail,
            trail_length,
            link,
            on_block,
            plan: on_translation,
            needs_alignment: on_wide_access,
        };
        // SAFETY: the link, which holds the counter, outlives the engine.
        unsafe { rewrite::install(handle, block_hook, &client) };
        Ok(engine)
    }

    fn add_hook(&self, kind: HookType, callback: *mut c_void) -> Result<uc::uc_hook, String> {
        let (mut id, link) = (0, Rc::as_ptr(&self.link).cast_mut().cast());
        let syscall = uc::X86Insn::SYSCALL as c_int;
        // SAFETY: each callback has the signature of its kind; only `INSN` reads the last argument.
        check(unsafe {
            uc::uc_hook_add(self.handle, &mut id, kind.0 as c_int, callback, link, 1, 0, syscall)
        })?;
        Ok(id)
    }

    pub fn counter(&self) -> &Counter {
        &self.link.counter
    }

    pub fn trail(&self) -> &Trail {
        &self.link.trail
    }

    /// Runs from `address` until a hook stops it. False if it met an invalid instruction.
    pub fn run(&self, address: u64, hooks: &mut dyn Hooks) -> bool {
        // SAFETY: only the lifetime changes, and the pointer is removed before the borrow ends.
        let hooks = unsafe { std::mem::transmute::<&mut dyn Hooks, NonNull<dyn Hooks>>(hooks) };
        self.link.hooks.set(Some(hooks));
        // SAFETY: the handle is open, and the pool keeps the arenas alive.
        let result = unsafe { uc::uc_emu_start(self.handle, address, 0, 0, 0) };
        self.link.hooks.set(None);
        result != uc::uc_error::INSN_INVALID
    }

    /// From a hook: ends the run before the next block.
    pub fn stop(&self) {
        // SAFETY: the handle is open.
        let _ = unsafe { uc::uc_emu_stop(self.handle) };
    }

    /// The engine never sees an exception handled, and would take the next for a double fault.
    /// Afterwards the registers must be loaded again.
    pub fn forget_exception(&self) {
        // SAFETY: the context was saved from this engine.
        let _ = unsafe { uc::uc_context_restore(self.handle, self.pristine) };
    }

    pub fn knows_frame(&self, frame: u32) -> bool {
        u64::from(frame) * PAGE < (self.arenas.get() * ARENA_SIZE) as u64
    }

    pub fn map_new_arenas(&self) {
        while let Some(start) = self.pool.arena(self.arenas.get()) {
            let (address, size) = ((self.arenas.get() * ARENA_SIZE) as u64, ARENA_SIZE as u64);
            // SAFETY: the arena has this size and lives as long as the pool, which we hold.
            let result = unsafe { uc::uc_mem_map_ptr(self.handle, address, size, 7, start.cast()) };
            check(result).expect("arenas are aligned and do not overlap");
            self.arenas.set(self.arenas.get() + 1);
        }
    }

    /// Also lets the TLB grow, if it was mostly full.
    pub fn flush_tlb(&self) {
        let _ = control!(self.handle, TLB_FLUSH);
    }

    /// Drops the translations of a frame's code. The TLB must be flushed afterwards.
    pub fn forget_code(&self, frame: u32) {
        let start = FRAME_WINDOW + u64::from(frame) * PAGE;
        let _ = control!(self.handle, TB_REMOVE_CACHE, start, start + PAGE);
    }
}

impl Drop for Engine {
    fn drop(&mut self) {
        // SAFETY: both were allocated in `new`, and are not used again.
        unsafe {
            if !self.pristine.is_null() {
                let _ = uc::uc_context_free(self.pristine);
            }
            let _ = uc::uc_close(self.handle);
        }
    }
}
