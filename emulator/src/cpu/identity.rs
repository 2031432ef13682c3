//! What `cpuid` answers: one processor for each level, the same on every host.

use std::fmt;
use std::str::FromStr;

use polyemu_definitions::xsave;

/// FPU, TSC, CX8, CMOV, CLFSH, MMX, FXSR, SSE and SSE2; also the guest's `AT_HWCAP`.
pub const BASIC_FEATURES: u32 = 1 | 1 << 4 | 1 << 8 | 1 << 15 | 1 << 19 | 0xf << 23;
/// SSE3, SSSE3, CMPXCHG16B, SSE4.1, SSE4.2 and POPCNT.
const V2_FEATURES: u32 = 1 | 1 << 9 | 1 << 13 | 3 << 19 | 1 << 23;
/// PCLMULQDQ, FMA, MOVBE, AES, XSAVE, OSXSAVE, AVX, F16C and RDRAND.
const V3_FEATURES: u32 = 1 << 1 | 1 << 12 | 1 << 22 | 0x3f << 25;
/// BMI1, AVX2, BMI2, RDSEED, ADX and SHA.
const V3_EXTENDED_FEATURES: u32 = 1 << 3 | 1 << 5 | 1 << 8 | 3 << 18 | 1 << 29;
const LAHF: u32 = 1;
const LZCNT: u32 = 1 << 5;
const XSAVEC: u32 = 1 << 1;
/// SYSCALL, NX, RDTSCP and long mode.
const LONG_MODE_FEATURES: u32 = 1 << 11 | 1 << 20 | 1 << 27 | 1 << 29;
/// XCR0: the x87, SSE and AVX registers.
pub const ENABLED_STATE: u64 = 7;
/// The size and the offset of the ymm registers' upper halves in the area of `xsave`.
const AVX_STATE: [u32; 2] = [256, xsave::SIZE as u32 - 256];

/// C libraries read the features only of vendors that they know, and this one's caches are
/// described by two simple leaves.
const VENDOR: &str = "AuthenticAMD";

/// What `cpuid` advertises. The instructions of every level run at each.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum CpuLevel {
    #[default]
    V2,
    V3,
}

impl fmt::Display for CpuLevel {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            CpuLevel::V2 => "x86-64-v2",
            CpuLevel::V3 => "x86-64-v3",
        })
    }
}

impl FromStr for CpuLevel {
    type Err = &'static str;

    fn from_str(name: &str) -> Result<CpuLevel, &'static str> {
        let mut levels = [CpuLevel::V2, CpuLevel::V3].into_iter();
        levels.find(|level| level.to_string() == name).ok_or("expected x86-64-v2 or x86-64-v3")
    }
}

fn word(text: &str, index: usize) -> u32 {
    let byte = |i| text.as_bytes().get(4 * index + i).copied().unwrap_or(0);
    u32::from_le_bytes(std::array::from_fn(byte))
}

impl CpuLevel {
    fn brand(self) -> String {
        format!("polyemu {self}")
    }

    /// eax, ebx, ecx and edx.
    pub(crate) fn cpuid(self, leaf: u32, subleaf: u32) -> [u32; 4] {
        let with_vendor = |highest| [highest, word(VENDOR, 0), word(VENDOR, 2), word(VENDOR, 1)];
        let is_v3 = self == CpuLevel::V3;
        let in_v3 = |bits| if is_v3 { bits } else { 0 };
        // 32 KiB, 8 ways, 64-byte lines.
        let level_1 = 32 << 24 | 8 << 16 | 1 << 8 | 64;
        // Family 15 has no AVX, and libraries that choose code by family know that. The other is
        // Zen 2: family 0x17, model 0x31.
        let signature = if is_v3 { 0x83_0f10 } else { 0xf00 };
        let area = xsave::SIZE as u32;
        match (leaf, subleaf) {
            (0, _) => with_vendor(if is_v3 { 0xd } else { 7 }),
            // One thread, 64-byte lines.
            (1, _) => {
                [signature, 1 << 16 | 8 << 8, V2_FEATURES | in_v3(V3_FEATURES), BASIC_FEATURES]
            }
            (7, 0) => [0, in_v3(V3_EXTENDED_FEATURES), 0, 0],
            (0xd, 0) => [ENABLED_STATE as u32, area, area, 0].map(in_v3),
            (0xd, 1) => [XSAVEC, area, 0, 0].map(in_v3),
            (0xd, 2) => [AVX_STATE[0], AVX_STATE[1], 0, 0].map(in_v3),
            (0x8000_0000, _) => with_vendor(0x8000_0008),
            (0x8000_0001, _) => [signature, 0, LAHF | in_v3(LZCNT), LONG_MODE_FEATURES],
            (0x8000_0002..=0x8000_0004, _) => {
                let brand = self.brand();
                std::array::from_fn(|i| word(&brand, (leaf - 0x8000_0002) as usize * 4 + i))
            }
            (0x8000_0005, _) => [0, 0, level_1, level_1],
            // 512 KiB of level 2 with 8 ways, 8 MiB of level 3 with 16.
            (0x8000_0006, _) => [0, 0, 512 << 16 | 0x6140, 16 << 18 | 0x8140],
            // 48 bits of physical and of virtual address.
            (0x8000_0008, _) => [0x3030, 0, 0, 0],
            _ => [0; 4],
        }
    }

    /// The text of /proc/cpuinfo.
    pub(crate) fn description(self) -> String {
        let brand = self.brand();
        let features = match self {
            // Stored counts of programs that read the file depend on its length.
            CpuLevel::V2 => String::new(),
            CpuLevel::V3 => format!(
                "vendor_id\t: {VENDOR}\nflags\t\t: fpu tsc cx8 cmov clflush mmx fxsr sse sse2 \
                 syscall nx rdtscp lm pni pclmulqdq ssse3 fma cx16 sse4_1 sse4_2 movbe popcnt aes \
                 xsave avx f16c rdrand lahf_lm abm bmi1 avx2 bmi2 rdseed adx sha_ni xsavec\n"
            ),
        };
        format!("processor\t: 0\nmodel name\t: {brand}\ncpu MHz\t\t: 1000.000\n{features}\n")
    }
}
