//! Why no form suits an instruction, and what would.

use iced_x86::{IcedError, Register};
use indexmap::IndexSet;
use polyemu_diagnostics::Diagnostic;

use super::forms::{Class, Form, Pattern, class, needs_evex};
use super::matching::Request;
use super::{Argument, Shape};
use crate::nasm::PORTING_HELP;
use crate::nasm::keywords::{register_name, size_name};
use crate::nasm::syntax::{Encoding, Instruction};

const MOST_FORMS_SHOWN: usize = 24;

pub(super) fn mismatch(request: Request) -> Diagnostic {
    let Request { instruction, arguments, .. } = request;
    let (mnemonic, name) = (instruction.mnemonic, &instruction.mnemonic.name);
    let error = |message: String| Diagnostic::error(instruction.span, message);
    let found = format!("{name} {}", list(arguments.iter().map(describe_argument)));
    let found = found.trim_end();
    if mnemonic.forms.is_empty() || mnemonic.old_forms.iter().any(|it| request.suits_operands(it)) {
        let error = error(format!("`{found}` does not exist in 64-bit mode"));
        return error.help("this is 16-bit or 32-bit code, which is not served").help(PORTING_HELP);
    }
    if let Some(form) = mnemonic.forms.iter().rfind(|form| request.suits_operands(form)) {
        return error(match request.unsuitable_decoration(form) {
            Some(reason) => format!("`{found}` {reason}"),
            None => format!("`{found}` has no encoding that its prefix and `cpu` allow"),
        });
    }
    let only_evex = arguments.iter().find_map(|argument| match argument.shape {
        Shape::Register(register) if needs_evex(register) => Some(register_name(register)),
        _ => None,
    });
    if let Some(register) = only_evex.filter(|_| !mnemonic.forms.iter().any(Form::is_evex)) {
        return error(format!("`{name}` has no EVEX encoding, which `{register}` needs"));
    }
    let mut counts: Vec<_> = mnemonic.forms.iter().map(|form| form.patterns.len()).collect();
    counts.sort_unstable();
    counts.dedup();
    if !counts.contains(&arguments.len()) {
        let noun = if counts == [1] { "operand" } else { "operands" };
        let counts = alternatives(counts.iter().map(usize::to_string).collect());
        return error(format!("`{name}` expects {counts} {noun}, found {}", arguments.len()));
    }
    let is_memory = |it: &Argument| matches!(it.shape, Shape::Memory(_));
    if arguments.iter().filter(|it| is_memory(it)).count() > 1 {
        return error(format!("`{name}` can have at most one memory operand"))
            .help("load one of them into a register first");
    }
    let forms = mnemonic.forms.iter().filter(|form| form.patterns.len() == arguments.len());
    let alike: Vec<_> = forms.clone().filter(|form| has_shapes(form, arguments)).collect();
    let (problem, shown) = match alike.is_empty() {
        true => ("invalid operands", forms.collect()),
        false => ("invalid operand sizes", alike),
    };
    let shown: IndexSet<_> =
        shown.into_iter().map(|form| format!("`{name} {}`", describe(form))).collect();
    let mut shown: Vec<_> = shown.into_iter().collect();
    if shown.len() > MOST_FORMS_SHOWN {
        shown.splice(MOST_FORMS_SHOWN.., ["others".to_owned()]);
    }
    error(format!("{problem}: there is no `{found}`"))
        .help(format!("expected {}", alternatives(shown)))
}

pub(super) fn unsized_memory(
    memory: &Argument,
    forms: &mut dyn Iterator<Item = &Form>,
) -> Diagnostic {
    let mut sizes: Vec<_> = forms.map(Form::memory_size).collect();
    sizes.sort_unstable();
    sizes.dedup();
    let names =
        alternatives(sizes.into_iter().filter_map(size_name).map(|it| format!("`{it}`")).collect());
    Diagnostic::error(memory.span, format!("operand size is not specified; expected {names}"))
}

fn high_byte(arguments: &[Argument]) -> Option<String> {
    arguments.iter().find_map(|argument| match argument.shape {
        Shape::Register(it @ (Register::AH | Register::BH | Register::CH | Register::DH)) => {
            Some(register_name(it))
        }
        _ => None,
    })
}

/// Fails if `bytes` cannot be what the prefix in braces asks for.
pub(super) fn check_encoding(
    instruction: &Instruction,
    arguments: &[Argument],
    bytes: &[u8],
) -> Result<(), String> {
    match instruction.prefixes.encoding {
        Some(Encoding::Rex) if let Some(name) = high_byte(arguments) => {
            Err(format!("`{name}` cannot be used with `{{rex}}`"))
        }
        Some(Encoding::Vex2) if !matches!(bytes, [0xC5, ..] | [0x67, 0xC5, ..]) => {
            Err("this instruction needs the three bytes of `{vex3}`".into())
        }
        _ => Ok(()),
    }
}

/// Why iced-x86 would not encode operands that suit a form.
pub(super) fn refusal(arguments: &[Argument], cause: &IcedError) -> String {
    match high_byte(arguments) {
        Some(name) => format!(
            "`{name}` cannot be used with a 64-bit operand, `r8` to `r15`, `sil`, `dil`, `bpl` or `spl`"
        ),
        None => format!("this instruction cannot be encoded: {cause}"),
    }
}

/// Whether the operands would suit if their sizes were others.
fn has_shapes(form: &Form, arguments: &[Argument]) -> bool {
    let family = |class| if let Class::General(_) = class { Class::General(0) } else { class };
    form.patterns.iter().zip(arguments).all(|(pattern, argument)| {
        match (argument.shape, *pattern) {
            (
                Shape::Register(register),
                Pattern::Register(wanted) | Pattern::RegisterOrMemory(wanted),
            ) => class(register).map(family) == Some(family(wanted)),
            (Shape::Register(register), Pattern::Exactly(wanted)) => {
                register.is_gpr() && wanted == Register::CL
            }
            (
                Shape::Memory(_),
                Pattern::Memory | Pattern::RegisterOrMemory(_) | Pattern::Gather(_),
            ) => true,
            (Shape::Immediate, Pattern::Immediate { .. } | Pattern::Target(_)) => true,
            _ => false,
        }
    })
}

fn list(items: impl Iterator<Item = String>) -> String {
    items.collect::<Vec<_>>().join(", ")
}

fn alternatives(mut items: Vec<String>) -> String {
    let last = items.pop().unwrap_or_default();
    if items.is_empty() { last } else { format!("{} or {last}", items.join(", ")) }
}

fn class_name(class: Class) -> String {
    match class {
        Class::General(bytes) => format!("r{}", bytes * 8),
        Class::Segment => "sreg".into(),
        Class::Control => "cr".into(),
        Class::Debug => "dr".into(),
        Class::Float => "st".into(),
        Class::Mmx => "mm".into(),
        Class::Xmm => "xmm".into(),
        Class::Ymm => "ymm".into(),
        Class::Zmm => "zmm".into(),
        Class::Mask => "k".into(),
        Class::Tile => "tmm".into(),
        Class::Bound => "bnd".into(),
    }
}

fn sized(what: &str, bytes: usize) -> String {
    if bytes == 0 { what.into() } else { format!("{what}{}", bytes * 8) }
}

fn describe_argument(argument: &Argument) -> String {
    let size = argument.qualifiers.size.map_or(0, usize::from);
    match argument.shape {
        Shape::Register(register) => class(register).map(class_name).unwrap_or_default(),
        Shape::Memory(_) => sized("m", size),
        Shape::Immediate => sized("imm", size),
    }
}

fn describe(form: &Form) -> String {
    let memory = sized("m", form.memory_size());
    list(form.patterns.iter().map(|pattern| match *pattern {
        Pattern::Register(class) => class_name(class),
        Pattern::Registers(class, count) => format!("{}+{}", class_name(class), count - 1),
        Pattern::Nibble => "imm4".into(),
        Pattern::Exactly(register) => register_name(register),
        Pattern::ToFloat => "to st".into(),
        Pattern::RegisterOrMemory(class) => format!("{}/{memory}", class_name(class)),
        Pattern::Memory => memory.clone(),
        Pattern::Gather(class) => format!("[r64 + {}]", class_name(class)),
        Pattern::WideAddress => "[qword address]".into(),
        Pattern::Immediate { size, .. } => sized("imm", size.into()),
        Pattern::Unsigned32 => "imm32".into(),
        Pattern::One => "1".into(),
        Pattern::Target(_) => "label".into(),
    }))
}
