//! The object being written: its symbols, its data and its source positions.

use polyemu_diagnostics::{FileId, SourceMap};
use polyemu_ir::{DataId, DataKind, FuncId, Linkage, Module, Op, Origin, Reach, Shape, Symbol};
use polyemu_isa::encoder::{Address, Encoder};
use polyemu_isa::object::{
    Binding, FileIndex, Home, InlinedCall, InlinedCallId, Object, Position, Relocation,
    RelocationKind, Scope, Section, SectionKind, SymbolId, SymbolKind, Target, ValueType, Variable,
};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::frame::Frame;

const FUNCTION_ALIGNMENT: u32 = 16;

pub struct Output<'a> {
    pub module: &'a Module,
    pub encoder: Encoder,
    sources: &'a SourceMap,
    object: Object,
    symbols: FxHashMap<Symbol, SymbolId>,
    imports: FxHashMap<String, SymbolId>,
    /// Mentioned, and not yet written.
    pending_data: Vec<DataId>,
    files: FxHashMap<FileId, FileIndex>,
    /// The current function's inline sites.
    inlined_calls: FxHashMap<u32, Option<InlinedCallId>>,
}

impl<'a> Output<'a> {
    pub fn new(module: &'a Module, sources: &'a SourceMap) -> Output<'a> {
        Output {
            module,
            encoder: Encoder::new(),
            sources,
            object: Object::default(),
            symbols: FxHashMap::default(),
            imports: FxHashMap::default(),
            pending_data: Vec::new(),
            files: FxHashMap::default(),
            inlined_calls: FxHashMap::default(),
        }
    }

    pub fn address(&mut self, symbol: impl Into<Symbol>, offset: i32) -> Address {
        Address::from(self.symbol(symbol.into())).plus(offset.into())
    }

    fn symbol(&mut self, symbol: Symbol) -> SymbolId {
        if let Some(&id) = self.symbols.get(&symbol) {
            return id;
        }
        let (name, linkage) = (self.module.name(symbol), self.module.linkage(symbol));
        let (name, kind) = match symbol {
            Symbol::Function(_) => (name, SymbolKind::Function),
            Symbol::Data(id) if self.module[id].name.is_empty() => {
                (format!(".L{name}"), SymbolKind::Data)
            }
            Symbol::Data(_) => (name, SymbolKind::Data),
        };
        let binding = match linkage {
            Linkage::Private => Binding::Local,
            Linkage::Export | Linkage::Import => Binding::Global,
            Linkage::WeakImport => Binding::Weak,
        };
        let id = if matches!(linkage, Linkage::Import | Linkage::WeakImport) {
            let entry = self.imports.entry(name);
            let id = *entry.or_insert_with_key(|name| self.object.declare(name, binding, kind));
            if binding == Binding::Global {
                self.object.symbol_mut(id).binding = binding;
            }
            id
        } else {
            if let Symbol::Data(data) = symbol {
                self.pending_data.push(data);
            }
            self.object.declare(name, binding, kind)
        };
        self.symbols.insert(symbol, id);
        id
    }

    /// Says where the code of `function` that follows comes from.
    pub fn mark(&mut self, function: FuncId, origin: Origin) {
        if let Some(position) = self.position(function, origin) {
            self.encoder.mark_position(position);
        }
    }

    fn position(&mut self, function: FuncId, origin: Origin) -> Option<Position> {
        let (id, offset) = origin.place?;
        let location = self.sources.file(id).location(offset);
        let add_file = || self.object.file(&self.sources.portable_name(id));
        let file = *self.files.entry(id).or_insert_with(add_file);
        let inlined_in = origin.inlined.and_then(|site| self.inlined_call(function, site));
        Some(Position { file, line: location.line, column: location.column, inlined_in })
    }

    fn inlined_call(&mut self, function: FuncId, index: u32) -> Option<InlinedCallId> {
        if let Some(&known) = self.inlined_calls.get(&index) {
            return known;
        }
        let site = self.module[function].body.as_ref()?.inline_sites[index as usize];
        let callee = self.module[site.callee].name.clone();
        let position = self.position(function, site.call);
        let id = position.map(|site| self.object.add_inlined_call(InlinedCall { callee, site }));
        self.inlined_calls.insert(index, id);
        id
    }

    pub fn describe_variables(&mut self, function: FuncId, frame: &Frame) {
        let (owner, mut lost) = (self.symbol(function.into()), FxHashSet::default());
        for variable in self.module.variables(function) {
            let home = match variable.address {
                Some(Op::SlotAddress(slot)) => {
                    Home::Frame(frame.slots[slot] as i32 - frame.depth() as i32 - 8)
                }
                Some(Op::Address(symbol, offset)) => Home::Static(self.symbol(symbol), offset),
                _ if lost.insert(&variable.name) => Home::Nowhere,
                _ => continue,
            };
            let scope = match variable.reach {
                Reach::Parameter => Scope::Parameter,
                Reach::Program => Scope::Program,
                Reach::Within(span) if home != Home::Nowhere => {
                    let mut at = |offset| {
                        self.position(
                            function,
                            Origin { place: Some((span.file, offset)), inlined: None },
                        )
                    };
                    at(span.start)
                        .zip(at(span.end))
                        .map_or(Scope::Function, |(start, end)| Scope::Within(start..end))
                }
                _ => Scope::Function,
            };
            let (name, ty, is_copy) =
                (variable.name.clone(), value_type(variable.shape), variable.is_copy);
            self.object.variables.push(Variable { name, ty, home, owner, scope, is_copy });
        }
    }

    /// Makes what was pushed to the encoder the code of `function`.
    pub fn finish_function(&mut self, function: FuncId) {
        let symbol = self.symbol(function.into());
        let alignment = if self.module[function].cold { 1 } else { FUNCTION_ALIGNMENT };
        let encoded = self.encoder.finish(&mut self.object, symbol, alignment);
        encoded.expect("selection gives instructions that can be encoded");
        self.inlined_calls = FxHashMap::default();
    }

    pub fn finish(mut self) -> Object {
        for (id, data) in self.module.data.iter() {
            if data.linkage == Linkage::Export {
                self.symbol(id.into());
            }
        }
        while !self.pending_data.is_empty() {
            let mut batch = std::mem::take(&mut self.pending_data);
            batch.sort_unstable();
            batch.into_iter().for_each(|id| self.write_data(id));
        }
        self.object
    }

    fn write_data(&mut self, id: DataId) {
        let data = &self.module[id];
        let alignment = u64::from(data.align.max(1));
        let is_zero = data.pointers.is_empty() && data.bytes.iter().all(|&byte| byte == 0);
        let mut section = match data.kind {
            DataKind::Writable if is_zero => Section::zeroed(data.size, alignment),
            DataKind::Writable => Section::with_data(SectionKind::DATA, alignment, vec![]),
            DataKind::ReadOnly => Section::with_data(SectionKind::READ_ONLY, alignment, vec![]),
        };
        if !section.kind.zeroed {
            section.data.clone_from(&data.bytes);
            section.data.resize(data.bytes.len().max(data.size as usize), 0);
        }
        // Debuggers need the tables that name the values, whether the program prints or not.
        section.retained = data.linkage == Linkage::Export && self.module.keeps_variables;
        for pointer in &data.pointers {
            section.relocations.push(Relocation {
                offset: pointer.offset.into(),
                kind: RelocationKind::Absolute64,
                target: Target::Symbol(self.symbol(pointer.target)),
                addend: pointer.addend.into(),
            });
        }
        let symbol = self.symbol(id.into());
        self.object.define(symbol, section);
    }
}

fn value_type(shape: Shape) -> ValueType {
    match shape {
        Shape::Bool => ValueType::Bool,
        Shape::Int32 => ValueType::Integer(4),
        Shape::Int64 => ValueType::Integer(8),
        Shape::Float => ValueType::Float(8),
        Shape::Greyalien => ValueType::Tagged { name: "greyalien_value", integer_bit: 0 },
        Shape::Sid => ValueType::Tagged { name: "sid_value", integer_bit: 1 },
        Shape::Stack => ValueType::Stack,
    }
}
