//! Setting up a machine with its first process.

use std::collections::BTreeMap;
use std::sync::Arc;

use iced_x86::Register;

use super::Kernel;
use super::calls::{Call, Invocation};
use super::files::{O_RDONLY, O_RDWR, O_WRONLY};
use super::fs::Tree;
use super::kinds::stream::{Input, Output};
use super::kinds::terminal::TerminalFile;
use super::live_input::LiveInput;
use super::random::Random;
use super::task::{FIRST_PROCESS, INIT, Process, Thread};
use super::tty::{CONSOLE, Terminals};
use crate::host::{Host, Outside};
use crate::loader::{self, Format, STACK_SIZE, STACK_TOP};
use crate::memory::{Content, Memory, Origin, PAGE};
use crate::{Config, Options, Protection, System, ThreadId};

const HOST_IS_X86_64_LINUX: bool = cfg!(all(target_os = "linux", target_arch = "x86_64"));

impl Kernel {
    pub fn boot(
        program: Option<Arc<[u8]>>,
        mut config: Config,
        options: Options,
    ) -> Result<Kernel, String> {
        let path = config.program_path.clone();
        let file = program.map(|bytes| {
            let size = bytes.len() as u64;
            Content::new(path.clone(), Origin::Bytes(bytes), size)
        });
        let format = file
            .as_ref()
            .map(loader::recognise)
            .transpose()
            .map_err(|why| format!("the file {why}"))?;
        let is_static = format
            .is_none_or(|format| matches!(format, Format::Elf(elf) if elf.interpreter.is_none()));
        let mut kernel = Kernel::new(&mut config, options)?;
        kernel.grant(&config.mounts, &config.system)?;
        match &config.system {
            System::Root(folder) => kernel.mount_system_root(folder)?,
            System::Host if HOST_IS_X86_64_LINUX && !is_static => kernel.mount_host_system()?,
            System::Host => {}
        }
        kernel.lay_out(&config.mounts, config.files)?;
        let Some(mut file) = file else {
            kernel.memory.map(STACK_TOP - STACK_SIZE..STACK_TOP, Protection::DATA, None);
            kernel.registers()[Register::RSP] = STACK_TOP - PAGE;
            return Ok(kernel);
        };
        file.name = kernel.absolute(&path);
        let content = kernel.memory.contents.add(file);
        let inode = kernel.place_program(&path, &content)?;
        kernel.refusals.arguments.clone_from(&config.arguments);
        kernel.refusals.environment.clone_from(&config.environment);
        let name = config.program_name.unwrap_or_else(|| path.clone());
        let name = kernel.options.argv0.clone().unwrap_or_else(|| name.into_bytes());
        let arguments = [name].into_iter().chain(config.arguments).collect();
        let invocation =
            Invocation { path: path.into_bytes(), arguments, environment: config.environment };
        kernel.start_program(inode, content, invocation).map_err(|error| error.message)?;
        kernel.events.retain(|event| matches!(event, super::Event::Mapped(..)));
        Ok(kernel)
    }

    fn new(config: &mut Config, options: Options) -> Result<Kernel, String> {
        let Config { stdin, stdout, stderr, terminal, .. } = config;
        let terminal = terminal.take();
        let converses = options.live_stdin && terminal.is_some();
        let on_terminal = [0, 1, 2].map(|fd| {
            !converses && terminal.as_ref().is_some_and(|terminal| fd == 0 || terminal.shows(fd))
        });
        let outside = Outside {
            stdin: std::mem::replace(stdin, Box::new(std::io::empty())),
            outputs: [stdout, stderr]
                .map(|output| std::mem::replace(output, Box::new(std::io::sink()))),
            terminal,
            folders: Default::default(),
        };
        let current = ThreadId { process: FIRST_PROCESS, thread: FIRST_PROCESS };
        let mut kernel = Kernel {
            host: Host::new(outside),
            memory: Memory::new(config.max_memory)
                .or(Err("the memory limit is too low for any program"))?,
            tree: Tree::default(),
            files: Default::default(),
            pipes: BTreeMap::new(),
            network: Default::default(),
            signalled_files: Default::default(),
            watchers: Default::default(),
            ipc: Default::default(),
            locks: Default::default(),
            watches: Default::default(),
            refusals: Default::default(),
            terminals: Terminals::new(on_terminal[0]),
            live_input: LiveInput {
                piped: converses.then(Default::default),
                ..LiveInput::default()
            },
            threads: BTreeMap::new(),
            processes: BTreeMap::from([(INIT, Process::init()), (FIRST_PROCESS, Process::first())]),
            current,
            last_id: FIRST_PROCESS,
            call: Call::default(),
            waiters: Default::default(),
            scheduler: Default::default(),
            progress: Default::default(),
            clock: Default::default(),
            steering: super::steering::Steering::new(options.schedule.clone()),
            options,
            missed_cpu_features: false,
            seed: config.seed,
            random: Random(config.seed),
            max_memory: config.max_memory,
            interest: Default::default(),
            events: Vec::new(),
            notices: Vec::new(),
            system_calls: 0,
            aftermath: None,
            ending: None,
        };
        kernel.add_thread(Thread { id: current, ..Thread::default() });
        for (fd, on_terminal) in on_terminal.into_iter().enumerate() {
            let installed = match fd {
                _ if on_terminal => kernel.install(TerminalFile(CONSOLE), None, O_RDWR),
                0 => kernel.install(Input, None, O_RDONLY),
                _ => kernel.install(Output(fd - 1), None, O_WRONLY),
            };
            installed.expect("a new process has free descriptors");
        }
        Ok(kernel)
    }
}
