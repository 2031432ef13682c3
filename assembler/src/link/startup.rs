//! Where the program starts, and a `_start` for programs that define only `main`.

use iced_x86::{Code, IcedError, Instruction, MemoryOperand, Register::*};
use polyemu_diagnostics::Diagnostic;
use polyemu_isa::encoder::Encoder;
use polyemu_isa::linux::syscall;
use polyemu_isa::object::{Binding, Definition, Object, SymbolId, SymbolKind, UnwindRule};

use super::errors::LinkError;
use super::reach::{Reach, is_run_at_start_or_exit};
use super::symbols::Program;

pub(super) const START: &str = "_start";
const MAIN: &str = "main";

/// `_start` or `main`. One that its author forgot to make global will do.
pub(super) fn choose_root(program: &mut Program) -> Result<&'static str, LinkError> {
    if let Some(root) = [START, MAIN].into_iter().find(|name| program.global(name).is_some()) {
        return Ok(root);
    }
    for root in [START, MAIN] {
        let local = (program.symbols())
            .find(|(_, it)| it.name == root && matches!(it.definition, Definition::At(..)));
        if let Some((id, _)) = local {
            program.make_global(id);
            return Ok(root);
        }
    }
    let error = Diagnostic::unplaced("the program has no entry point");
    Err(LinkError::Other(error.help("define `_start`, or `main` as a C program does")))
}

/// Whether `main` counts on what the C library sets up. If not, the program can be static.
pub(super) fn needs_c_library(program: &Program, reach: &Reach) -> bool {
    let mut sections = reach.sections(program).map(|(_, section)| section);
    !reach.imports.is_empty()
        || sections.any(|it| it.kind.thread_local || is_run_at_start_or_exit(it))
}

/// The object that defines `_start`.
pub(super) fn object(through_c_library: bool) -> Object {
    let mut object = Object::new("the start-up code");
    let mut declare = |name| object.declare(name, Binding::Global, SymbolKind::Function);
    let (start, main) = (declare(START), declare(MAIN));
    let mut code = Encoder::new();
    code.mark_unwind(UnwindRule::OUTERMOST);
    let pushed = match through_c_library {
        true => call_c_library(&mut code, main, declare("__libc_start_main")),
        false => call_main(&mut code, main),
    };
    pushed.expect("the operands suit their instructions");
    code.finish(&mut object, start, 16).expect("the start-up code can be encoded");
    object
}

/// `__libc_start_main(main, argc, argv, 0, 0, rdx, rsp)`
fn call_c_library(code: &mut Encoder, main: SymbolId, library: SymbolId) -> Result<(), IcedError> {
    code.push(Instruction::with2(Code::Xor_r32_rm32, EBP, EBP)?);
    code.push(Instruction::with2(Code::Mov_r64_rm64, R9, RDX)?);
    code.push(Instruction::with1(Code::Pop_r64, RSI)?);
    code.push(Instruction::with2(Code::Mov_r64_rm64, RDX, RSP)?);
    code.push(Instruction::with2(Code::And_rm64_imm8, RSP, -16)?);
    code.push(Instruction::with1(Code::Push_r64, RAX)?);
    code.push(Instruction::with1(Code::Push_r64, RSP)?);
    code.push(Instruction::with2(Code::Xor_r32_rm32, R8D, R8D)?);
    code.push(Instruction::with2(Code::Xor_r32_rm32, ECX, ECX)?);
    code.push_with_immediate(Instruction::with2(Code::Mov_r32_imm32, EDI, 0)?, main);
    code.call(library);
    code.push(Instruction::with(Code::Hlt));
    Ok(())
}

/// `exit_group(main(argc, argv, envp))`
fn call_main(code: &mut Encoder, main: SymbolId) -> Result<(), IcedError> {
    let environment = MemoryOperand::with_base_index_scale_displ_size(RSI, RDI, 8, 8, 1);
    code.push(Instruction::with2(Code::Mov_r32_rm32, EDI, MemoryOperand::with_base(RSP))?);
    code.push(Instruction::with2(Code::Lea_r64_m, RSI, MemoryOperand::with_base_displ(RSP, 8))?);
    code.push(Instruction::with2(Code::Lea_r64_m, RDX, environment)?);
    code.call(main);
    code.push(Instruction::with2(Code::Mov_r32_rm32, EDI, EAX)?);
    code.push(Instruction::with2(Code::Mov_r32_imm32, EAX, syscall::EXIT_GROUP as u32)?);
    code.push(Instruction::with(Code::Syscall));
    Ok(())
}
