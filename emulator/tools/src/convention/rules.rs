//! The rules, an instruction at a time.

use iced_x86::{FlowControl, InstructionInfoFactory, Mnemonic, OpAccess, OpKind};
use polyemu_emulator::Register::{
    self, R8, R9, R10, R11, R12, R13, R14, R15, RAX, RBP, RBX, RCX, RDI, RDX, RSI, RSP, ZMM0,
};
use polyemu_emulator::{Guest, Step};
use polyemu_isa::linux::syscall;

use super::{Rule, place};
use crate::flags::DIRECTION;
use crate::images::Space;

const CALLEE_SAVED: [Register; 6] = [RBX, RBP, R12, R13, R14, R15];
/// rax, rdx, xmm0 and xmm1 may hold results.
const DESTROYED_BY_CALLS: [Register; 7] = [RCX, RSI, RDI, R8, R9, R10, R11];
const CALL_ARGUMENTS: [Register; 6] = [RDI, RSI, RDX, R10, R8, R9];
const LONGEST_FORMAT: u64 = 4096;

/// The C library's variadic functions, and which argument is a format in the manner of `printf`.
const VARIADIC: [(&str, Option<Register>); 17] = [
    ("printf", Some(RDI)),
    ("fprintf", Some(RSI)),
    ("sprintf", Some(RSI)),
    ("dprintf", Some(RSI)),
    ("asprintf", Some(RSI)),
    ("snprintf", Some(RDX)),
    ("syslog", Some(RSI)),
    ("err", Some(RSI)),
    ("errx", Some(RSI)),
    ("warn", Some(RDI)),
    ("warnx", Some(RDI)),
    ("wprintf", None),
    ("scanf", None),
    ("fscanf", None),
    ("sscanf", None),
    ("execl", None),
    ("execlp", None),
];

pub struct Context<'a> {
    pub step: &'a Step<'a>,
    pub guest: &'a dyn Guest,
    pub space: Space<'a>,
    /// Whether an address is in hand-written code.
    pub is_own: &'a dyn Fn(u64) -> bool,
    pub entry_point: u64,
}

/// A rule, the instruction at fault, and what to say.
type Finding = (Rule, u64, String);

/// A call of a hand-written function that has not returned.
#[derive(Default)]
struct Activation {
    name: String,
    /// Where its return address is, and that address; `None` for the program's entry.
    link: Option<(u64, u64)>,
    /// It is a label inside its caller, and so shares its registers.
    is_local: bool,
    /// For each of [`CALLEE_SAVED`], the caller's value, and the instruction that changed it.
    saved: [(u64, Option<u64>); 6],
    /// The instructions that grew the stack, with the stack pointer after each.
    growth: Vec<(u64, u64)>,
    /// The call that it waits for: the instruction, its end, and the callee.
    call: Option<(u64, u64, String)>,
    /// The registers that hold nothing of its own, each with the instruction to blame and its callee.
    stale: Vec<(Register, u64, String)>,
    has_set_rax: bool,
}

#[derive(Default)]
pub struct Thread {
    activations: Vec<Activation>,
    /// Where the last instruction that was seen went, and whether by a call from which function.
    expected: u64,
    caller: Option<u64>,
    /// The latest `std`.
    direction_set: u64,
    findings: Vec<Finding>,
}

fn name_of(register: Register) -> String {
    format!("{register:?}").to_lowercase().replace("zmm", "xmm")
}

impl Context<'_> {
    fn word(&self, address: u64) -> u64 {
        let mut bytes = [0; 8];
        self.guest.read_memory(address, &mut bytes);
        u64::from_le_bytes(bytes)
    }

    fn place(&self, address: u64) -> String {
        place(address, self.space)
    }

    /// Whether a format in the manner of `printf` converts a floating-point number.
    fn formats_a_float(&self, address: u64) -> bool {
        let bytes = (0..LONGEST_FORMAT).map(|at| {
            let mut byte = [0];
            self.guest.read_memory(address.wrapping_add(at), &mut byte);
            char::from(byte[0])
        });
        let text = String::from_iter(bytes.take_while(|&it| it != '\0')).replace("%%", "");
        let conversion = |rest: &str| rest.chars().find(|it| !"0123456789$#-+ '.*l".contains(*it));
        text.split('%').skip(1).filter_map(conversion).any(|it| "aAeEfFgG".contains(it))
    }
}

impl Thread {
    pub fn check(&mut self, context: &Context) -> Vec<Finding> {
        let (step, instruction) = (context.step, context.step.instruction());
        self.arrive(context);
        let Some(mut top) = self.activations.pop() else { return vec![] };
        self.follow_registers(&mut top, context);
        if instruction.mnemonic() == Mnemonic::Std {
            self.direction_set = instruction.ip();
        }
        let has_left = match instruction.flow_control() {
            _ if instruction.mnemonic() == Mnemonic::Call => {
                self.call(&mut top, context);
                false
            }
            FlowControl::Return => self.ret(&top, context),
            FlowControl::UnconditionalBranch | FlowControl::IndirectBranch
                if !(context.is_own)(step.after.rip) =>
            {
                true
            }
            _ => false,
        };
        let is_exit = instruction.mnemonic() == Mnemonic::Syscall
            && [syscall::EXIT, syscall::EXIT_GROUP].contains(&step.before[RAX]);
        if step.after.rip == instruction.next_ip() && !(context.is_own)(step.after.rip) && !is_exit
        {
            let end = if top.link.is_some() { "`ret`" } else { "the `exit` system call" };
            let message = format!(
                "the program runs on past this, its last instruction; `{}` must end with {end}",
                top.name
            );
            self.findings.push((Rule::RunsOffTheEnd, instruction.ip(), message));
        }
        self.activations.extend((!has_left).then_some(top));
        self.expected = step.after.rip;
        std::mem::take(&mut self.findings)
    }

    /// Before the instruction: a function may have been entered, or a callee may have returned.
    fn arrive(&mut self, context: &Context) {
        let registers = context.step.before;
        let (rip, rsp, caller) = (registers.rip, registers[RSP], self.caller.take());
        let caller = caller.filter(|_| rip == self.expected);
        if let Some(top) = self.activations.last_mut().filter(|_| caller.is_none())
            && let Some((call, _, callee)) = top.call.take_if(|call| call.1 == rip)
        {
            let is_library = !(context.is_own)(self.expected) || callee.contains('@');
            let callee = callee.trim_end_matches("@plt");
            let rdx =
                (is_library && callee.starts_with(char::is_lowercase) && is_c_library(callee))
                    .then_some(RDX);
            let vectors = (2..16).map(|number| ZMM0 + number);
            top.stale.clear();
            let destroyed = DESTROYED_BY_CALLS
                .into_iter()
                .chain(rdx)
                .chain(vectors)
                .filter(|_| !callee.is_empty());
            top.stale.extend(destroyed.map(|it| (it, call, format!("`{callee}`"))));
            top.has_set_rax = false;
            return;
        }
        if rip == self.expected && caller.is_none() {
            return;
        }
        let function = context.space.function(rip);
        let start = function.addresses.as_ref().map(|own| own.start);
        if caller.is_none() && start != Some(rip) {
            // Back from a signal handler or by `longjmp`, or in a new thread or process.
            self.activations.retain(|it| it.link.is_none_or(|link| link.0 >= rsp));
            return;
        }
        self.activations.retain(|it| it.link.is_none_or(|link| link.0 > rsp));
        self.activations.push(Activation {
            name: function.name,
            link: (rip != context.entry_point).then(|| (rsp, context.word(rsp))),
            is_local: start != Some(rip) && caller == start,
            saved: CALLEE_SAVED.map(|it| (registers[it], None)),
            ..Activation::default()
        });
    }

    fn follow_registers(&mut self, top: &mut Activation, context: &Context) {
        let (step, instruction) = (context.step, context.step.instruction());
        let mut factory = InstructionInfoFactory::new();
        let used = factory.info(instruction).used_registers();
        // Saving a register, or padding the stack with one, makes no use of its value.
        let is_saved =
            instruction.mnemonic() == Mnemonic::Push && instruction.op0_kind() == OpKind::Register;
        let merges = |register: Register| {
            register.is_vector_register()
                && register == instruction.op0_register()
                && only_merges(instruction.mnemonic())
        };
        let reads = used
            .iter()
            .filter(|it| matches!(it.access(), OpAccess::Read | OpAccess::ReadWrite) && !is_saved);
        let mut reads: Vec<_> = reads.map(|it| it.register()).filter(|&it| !merges(it)).collect();
        let is_system_call = instruction.mnemonic() == Mnemonic::Syscall;
        if is_system_call && let Some(call) = syscall::by_number(step.before[RAX]) {
            // The last arguments of many calls are optional.
            reads.extend(
                CALL_ARGUMENTS
                    .iter()
                    .take(call.argument_count.min(3))
                    .filter(|_| IN_FULL.contains(&call.name)),
            );
        }
        for register in reads.into_iter().map(Register::full_register) {
            if let Some(index) = top.stale.iter().position(|it| it.0 == register) {
                let (_, call, callee) = top.stale.swap_remove(index);
                let message = format!(
                    "{} is read, but {callee} at {} may have changed it; keep the value in rbx, rbp, r12 to r15 or memory",
                    name_of(register),
                    context.place(call)
                );
                self.findings.push((Rule::StaleRegister, instruction.ip(), message));
            }
        }
        let writes =
            used.iter().filter(|it| !matches!(it.access(), OpAccess::Read | OpAccess::CondRead));
        for register in writes.map(|it| it.register().full_register()) {
            top.stale.retain(|it| it.0 != register);
            top.has_set_rax |= register == RAX;
        }
        if is_system_call {
            top.stale.extend([RCX, R11].map(|it| (it, instruction.ip(), "`syscall`".to_owned())));
        }
        for (register, (value, changer)) in CALLEE_SAVED.into_iter().zip(&mut top.saved) {
            *changer =
                (step.after[register] != *value).then(|| changer.unwrap_or(instruction.ip()));
        }
        let (before, after) = (step.before[RSP], step.after[RSP]);
        if instruction.flow_control() == FlowControl::Next {
            while top.growth.pop_if(|it| it.1 < after).is_some() {}
            top.growth.extend((after < before).then_some((instruction.ip(), after)));
        }
    }

    fn call(&mut self, top: &mut Activation, context: &Context) {
        let (step, instruction) = (context.step, context.step.instruction());
        let (here, there) =
            (context.space.function(instruction.ip()), context.space.function(step.after.rip));
        let start = here.addresses.map(|own| own.start);
        let is_local = there
            .addresses
            .is_some_and(|own| Some(own.start) == start && own.start != step.after.rip);
        self.caller = start.filter(|_| (context.is_own)(step.after.rip));
        top.call = Some((
            instruction.ip(),
            instruction.next_ip(),
            if is_local { String::new() } else { there.name.clone() },
        ));
        if is_local {
            return;
        }
        let callee = there
            .name
            .trim_end_matches("@plt")
            .trim_start_matches("__isoc99_")
            .trim_start_matches("__isoc23_");
        let mut find = |rule, message| self.findings.push((rule, instruction.ip(), message));
        if let excess @ 1.. = step.before[RSP] % 16 {
            find(
                Rule::Alignment,
                format!(
                    "`{callee}` is called with rsp not aligned to 16; `sub rsp, {excess}` before it would align it"
                ),
            );
        }
        if let Some((_, format)) =
            VARIADIC.iter().find(|it| it.0 == callee && !(context.is_own)(step.after.rip))
        {
            let count = step.before[RAX] as u8;
            let wrong = match count {
                _ if !top.has_set_rax => Some("is not set".to_owned()),
                9.. => Some(format!("is {count}")),
                0 if format.is_some_and(|it| context.formats_a_float(step.before[it])) => {
                    Some("is 0, though the format takes a float".into())
                }
                _ => None,
            };
            wrong.into_iter().for_each(|what| {
                find(Rule::VectorCount, format!("al must hold the number of xmm registers that `{callee}` is given, but it {what}"));
            });
        }
        self.check_direction(context, &format!("`{callee}` is called"));
    }

    /// Whether it ends the activation.
    fn ret(&mut self, top: &Activation, context: &Context) -> bool {
        let (step, name) = (context.step, &top.name);
        let (here, rsp) = (step.before.rip, step.before[RSP]);
        let Some((slot, address)) = top.link else {
            let message = format!(
                "`{name}` was not called, so it cannot return; end it with the `exit` system call"
            );
            self.findings.push((Rule::Balance, here, message));
            return true;
        };
        let imbalance = match top.growth.last() {
            Some((grower, _)) if rsp < slot => Some(format!(
                "with {} bytes still on the stack; what {} put there is not taken off",
                slot - rsp,
                context.place(*grower)
            )),
            _ if rsp < slot => Some(format!("with {} bytes still on the stack", slot - rsp)),
            _ if rsp > slot => {
                Some(format!("after taking {} bytes too many off the stack", rsp - slot))
            }
            _ => (step.after.rip != address)
                .then(|| "to an address that has been overwritten".into()),
        };
        self.findings
            .extend(imbalance.map(|how| (Rule::Balance, here, format!("`{name}` returns {how}"))));
        for (register, (_, changer)) in
            CALLEE_SAVED.into_iter().zip(top.saved).filter(|_| !top.is_local)
        {
            self.findings.extend(changer.map(|changer| {
                let (register, at) = (name_of(register), context.place(here));
                (
                    Rule::SavedRegister,
                    changer,
                    format!(
                        "{register} is changed, and `{name}` returns at {at} without restoring it"
                    ),
                )
            }));
        }
        if !top.is_local {
            self.check_direction(context, &format!("`{name}` returns"));
        }
        true
    }

    fn check_direction(&mut self, context: &Context, event: &str) {
        if context.step.before.rflags & DIRECTION != 0 {
            let at = context.place(context.step.before.rip);
            let message = format!(
                "the direction flag is set, and still is when {event} at {at}; `cld` clears it"
            );
            self.findings.push((Rule::Direction, self.direction_set, message));
        }
    }
}

/// The system calls that use all of their first three arguments.
const IN_FULL: [&str; 6] = ["read", "write", "close", "lseek", "exit", "exit_group"];

/// The usual ones, none of which returns anything in rdx.
fn is_c_library(function: &str) -> bool {
    let others = [
        "puts", "putchar", "fputs", "fgets", "getchar", "malloc", "calloc", "free", "strlen",
        "atoi",
    ];
    VARIADIC.iter().any(|it| it.0 == function) || others.contains(&function)
}

/// These keep the upper part of their destination, which nobody means to use.
fn only_merges(mnemonic: Mnemonic) -> bool {
    use Mnemonic::*;
    matches!(
        mnemonic,
        Cvtsi2sd
            | Cvtsi2ss
            | Cvtss2sd
            | Cvtsd2ss
            | Sqrtsd
            | Sqrtss
            | Movsd
            | Movss
            | Movlps
            | Movhps
            | Movlpd
            | Movhpd
            | Movhlps
            | Roundsd
            | Roundss
            | Pinsrb
            | Pinsrw
            | Pinsrd
            | Pinsrq
            | Pcmpeqb
            | Pcmpeqw
            | Pcmpeqd
    )
}
