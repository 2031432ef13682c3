//! Code compiled with `-fPIC` finds a thread-local variable by calling `__tls_get_addr`. In an
//! executable it lies at a fixed distance from the thread pointer, so each such call is rewritten
//! in place, as the x86-64 ABI lays down.

use elf::abi;
use elf::relocation::Rela;

/// `mov rax, [fs:0]`
const LOAD_THREAD_POINTER: &[u8] = b"\x64\x48\x8b\x04\x25\0\0\0\0";
/// `add rax, [rel 0]`
const ADD_SLOT: &[u8] = b"\x48\x03\x05\0\0\0\0";
/// `lea rdi, [rel ...]`, up to its field.
const LOAD_ARGUMENT: &[u8] = b"\x48\x8d\x3d";
const PADDING_PREFIX: u8 = 0x66;
const CALL_THROUGH_GOT: &[u8] = b"\xff\x15";

/// Rewrites `code`, and gives the relocations that it then has. It fails on an unknown sequence.
pub fn relax(code: &mut [u8], mut entries: impl Iterator<Item = Rela>) -> Option<Vec<Rela>> {
    let mut relaxed = vec![];
    while let Some(mut entry) = entries.next() {
        let field = usize::try_from(entry.r_offset).ok()?;
        let argument = field.checked_sub(LOAD_ARGUMENT.len());
        match entry.r_type {
            abi::R_X86_64_TLSGD | abi::R_X86_64_TLSLD => {
                let start = argument.filter(|&at| code.get(at..field) == Some(LOAD_ARGUMENT))?;
                // The relocation of the call.
                entries.next()?;
                if entry.r_type == abi::R_X86_64_TLSLD {
                    // The start of the module's variables becomes the thread pointer itself.
                    let is_long = code.get(field + 4..)?.starts_with(CALL_THROUGH_GOT);
                    let mut new = vec![PADDING_PREFIX; if is_long { 4 } else { 3 }];
                    new.extend(LOAD_THREAD_POINTER);
                    code.get_mut(start..start + new.len())?.copy_from_slice(&new);
                    continue;
                }
                let (start, new) =
                    (start.checked_sub(1)?, [LOAD_THREAD_POINTER, ADD_SLOT].concat());
                code.get_mut(start..start + new.len())?.copy_from_slice(&new);
                entry.r_type = abi::R_X86_64_GOTTPOFF;
                entry.r_offset = (start + new.len() - 4) as u64;
            }
            abi::R_X86_64_DTPOFF32 => entry.r_type = abi::R_X86_64_TPOFF32,
            _ => {}
        }
        relaxed.push(entry);
    }
    Some(relaxed)
}
