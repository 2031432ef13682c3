//! Strings, `with` cells and symbols, and the object that holds them with the program's assembly.

use std::rc::Rc;

use polyemu_diagnostics::{Diagnostic, Span};
use polyemu_ir::{Access, Data, DataId, Linkage, Module, Value};
use polyemu_isa::object::{Binding, Definition, Object, Section, SectionKind, SymbolKind};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Lowerer;
use crate::assembly::{self, Line, START};
use crate::bind::{Inst, Program, Text};
use crate::code::Storage;
use crate::compiler::Compiler;
use crate::dictionary::{Dictionary, Name};
use crate::primitive::Primitive;

const DATA_START: &str = "data_start";
const DATA_END: &str = "data_end";

/// Leaves the empty stack's pointer in `r15`, where assembly may look for it.
pub const MARK_STACK_BASE: &str = "l2.mark_stack_base";

/// The symbol of the cell that `CT` reads, in a program whose `main` the compiler is to run.
pub const IN_COMPILER: &str = "l2.in_compiler";

pub struct Statics<'a> {
    dictionary: &'a Dictionary,
    /// Only stack operations reach the stacks, unless the program asks for their address, and only
    /// its name a `with` cell.
    pub stack_access: Access,
    cell_access: Access,
    /// What lies between `data_start` and `data_end`: the cells whose address is taken, then the
    /// strings.
    data: Vec<u8>,
    strings: FxHashMap<Rc<str>, usize>,
    cells: FxHashMap<Name, DataId>,
    storage: FxHashMap<Storage, DataId>,
    symbols: FxHashMap<String, DataId>,
}

impl<'a> Statics<'a> {
    pub fn new(module: &mut Module, program: &Program, dictionary: &'a Dictionary) -> Statics<'a> {
        let apart = Access::QUAD.within(module.region("stacks"));
        let is_reached = |inst: &Inst| matches!(inst, Inst::Primitive(Primitive::StackPointer));
        Statics {
            dictionary,
            stack_access: if program.insts().any(is_reached) { Access::QUAD } else { apart },
            cell_access: Access::QUAD.within(module.region("cells")),
            data: vec![0; 8 * program.addressed_cells.len()],
            strings: FxHashMap::default(),
            cells: FxHashMap::default(),
            storage: FxHashMap::default(),
            symbols: FxHashMap::default(),
        }
    }

    pub fn into_data(self) -> Vec<u8> {
        self.data
    }
}

impl Lowerer<'_, '_> {
    pub(super) fn symbol(&mut self, name: &str, offset: usize) -> Value {
        let entry = self.context.statics.symbols.entry(name.into());
        let id = *entry.or_insert_with(|| self.context.module.add_data(Data::import(name)));
        self.b.address_plus(id, offset as i32)
    }

    pub(super) fn string(&mut self, text: &Rc<str>) -> Value {
        let Statics { strings, data, .. } = &mut self.context.statics;
        if self.context.features.separates_strings {
            strings.clear();
        }
        let offset = *strings.entry(text.clone()).or_insert_with(|| {
            let offset = data.len();
            data.extend(text.bytes().chain([0]));
            offset
        });
        self.symbol(DATA_START, offset)
    }

    pub(super) fn storage(&mut self, storage: Storage) -> Value {
        let add = || Data::zeroed(format!("l2.static.{}", storage.id), storage.bytes as _);
        let entry = self.context.statics.storage.entry(storage);
        self.b.address(*entry.or_insert_with(|| self.context.module.add_data(add())))
    }

    /// How to reach a `with` variable, and its address.
    pub(super) fn cell(&mut self, name: Name) -> (Access, Value) {
        let (place, dictionary) = (self.place_of_cell(name), self.context.statics.dictionary);
        self.show_cell(dictionary.text(name), place.1);
        place
    }

    fn place_of_cell(&mut self, name: Name) -> (Access, Value) {
        if let Some(index) = self.context.program.addressed_cells.get_index_of(&name) {
            return (Access::QUAD, self.symbol(DATA_START, 8 * index));
        }
        let statics = &mut self.context.statics;
        let id = *statics.cells.entry(name).or_insert_with(|| {
            let label = format!("__with_{}", statics.dictionary.text(name));
            self.context.module.add_data(Data::zeroed(label, 8))
        });
        (statics.cell_access, self.b.address(id))
    }
}

impl Compiler {
    pub(super) fn assemble_program(
        &mut self,
        program: &Program,
        module: &Module,
        data: Vec<u8>,
    ) -> Result<Object, Vec<Diagnostic>> {
        let mut object = if program.has_assembly() || self.bss.len() + self.data.len() > 0 {
            let origin = program.routines[0].origin;
            let code = code_lines(program, origin);
            let buffers = assembly::buffers(&self.bss, &assembly::defined_labels(&code), origin);
            self.assemble([code, buffers].concat())?
        } else {
            assembly::default_buffers()
        };
        add_data(&mut object, data);
        if module.data.values().any(|data| &*data.name == IN_COMPILER) {
            let section = object.add_section(Section::with_data(SectionKind::DATA, 8, vec![0; 8]));
            let symbol = object.declare(IN_COMPILER, Binding::Local, SymbolKind::Label);
            object.symbol_mut(symbol).definition = Definition::At(section, 0);
        }

        let is_import = |linkage| linkage == Linkage::Import;
        let functions = module.functions.values().filter(|it| is_import(it.linkage));
        let functions: FxHashSet<&str> = functions.map(|it| &*it.name).chain([START]).collect();
        let data = module.data.values().filter(|it| is_import(it.linkage));
        let data: FxHashSet<&str> = data.map(|it| &*it.name).collect();
        for symbol in &mut object.symbols {
            if functions.contains(&*symbol.name) {
                (symbol.binding, symbol.kind) = (Binding::Global, SymbolKind::Function);
            } else if data.contains(&*symbol.name) {
                symbol.binding = Binding::Global;
            }
        }
        Ok(object)
    }
}

fn code_lines(program: &Program, origin: Span) -> Vec<Line> {
    let mut text: Vec<Line> = assembly::size_constants(origin).collect();
    text.extend(assembly::lines("section .text", origin).chain(program.prelude.iter().cloned()));
    for routine in &program.routines {
        if let Text::Assembly(body) = &routine.text {
            text.extend(assembly::routine(&routine.label, body.clone(), routine.origin));
        }
    }
    if !program.data.is_empty() {
        text.extend(assembly::lines("section .data", origin).chain(program.data.iter().cloned()));
    }
    if program.has_assembly() && program.started_main.is_some() {
        let body = assembly::lines("mov r15, r12", origin).collect();
        text.extend(assembly::routine(MARK_STACK_BASE, body, origin));
    }
    text
}

fn add_data(object: &mut Object, mut data: Vec<u8>) {
    // Programs load whole cells from the end of a string.
    let size = data.len() as u64;
    data.extend([0; 8]);
    let section = object.add_section(Section::with_data(SectionKind::DATA, 16, data));
    for (name, offset) in [(DATA_START, 0), (DATA_END, size)] {
        if object.symbols.iter().all(|symbol| symbol.name != name) {
            object.declare(name, Binding::Local, SymbolKind::Label);
        }
        for symbol in &mut object.symbols {
            if symbol.name == name && symbol.definition == Definition::Undefined {
                symbol.definition = Definition::At(section, offset);
            }
        }
    }
}
