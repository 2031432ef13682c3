//! Where the panes are, and which part of each is shown.

use crossterm::event::KeyCode;
use crossterm::style::{ContentStyle, StyledContent, Stylize};
use polyemu_diagnostics::printable;
use polyemu_tools::debug::{Pane, Row, Stepper, Tone};
use unicode_width::UnicodeWidthChar;

use super::screen::Line;

/// In the order in which Tab visits them.
const PANES: [Pane; 7] = [
    Pane::Source,
    Pane::Variables,
    Pane::Instructions,
    Pane::Stack,
    Pane::Registers,
    Pane::Output,
    Pane::Memory,
];
const KEYS: [&str; 2] = [
    "s line  n over  i instruction  f out  c continue   Shift: backwards   q quit",
    "Space b break  w watch  l last write  m memory  Tab pane  ↑↓←→ move  z zoom",
];
/// With its title.
const REGISTER_ROWS: usize = 5;
/// On a smaller screen only one pane is shown.
const LEAST_SIZE: (usize, usize) = (60, 17);
const PAGE: isize = 10;

#[derive(Default)]
pub struct View {
    /// An index into [`PANES`].
    focus: usize,
    pub is_zoomed: bool,
    /// For each pane, how far the cursor is from the current row, and how many columns are scrolled away.
    cursors: [(isize, usize); PANES.len()],
    /// Of the row under the cursor.
    pub subject: String,
    pub message: String,
}

impl View {
    pub fn focus(&self) -> Pane {
        PANES[self.focus]
    }

    pub fn follow_program(&mut self) {
        let variables = self.cursors[1];
        self.cursors = Default::default();
        self.cursors[1] = variables;
    }

    pub fn navigate(&mut self, key: KeyCode) {
        let (row, column) = &mut self.cursors[self.focus];
        match key {
            KeyCode::Tab => self.focus = (self.focus + 1) % PANES.len(),
            KeyCode::BackTab => self.focus = (self.focus + PANES.len() - 1) % PANES.len(),
            KeyCode::Up => *row -= 1,
            KeyCode::Down => *row += 1,
            KeyCode::PageUp => *row -= PAGE,
            KeyCode::PageDown => *row += PAGE,
            KeyCode::Left => *column = column.saturating_sub(PAGE as usize),
            KeyCode::Right => *column += PAGE as usize,
            _ => {}
        }
    }

    /// Each fills its row.
    pub fn lines(&mut self, stepper: &mut Stepper, (width, height): (usize, usize)) -> Vec<Line> {
        let whole = |text: &str, style: ContentStyle| {
            fitted([(style, &*printable(text.as_bytes()))], 0, width, style, ' ')
        };
        let mut lines =
            vec![whole(&format!(" {}", stepper.position()), ContentStyle::new().reverse())];
        // A message takes the place of the keys that are needed least.
        let said: Vec<char> = self.message.chars().collect();
        let mut foot: Vec<_> = said
            .chunks(width)
            .take(3)
            .map(|part| whole(&String::from_iter(part), ContentStyle::new().bold()))
            .collect();
        foot.extend(KEYS.map(|keys| whole(keys, ContentStyle::new().cyan())));
        let room = height.saturating_sub(1 + foot.len());
        if self.is_zoomed || width < LEAST_SIZE.0 || height < LEAST_SIZE.1 {
            lines.extend(self.pane(stepper, self.focus, width, room));
        } else {
            // The lowest band gives way to a message, so that nothing else moves.
            let shared = height - 1 - KEYS.len() - REGISTER_ROWS;
            let (top, middle) = (shared * 7 / 16, shared * 5 / 16);
            let low = room.saturating_sub(top + middle + REGISTER_ROWS);
            lines.extend(self.band(stepper, 0, width, top));
            lines.extend(self.band(stepper, 2, width, middle));
            lines.extend(self.pane(stepper, 4, width, REGISTER_ROWS));
            lines.extend(self.band(stepper, 5, width, low));
        }
        lines.extend(foot);
        lines.truncate(height);
        lines
    }

    fn band(
        &mut self,
        stepper: &mut Stepper,
        first: usize,
        width: usize,
        height: usize,
    ) -> Vec<Line> {
        let left_width = width * 3 / 5;
        let left = self.pane(stepper, first, left_width, height);
        let right = self.pane(stepper, first + 1, width - left_width - 1, height);
        let border = |row| if row == 0 { "┬" } else { "│" }.to_owned().dark_grey();
        (0..)
            .zip(left)
            .zip(right)
            .map(|((row, left), right)| [left, vec![border(row)], right].concat())
            .collect()
    }

    fn pane(
        &mut self,
        stepper: &mut Stepper,
        index: usize,
        width: usize,
        height: usize,
    ) -> Vec<Line> {
        let ((title, rows), has_focus) = (stepper.pane(PANES[index], width), index == self.focus);
        let current = rows.iter().position(|row| row.is_current).unwrap_or(0);
        let (offset, scrolled) = &mut self.cursors[index];
        let cursor = current.saturating_add_signed(*offset).min(rows.len().saturating_sub(1));
        *offset = cursor as isize - current as isize;
        if has_focus {
            self.subject = rows.get(cursor).map(|row| row.subject.clone()).unwrap_or_default();
        }
        let (plain, rule) = (ContentStyle::new(), ContentStyle::new().dark_grey());
        let mut heading = vec![(rule, if has_focus { "─[" } else { "─ " })];
        heading.extend(styled(&title, if has_focus { plain.bold() } else { plain }));
        heading.push((rule, if has_focus { "]" } else { " " }));
        let room = height.saturating_sub(1);
        let first =
            cursor.saturating_sub(room.saturating_sub(1) / 2).min(rows.len().saturating_sub(room));
        let body = (first..first + room).map(|at| {
            let base = match rows.get(at) {
                Some(row) if row.is_current && PANES[index] != Pane::Output => plain.bold().green(),
                _ => plain,
            };
            let base = if has_focus && at == cursor && (*offset != 0 || current == 0) {
                base.reverse()
            } else {
                base
            };
            fitted(
                rows.get(at).into_iter().flat_map(|row| styled(row, base)),
                *scrolled,
                width,
                base,
                ' ',
            )
        });
        std::iter::once(fitted(heading, 0, width, rule, '─')).chain(body).take(height).collect()
    }
}

fn styled(row: &Row, base: ContentStyle) -> impl Iterator<Item = (ContentStyle, &str)> {
    row.parts.iter().map(move |(tone, text)| {
        let style = match tone {
            Tone::Plain => base,
            Tone::Faint => base.dark_grey(),
            Tone::Changed => base.yellow().bold(),
            Tone::Breakpoint => base.red(),
        };
        (style, text.as_str())
    })
}

/// Exactly `width` columns, after `skipped` characters. What is cut off ends in an ellipsis.
fn fitted<'a>(
    parts: impl IntoIterator<Item = (ContentStyle, &'a str)>,
    skipped: usize,
    width: usize,
    base: ContentStyle,
    filler: char,
) -> Line {
    let letters =
        parts.into_iter().flat_map(|(style, text)| text.chars().map(move |it| (style, it)));
    let mut letters: Vec<_> = letters.skip(skipped).take(4 * width + 1).collect();
    let columns = |letter: char| letter.width().unwrap_or(0);
    let mut used: usize = letters.iter().map(|it| columns(it.1)).sum();
    if used > width {
        while let Some((_, letter)) = letters.pop_if(|_| used >= width) {
            used -= columns(letter);
        }
        letters.push((base, '…'));
        used += 1;
    }
    letters.extend((used..width).map(|_| (base, filler)));
    letters
        .chunk_by(|a, b| a.0 == b.0)
        .map(|run| StyledContent::new(run[0].0, run.iter().map(|it| it.1).collect()))
        .collect()
}
