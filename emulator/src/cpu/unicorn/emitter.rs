//! Adding code to the block that is being translated.

use iced_x86::{Instruction, OpKind, Register, RflagsBits};
use polyemu_definitions::{Definition, Load, OPERAND, Vector};

use super::callbacks::Link;
use super::definitions::run;
use super::ffi::{self, Address, Call};

/// The bytes that [`Emitter::lanewise`] and its kin work on.
pub const LANE: u32 = 16;

const ARITHMETIC_FLAGS: u32 = {
    use RflagsBits as Flag;
    Flag::OF | Flag::SF | Flag::ZF | Flag::AF | Flag::CF | Flag::PF
};

/// A byte of a vector register.
#[derive(Clone, Copy, PartialEq)]
pub struct Place(u32);

impl Place {
    /// From 16 on they are scratch space.
    pub const fn vector(number: usize) -> Place {
        assert!(number < 31);
        Place((number * size_of::<Vector>()) as u32)
    }

    pub fn plus(self, bytes: u32) -> Place {
        Place(self.0 + bytes % 32)
    }
}

/// One end of a move of at most 8 bytes.
#[derive(Clone, Copy, PartialEq)]
pub enum End {
    Vector(Place),
    General(Register),
    /// The operand that was given to [`Emitter::address`].
    Memory,
    Zero,
}

impl End {
    fn encoded(self) -> (u32, u32) {
        match self {
            End::Vector(place) => (0, place.0),
            End::General(register) => (1, general(register) as u32),
            End::Memory => (2, 0),
            End::Zero => (3, 0),
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Lanewise {
    And,
    /// The second operand is the one that is inverted.
    AndNot,
    Or,
    Xor,
    Add,
    Subtract,
    Multiply,
    AddSaturating,
    AddSaturatingUnsigned,
    SubtractSaturating,
    SubtractSaturatingUnsigned,
    Minimum,
    MinimumUnsigned,
    Maximum,
    MaximumUnsigned,
    Equal,
    Greater,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Shift {
    Left,
    Right,
    RightSigned,
}

#[derive(Clone, Copy)]
pub enum Scalar {
    FindLowest,
    FindHighest,
    AndNot,
}

/// The number of a general register, or -1 for any other.
fn general(register: Register) -> i8 {
    if register.is_gpr() { register.full_register().number() as i8 } else { -1 }
}

/// Exists only while Unicorn waits for an instruction to be translated.
pub struct Emitter<'a> {
    pub(super) link: &'a Link,
}

macro_rules! emit {
    ($emitter:ident.$function:ident($($argument:expr),*)) => {
        // SAFETY: a block is being translated, and the types here keep operands within registers.
        unsafe { ffi::$function($emitter.link.handle.get(), $($argument),*) }
    };
}

impl Emitter<'_> {
    /// Works out where the instruction's operand in memory is, and tells whether it has one. The
    /// index of a gather is left out.
    pub fn address(&self, instruction: &Instruction) -> bool {
        let (base, index) = match instruction.op0_kind() {
            OpKind::MemorySegRDI => (Register::RDI, Register::None),
            OpKind::MemorySegEDI => (Register::EDI, Register::None),
            _ if instruction.op_kinds().all(|kind| kind != OpKind::Memory) => return false,
            _ => (instruction.memory_base(), instruction.memory_index()),
        };
        let address = Address {
            displacement: instruction.memory_displacement64(),
            base: general(base),
            index: general(index),
            shift: instruction.memory_index_scale().ilog2() as u8,
            in_fs: instruction.memory_segment() == Register::FS,
            in_gs: instruction.memory_segment() == Register::GS,
            is_narrow: base.is_gpr32() || index.is_gpr32(),
        };
        emit!(self.polyemu_emit_address(&address));
        true
    }

    /// `size` is a power of two up to 32. Alignment is checked from 16 bytes on.
    pub fn load(&self, to: Place, size: u32, alignment: u32) {
        match size {
            ..LANE => self.move_bytes(End::Vector(to), End::Memory, size),
            _ => emit!(self.polyemu_emit_vector_access(to.0, size, alignment, false)),
        }
    }

    /// Like `load`. After a fault nothing is stored.
    pub fn store(&self, from: Place, size: u32, alignment: u32) {
        match size {
            ..LANE => self.move_bytes(End::Memory, End::Vector(from), size),
            _ => emit!(self.polyemu_emit_vector_access(from.0, size, alignment, true)),
        }
    }

    /// A general register is filled up with zeros.
    pub fn move_bytes(&self, to: End, from: End, size: u32) {
        self.extend(to, size, from, size);
    }

    /// Moves `size` bytes, and zeros after them up to `written`.
    pub fn extend(&self, to: End, written: u32, from: End, size: u32) {
        assert!(
            [size, written].iter().all(|size| matches!(size, 1 | 2 | 4 | 8)) && to != End::Zero
        );
        let ((to_kind, to), (from_kind, from)) = (to.encoded(), from.encoded());
        emit!(self.polyemu_emit_move(written, to_kind, to, size, from_kind, from));
    }

    /// Fills a lane with copies of `size` bytes.
    pub fn fill(&self, to: Place, from: End, size: u32) {
        let (from_kind, from) = from.encoded();
        emit!(self.polyemu_emit_fill(to.0, size, from_kind, from));
    }

    pub fn copy_lane(&self, to: Place, from: Place) {
        self.shift(Shift::Left, 8, to, from, 0);
    }

    pub fn lanewise(&self, operation: Lanewise, element_size: u32, to: Place, a: Place, b: Place) {
        emit!(self.polyemu_emit_lanewise(operation as u32, element_size, to.0, a.0, b.0));
    }

    pub fn shift(&self, shift: Shift, element_size: u32, to: Place, from: Place, count: u32) {
        assert!(count < 8 * element_size);
        emit!(self.polyemu_emit_shift(shift as u32, element_size, to.0, from.0, count));
    }

    /// Sets the flags too. `Register::None` as the source stands for the operand in memory.
    pub fn scalar(&self, operation: Scalar, to: Register, first: Register, source: Register) {
        let size = to.size() as u32;
        let [to, first, source] = [to, first, source].map(|register| general(register).into());
        emit!(self.polyemu_emit_scalar(operation as u32, size, to, first, source));
    }

    /// `ret`, which ends the block.
    pub fn return_and_drop(&self, bytes: u16) {
        emit!(self.polyemu_emit_return(bytes.into()));
    }

    /// Stores which operation the flags come from, which Unicorn otherwise puts off.
    pub fn update_flags(&self) {
        emit!(self.polyemu_emit_flags_update());
    }

    pub fn call(&self, instruction: &Instruction, definition: Definition) {
        let needs_address = self.address(instruction);
        let load = definition.load().filter(|load| load.size.is_power_of_two());
        if let Some(Load { size, alignment }) = load {
            self.load(Place::vector(OPERAND), size.into(), alignment.into());
        }
        let modified = instruction.rflags_modified() & ARITHMETIC_FLAGS;
        let keeps_some =
            modified != 0 && modified & !instruction.rflags_undefined() != ARITHMETIC_FLAGS;
        let call = Call {
            definition: self.link.definitions.keep(definition).cast(),
            run: if load.is_some() || definition.load().is_none() {
                run::<true>
            } else {
                run::<false>
            },
            needs_address,
            needs_flags: keeps_some || instruction.rflags_read() & ARITHMETIC_FLAGS != 0,
            sets_flags: modified != 0,
        };
        emit!(self.polyemu_emit_definition(&call));
    }
}
