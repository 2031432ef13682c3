//! Gives items their functions and data in the IR, on first use.

use polyemu_ir::{
    self as ir, Access, Data, DataKind, FuncId, Inline, Linkage, Module, Pointer, Region, Symbol,
};

use crate::check::{Definition, Program};
use crate::syntax::Marks;
use crate::tree::Constant;
use crate::types::{ItemId, Sign, Type};

pub struct Symbols {
    prefix: &'static str,
    symbols: Vec<Option<Symbol>>,
    constants: Vec<Option<i64>>,
    /// Items that have a symbol, but no body or contents yet.
    pub pending: Vec<ItemId>,
}

impl Symbols {
    /// Names in the IR start with `prefix`.
    pub fn new(program: &Program, prefix: &'static str) -> Symbols {
        let count = program.ids().count();
        Symbols {
            prefix,
            symbols: vec![None; count],
            constants: vec![None; count],
            pending: vec![],
        }
    }

    pub fn supply(&mut self, id: ItemId, symbol: Symbol) {
        self.symbols[id.0] = Some(symbol);
    }

    pub fn supply_constant(&mut self, id: ItemId, value: i64) {
        self.constants[id.0] = Some(value);
    }

    pub fn supplied_constant(&self, program: &Program, id: ItemId) -> i64 {
        self.constants[id.0].unwrap_or_else(|| {
            report_missing(program, id);
            0
        })
    }

    pub fn symbol(&mut self, program: &Program, module: &mut Module, id: ItemId) -> Symbol {
        *self.symbols[id.0].get_or_insert_with(|| {
            self.pending.push(id);
            declare(program, module, id, format!("{}{}", self.prefix, program.item(id).name.text))
        })
    }

    pub fn function(&mut self, program: &Program, module: &mut Module, id: ItemId) -> FuncId {
        match self.symbol(program, module, id) {
            Symbol::Function(function) => function,
            Symbol::Data(_) => panic!("`{}` is not a function", program.item(id).name.text),
        }
    }

    /// The bits of a number, or the symbol of an address.
    pub fn constant(
        &mut self,
        program: &Program,
        module: &mut Module,
        constant: &Constant,
    ) -> Result<i64, Symbol> {
        match constant {
            Constant::Bits(bits) => Ok(*bits),
            Constant::Text(bytes) => Err(module.string(&[bytes, &[0][..]].concat()).into()),
            Constant::Address(id) => Err(self.symbol(program, module, *id)),
        }
    }

    /// Gives a global its first contents.
    pub fn initialise(&mut self, program: &Program, module: &mut Module, id: ItemId) {
        let Symbol::Data(data) = self.symbol(program, module, id) else { return };
        for (offset, width, constant) in program.initial_cells(id) {
            let bits = self.constant(program, module, &constant).unwrap_or_else(|target| {
                module[data].pointers.push(Pointer { offset: offset as u32, target, addend: 0 });
                0
            });
            let bytes = &mut module[data].bytes;
            bytes.resize(offset as usize, 0);
            bytes.extend(&bits.to_le_bytes()[..width as usize]);
        }
    }
}

fn report_missing(program: &Program, id: ItemId) {
    let name = program.item(id).name;
    program.error(name.span, format!("the front end did not supply `{}`", name.text));
}

fn declare(program: &Program, module: &mut Module, id: ItemId, name: String) -> Symbol {
    let item = program.item(id);
    let attributes = item.attributes;
    if attributes.external {
        report_missing(program, id);
    }
    let signature = match program.definition(id) {
        Definition::Function(_) if attributes.entry => ir::Signature::entry(),
        Definition::Function(signature) => signature.machine(),
        Definition::Storage(ty, marks) => {
            let kind = if marks.immutable { DataKind::ReadOnly } else { DataKind::Writable };
            return module
                .add_data(Data { kind, ..Data::zeroed(name, program.layout(ty).size) })
                .into();
        }
        _ => panic!("`{}` has no address", item.name.text),
    };
    let declared = module.declare(name, signature);
    let function = &mut module[declared];
    function.origin = item.name.span.into();
    function.cold = attributes.cold;
    if attributes.inline {
        function.inline = Inline::Always;
    } else if attributes.noinline || attributes.cold {
        function.inline = Inline::Never;
    }
    if attributes.entry {
        (function.name, function.linkage) = ("_start".into(), Linkage::Export);
    }
    declared.into()
}

/// How to load or store a `ty` that has these marks.
pub fn access(module: &mut Module, ty: &Type, marks: Marks) -> Access {
    let region = match marks {
        Marks { immutable: true, .. } => Region::IMMUTABLE,
        Marks { region: Some(name), .. } => module.region(name),
        _ => Region::GENERAL,
    };
    let signed = matches!(ty, Type::Narrow(_, Sign::Signed));
    Access { signed, region, ..Access::new(ty.width()) }
}
