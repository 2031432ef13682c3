//! C types, as far as calling C needs them: sizes, and the System V classes.

use std::rc::Rc;

/// The largest struct that travels in registers.
const MAX_REGISTER_STRUCT: u64 = 16;

/// How many arguments of each class travel in registers.
pub const INTEGER_REGISTERS: usize = 6;
pub const FLOAT_REGISTERS: usize = 8;

/// How an `extern` word calls its symbol.
#[derive(Debug)]
pub enum Extern {
    /// The stacks are left as they are.
    Bare,
    Function(Prototype),
}

#[derive(Clone, Debug)]
pub struct Prototype {
    pub parameters: Vec<Passed>,
    pub result: Option<Passed>,
    pub variadic: bool,
}

/// How one cell crosses to or from C.
#[derive(Clone, Debug)]
pub enum Passed {
    Integer,
    Double,
    Float,
    /// The cell is the struct's address.
    Struct(Rc<Layout>),
}

/// Where eight bytes of an argument or result travel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Class {
    Integer,
    Float,
    Memory,
}

/// One call, with each value cut into eightbytes.
pub struct Call {
    pub parameters: Vec<(Passed, Vec<Class>)>,
    /// The caller passes the result's address as a hidden first argument.
    pub result_in_memory: bool,
    pub results: Vec<Class>,
}

impl Passed {
    /// The bytes that it takes on the machine stack.
    pub fn size(&self) -> u64 {
        if let Passed::Struct(layout) = self { 8 * layout.eightbytes() } else { 8 }
    }

    fn classes(&self) -> Vec<Class> {
        match self {
            Passed::Integer => vec![Class::Integer],
            Passed::Double | Passed::Float => vec![Class::Float],
            Passed::Struct(layout) => (0..layout.eightbytes()).map(|it| layout.class(it)).collect(),
        }
    }
}

impl Prototype {
    /// The call that has `extras` variadic arguments.
    pub fn call(&self, extras: usize) -> Call {
        let result_in_memory =
            self.result.as_ref().is_some_and(|it| it.size() > MAX_REGISTER_STRUCT);
        let in_registers = self.result.as_ref().filter(|_| !result_in_memory);
        let results = in_registers.map_or(vec![], Passed::classes);
        let (mut integers, mut floats) = (usize::from(result_in_memory), 0);
        let place = |passed: Passed| {
            let mut classes = passed.classes();
            let count = |class| classes.iter().filter(|&&it| it == class).count();
            let after = (integers + count(Class::Integer), floats + count(Class::Float));
            if after.0 <= INTEGER_REGISTERS && after.1 <= FLOAT_REGISTERS {
                (integers, floats) = after;
            } else {
                classes.fill(Class::Memory);
            }
            (passed, classes)
        };
        let extras = std::iter::repeat_n(Passed::Integer, extras);
        let parameters = self.parameters.iter().cloned().chain(extras).map(place).collect();
        Call { parameters, result_in_memory, results }
    }

    pub fn missing_count(name: &str) -> String {
        format!("variadic `{name}` must directly follow a literal: the number of extra arguments")
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Layout {
    pub size: u64,
    pub align: u64,
    /// One bit for each of the first 16 bytes that belongs to an integer or a pointer.
    integer_bytes: u16,
}

impl Layout {
    pub const EMPTY: Layout = Layout { size: 0, align: 1, integer_bytes: 0 };
    pub const POINTER: Layout = Layout::integer(8);

    const fn integer(size: u64) -> Layout {
        Layout { size, align: size, integer_bytes: (1 << size) - 1 }
    }

    const fn float(size: u64) -> Layout {
        Layout { size, align: size, integer_bytes: 0 }
    }

    /// The scalar that these words of a type name; an unknown one is like a pointer.
    pub fn scalar(words: &[&str]) -> Layout {
        let any = |names: &[&str]| words.iter().any(|word| names.contains(word));
        if any(&["i8", "u8", "char", "int8_t", "uint8_t", "_Bool"]) {
            Layout::integer(1)
        } else if any(&["i16", "u16", "short", "int16_t", "uint16_t"]) {
            Layout::integer(2)
        } else if any(&["f32", "float"]) {
            Layout::float(4)
        } else if any(&["f64", "double"]) {
            Layout::float(8)
        } else if !any(&["long"])
            && any(&["i32", "u32", "int", "int32_t", "uint32_t", "signed", "unsigned", "enum"])
        {
            Layout::integer(4)
        } else {
            Layout::POINTER
        }
    }

    /// Appends `count` members of one type and gives the offset of the first.
    pub fn append(&mut self, member: &Layout, count: u64) -> Option<u64> {
        let offset = self.size.next_multiple_of(member.align);
        for index in 0..count.min(MAX_REGISTER_STRUCT) {
            let at = offset + index * member.size;
            if at < MAX_REGISTER_STRUCT {
                self.integer_bytes |= member.integer_bytes << at;
            }
        }
        self.align = self.align.max(member.align);
        self.size = offset.checked_add(member.size.checked_mul(count)?)?;
        (self.size <= i32::MAX as u64).then_some(offset)
    }

    pub fn pad_tail(&mut self) {
        self.size = self.size.next_multiple_of(self.align);
    }

    pub fn eightbytes(&self) -> u64 {
        self.size.div_ceil(8)
    }

    fn class(&self, eightbyte: u64) -> Class {
        if self.size > MAX_REGISTER_STRUCT {
            Class::Memory
        } else if (self.integer_bytes >> (8 * eightbyte)) & 0xFF == 0 {
            Class::Float
        } else {
            Class::Integer
        }
    }
}

pub fn is_qualifier(word: &str) -> bool {
    matches!(word, "const" | "volatile" | "restrict" | "__restrict" | "register" | "static")
}
