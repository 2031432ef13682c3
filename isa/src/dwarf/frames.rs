//! `.eh_frame`: each row is written as its difference from the row before.

use gimli::write::{
    CallFrameInstruction as Step, CommonInformationEntry, FrameDescriptionEntry, FrameTable,
};
use gimli::{DW_EH_PE_pcrel, DW_EH_PE_sdata4, Encoding, Format, Register, X86_64};

use super::address;
use crate::object::{Object, SectionId, UnwindRule, dwarf_number};

pub(super) fn table(object: &Object, code: &[SectionId]) -> FrameTable {
    let encoding = Encoding { address_size: 8, format: Format::Dwarf32, version: 1 };
    let mut common = CommonInformationEntry::new(encoding, 1, -8, X86_64::RA);
    common.fde_address_encoding = DW_EH_PE_pcrel | DW_EH_PE_sdata4;
    common.add_instruction(Step::Cfa(X86_64::RSP, 8));
    common.add_instruction(Step::Offset(X86_64::RA, -8));
    let mut table = FrameTable::default();
    let common = table.add_cie(common);

    for &id in code {
        let section = object.section(id);
        let Some(start) = section.unwind.first().map(|row| row.offset) else { continue };
        let mut entry =
            FrameDescriptionEntry::new(address(id, start), (section.size() - start) as u32);
        let mut rule = &UnwindRule::ENTRY;
        for row in &section.unwind {
            difference(rule, &row.rule, |step| {
                entry.add_instruction((row.offset - start) as u32, step)
            });
            rule = &row.rule;
        }
        table.add_fde(common, entry);
    }
    table
}

fn difference(old: &UnwindRule, new: &UnwindRule, mut emit: impl FnMut(Step)) {
    if new.cfa_register != old.cfa_register {
        emit(Step::Cfa(Register(dwarf_number(new.cfa_register)), new.cfa_offset));
    } else if new.cfa_offset != old.cfa_offset {
        emit(Step::CfaOffset(new.cfa_offset));
    }
    for (register, (&old, &new)) in (0..).map(Register).zip(old.saved.iter().zip(&new.saved)) {
        if new != old {
            emit(if new == 0 { Step::Restore(register) } else { Step::Offset(register, new) });
        }
    }
    if new.outermost != old.outermost {
        emit(if new.outermost { Step::Undefined(X86_64::RA) } else { Step::Restore(X86_64::RA) });
    }
}
