//! An object's compilation unit: its line table, functions and inlined calls.

use std::collections::BTreeMap;

use gimli::write::{
    AttributeValue as Value, DwarfUnit, FileId, LineProgram, LineString, Range, RangeList, Unit,
    UnitEntryId,
};
use gimli::{Encoding, Format, LineEncoding, constants::*};
use rustc_hash::FxHashMap;

use super::address;
use crate::object::{
    Binding, Definition, FileIndex, InlinedCallId, LineRow, Object, SectionId, Symbol, SymbolKind,
    ValueType, Variable,
};

const ENCODING: Encoding = Encoding { address_size: 8, format: Format::Dwarf32, version: 5 };

pub(super) struct Builder<'a> {
    pub object: &'a Object,
    pub unit: &'a mut Unit,
    pub types: FxHashMap<ValueType, UnitEntryId>,
    /// The abstract entry of each function that was inlined somewhere.
    callees: FxHashMap<&'a str, UnitEntryId>,
    files: Vec<Option<FileId>>,
}

/// None if no code has a source position.
pub(super) fn build(
    object: &Object,
    code: &[SectionId],
    is_kept: &dyn Fn(SectionId) -> bool,
) -> Option<DwarfUnit> {
    let has_lines = |&id: &SectionId| !object.section(id).lines.is_empty();
    let code: Vec<_> = code.iter().copied().filter(has_lines).collect();
    if code.is_empty() {
        return None;
    }
    let mut dwarf = DwarfUnit::new(ENCODING);
    // No folder is recorded, so debuggers look for sources from where they were started.
    let (folder, name) = (line_string(""), line_string(&object.name));
    dwarf.unit.line_program =
        LineProgram::new(ENCODING, LineEncoding::default(), folder, None, name, None);
    let files = vec![None; object.files.len()];
    let mut builder = Builder {
        object,
        unit: &mut dwarf.unit,
        types: Default::default(),
        callees: Default::default(),
        files,
    };
    builder.root(&code);
    code.iter().for_each(|&section| builder.lines(section));
    let mut variables: FxHashMap<usize, Vec<&Variable>> = FxHashMap::default();
    for variable in &object.variables {
        variables.entry(variable.owner.0 as usize).or_default().push(variable);
    }
    for (index, symbol) in object.symbols.iter().enumerate() {
        let Definition::At(section, offset) = symbol.definition else { continue };
        let own = variables.remove(&index).unwrap_or_default();
        if symbol.kind == SymbolKind::Function
            && symbol.size > 0
            && code.binary_search(&section).is_ok()
        {
            builder.function(symbol, section, offset, &own);
        } else if symbol.kind != SymbolKind::Function && is_kept(section) {
            own.iter().for_each(|variable| builder.variable(builder.unit.root(), variable));
        }
    }
    Some(dwarf)
}

fn without_nuls(text: &str) -> Vec<u8> {
    text.bytes().filter(|&byte| byte != 0).collect()
}

fn line_string(text: &str) -> LineString {
    LineString::String(without_nuls(text))
}

pub(super) fn string(text: &str) -> Value {
    Value::String(without_nuls(text))
}

impl Builder<'_> {
    pub(super) fn set<const N: usize>(
        &mut self,
        entry: UnitEntryId,
        attributes: [(DwAt, Value); N],
    ) {
        let entry = self.unit.get_mut(entry);
        attributes.into_iter().for_each(|(name, value)| entry.set(name, value));
    }

    fn file(&mut self, index: FileIndex) -> FileId {
        let (program, index) = (&mut self.unit.line_program, index.0 as usize);
        *self.files[index].get_or_insert_with(|| {
            let name = line_string(&self.object.files[index]);
            program.add_file(name, program.default_directory(), None)
        })
    }

    fn root(&mut self, code: &[SectionId]) {
        let section = |&id: &SectionId| self.object.section(id);
        // Of the languages that debuggers know, C is the nearest to ours.
        let is_compiled = code.iter().any(|id| !section(id).unwind.is_empty());
        let language = if is_compiled { DW_LANG_C99 } else { DW_LANG_Mips_Assembler };
        let whole = |id: &SectionId| Range::StartLength {
            begin: address(*id, 0),
            length: section(id).size(),
        };
        let ranges = self.unit.ranges.add(RangeList(code.iter().map(whole).collect()));
        let attributes = [
            (DW_AT_producer, string("polyemu")),
            (DW_AT_language, Value::Language(language)),
            (DW_AT_name, string(&self.object.name)),
            (DW_AT_ranges, Value::RangeListRef(ranges)),
        ];
        self.set(self.unit.root(), attributes);
    }

    fn lines(&mut self, id: SectionId) {
        let section = self.object.section(id);
        self.unit.line_program.begin_sequence(Some(address(id, 0)));
        for row in section.lines.iter().filter(|row| row.offset < section.size()) {
            let file = self.file(row.position.file);
            let next = self.unit.line_program.row();
            (next.address_offset, next.file) = (row.offset, file);
            (next.line, next.column) = (row.position.line.into(), row.position.column.into());
            self.unit.line_program.generate_row();
        }
        self.unit.line_program.end_sequence(section.size());
    }

    fn function(
        &mut self,
        symbol: &Symbol,
        section: SectionId,
        start: u64,
        variables: &[&Variable],
    ) {
        let entry = self.unit.add(self.unit.root(), DW_TAG_subprogram);
        let end = start.saturating_add(symbol.size);
        self.set(entry, [(DW_AT_name, string(&symbol.name))]);
        self.set_ranges(entry, section, &[(start, end)]);
        if symbol.binding != Binding::Local {
            self.set(entry, [(DW_AT_external, Value::FlagPresent)]);
        }
        let rows = &self.object.section(section).lines;
        let rows_before = |offset| rows.partition_point(|row| row.offset < offset);
        let rows = &rows[rows_before(start)..rows_before(end)];
        if let Some(row) = rows.iter().find(|row| row.position.inlined_in.is_none()) {
            let file = Value::FileIndex(Some(self.file(row.position.file)));
            let line = Value::Udata(row.position.line.into());
            self.set(entry, [(DW_AT_decl_file, file), (DW_AT_decl_line, line)]);
        }
        if !variables.is_empty() {
            self.locals(entry, variables, (section, rows, end));
        }
        // A call's id is greater than that of the call around it, so parents come first.
        let mut entries = FxHashMap::default();
        for (id, ranges) in inlined_ranges(self.object, rows, end) {
            let outer = self.object.inlined_calls[id.0 as usize].site.inlined_in;
            let parent = outer.and_then(|outer| entries.get(&outer).copied()).unwrap_or(entry);
            let inlined = self.inlined_call(id, parent);
            self.set_ranges(inlined, section, &ranges);
            entries.insert(id, inlined);
        }
    }

    fn inlined_call(&mut self, id: InlinedCallId, parent: UnitEntryId) -> UnitEntryId {
        let call = &self.object.inlined_calls[id.0 as usize];
        let callee = *self.callees.entry(&call.callee).or_insert_with(|| {
            let callee = self.unit.add(self.unit.root(), DW_TAG_subprogram);
            self.unit.get_mut(callee).set(DW_AT_name, string(&call.callee));
            self.unit.get_mut(callee).set(DW_AT_inline, Value::Inline(DW_INL_inlined));
            callee
        });
        let attributes = [
            (DW_AT_abstract_origin, Value::UnitRef(callee)),
            (DW_AT_call_file, Value::FileIndex(Some(self.file(call.site.file)))),
            (DW_AT_call_line, Value::Udata(call.site.line.into())),
            (DW_AT_call_column, Value::Udata(call.site.column.into())),
        ];
        let entry = self.unit.add(parent, DW_TAG_inlined_subroutine);
        self.set(entry, attributes);
        entry
    }

    pub(super) fn set_ranges(
        &mut self,
        entry: UnitEntryId,
        section: SectionId,
        ranges: &[(u64, u64)],
    ) {
        if let &[(start, end)] = ranges {
            let low = Value::Address(address(section, start));
            return self
                .set(entry, [(DW_AT_low_pc, low), (DW_AT_high_pc, Value::Udata(end - start))]);
        }
        let mut list = vec![Range::BaseAddress { address: address(section, 0) }];
        list.extend(ranges.iter().map(|&(begin, end)| Range::OffsetPair { begin, end }));
        let list = self.unit.ranges.add(RangeList(list));
        self.set(entry, [(DW_AT_ranges, Value::RangeListRef(list))]);
    }
}

/// The stretches of code, which ends at `end`, that each inlined call covers.
fn inlined_ranges(
    object: &Object,
    rows: &[LineRow],
    end: u64,
) -> BTreeMap<InlinedCallId, Vec<(u64, u64)>> {
    let mut calls: BTreeMap<_, Vec<(u64, u64)>> = BTreeMap::new();
    let ends = rows.iter().skip(1).map(|row| row.offset).chain([end]);
    for (row, end) in rows.iter().zip(ends).filter(|(row, end)| row.offset < *end) {
        let outer = |id: &InlinedCallId| object.inlined_calls[id.0 as usize].site.inlined_in;
        for id in std::iter::successors(row.position.inlined_in, outer) {
            let ranges = calls.entry(id).or_default();
            match ranges.last_mut() {
                Some(last) if last.1 == row.offset => last.1 = end,
                _ => ranges.push((row.offset, end)),
            }
        }
    }
    calls
}
