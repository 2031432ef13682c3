//! What `cpuid` answers: one x86-64-v2 processor, the same on every host.

/// FPU, TSC, CX8, CMOV, CLFSH, MMX, FXSR, SSE and SSE2; also the guest's `AT_HWCAP`.
pub const BASIC_FEATURES: u32 = 1 | 1 << 4 | 1 << 8 | 1 << 15 | 1 << 19 | 0xf << 23;
/// SSE3, SSSE3, CMPXCHG16B, SSE4.1, SSE4.2 and POPCNT.
const V2_FEATURES: u32 = 1 | 1 << 9 | 1 << 13 | 3 << 19 | 1 << 23;
/// SYSCALL, NX, RDTSCP and long mode.
const LONG_MODE_FEATURES: u32 = 1 << 11 | 1 << 20 | 1 << 27 | 1 << 29;

/// C libraries read the features only of vendors that they know, and this one's caches are
/// described by two simple leaves.
const VENDOR: &[u8] = b"AuthenticAMD";
pub const BRAND: &str = "polyemu x86-64-v2";

fn word(text: &[u8], index: usize) -> u32 {
    u32::from_le_bytes(std::array::from_fn(|i| text.get(4 * index + i).copied().unwrap_or(0)))
}

/// eax, ebx, ecx and edx.
pub fn cpuid(leaf: u32) -> [u32; 4] {
    let with_vendor = |highest| [highest, word(VENDOR, 0), word(VENDOR, 2), word(VENDOR, 1)];
    // 32 KiB, 8 ways, 64-byte lines.
    let level_1 = 32 << 24 | 8 << 16 | 1 << 8 | 64;
    match leaf {
        0 => with_vendor(7),
        // Family 15, one thread, 64-byte lines.
        1 => [0xf00, 1 << 16 | 8 << 8, V2_FEATURES, BASIC_FEATURES],
        0x8000_0000 => with_vendor(0x8000_0008),
        // ecx: LAHF in long mode.
        0x8000_0001 => [0xf00, 0, 1, LONG_MODE_FEATURES],
        0x8000_0002..=0x8000_0004 => {
            std::array::from_fn(|i| word(BRAND.as_bytes(), (leaf - 0x8000_0002) as usize * 4 + i))
        }
        0x8000_0005 => [0, 0, level_1, level_1],
        // 512 KiB of level 2 with 8 ways, 8 MiB of level 3 with 16.
        0x8000_0006 => [0, 0, 512 << 16 | 0x6140, 16 << 18 | 0x8140],
        // 48 bits of physical and of virtual address.
        0x8000_0008 => [0x3030, 0, 0, 0],
        _ => [0; 4],
    }
}
