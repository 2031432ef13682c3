//! What the user may type: places in the code, variables, registers and addresses.

use std::ops::Range;

use polyemu_emulator::Register::{self, *};
use polyemu_isa::symbols::{LiveFrame, LiveVariable, SourceLine};

use super::Stepper;
use super::lines::FRAMES_SEARCHED;
use super::tagged::Values;
use crate::backtrace::{frames_at, live_frames};

pub const REGISTERS: [Register; 16] =
    [RAX, RBX, RCX, RDX, RSI, RDI, RBP, RSP, R8, R9, R10, R11, R12, R13, R14, R15];

pub enum Subject {
    Register(Register),
    Memory(Range<u64>),
}

pub fn name_of(register: Register) -> String {
    format!("{register:?}").to_lowercase()
}

fn address(text: &str) -> Option<u64> {
    u64::from_str_radix(text.strip_prefix("0x")?, 16).ok()
}

impl Stepper<'_> {
    /// The user's innermost line, or else the line of the instruction.
    pub(super) fn source_line(&self) -> Option<SourceLine> {
        let (machine, space) = (self.machine(), self.space());
        let frames = live_frames(machine, machine.registers(), space).take(FRAMES_SEARCHED);
        let mut lines =
            frames.flat_map(|frame| frames_at(frame.address, space)).filter_map(|it| it.line);
        lines
            .find(|line| (self.is_own_source)(&line.file))
            .or_else(|| space.line(machine.registers().rip))
    }

    /// Those of the user's innermost call.
    pub(super) fn variables(&self) -> Vec<LiveVariable> {
        let (machine, space) = (self.machine(), self.space());
        let frames = live_frames(machine, machine.registers(), space).take(FRAMES_SEARCHED);
        let mut frames = frames.skip_while(|frame| !self.is_own(frame.address));
        let Some(frame) = frames.next().filter(|it| !self.is_in_prologue(it.address)) else {
            return Vec::new();
        };
        let Some(mapping) = space.mapping(frame.address) else { return Vec::new() };
        let live = LiveFrame {
            registers: &frame.registers,
            canonical_address: frames.next().map(|caller| caller.stack_pointer()),
            bias: mapping.bias,
            read: &|address, bytes| machine.read_memory(address, bytes).is_ok(),
            show: &|type_name, number| Values { machine, space }.show(type_name, number),
        };
        mapping.object.symbols.variables(frame.address.wrapping_sub(mapping.bias), &live)
    }

    pub(super) fn subject(&self, name: &str) -> Result<Subject, String> {
        if let Some(variable) = self.variables().into_iter().find(|it| it.name == name) {
            return variable
                .addresses
                .map(Subject::Memory)
                .ok_or(format!("{name} is not in memory."));
        }
        let register = REGISTERS.into_iter().find(|&it| name_of(it) == name).map(Subject::Register);
        let start = address(name).or_else(|| self.space().address_of(name));
        let memory = start.map(|start| Subject::Memory(start..start.saturating_add(8)));
        register.or(memory).ok_or(format!(
            "There is no variable, register or label `{name}`; an address starts with 0x."
        ))
    }

    pub(super) fn code(&self, place: &str) -> Result<Vec<u64>, String> {
        let (file, line) = place.rsplit_once(':').unwrap_or(("", place));
        let Ok(line) = line.parse::<u32>() else {
            let start =
                self.space().address_of(place).map(|it| self.end_of_prologue(it).unwrap_or(it));
            return Ok(vec![
                address(place).or(start).ok_or(format!("There is no function `{place}`."))?,
            ]);
        };
        let shown = self.source_line().filter(|_| file.is_empty()).map(|it| it.file);
        let (file, mut starts) = (shown.as_deref().unwrap_or(file), Vec::new());
        for function in &self.own_code {
            let Some(mapping) = self.space().mapping(function.start) else { continue };
            let rows = mapping.object.symbols.line_rows(
                function.start.wrapping_sub(mapping.bias)..function.end.wrapping_sub(mapping.bias),
            );
            let rows =
                rows.filter(|row| row.2 == line && std::path::Path::new(row.1).ends_with(file));
            let first = rows.map(|row| row.0.start.wrapping_add(mapping.bias)).min();
            starts.extend(first.map(|it| self.end_of_prologue(it).map_or(it, |end| end.max(it))));
        }
        if starts.is_empty() {
            Err(format!("Line {line} of {file} has no code."))
        } else {
            Ok(starts)
        }
    }
}
