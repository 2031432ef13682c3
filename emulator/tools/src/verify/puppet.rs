//! A real process with no memory but what it has copied from the guest.

use std::io;
use std::os::unix::fs::FileExt;

use iced_x86::Instruction;
use libc::user_regs_struct;
use polyemu_emulator::{FloatRegisters, Registers};
use rustc_hash::FxHashSet;

use super::ptrace::{Pace, Tracee};
use crate::registers::little_endian;

const PAGE: u64 = 4096;
const END_OF_MEMORY: u64 = 0x7fff_ffff_f000;
/// The one page of our own, far from where programs, heaps and mappings go.
const WORKSHOP: u64 = 0x2bad_c0de_0000;
/// Where in it a repeated instruction runs at full speed, instead of trapping for each element.
const TREADMILL: u64 = WORKSHOP + 16;
/// In the area of `xsave`: which parts are in use, and the upper halves of the ymm registers.
const XSTATE_BV: usize = 512;
const YMM_HIGH: usize = 576;
const AVX_IN_USE: u8 = 4;
const SYSCALL: [u8; 2] = [0x0f, 0x05];
const INT3: u8 = 0xcc;
const NEW_PAGES: u64 = (libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_FIXED) as u64;
const ANY_ACCESS: u64 = (libc::PROT_READ | libc::PROT_WRITE | libc::PROT_EXEC) as u64;

/// Reads the guest's memory, and tells whether it is mapped.
pub type GuestMemory<'a> = &'a dyn Fn(u64, &mut [u8]) -> bool;

pub enum Outcome {
    Completed(Registers),
    /// With the signal.
    Faulted(u8),
    /// It needs a page that the guest has and that the host will not map.
    OutOfReach,
}

pub struct Puppet {
    tracee: Tracee,
    /// For the segment registers.
    template: user_regs_struct,
    pages: FxHashSet<u64>,
}

impl Puppet {
    pub fn start() -> io::Result<Puppet> {
        let tracee = Tracee::start()?;
        let template = user_regs_struct { orig_rax: u64::MAX, ..tracee.registers()? };
        let mut puppet = Puppet { tracee, template, pages: FxHashSet::default() };
        puppet.tracee.memory.write_all_at(&SYSCALL, template.rip)?;
        if puppet.system_call(template.rip, libc::SYS_mmap, WORKSHOP, PAGE)? != WORKSHOP {
            return Err(io::Error::other("the kernel refuses to map a page"));
        }
        puppet.tracee.memory.write_all_at(&SYSCALL, WORKSHOP)?;
        puppet.unmap_all()?;
        Ok(puppet)
    }

    /// `mmap` or `munmap`, by the instruction at `rip`. It spoils the registers.
    fn system_call(&self, rip: u64, number: i64, rdi: u64, rsi: u64) -> io::Result<u64> {
        let (rax, rdx, r10) = (number as u64, ANY_ACCESS, NEW_PAGES);
        let call =
            user_regs_struct { rip, rax, rdi, rsi, rdx, r10, r8: u64::MAX, r9: 0, ..self.template };
        self.tracee.set_registers(call)?;
        self.tracee.resume(Pace::TrustedStep)?;
        Ok(self.tracee.registers()?.rax)
    }

    pub fn unmap_all(&mut self) -> io::Result<()> {
        self.pages.clear();
        for (start, end) in [(0, WORKSHOP), (WORKSHOP + PAGE, END_OF_MEMORY)] {
            self.system_call(WORKSHOP, libc::SYS_munmap, start, end - start)?;
        }
        Ok(())
    }

    pub fn set_registers(&self, registers: &Registers) -> io::Result<()> {
        let [rax, rcx, rdx, rbx, rsp, rbp, rsi, rdi, r8, r9, r10, r11, r12, r13, r14, r15] =
            registers.general;
        let Registers { rip, rflags: eflags, fs_base, gs_base, .. } = *registers;
        #[rustfmt::skip]
        let all = user_regs_struct {
            rax, rcx, rdx, rbx, rsp, rbp, rsi, rdi, r8, r9, r10, r11, r12, r13, r14, r15,
            rip, eflags, fs_base, gs_base, ..self.template
        };
        self.tracee.set_registers(all)
    }

    fn registers(&self) -> io::Result<Registers> {
        let all = self.tracee.registers()?;
        #[rustfmt::skip]
        let general = [
            all.rax, all.rcx, all.rdx, all.rbx, all.rsp, all.rbp, all.rsi, all.rdi,
            all.r8, all.r9, all.r10, all.r11, all.r12, all.r13, all.r14, all.r15,
        ];
        Ok(Registers {
            general,
            rip: all.rip,
            rflags: all.eflags,
            fs_base: all.fs_base,
            gs_base: all.gs_base,
        })
    }

    pub fn float_registers(&self) -> io::Result<FloatRegisters> {
        let all = self.tracee.float_registers()?;
        let bytes = |words: &[u32], number: usize| -> Vec<u8> {
            words[4 * number..][..4].iter().flat_map(|word| word.to_le_bytes()).collect()
        };
        let tag = |number: u16| if all.ftw >> number & 1 == 0 { 3 << (2 * number) } else { 0 };
        Ok(FloatRegisters {
            xmm: std::array::from_fn(|number| little_endian(&bytes(&all.xmm_space, number))),
            mxcsr: all.mxcsr,
            st: std::array::from_fn(|number| {
                *bytes(&all.st_space, number).first_chunk().expect("16 bytes")
            }),
            control: all.cwd,
            status: all.swd,
            tags: (0..8).map(tag).sum(),
        })
    }

    pub fn set_float_registers(&self, registers: &FloatRegisters) -> io::Result<()> {
        let mut all = self.tracee.float_registers()?;
        let word = |value: u128, index: usize| (value >> (32 * (index % 4))) as u32;
        all.xmm_space = std::array::from_fn(|index| word(registers.xmm[index / 4], index));
        all.st_space =
            std::array::from_fn(|index| word(little_endian(&registers.st[index / 4]), index));
        all.ftw =
            (0..8).map(|number| u16::from(registers.tags >> (2 * number) & 3 != 3) << number).sum();
        (all.mxcsr, all.cwd, all.swd) =
            (registers.mxcsr & 0xffff, registers.control, registers.status);
        self.tracee.set_float_registers(all)
    }

    /// Zeros, if the CPU has no ymm registers.
    pub fn ymm_high(&self) -> io::Result<[u128; 16]> {
        if !is_x86_feature_detected!("avx") {
            return Ok([0; 16]);
        }
        let area = self.tracee.xsave_area()?;
        Ok(std::array::from_fn(|number| little_endian(&area[YMM_HIGH + 16 * number..][..16])))
    }

    pub fn set_ymm_high(&self, halves: [u128; 16]) -> io::Result<()> {
        if !is_x86_feature_detected!("avx") {
            return Ok(());
        }
        let mut area = self.tracee.xsave_area()?;
        area[XSTATE_BV] |= AVX_IN_USE;
        area[YMM_HIGH..][..256].copy_from_slice(halves.map(u128::to_le_bytes).as_flattened());
        self.tracee.set_xsave_area(area)
    }

    pub fn read_memory(&self, address: u64, buffer: &mut [u8]) -> bool {
        self.tracee.memory.read_exact_at(buffer, address).is_ok()
    }

    /// Runs `instruction`, at which the registers point.
    pub fn execute(
        &mut self,
        instruction: &Instruction,
        bytes: &[u8],
        guest: GuestMemory,
    ) -> io::Result<Outcome> {
        let repeats = instruction.is_string_instruction()
            && (instruction.has_rep_prefix() || instruction.has_repne_prefix());
        if !repeats {
            return self.run(Pace::Step, guest);
        }
        self.tracee.memory.write_all_at(&[bytes, &[INT3]].concat(), TREADMILL)?;
        self.set_registers(&Registers { rip: TREADMILL, ..self.registers()? })?;
        let mut outcome = self.run(Pace::Free, guest)?;
        if let Outcome::Completed(registers) = &mut outcome {
            registers.rip = instruction.next_ip();
            self.set_registers(registers)?;
        }
        Ok(outcome)
    }

    fn run(&mut self, pace: Pace, guest: GuestMemory) -> io::Result<Outcome> {
        loop {
            let signal = self.tracee.resume(pace)?;
            let registers = self.registers()?;
            if signal == libc::SIGTRAP {
                return Ok(Outcome::Completed(registers));
            }
            let (page, mut contents) =
                (self.tracee.fault_address()? & !(PAGE - 1), [0; PAGE as usize]);
            if signal != libc::SIGSEGV || !guest(page, &mut contents) || !self.pages.insert(page) {
                return Ok(Outcome::Faulted(signal as u8));
            }
            if page == WORKSHOP || self.system_call(WORKSHOP, libc::SYS_mmap, page, PAGE)? != page {
                return Ok(Outcome::OutOfReach);
            }
            self.tracee.memory.write_all_at(&contents, page)?;
            self.set_registers(&registers)?;
        }
    }
}
