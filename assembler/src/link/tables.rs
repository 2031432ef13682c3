//! The GOT, the PLT and the copies of imported variables, as an object of the linker's own.
//!
//! Code that is not position-independent needs a fixed address for every import. For a function
//! that is a PLT stub, and for a variable a copy that the library is made to use too. All imports
//! are bound at load time, so a stub is a single jump and the GOT can be made read-only.

use iced_x86::{Code, Instruction, MemoryOperand, Register};
use indexmap::{IndexMap, IndexSet};
use polyemu_isa::encoder::Encoder;
use polyemu_isa::object::{
    Binding, Object, Relocation, RelocationKind, Section, SectionId, SectionKind, SymbolId,
    SymbolKind, Target,
};

use super::dynamic;
use super::errors::LinkError;
use super::reach::Reach;
use super::symbols::{Import, Place, Program, SectionRef};

pub(super) const SLOT_SIZE: u64 = 8;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Slot {
    Address(Place),
    ThreadOffset(Place),
    /// The real address of a function, for its stub to jump to.
    Jump(Import),
}

/// What stands for an import inside the executable.
#[derive(Clone, Copy)]
pub(super) enum StandIn {
    /// If its address is taken, libraries must use the stub's too, so that pointers compare equal.
    Stub {
        section: SectionRef,
        is_address_taken: bool,
    },
    Copy(SectionRef),
}

pub(super) struct Tables {
    pub slots: IndexSet<Slot>,
    pub stand_ins: IndexMap<Import, StandIn>,
    pub got: SectionRef,
    /// How many libraries are asked for versions of their symbols.
    pub versioned_libraries: u32,
}

/// Builds the linker's object, whose relocations can refer to any place.
pub(super) struct Builder {
    index: usize,
    pub object: Object,
    places: Vec<Place>,
}

impl Builder {
    pub fn add(&mut self, section: Section) -> SectionRef {
        let section = self.object.add_section(section);
        SectionRef { object: self.index, section }
    }

    pub fn field(&mut self, offset: u64, kind: RelocationKind, place: Place) -> Relocation {
        let target = Target::Symbol(self.symbol("", SymbolKind::Label, place));
        Relocation { offset, kind, target, addend: 0 }
    }

    /// The section that will be added next.
    fn next_section(&self) -> SectionRef {
        SectionRef { object: self.index, section: SectionId(self.object.sections.len() as u32) }
    }

    fn symbol(&mut self, name: &str, kind: SymbolKind, place: Place) -> SymbolId {
        self.places.push(place);
        self.object.declare(name, Binding::Local, kind)
    }
}

impl Slot {
    /// The slot that a relocation of `kind` to `place` goes through.
    pub fn for_field(kind: RelocationKind, place: Place) -> Option<Slot> {
        use RelocationKind::{GotRelative32, GotSlot32, GotSlot64, GotThreadOffset32};
        match kind {
            GotRelative32 | GotSlot32 | GotSlot64 => Some(Slot::Address(place)),
            GotThreadOffset32 => Some(Slot::ThreadOffset(place)),
            _ => None,
        }
    }
}

impl StandIn {
    pub fn section(self) -> SectionRef {
        let (StandIn::Stub { section, .. } | StandIn::Copy(section)) = self;
        section
    }
}

impl Tables {
    pub fn build(program: &mut Program, reach: &mut Reach) -> Result<Tables, LinkError> {
        let object = Object::new("the linker's tables");
        let mut builder = Builder { index: program.objects.len(), object, places: vec![] };
        let got = builder.add(Section::new(".got", SectionKind::DATA, SLOT_SIZE));
        let mut tables = Tables {
            slots: IndexSet::new(),
            stand_ins: IndexMap::new(),
            got,
            versioned_libraries: 0,
        };
        let mut copies = IndexMap::new();
        for (import, is_address_taken) in tables.scan(program, reach) {
            let (name, export) = program.export(import);
            let stand_in = match export.kind {
                SymbolKind::ThreadLocal => {
                    let problem = "is thread-local, so it needs `wrt ..gottpoff`";
                    return Err(LinkError::other(format!("`{name}` {problem}")));
                }
                SymbolKind::Data => {
                    let copy = copies.entry((import.library, export.address));
                    StandIn::Copy(*copy.or_insert_with(|| add_copy(&mut builder, program, import)))
                }
                SymbolKind::Function | SymbolKind::Label => {
                    let section = tables.add_stub(&mut builder, name, import);
                    StandIn::Stub { section, is_address_taken }
                }
            };
            tables.stand_ins.insert(import, stand_in);
        }
        tables.fill_got(&mut builder);
        if !reach.imports.is_empty() {
            tables.versioned_libraries =
                dynamic::add_sections(&mut builder, program, reach, &tables);
        }
        let mut live = vec![true; builder.object.sections.len()];
        live[got.section.0 as usize] = !tables.slots.is_empty();
        reach.live.push(live);
        program.objects.push(builder.object);
        program.places.push(builder.places);
        Ok(tables)
    }

    /// Collects the slots. Returns the imports that need a stand-in, and whether their address is taken.
    fn scan(&mut self, program: &Program, reach: &Reach) -> IndexMap<Import, bool> {
        let mut direct = IndexMap::new();
        for (id, section) in reach.sections(program).filter(|(_, section)| section.kind.loaded) {
            for field in &section.relocations {
                let place = program.place(id.object, field.target);
                if let Some(slot) = Slot::for_field(field.kind, place) {
                    self.slots.insert(slot);
                } else if let Place::Imported(import) = place {
                    *direct.entry(import).or_default() |= field.kind != RelocationKind::Branch32;
                }
            }
        }
        direct
    }

    fn add_stub(&mut self, builder: &mut Builder, name: &str, import: Import) -> SectionRef {
        let slot = self.slots.insert_full(Slot::Jump(import)).0 as u64 * SLOT_SIZE;
        let slot = builder.symbol("", SymbolKind::Label, Place::In(self.got, slot));
        let section = builder.next_section();
        let stub =
            builder.symbol(&format!("{name}@plt"), SymbolKind::Function, Place::In(section, 0));
        let jump = Instruction::with1(Code::Jmp_rm64, MemoryOperand::with_base(Register::RIP));
        let mut code = Encoder::new();
        code.push_with_displacement(jump.expect("jmp takes a memory operand"), slot);
        code.align(8, 7);
        code.finish(&mut builder.object, stub, 8).expect("a stub can be encoded");
        builder.object.section_mut(section.section).name = ".plt".into();
        section
    }

    /// Fills the slots that need no dynamic loader.
    fn fill_got(&self, builder: &mut Builder) {
        let mut fields = vec![];
        let mut data = vec![0; self.slots.len() * SLOT_SIZE as usize];
        for (offset, &slot) in (0..).step_by(SLOT_SIZE as usize).zip(&self.slots) {
            match slot {
                Slot::Address(Place::Imported(_)) | Slot::ThreadOffset(Place::Imported(_)) => {}
                Slot::Jump(_) => {}
                Slot::Address(place) => {
                    fields.push(builder.field(offset, RelocationKind::Absolute64, place))
                }
                Slot::ThreadOffset(place) => {
                    // The offset is negative, so its upper half is all ones.
                    data[offset as usize..][..SLOT_SIZE as usize].fill(0xff);
                    fields.push(builder.field(offset, RelocationKind::ThreadOffset32, place));
                }
            }
        }
        let got = builder.object.section_mut(self.got.section);
        (got.data, got.relocations) = (data, fields);
    }
}

fn add_copy(builder: &mut Builder, program: &Program, import: Import) -> SectionRef {
    const WIDEST_ALIGNMENT: u64 = 64;
    let (name, export) = program.export(import);
    let section = builder.next_section();
    let symbol = builder.symbol(name, SymbolKind::Data, Place::In(section, 0));
    let alignment = 1 << (export.address | WIDEST_ALIGNMENT).trailing_zeros();
    builder.object.define(symbol, Section::zeroed(export.size, alignment));
    section
}
