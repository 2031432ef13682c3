//! Valgrind's client requests: four rotations of rdi that add up to none, then `xchg rbx, rbx`.
//! To a CPU they do nothing. rax points to the request, and rdx takes the answer.

use polyemu_emulator::{Image, Machine, Register};

const MARKER: &[u8] =
    b"\x48\xc1\xc7\x03\x48\xc1\xc7\x0d\x48\xc1\xc7\x3d\x48\xc1\xc7\x33\x48\x87\xdb";
const RUNNING_ON_VALGRIND: u64 = 0x1001;
const CALLGRIND: u64 = u64::from_be_bytes(*b"\0\0\0\0CT\0\0");
const CACHEGRIND: u64 = u64::from_be_bytes(*b"\0\0\0\0CG\0\0");
const LONGEST_NAME: u64 = 1000;

pub enum Request {
    Zero,
    Toggle,
    Start,
    Stop,
    Dump(Option<String>),
}

/// The addresses of the markers in a file's code.
pub fn find(image: &Image) -> Vec<u64> {
    const PT_LOAD: u32 = 1;
    const PF_X: u32 = 1;
    let Ok(file) = polyemu_isa::elf::open(&image.bytes) else { return vec![] };
    let segments = file.segments().into_iter().flatten();
    let code = segments.filter(|segment| segment.p_type == PT_LOAD && segment.p_flags & PF_X != 0);
    code.flat_map(|segment| {
        let start = segment.p_vaddr.wrapping_add(image.bias);
        let found =
            memchr::memmem::find_iter(file.segment_data(&segment).unwrap_or_default(), MARKER);
        found.map(move |offset| start.wrapping_add(offset as u64))
    })
    .collect()
}

/// The request that the machine has stopped before, if it is one about regions.
pub fn take(machine: &mut Machine) -> Option<Request> {
    let (registers, mut marker, mut words) = (machine.registers(), [0; MARKER.len()], [[0; 8]; 2]);
    // Another process may have other code at the address.
    machine.read_memory(registers.rip, &mut marker).ok().filter(|()| marker == MARKER)?;
    machine.read_memory(registers[Register::RAX], words.as_flattened_mut()).ok()?;
    let [code, argument] = words.map(u64::from_le_bytes);
    Some(match (code & !0xffff, code & 0xffff) {
        (CALLGRIND, 0) => Request::Dump(None),
        (CALLGRIND, 1) => Request::Zero,
        (CALLGRIND, 2) => Request::Toggle,
        (CALLGRIND, 3) => Request::Dump(text_at(machine, argument)),
        (CALLGRIND, 4) | (CACHEGRIND, 0) => Request::Start,
        (CALLGRIND, 5) | (CACHEGRIND, 1) => Request::Stop,
        // A harness may mark its regions only if it is told that they are measured.
        (0, RUNNING_ON_VALGRIND) => {
            machine.registers_mut()[Register::RDX] = 1;
            return None;
        }
        _ => return None,
    })
}

fn text_at(machine: &Machine, address: u64) -> Option<String> {
    let byte = |offset| {
        let mut byte = [0];
        machine.read_memory(address.wrapping_add(offset), &mut byte).ok()?;
        Some(byte[0]).filter(|&byte| byte != 0)
    };
    let bytes: Vec<u8> = (0..LONGEST_NAME).map_while(byte).collect();
    (!bytes.is_empty()).then(|| crate::text::printable(&String::from_utf8_lossy(&bytes)))
}
