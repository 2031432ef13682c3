//! `polyemu debug`: a full-screen stepper.

mod layout;
mod screen;

use std::io::{self, IsTerminal, Write};
use std::path::PathBuf;
use std::time::{Duration, Instant};

use clap::Args;
use crossterm::event::{KeyCode, KeyModifiers};
use polyemu_emulator::Terminal;
use polyemu_tools::debug::{Output, Pane, Stepper, Stride};

use crate::failure::{Failure, Outcome};
use crate::guest::{self, MachineFlags};
use layout::View;
use screen::Screen;

/// A motion looks at the keyboard this often.
const KEY_INTERVAL: Duration = Duration::from_millis(150);

/// Step through a program, forwards and backwards, on a full screen
#[derive(Args)]
#[command(after_help = "A source file is built at -O0 unless you ask for another level.

Examples:
  polyemu debug examples/fibonacci.turbo
  polyemu debug ./a.out -- input.txt
  polyemu debug --printers > printers.py")]
pub struct DebugArgs {
    /// An x86-64 Linux executable, or a source file
    #[arg(required_unless_present = "printers")]
    program: Option<PathBuf>,

    /// Print the script with which gdb and lldb show the values of Greyalien and SID
    #[arg(long, exclusive = true)]
    printers: bool,

    #[command(flatten)]
    machine: MachineFlags,
}

pub fn execute(mut args: DebugArgs) -> Outcome {
    let Some(path) = args.program else {
        return crate::output::print(polyemu_driver::PRINTERS).map(|()| 0);
    };
    args.machine.build.prefer_unoptimised();
    let (program, mut setup) = (args.machine.program(&path)?, args.machine.setup(&path));
    if !io::stdout().is_terminal() {
        return Err(Failure::usage("`debug` needs a terminal; `run --trace` writes to a file"));
    }
    let output = Output::default();
    setup.config.terminal =
        io::stdin().is_terminal().then(|| Box::new(Keyboard(output.clone())) as _);
    setup.options.live_stdin = false;
    (setup.config.stdout, setup.config.stderr) =
        (Box::new(Capture(output.clone())), Box::new(Capture(output.clone())));
    let mut machine = args.machine.load(&program, setup)?;
    let limit = args.machine.max_instructions.unwrap_or(u64::MAX);
    let mut stepper =
        Stepper::new(&mut machine, limit, guest::sources(&path), &guest::is_own_source, output);
    let ended = Screen::open().and_then(|screen| converse(&screen, &mut stepper));
    ended.map_err(|error| Failure::usage(format!("cannot use the terminal: {error}")))?;
    Ok(stepper.status().unwrap_or(0))
}

fn converse(screen: &Screen, stepper: &mut Stepper) -> io::Result<()> {
    let mut view = View::default();
    view.message = stepper.start(&mut interrupter());
    loop {
        screen.draw(view.lines(stepper, screen::size()))?;
        let Some(key) = screen::read_key()? else { continue };
        view.message.clear();
        let is_control = key.modifiers.contains(KeyModifiers::CONTROL);
        match key.code {
            KeyCode::Char('c' | 'd') if is_control => return Ok(()),
            KeyCode::Char('q') => return Ok(()),
            KeyCode::Char(letter) if !is_control => obey(letter, stepper, &mut view)?,
            code => view.navigate(code),
        }
    }
}

fn obey(letter: char, stepper: &mut Stepper, view: &mut View) -> io::Result<()> {
    let stride = match letter.to_ascii_lowercase() {
        'i' => Stride::Instruction,
        's' => Stride::Into,
        'n' => Stride::Over,
        'f' => Stride::Out,
        'c' => Stride::Run,
        _ => return obey_with_subject(letter, stepper, view),
    };
    view.message = stepper.step(stride, letter.is_lowercase(), &mut interrupter());
    view.follow_program();
    Ok(())
}

fn obey_with_subject(letter: char, stepper: &mut Stepper, view: &mut View) -> io::Result<()> {
    let is_code = matches!(view.focus(), Pane::Source | Pane::Instructions);
    let (place, name) =
        if is_code { (view.subject.as_str(), "") } else { ("", view.subject.as_str()) };
    let ask = |question: &str, usual: &str| {
        let question = if usual.is_empty() {
            format!("{question}: ")
        } else {
            format!("{question} [{usual}]: ")
        };
        let answer = screen::ask(&question)?
            .map(|it| if it.trim().is_empty() { usual } else { it.trim() }.to_owned());
        io::Result::Ok(answer.filter(|it| !it.is_empty()))
    };
    let outcome = match letter {
        ' ' if is_code => Some(stepper.toggle_breakpoint(place)),
        'b' => ask("Break at line, function or address", place)?
            .map(|it| stepper.toggle_breakpoint(&it)),
        'w' => ask("Watch variable or address", name)?.map(|it| stepper.toggle_watchpoint(&it)),
        'm' => ask("Show memory at variable, register or address", name)?
            .map(|it| stepper.show_memory(&it)),
        'l' => ask("Last write of variable, register or address", name)?
            .map(|it| stepper.go_to_last_write(&it, &mut interrupter())),
        _ => None,
    };
    view.message = outcome.map(|it| it.unwrap_or_else(|refusal| refusal)).unwrap_or_default();
    match letter {
        'z' => view.is_zoomed ^= true,
        'l' | 'm' => view.follow_program(),
        _ => {}
    }
    Ok(())
}

fn interrupter() -> impl FnMut() -> bool {
    let mut last = Instant::now();
    move || {
        let is_due = last.elapsed() > KEY_INTERVAL;
        if is_due {
            last = Instant::now();
        }
        is_due && screen::is_interrupted().unwrap_or(true)
    }
}

struct Capture(Output);

impl Write for Capture {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.borrow_mut().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// The program's terminal. Its input is asked for a line at a time, and echoed to this output.
struct Keyboard(Output);

impl Terminal for Keyboard {
    fn read(&mut self, timeout: Option<Duration>) -> Option<Vec<u8>> {
        if timeout == Some(Duration::ZERO) {
            return None;
        }
        let line = screen::ask("The program reads a line (Esc gives none): ").ok().flatten();
        let line = line.map(|it| (it + "\n").into_bytes());
        self.0.borrow_mut().extend(line.iter().flatten());
        line.or(timeout.is_none().then(Vec::new))
    }

    fn set_raw(&mut self, _: bool) {}

    fn size(&self) -> (u16, u16) {
        (80, 24)
    }

    fn shows(&self, _: usize) -> bool {
        true
    }
}
