//! C types, as far as calling C needs them: sizes, and the System V classes.

use std::rc::Rc;

pub use polyemu_c::{Class, Layout};

/// The most arguments that a C call may have, variadic ones included.
pub const MAX_ARGUMENTS: i64 = 1024;
const MAX_ARGUMENT_BYTES: u64 = 64 << 10;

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

#[derive(Clone, Debug, Default)]
pub struct Prototype {
    pub parameters: Vec<Passed>,
    pub result: Option<Passed>,
    pub variadic: bool,
    /// What the linker calls it, if a header has said.
    pub symbol: Option<Rc<str>>,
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

/// One call, with each value cut into eightbytes.
pub struct Call {
    pub parameters: Vec<(Passed, Vec<Class>)>,
    /// The caller passes the result's address as a hidden first argument.
    pub result_in_memory: bool,
    pub results: Vec<Class>,
}

impl Extern {
    /// What the linker calls the extern of this name.
    pub fn symbol(&self, name: &Rc<str>) -> Rc<str> {
        match self {
            Extern::Function(Prototype { symbol: Some(symbol), .. }) => symbol.clone(),
            _ => name.clone(),
        }
    }
}

impl Passed {
    /// The bytes that it takes on the machine stack.
    fn size(&self) -> u64 {
        if let Passed::Struct(layout) = self { layout.size.next_multiple_of(8) } else { 8 }
    }

    fn classes(&self) -> Vec<Class> {
        match self {
            Passed::Integer => vec![Class::Integer],
            Passed::Double | Passed::Float => vec![Class::Float],
            Passed::Struct(layout) => layout.classes().collect(),
        }
    }
}

impl Prototype {
    /// The call that has `extras` variadic arguments.
    pub fn call(&self, extras: usize) -> Call {
        let result_in_memory =
            self.result.as_ref().is_some_and(|it| it.classes().contains(&Class::Memory));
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

    pub fn check_size(&self) -> Result<(), String> {
        let bytes: u64 = self.parameters.iter().map(Passed::size).sum();
        if self.parameters.len() <= MAX_ARGUMENTS as usize && bytes <= MAX_ARGUMENT_BYTES {
            return Ok(());
        }
        let kibibytes = MAX_ARGUMENT_BYTES >> 10;
        Err(format!("the arguments exceed the limit of {MAX_ARGUMENTS}, or of {kibibytes} KiB"))
    }

    pub fn missing_count(name: &str) -> String {
        format!("variadic `{name}` must directly follow a literal: the number of extra arguments")
    }
}

/// The scalar that these words of a type name; an unknown one is like a pointer.
pub fn scalar_layout(words: &[&str]) -> Layout {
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

pub fn is_qualifier(word: &str) -> bool {
    matches!(word, "const" | "volatile" | "restrict" | "__restrict" | "register" | "static")
}
