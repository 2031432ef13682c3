//! The terminal while the stepper has it.

use std::collections::VecDeque;
use std::io::{self, Write};
use std::sync::Mutex;
use std::time::Duration;

use crossterm::event::{self, Event, KeyCode, KeyEvent, KeyEventKind, KeyModifiers};
use crossterm::style::{Print, StyledContent};
use crossterm::terminal::{self, Clear, ClearType};
use crossterm::{cursor, execute, queue};

pub type Line = Vec<StyledContent<String>>;

/// Keys that were pressed during a motion.
static TYPED_AHEAD: Mutex<VecDeque<KeyEvent>> = Mutex::new(VecDeque::new());

/// Gives the terminal back when it is dropped, at a panic, and at a signal that ends the process.
pub struct Screen(());

impl Screen {
    pub fn open() -> io::Result<Screen> {
        let report_panic = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            restore();
            report_panic(panic);
        }));
        #[cfg(unix)]
        restore_at_signals()?;
        terminal::enable_raw_mode()?;
        let screen = Screen(());
        execute!(
            io::stdout(),
            terminal::EnterAlternateScreen,
            terminal::DisableLineWrap,
            cursor::Hide
        )?;
        status("Starting; Esc interrupts.").map(|()| screen)
    }

    pub fn draw(&self, lines: Vec<Line>) -> io::Result<()> {
        let mut bytes = Vec::new();
        for (line, row) in lines.into_iter().zip(0..) {
            queue!(bytes, cursor::MoveTo(0, row))?;
            line.into_iter().try_for_each(|part| queue!(bytes, Print(part)))?;
        }
        io::stdout().write_all(&bytes).and_then(|()| io::stdout().flush())
    }
}

impl Drop for Screen {
    fn drop(&mut self) {
        restore();
    }
}

fn restore() {
    if terminal::is_raw_mode_enabled().unwrap_or(true) {
        // If the terminal is gone, there is nothing to restore.
        let _ = execute!(
            io::stdout(),
            cursor::Show,
            terminal::EnableLineWrap,
            terminal::LeaveAlternateScreen
        );
        let _ = terminal::disable_raw_mode();
    }
}

#[cfg(unix)]
fn restore_at_signals() -> io::Result<()> {
    use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM};
    let mut signals = signal_hook::iterator::Signals::new([SIGHUP, SIGINT, SIGQUIT, SIGTERM])?;
    std::thread::spawn(move || {
        for signal in signals.forever() {
            restore();
            let _ = signal_hook::low_level::emulate_default_handler(signal);
        }
    });
    Ok(())
}

/// Columns and rows.
pub fn size() -> (usize, usize) {
    let (columns, rows) =
        terminal::size().ok().filter(|size| size.0 > 0 && size.1 > 0).unwrap_or((80, 24));
    (columns.into(), rows.into())
}

fn next_key() -> io::Result<Option<KeyEvent>> {
    Ok(match event::read()? {
        Event::Key(key) if key.kind != KeyEventKind::Release => Some(key),
        _ => None,
    })
}

fn typed_ahead() -> std::sync::MutexGuard<'static, VecDeque<KeyEvent>> {
    TYPED_AHEAD.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}

/// None for another event, such as a new size.
pub fn read_key() -> io::Result<Option<KeyEvent>> {
    let earlier = typed_ahead().pop_front();
    earlier.map_or_else(next_key, |key| Ok(Some(key)))
}

fn is_cancel(key: &KeyEvent) -> bool {
    key.code == KeyCode::Esc
        || key.modifiers.contains(KeyModifiers::CONTROL)
            && matches!(key.code, KeyCode::Char('c' | 'd'))
}

/// Says that the program is running, and tells whether the user wants it to stop.
pub fn is_interrupted() -> io::Result<bool> {
    status("Running; Esc interrupts.")?;
    while event::poll(Duration::ZERO)? {
        match next_key()? {
            Some(key) if is_cancel(&key) => {
                typed_ahead().clear();
                return Ok(true);
            }
            key => typed_ahead().extend(key),
        }
    }
    Ok(false)
}

fn status(text: &str) -> io::Result<()> {
    let (columns, rows) = size();
    let visible: String =
        text.chars().skip((text.chars().count() + 1).saturating_sub(columns)).collect();
    execute!(
        io::stdout(),
        cursor::MoveTo(0, rows as u16 - 1),
        Clear(ClearType::CurrentLine),
        Print(visible)
    )
}

/// A line from the user; none if they cancel.
pub fn ask(question: &str) -> io::Result<Option<String>> {
    let mut answer = String::new();
    loop {
        status(&format!("{question}{answer}_"))?;
        match read_key()? {
            Some(key) if is_cancel(&key) => return Ok(None),
            Some(KeyEvent { code: KeyCode::Enter, .. }) => return Ok(Some(answer)),
            Some(KeyEvent { code: KeyCode::Backspace, .. }) => _ = answer.pop(),
            Some(KeyEvent { code: KeyCode::Char(letter), .. }) => answer.push(letter),
            _ => {}
        }
    }
}
