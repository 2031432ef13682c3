//! Our side of rewrite.c, the pass that makes translated blocks count themselves.
#![allow(unsafe_code)]

use std::ffi::c_void;

use unicorn_engine::{uc_engine, uc_hook};

use crate::Passage;

/// How a block that is being translated will be entered.
#[repr(C, u32)]
#[allow(dead_code, reason = "the C side reads it")]
pub enum Entry {
    /// Through the block hook, every time.
    ByHook,
    /// As [`super::counter::Counter::charge`] would let it, and else through the hook.
    ByFuel { id: u32, length: u32, leaves_trail: bool },
    /// Without a look: it is one instruction that is stepped.
    Freely,
}

#[repr(C)]
pub struct Client {
    pub fuel: *mut u64,
    pub running: *mut u32,
    /// Room for a passage for each unit of fuel, while blocks leave a trail.
    pub trail: *mut Passage,
    pub trail_length: *mut u64,
    /// Passed to the functions.
    pub link: *mut c_void,
    pub on_block: unsafe extern "C" fn(*mut uc_engine, u64, u32, *mut c_void),
    pub plan: unsafe extern "C" fn(*mut c_void, u64, u32) -> Entry,
    pub needs_alignment: unsafe extern "C" fn(*mut c_void, u64) -> bool,
}

/// Rewrites all blocks from now on, if this build can.
///
/// # Safety
/// `hook` is the open engine's only block hook, and the client's pointers outlive the engine.
#[cfg_attr(not(rewrites_blocks), allow(unused_variables))]
pub unsafe fn install(engine: *mut uc_engine, hook: uc_hook, client: &Client) {
    #[cfg(rewrites_blocks)]
    {
        unsafe extern "C" {
            fn polyemu_rewrite_blocks(engine: *mut uc_engine, hook: uc_hook, client: &Client);
        }
        // SAFETY: the caller's promise.
        unsafe { polyemu_rewrite_blocks(engine, hook, client) }
    }
}

// Where the tests run, the pass must not go missing unnoticed.
#[cfg(all(test, target_os = "linux", not(rewrites_blocks)))]
compile_error!("rewrite.c was not built; see the build script's warning");
