//! The C side as Rust sees it. Each type has a twin in border.h.

use std::ffi::{c_char, c_void};

use polyemu_definitions::Vector;

use crate::Passage;

/// Opaque.
#[repr(C)]
pub struct Border([u8; 0]);

/// How a block that is being translated will be entered.
#[repr(C, u32)]
#[allow(dead_code, reason = "the C side reads it")]
pub enum Entry {
    /// Through the block hook, every time.
    ByHook,
    /// As [`crate::cpu::counter::Counter::charge`] would let it, and else through the hook.
    ByFuel { id: u32, length: u32, leaves_trail: bool },
    /// Without a look: it is one instruction that is stepped.
    Freely,
}

#[repr(C)]
pub struct Grant {
    pub frame: u32,
    pub write: bool,
    pub execute: bool,
}

#[repr(C)]
pub struct Address {
    pub displacement: u64,
    pub base: i8,
    pub index: i8,
    pub shift: u8,
    pub in_fs: bool,
    pub in_gs: bool,
    pub is_narrow: bool,
}

#[repr(C)]
pub struct Call {
    pub definition: *const c_void,
    pub run: unsafe extern "C" fn(*const c_void, *const c_void) -> u64,
    pub needs_address: bool,
    pub needs_flags: bool,
    pub sets_flags: bool,
}

#[repr(C)]
pub struct Client {
    pub fuel: *mut u64,
    pub running: *mut u32,
    pub trail: *mut Passage,
    pub trail_length: *mut u64,
    pub trail_capacity: u64,
    pub address: *mut u64,
    pub flags: *mut u64,
    pub link: *const c_void,
    pub translate: unsafe extern "C" fn(*const c_void, u64) -> u32,
    pub plan_entry: unsafe extern "C" fn(*const c_void, u64, u32, *mut Entry),
    pub enter: unsafe extern "C" fn(*const c_void, u64, u32),
    pub tlb_miss: unsafe extern "C" fn(*const c_void, u64, bool, bool, *mut Grant) -> bool,
    pub exception: unsafe extern "C" fn(*const c_void, u32),
    pub system_call: unsafe extern "C" fn(*const c_void),
}

#[derive(Clone, Copy, Default)]
#[repr(C)]
pub struct RegisterFile {
    pub general: *mut [u64; 16],
    pub rip: *mut u64,
    pub fs_base: *mut u64,
    pub gs_base: *mut u64,
    pub vectors: *mut [Vector; 32],
}

/// An engine that is open: only `polyemu_open` makes one, and [`super::Engine`] lends it out only
/// until it closes it. That is all that the functions marked `safe` need.
#[derive(Clone, Copy, Default)]
#[repr(transparent)]
pub struct Handle(*mut Border);

unsafe extern "C" {
    pub safe fn polyemu_fact(index: usize) -> usize;
    pub fn polyemu_open(_: &Client, _: *mut Handle, _: *mut RegisterFile) -> *const c_char;
    pub fn polyemu_close(_: Handle);
    pub fn polyemu_run(_: Handle, address: u64) -> bool;
    pub safe fn polyemu_stop(_: Handle);
    pub safe fn polyemu_rflags(_: Handle) -> u64;
    pub safe fn polyemu_set_rflags(_: Handle, flags: u64);
    pub fn polyemu_forget_all_code(_: Handle);

    pub fn polyemu_map_arena(_: Handle, address: u64, size: usize, bytes: *mut u8) -> bool;
    pub safe fn polyemu_flush_tlb(_: Handle);
    pub safe fn polyemu_forget_code(_: Handle, frame: u32);
    pub fn polyemu_access(_: Handle, address: u64, _: *mut u8, size: usize, write: bool) -> bool;

    pub fn polyemu_emit_address(_: Handle, _: &Address);
    pub fn polyemu_emit_vector_access(_: Handle, place: u32, size: u32, align: u32, write: bool);
    pub fn polyemu_emit_return(_: Handle, dropped: u32);
    pub fn polyemu_emit_flags_update(_: Handle);
    pub fn polyemu_emit_definition(_: Handle, _: &Call);
    pub fn polyemu_emit_scalar(_: Handle, _: u32, size: u32, to: i32, first: i32, source: i32);
    pub fn polyemu_emit_move(
        _: Handle,
        written: u32,
        to_kind: u32,
        to: u32,
        size: u32,
        from_kind: u32,
        from: u32,
    );
    pub fn polyemu_emit_fill(_: Handle, to: u32, size: u32, from_kind: u32, from: u32);
    pub fn polyemu_emit_lanewise(_: Handle, _: u32, element: u32, to: u32, a: u32, b: u32);
    pub fn polyemu_emit_shift(_: Handle, _: u32, element: u32, to: u32, from: u32, count: u32);
}
