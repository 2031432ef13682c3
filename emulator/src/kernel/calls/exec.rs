//! `execve`, which also starts the first program.

use iced_x86::Register::RSP;
use polyemu_isa::linux::errno::*;

use crate::cpu::Context;
use crate::kernel::clock::TimerKey;
use crate::kernel::fs::{
    AT_EMPTY_PATH, AT_FDCWD, AT_SYMLINK_NOFOLLOW, InodeId, MAY_EXECUTE, S_IFLNK, S_IFREG,
};
use crate::kernel::signals::{Action, SIG_IGN};
use crate::kernel::task::{Attributes, LONGEST_NAME, Program, Thread};
use crate::kernel::{Event, Kernel, Outcome, ensure};
use crate::loader::{self, Executable, Format, PROGRAM_BASE, STACK_SIZE, STACK_TOP, Startup};
use crate::memory::{Handle, PAGE, Space};
use crate::{Protection, Signal, ThreadId};

const LONGEST_ARGUMENT: usize = 128 << 10;
/// For all arguments and the environment, with their pointers.
const ARGUMENT_SPACE: usize = STACK_SIZE as usize / 4;
const DEEPEST_SCRIPT: usize = 5;

#[derive(Clone, Default)]
pub struct Invocation {
    pub path: Vec<u8>,
    pub arguments: Vec<Vec<u8>>,
    pub environment: Vec<Vec<u8>>,
}

/// Why a program cannot start, for the guest and for a person.
pub struct Refusal {
    errno: Errno,
    pub message: String,
}

fn refuse(errno: Errno, message: impl Into<String>) -> Refusal {
    Refusal { errno, message: message.into() }
}

impl Kernel {
    pub(super) fn execute(
        &mut self,
        at: i32,
        path: u64,
        arguments: u64,
        environment: u64,
        flags: u32,
    ) -> Outcome {
        ensure(flags & !(AT_EMPTY_PATH | AT_SYMLINK_NOFOLLOW) == 0, EINVAL)?;
        let inode = self.inode_at(at, path, flags)?;
        ensure(self.tree[inode].kind.file_type() != S_IFLNK, ELOOP)?;
        let content = self.open_program(inode)?;
        let mut path = self.read_path(path)?;
        if at != AT_FDCWD && !path.starts_with(b"/") {
            // The interpreter of a script could not open it by this name.
            let format = loader::recognise(&self.memory.contents[&content]);
            let is_script = matches!(format, Ok(Format::Script { .. }));
            ensure(!(is_script && self.descriptor(at)?.close_on_exec), ENOENT)?;
            let separator = if path.is_empty() { "" } else { "/" };
            path.splice(..0, format!("/dev/fd/{at}{separator}").into_bytes());
        }
        let (mut arguments, environment) =
            (self.read_strings(arguments)?, self.read_strings(environment)?);
        arguments.resize(arguments.len().max(1), Vec::new());
        self.start_program(inode, content, Invocation { path, arguments, environment })
            .map_err(|refusal| refusal.errno)?;
        Ok(0)
    }

    /// The strings of an array of pointers that ends in a null one.
    pub(in crate::kernel) fn read_strings(&self, address: u64) -> Result<Vec<Vec<u8>>, Errno> {
        let (mut strings, mut size) = (Vec::new(), 0);
        while let Some([pointer @ 1..=u64::MAX]) =
            self.read_optional(address.wrapping_add(8 * strings.len() as u64))?
        {
            let string = self.read_string(pointer, LONGEST_ARGUMENT)?;
            size += string.len() + 9;
            ensure(string.len() < LONGEST_ARGUMENT && size <= ARGUMENT_SPACE, E2BIG)?;
            strings.push(string);
        }
        Ok(strings)
    }

    fn open_program(&mut self, id: InodeId) -> Result<Handle, Errno> {
        ensure(
            self.tree[id].kind.file_type() == S_IFREG && self.tree[id].permits(MAY_EXECUTE),
            EACCES,
        )?;
        ensure(self.tree[id].writers == 0, ETXTBSY)?;
        self.pages_of(id, false)
    }

    fn open_interpreter(&mut self, path: &[u8]) -> Result<(InodeId, Handle, Format), Refusal> {
        let name = format!("its interpreter {}", path.escape_ascii());
        let found = self.resolve(AT_FDCWD, path, true).and_then(|place| place.inode.ok_or(ENOENT));
        let (inode, content) = found.and_then(|id| Ok((id, self.open_program(id)?))).map_err(|errno| match errno {
            ENOENT => refuse(errno, format!(
                "{name} is not among the guest's files; give --sysroot DIR with a folder that holds the program's \
                 Linux libraries (`polyemu sysroot` gathers them on a Linux host)"
            )),
            _ => refuse(errno, format!("{name} cannot be run: {}", errno.message().unwrap_or_default())),
        })?;
        let format = loader::recognise(&self.memory.contents[&content])
            .map_err(|why| refuse(ENOEXEC, format!("{name} {why}")))?;
        Ok((inode, content, format))
    }

    /// Replaces the current process's program. On failure the old one is untouched.
    pub(in crate::kernel) fn start_program(
        &mut self,
        mut inode: InodeId,
        mut content: Handle,
        mut invocation: Invocation,
    ) -> Result<(), Refusal> {
        let mut format = loader::recognise(&self.memory.contents[&content])
            .map_err(|why| refuse(ENOEXEC, why))?;
        let mut script = invocation.path.clone();
        for _ in 0..DEEPEST_SCRIPT {
            let Format::Script { interpreter, argument } = format else { break };
            (inode, content, format) = self.open_interpreter(&interpreter)?;
            let script = std::mem::replace(&mut script, interpreter.clone());
            invocation
                .arguments
                .splice(..1, [interpreter].into_iter().chain(argument).chain([script]));
        }
        let Format::Elf(executable) = format else {
            return Err(refuse(ELOOP, "its #! lines lead from script to script"));
        };
        let interpreter = match executable
            .interpreter
            .as_ref()
            .map(|path| self.open_interpreter(path))
            .transpose()?
        {
            Some((_, content, Format::Elf(interpreter))) => Some((content, interpreter)),
            Some(_) => return Err(refuse(ELIBBAD, "its interpreter is a script")),
            None => None,
        };
        let strings = invocation.arguments.iter().chain(&invocation.environment);
        if strings.map(|string| string.len() + 9).sum::<usize>() > ARGUMENT_SPACE {
            return Err(refuse(
                E2BIG,
                format!("its arguments and environment take more than {ARGUMENT_SPACE} bytes"),
            ));
        }
        let path = invocation.path.escape_ascii();
        tracing::debug!(process = self.current.process, %path, "program started");
        self.forgive_refusals();
        self.shed_program(&invocation.path);
        self.set_program_file(Some(inode));
        // If memory runs out, the machine stops before the next instruction.
        self.load(&content, &executable, interpreter.as_ref(), invocation);
        self.events.push(Event::Mapped(self.current.process, 0..u64::MAX));
        if self.thread().tracee.is_some() {
            self.signal_self(Signal::TRAP);
        }
        Ok(())
    }

    /// Leaves a process of one thread, with an empty address space.
    fn shed_program(&mut self, path: &[u8]) {
        let id = self.current.process;
        self.end_other_threads();
        self.retire(self.current.thread);
        let old = self.remove_thread(self.current.thread).unwrap_or_default();
        let previous = std::mem::replace(&mut self.current, ThreadId { process: id, thread: id });
        let name = path.rsplit(|&byte| byte == b'/').next().unwrap_or_default();
        let name = name[..name.len().min(LONGEST_NAME)].to_vec();
        self.add_thread(Thread {
            id: self.current,
            attributes: Attributes { name, keeps_capabilities: false, ..old.attributes },
            context: Context::default(),
            usually_blocked: None,
            alternate_stack: Default::default(),
            clear_on_exit: 0,
            robust_list: 0,
            ..old
        });
        self.hand_over_children(|child| child.parent_thread != id, self.current);
        self.stop_sharing();
        (self.process_mut().has_executed, self.process_mut().exit_signal) = (true, Signal::CHLD);
        self.close_descriptors(|descriptor| descriptor.close_on_exec);
        self.clock
            .timers
            .retain(|key, _| !matches!(*key, TimerKey::Posix(process, _) if process == id));
        for action in &mut self.process_mut().actions {
            *action = Action {
                handler: if action.handler == SIG_IGN { SIG_IGN } else { 0 },
                ..Action::default()
            };
        }
        let space = self.memory.add_space(Space::default());
        let old = std::mem::replace(&mut self.process_mut().space, space);
        self.leave_space(old);
        self.memory.switch_to(space);
        self.events.push(Event::Replaced(id));
        self.events.extend((previous != self.current).then_some(Event::Switched(self.current)));
    }

    fn load(
        &mut self,
        content: &Handle,
        executable: &Executable,
        interpreter: Option<&(Handle, Executable)>,
        invocation: Invocation,
    ) -> Option<()> {
        let bias = match executable.position_independent {
            true => {
                (PROGRAM_BASE & !(executable.alignment - 1)).wrapping_sub(executable.span.start)
            }
            false => 0,
        };
        let Invocation { path, arguments, environment } = &invocation;
        let size = |strings: &[Vec<u8>]| strings.iter().map(|s| s.len() as u64 + 1).sum::<u64>();
        let end = STACK_TOP - 8 - (path.len() as u64 + 1);
        let strings = [end - size(environment) - size(arguments), end - size(environment), end];
        // However low the limit is, what the program is given has to fit.
        let given = STACK_TOP - strings[0] + 8 * (arguments.len() + environment.len()) as u64;
        let stack_size = self.stack_size(self.current.process).max((given / PAGE + 8) * PAGE);
        let memory = &mut self.memory;
        loader::map_segments(memory, content, executable, bias)?;
        memory.space.heap =
            executable.span.end.wrapping_add(bias)..executable.span.end.wrapping_add(bias);
        let (mut entry, mut interpreter_bias) = (executable.entry.wrapping_add(bias), 0);
        if let Some((content, interpreter)) = interpreter {
            if interpreter.position_independent {
                let span = &interpreter.span;
                interpreter_bias =
                    memory.space.find_room(span.end - span.start)?.wrapping_sub(span.start);
            }
            loader::map_segments(memory, content, interpreter, interpreter_bias)?;
            entry = interpreter.entry.wrapping_add(interpreter_bias);
        }
        let protection = Protection { execute: executable.executable_stack, ..Protection::DATA };
        memory.map(STACK_TOP - stack_size..STACK_TOP, protection, None);
        memory.space.mark(STACK_TOP - stack_size..STACK_TOP, |marks| marks.is_stack = true);
        let random = &self.random.bytes(16);
        let startup =
            Startup { path, arguments, environment, random, executable, bias, interpreter_bias };
        let (stack_pointer, auxiliary_vector) = loader::build_stack(memory, &startup)?;
        let mut context = Context::default();
        (context.registers.rip, context.registers[RSP]) = (entry, stack_pointer);
        self.thread_mut().context = context;
        self.process_mut().program = Program {
            file: self.process().program.file,
            invocation,
            strings,
            first_stack_pointer: stack_pointer,
            entry: executable.entry.wrapping_add(bias),
            auxiliary_vector,
            ..Program::default()
        };
        self.choose_cpu(executable.needed_cpu);
        Some(())
    }
}
