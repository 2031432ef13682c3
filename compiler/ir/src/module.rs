//! A whole program: its functions and its data.

use std::ops::{Index, IndexMut};

use rustc_hash::FxHashMap;

use crate::{
    Body, Callee, DataId, FuncId, Id, Op, Origin, Region, SigId, SourceVariable, Table, Type,
};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Convention {
    /// Between our own functions: any number of arguments and results, in registers where possible.
    #[default]
    Fast,
    /// System V, for calls only. At most two integer and two float results. Every call may be
    /// variadic. The last `on_stack` arguments go on the stack even if registers are left, as the
    /// words of a struct in memory do.
    C { on_stack: u16 },
    /// A stack machine's: the data and return stack pointers are the two arguments and the two
    /// results, each in a fixed register, and no other register is preserved.
    Stacks,
    /// The process's entry. The one parameter is the initial stack pointer; it never returns.
    Entry,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Signature {
    pub convention: Convention,
    pub params: Vec<Type>,
    pub results: Vec<Type>,
}

impl Signature {
    pub fn new(params: impl Into<Vec<Type>>, results: impl Into<Vec<Type>>) -> Signature {
        Signature { convention: Convention::Fast, params: params.into(), results: results.into() }
    }

    pub fn c(params: impl Into<Vec<Type>>, results: impl Into<Vec<Type>>) -> Signature {
        Signature { convention: Convention::C { on_stack: 0 }, ..Signature::new(params, results) }
    }

    pub fn stacks() -> Signature {
        let pointers = [Type::I64; 2];
        Signature { convention: Convention::Stacks, ..Signature::new(pointers, pointers) }
    }

    pub fn entry() -> Signature {
        Signature { convention: Convention::Entry, ..Signature::new([Type::I64], []) }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Linkage {
    /// Seen by this module alone, so its name need not be unique. Dropped if nothing reaches it.
    #[default]
    Private,
    /// Seen by other objects, and always kept.
    Export,
    /// Defined by another object or a library. One name may be imported many times.
    Import,
    /// The same, with address 0 if nothing defines it.
    WeakImport,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Inline {
    #[default]
    Auto,
    /// At every optimisation level, unless it is recursive or makes a tail call.
    Always,
    Never,
}

/// Calls `handler`, which never returns, if the stack is below [`Module::stack_limit`] once the
/// function has made its frame. Only functions that can recurse keep their check, so leave room
/// below the limit for the others.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct StackCheck {
    pub handler: FuncId,
    /// At most six, each an [`Op::Const`] or an [`Op::Address`].
    pub args: Vec<Op>,
}

#[derive(Clone, Debug, Default)]
pub struct Function {
    pub name: String,
    pub signature: Signature,
    pub linkage: Linkage,
    pub inline: Inline,
    /// Rarely called: a block that calls it is moved out of line and costs the others nothing.
    pub cold: bool,
    /// Where it is defined in the source.
    pub origin: Origin,
    pub stack_check: Option<StackCheck>,
    pub body: Option<Body>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Symbol {
    Function(FuncId),
    Data(DataId),
}

impl From<FuncId> for Symbol {
    fn from(id: FuncId) -> Symbol {
        Symbol::Function(id)
    }
}

impl From<DataId> for Symbol {
    fn from(id: DataId) -> Symbol {
        Symbol::Data(id)
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum DataKind {
    /// Loads from it at known offsets are folded.
    #[default]
    ReadOnly,
    Writable,
}

/// Eight bytes of a data object that hold an address.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pointer {
    pub offset: u32,
    pub target: Symbol,
    pub addend: i32,
}

/// Static storage, below 2 GiB. An access through its address must stay inside it.
#[derive(Clone, Debug, Default)]
pub struct Data {
    /// The symbol's name; empty for none.
    pub name: String,
    pub linkage: Linkage,
    pub kind: DataKind,
    pub size: u64,
    pub align: u32,
    /// The first bytes; the rest are zero.
    pub bytes: Vec<u8>,
    /// In ascending order of offset.
    pub pointers: Vec<Pointer>,
}

impl Data {
    pub fn read_only(name: impl Into<String>, bytes: impl Into<Vec<u8>>) -> Data {
        let bytes = bytes.into();
        Data { name: name.into(), size: bytes.len() as u64, align: 8, bytes, ..Data::default() }
    }

    pub fn writable(name: impl Into<String>, bytes: impl Into<Vec<u8>>) -> Data {
        Data { kind: DataKind::Writable, ..Data::read_only(name, bytes) }
    }

    pub fn zeroed(name: impl Into<String>, size: u64) -> Data {
        Data { size, ..Data::writable(name, []) }
    }

    pub fn import(name: impl Into<String>) -> Data {
        Data { linkage: Linkage::Import, ..Data::zeroed(name, 0) }
    }

    pub fn push_word(&mut self, word: i64) {
        self.bytes.extend(word.to_le_bytes());
        self.size = self.size.max(self.bytes.len() as u64);
    }

    pub fn push_pointer(&mut self, target: impl Into<Symbol>, addend: i32) {
        let offset = self.bytes.len() as u32;
        self.pointers.push(Pointer { offset, target: target.into(), addend });
        self.push_word(0);
    }
}

#[derive(Clone, Debug, Default)]
pub struct Module {
    pub functions: Table<FuncId, Function>,
    pub data: Table<DataId, Data>,
    /// The eight bytes that a [`StackCheck`] compares the stack pointer with.
    pub stack_limit: Option<DataId>,
    /// Leaves one register, r15, to assembly code: compiled code never touches it.
    pub reserve_register: bool,
    /// Front ends are to keep variables in memory, where debuggers find them. Only for -O0.
    pub keeps_variables: bool,
    pub(crate) variables: FxHashMap<FuncId, Vec<SourceVariable>>,
    signatures: Table<SigId, Signature>,
    signature_ids: FxHashMap<Signature, SigId>,
    strings: FxHashMap<Vec<u8>, DataId>,
    regions: Vec<String>,
}

impl Module {
    /// A private function, whose body a [`crate::Builder`] supplies.
    pub fn declare(&mut self, name: impl Into<String>, signature: Signature) -> FuncId {
        self.functions.push(Function { name: name.into(), signature, ..Function::default() })
    }

    pub fn import(&mut self, name: impl Into<String>, signature: Signature) -> FuncId {
        let id = self.declare(name, signature);
        self[id].linkage = Linkage::Import;
        id
    }

    pub fn add_data(&mut self, data: Data) -> DataId {
        self.data.push(data)
    }

    /// Nameless, unaligned, read-only bytes. Equal strings share one object.
    pub fn string(&mut self, bytes: &[u8]) -> DataId {
        if let Some(&id) = self.strings.get(bytes) {
            return id;
        }
        let id = self.add_data(Data { align: 1, ..Data::read_only("", bytes) });
        self.strings.insert(bytes.to_vec(), id);
        id
    }

    /// The region of this name. Past 62 names they share one, which is safe.
    pub fn region(&mut self, name: &str) -> Region {
        let index = self.regions.iter().position(|known| known == name).unwrap_or_else(|| {
            self.regions.push(name.to_owned());
            self.regions.len() - 1
        });
        Region((index + 2).min(63) as u8)
    }

    /// The regions that have no name.
    pub(crate) fn spare_regions(&self) -> Vec<Region> {
        (self.regions.len() + 2..64).map(|number| Region(number as u8)).collect()
    }

    /// The callee of an indirect call with this signature.
    pub fn indirect(&mut self, signature: Signature) -> Callee {
        let entry = self.signature_ids.entry(signature);
        Callee::Indirect(*entry.or_insert_with_key(|key| self.signatures.push(key.clone())))
    }

    pub fn signature(&self, callee: Callee) -> &Signature {
        match callee {
            Callee::Direct(id) => &self[id].signature,
            Callee::Indirect(id) => &self.signatures[id],
        }
    }

    pub fn variables(&self, function: FuncId) -> &[SourceVariable] {
        self.variables.get(&function).map_or(&[], Vec::as_slice)
    }

    pub fn linkage(&self, symbol: Symbol) -> Linkage {
        match symbol {
            Symbol::Function(id) => self[id].linkage,
            Symbol::Data(id) => self[id].linkage,
        }
    }

    pub fn name(&self, symbol: Symbol) -> String {
        match symbol {
            Symbol::Function(id) => self[id].name.clone(),
            Symbol::Data(id) if self[id].name.is_empty() => format!("data.{}", id.index()),
            Symbol::Data(id) => self[id].name.clone(),
        }
    }
}

impl From<FuncId> for Callee {
    fn from(id: FuncId) -> Callee {
        Callee::Direct(id)
    }
}

macro_rules! index_by {
    ($owner:ty, $id:ty, $field:ident, $item:ty) => {
        impl Index<$id> for $owner {
            type Output = $item;

            #[inline]
            fn index(&self, id: $id) -> &$item {
                &self.$field[id]
            }
        }

        impl IndexMut<$id> for $owner {
            #[inline]
            fn index_mut(&mut self, id: $id) -> &mut $item {
                &mut self.$field[id]
            }
        }
    };
}

index_by!(Module, FuncId, functions, Function);
index_by!(Module, DataId, data, Data);
index_by!(Body, crate::Value, nodes, crate::Node);
index_by!(Body, crate::Block, blocks, crate::BlockData);
