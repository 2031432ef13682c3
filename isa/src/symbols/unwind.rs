//! From a frame's registers to its caller's, by `.eh_frame` or `.debug_frame`.

use std::ops::Range;
use std::sync::Arc;

use gimli::{
    BaseAddresses, CfaRule, CieOrFde, DebugFrame, EhFrame, EvaluationResult, FrameDescriptionEntry,
    Location, RegisterRule, SectionId, UnwindContext, UnwindExpression, UnwindSection, Value,
};

use super::lines::{Reader, section};
use crate::elf::open;

/// In DWARF's order: rax, rdx, rcx, rbx, rsi, rdi, rbp, rsp, r8 to r15, and rip.
pub type FrameRegisters = [u64; 17];

const RSP: usize = 7;
const RIP: usize = 16;
const MOST_OPERATIONS: u32 = 1000;

/// What the call frame information says of a frame.
pub enum Caller {
    /// It is a thread's first.
    None,
    Called(FrameRegisters),
    /// The frame is a signal's, so `rip` is no return address but that of the next instruction.
    Interrupted(FrameRegisters),
}

struct Table<S> {
    section: S,
    bases: BaseAddresses,
    /// By address.
    entries: Vec<(Range<u64>, FrameDescriptionEntry<Reader>)>,
}

pub struct Unwinder {
    for_exceptions: Option<Table<EhFrame<Reader>>>,
    for_debuggers: Option<Table<DebugFrame<Reader>>>,
}

impl Unwinder {
    pub fn load(bytes: &Arc<[u8]>) -> Option<Unwinder> {
        let file = open(bytes).ok()?;
        let header = file.section_header_by_name(".eh_frame").ok().flatten();
        let bases = BaseAddresses::default().set_eh_frame(header.map_or(0, |it| it.sh_addr));
        let read = |id| section(&file, bytes, id);
        Some(Unwinder {
            for_exceptions: read(SectionId::EhFrame).map(|it| Table::new(it.into(), bases.clone())),
            for_debuggers: read(SectionId::DebugFrame).map(|it| Table::new(it.into(), bases)),
        })
    }

    pub fn caller(
        &self,
        address: u64,
        frame: &FrameRegisters,
        word: &dyn Fn(u64) -> Option<u64>,
    ) -> Option<Caller> {
        let first = self.for_exceptions.as_ref().and_then(|it| it.caller(address, frame, word));
        first.or_else(|| self.for_debuggers.as_ref()?.caller(address, frame, word))
    }
}

impl<S: UnwindSection<Reader>> Table<S> {
    fn new(section: S, bases: BaseAddresses) -> Table<S> {
        let (mut all, mut entries) = (section.entries(&bases), Vec::new());
        while let Ok(Some(entry)) = all.next() {
            if let CieOrFde::Fde(partial) = entry
                && let Ok(entry) = partial.parse(S::cie_from_offset)
            {
                entries.push((entry.initial_address()..entry.end_address(), entry));
            }
        }
        entries.sort_by_key(|entry| entry.0.start);
        Table { section, bases, entries }
    }

    fn caller(
        &self,
        address: u64,
        frame: &FrameRegisters,
        word: &dyn Fn(u64) -> Option<u64>,
    ) -> Option<Caller> {
        let (_, entry) = super::covering(&self.entries, address, |entry| &entry.0)?;
        let mut context = UnwindContext::new();
        let row = entry
            .unwind_info_for_address(&self.section, &self.bases, &mut context, address)
            .ok()?;
        let register = |number: gimli::Register| frame.get(usize::from(number.0)).copied();
        let evaluate = |expression: &UnwindExpression<usize>, first: Option<u64>| {
            let mut evaluation =
                expression.get(&self.section).ok()?.evaluation(entry.cie().encoding());
            evaluation.set_max_iterations(MOST_OPERATIONS);
            first.into_iter().for_each(|value| evaluation.set_initial_value(value));
            let mut state = evaluation.evaluate();
            loop {
                state = match state.ok()? {
                    EvaluationResult::RequiresMemory { address, .. } => {
                        evaluation.resume_with_memory(Value::Generic(word(address)?))
                    }
                    EvaluationResult::RequiresRegister { register: number, .. } => {
                        evaluation.resume_with_register(Value::Generic(register(number)?))
                    }
                    EvaluationResult::Complete => break,
                    _ => return None,
                };
            }
            match evaluation.result().first()?.location {
                Location::Address { address } => Some(address),
                _ => None,
            }
        };
        let base = match row.cfa() {
            CfaRule::RegisterAndOffset { register: number, offset } => {
                register(*number)?.wrapping_add_signed(*offset)
            }
            CfaRule::Expression(expression) => evaluate(expression, None)?,
        };
        let mut caller = *frame;
        (caller[RSP], caller[RIP]) = (base, 0);
        for (number, rule) in row.registers().filter(|it| usize::from(it.0.0) <= RIP) {
            caller[usize::from(number.0)] = match rule {
                RegisterRule::Offset(offset) => word(base.wrapping_add_signed(*offset))?,
                RegisterRule::ValOffset(offset) => base.wrapping_add_signed(*offset),
                RegisterRule::Register(other) => register(*other)?,
                RegisterRule::Expression(expression) => word(evaluate(expression, Some(base))?)?,
                RegisterRule::ValExpression(expression) => evaluate(expression, Some(base))?,
                _ => continue,
            };
        }
        Some(match caller[RIP] {
            _ if entry.is_signal_trampoline() => Caller::Interrupted(caller),
            0 => Caller::None,
            _ => Caller::Called(caller),
        })
    }
}
