//! The full-screen browser: a query, the matches, and the details of the chosen one.

use std::io::{self, Write};

use crossterm::event::{self, Event, KeyCode, KeyEvent, KeyEventKind, KeyModifiers};
use crossterm::style::{Attribute, Print, SetAttribute};
use crossterm::terminal::{self, Clear, ClearType};
use crossterm::{cursor, execute, queue};
use polyemu_driver::Language;
use polyemu_driver::reference::Entry;

const PROMPT: &str = "Search: ";
const KEYS: &str = "Up/Down choose   Enter details   Tab language   Esc quit";

/// Gives the terminal back when it is dropped, even by a panic.
struct FullScreen;

impl FullScreen {
    fn enter() -> io::Result<FullScreen> {
        terminal::enable_raw_mode()?;
        let screen = FullScreen;
        execute!(io::stdout(), terminal::EnterAlternateScreen, terminal::DisableLineWrap)?;
        Ok(screen)
    }
}

impl Drop for FullScreen {
    fn drop(&mut self) {
        let _ = execute!(io::stdout(), terminal::EnableLineWrap, terminal::LeaveAlternateScreen);
        let _ = terminal::disable_raw_mode();
    }
}

struct Browser<'a> {
    entries: &'a [Entry],
    query: String,
    language: Option<Language>,
    found: Vec<&'a Entry>,
    chosen: usize,
    /// While the details fill the screen, how many of their lines have scrolled off it.
    details_scroll: Option<usize>,
}

type Line = (Attribute, String);

pub fn browse(entries: &[Entry], query: String, language: Option<Language>) -> io::Result<()> {
    let found = super::search(entries, &query, language);
    let mut browser = Browser { entries, query, language, found, chosen: 0, details_scroll: None };
    let _screen = FullScreen::enter()?;
    loop {
        // A terminal that does not know its size says 0.
        let size = terminal::size().ok().filter(|&(width, height)| width > 0 && height > 0);
        let (width, height) = size.unwrap_or((80, 24));
        browser.draw(width.into(), height.into())?;
        if let Event::Key(key) = event::read()?
            && key.kind != KeyEventKind::Release
            && !browser.press(key, width.into(), height.into())
        {
            return Ok(());
        }
    }
}

impl Browser<'_> {
    /// Says whether to go on.
    fn press(&mut self, key: KeyEvent, width: usize, height: usize) -> bool {
        let before = (self.query.clone(), self.language);
        let page = list_height(height) as isize;
        match (key.code, key.modifiers == KeyModifiers::CONTROL) {
            (KeyCode::Char('c' | 'd'), true) => return false,
            (KeyCode::Esc, _) => return self.details_scroll.take().is_some(),
            (KeyCode::Enter, _) => self.details_scroll = self.details_scroll.xor(Some(0)),
            (KeyCode::Up, _) | (KeyCode::Char('p'), true) => self.step(-1, width),
            (KeyCode::Down, _) | (KeyCode::Char('n'), true) => self.step(1, width),
            (KeyCode::PageUp, _) => self.step(-page, width),
            (KeyCode::PageDown, _) => self.step(page, width),
            (KeyCode::Home, _) => self.step(isize::MIN, width),
            (KeyCode::End, _) => self.step(isize::MAX, width),
            (KeyCode::Tab, _) => {
                self.language = match self.language {
                    None => Some(Language::L2),
                    Some(Language::L2) => Some(Language::Sid),
                    Some(_) => None,
                }
            }
            (KeyCode::Backspace, _) | (KeyCode::Char('h'), true) => drop(self.query.pop()),
            (KeyCode::Char('u'), true) => self.query.clear(),
            (KeyCode::Char(typed), false) => self.query.push(typed),
            _ => {}
        }
        if before != (self.query.clone(), self.language) {
            self.found = super::search(self.entries, &self.query, self.language);
            (self.chosen, self.details_scroll) = (0, None);
        }
        true
    }

    /// Moves through the details if they fill the screen, and else through the matches.
    fn step(&mut self, by: isize, width: usize) {
        let detail_lines = self.details(width).len();
        let (position, count) = match &mut self.details_scroll {
            Some(scroll) => (scroll, detail_lines),
            None => (&mut self.chosen, self.found.len()),
        };
        *position = position.saturating_add_signed(by).min(count.saturating_sub(1));
    }

    fn draw(&self, width: usize, height: usize) -> io::Result<()> {
        let search = format!("{PROMPT}{}", self.query);
        let column = search.chars().count().min(width) as u16;
        let mut lines = vec![(Attribute::Bold, search)];
        if self.details_scroll.is_none() {
            lines.extend(self.matches(list_height(height), width));
        }
        lines.push((Attribute::Dim, "─".repeat(width)));
        lines.extend(self.details(width).into_iter().skip(self.details_scroll.unwrap_or(0)));
        lines.resize(height - 1, (Attribute::Reset, String::new()));
        let (at, count) = (self.chosen + 1, self.found.len());
        let language = self.language.map_or("l2 and sid", Language::name);
        lines.push((Attribute::Dim, format!("{}/{count} in {language}   {KEYS}", at.min(count))));

        // One write, so that the screen does not flicker.
        let mut frame = Vec::new();
        for (row, (look, text)) in (0..).zip(lines) {
            let text = text.replace('\t', "    ");
            let text: String = text.chars().filter(|c| !c.is_control()).take(width).collect();
            queue!(frame, cursor::MoveTo(0, row), Clear(ClearType::CurrentLine))?;
            queue!(frame, SetAttribute(look), Print(text), SetAttribute(Attribute::Reset))?;
        }
        queue!(frame, cursor::MoveTo(column, 0))?;
        io::stdout().write_all(&frame)?;
        io::stdout().flush()
    }

    /// The page of matches that the chosen one is on.
    fn matches(&self, rows: usize, width: usize) -> impl Iterator<Item = Line> {
        let first = self.chosen - self.chosen % rows;
        (first..first + rows).map(move |index| {
            let Some(entry) = self.found.get(index) else { return (Attribute::Reset, "".into()) };
            let (look, mark) = if index == self.chosen {
                (Attribute::Reverse, '>')
            } else {
                (Attribute::Reset, ' ')
            };
            let language = entry.language.name();
            (look, format!("{mark} {language:<4}{:<24} {:<width$}", entry.name, entry.effect))
        })
    }

    fn details(&self, width: usize) -> Vec<Line> {
        let Some(entry) = self.found.get(self.chosen) else {
            return vec![(Attribute::Reset, "Nothing matches.".into())];
        };
        let head = wrap(&format!("{} {}", entry.name, entry.effect), width);
        let mut lines: Vec<Line> = head.into_iter().map(|line| (Attribute::Bold, line)).collect();
        lines.push((Attribute::Dim, entry.place.clone()));
        let code = std::iter::once("").chain(entry.definition.lines()).map(String::from);
        let rest = wrap(&entry.description, width).into_iter().chain(code);
        lines.extend(rest.map(|line| (Attribute::Reset, line)));
        lines
    }
}

fn list_height(height: usize) -> usize {
    (height / 2).max(1)
}

fn wrap(text: &str, width: usize) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split_whitespace() {
        match lines.last_mut() {
            Some(line) if line.chars().count() + word.chars().count() < width => {
                line.extend([" ", word]);
            }
            _ => lines.push(word.into()),
        }
    }
    lines
}
