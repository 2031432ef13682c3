//! What the stepper shows, as rows of text.

use polyemu_emulator::Register::RSP;

use super::Stepper;
use super::names::{REGISTERS, name_of};
use crate::backtrace::{frames_at, live_frames};
use crate::disassembly::disassemble;
use crate::flags::FLAGS;
use crate::text::{file_name, printable};

/// The most rows of a pane that has no end of its own.
const MOST_ROWS: usize = 200;
/// A longer function is decoded from the present instruction, and not from its start.
const LONGEST_DECODED: u64 = 1 << 14;
const OUTPUT_BYTES_SHOWN: usize = 1 << 15;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pane {
    Source,
    Variables,
    Instructions,
    Stack,
    Registers,
    Output,
    Memory,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tone {
    Plain,
    Faint,
    Changed,
    Breakpoint,
}

#[derive(Clone, Debug, Default)]
pub struct Row {
    /// Safe to print on a terminal.
    pub parts: Vec<(Tone, String)>,
    /// What a command is about while the cursor is here.
    pub subject: String,
    /// The program is here.
    pub is_current: bool,
}

fn row<const N: usize>(subject: String, parts: [(Tone, String); N]) -> Row {
    Row {
        parts: parts.map(|(tone, text)| (tone, printable(&text))).into(),
        subject,
        is_current: false,
    }
}

/// Marked also where there are no colours.
fn margin(is_breakpoint: bool, is_current: bool) -> (Tone, String) {
    let marks = [if is_breakpoint { '●' } else { ' ' }, if is_current { '>' } else { ' ' }];
    (if is_breakpoint { Tone::Breakpoint } else { Tone::Plain }, marks.iter().collect())
}

fn marked(has_changed: bool, text: String) -> (Tone, String) {
    if has_changed {
        (Tone::Changed, format!("*{text}"))
    } else {
        (Tone::Plain, format!(" {text}"))
    }
}

impl Stepper<'_> {
    /// Its title, and its rows for so many columns.
    pub fn pane(&mut self, pane: Pane, width: usize) -> (Row, Vec<Row>) {
        let mut title = row(String::new(), [(Tone::Plain, format!("{pane:?}"))]);
        let rows = match pane {
            Pane::Source => self.source(&mut title),
            Pane::Variables => self.variable_rows(),
            Pane::Instructions => self.instructions(),
            Pane::Stack => self.stack(),
            Pane::Registers => self.registers(&mut title, width),
            Pane::Output => self.output_rows(),
            Pane::Memory => self.memory(width),
        };
        (title, rows)
    }

    fn source(&mut self, title: &mut Row) -> Vec<Row> {
        let note = |text: String| vec![row(String::new(), [(Tone::Faint, text)])];
        let Some(here) = self.source_line() else {
            return note("There is no source; build with -g.".into());
        };
        title.parts.push((Tone::Faint, format!(" {}", file_name(&here.file))));
        let breakpoints =
            self.traveller.until.breakpoints.iter().filter_map(|&it| self.space().line(it));
        let breakpoints: Vec<u32> =
            breakpoints.filter(|it| it.file == here.file).map(|it| it.line).collect();
        let Some(lines) = self.sources.lines(&here.file) else {
            return note(format!("Cannot find {}.", here.file));
        };
        let rows = (1..).zip(lines).map(|(number, text): (u32, _)| {
            let is_current = number == here.line;
            let parts = [
                margin(breakpoints.contains(&number), is_current),
                (Tone::Faint, format!("{number:3} ")),
                (Tone::Plain, text.clone()),
            ];
            Row { is_current, ..row(number.to_string(), parts) }
        });
        rows.collect()
    }

    fn variable_rows(&self) -> Vec<Row> {
        let rows = self.variables().into_iter().map(|it| {
            let has_changed =
                self.earlier.1.iter().any(|(name, value)| *name == it.name && *value != it.value);
            row(it.name.clone(), [marked(has_changed, format!("{} = {}", it.name, it.value))])
        });
        rows.collect()
    }

    fn instructions(&self) -> Vec<Row> {
        let rip = self.machine().registers().rip;
        let from = |start| {
            std::iter::successors(Some(self.decode(start)), |it| {
                (!it.is_invalid()).then(|| self.decode(it.next_ip()))
            })
        };
        let start = self
            .space()
            .function(rip)
            .addresses
            .map(|it| it.start)
            .filter(|start| rip - start < LONGEST_DECODED);
        let mut before: Vec<_> =
            from(start.unwrap_or(rip)).take_while(|it| it.ip() < rip).collect();
        // Data in the code may have put the decoder out of step.
        let kept =
            if before.last().is_some_and(|it| it.next_ip() == rip) { MOST_ROWS / 4 } else { 0 };
        before.drain(..before.len().saturating_sub(kept));
        let rows = before.into_iter().chain(from(rip)).take(MOST_ROWS).map(|it| {
            let (address, is_current) = (it.ip(), it.ip() == rip);
            let margin = margin(self.traveller.until.breakpoints.contains(&address), is_current);
            let parts = [
                margin,
                (Tone::Faint, format!("{address:x} ")),
                (Tone::Plain, disassemble(&it, self.space())),
            ];
            Row { is_current, ..row(format!("{address:#x}"), parts) }
        });
        rows.collect()
    }

    /// The calls, and then the words.
    fn stack(&self) -> Vec<Row> {
        let (machine, space) = (self.machine(), self.space());
        let mut frames: Vec<_> =
            live_frames(machine, machine.registers(), space).take(MOST_ROWS / 4).collect();
        let users = frames.iter().rposition(|frame| self.is_own(frame.address));
        frames.truncate(users.map_or(usize::MAX, |last| last + 1));
        let mut rows = Vec::new();
        for frame in &frames {
            for call in frames_at(frame.address, space) {
                let place = call
                    .line
                    .map_or(call.object, |it| format!("{}:{}", file_name(&it.file), it.line));
                rows.push(row(
                    String::new(),
                    [
                        (Tone::Plain, format!(" {}", call.function)),
                        (Tone::Faint, format!(" {place}")),
                    ],
                ));
            }
        }
        let words = (0..MOST_ROWS as u64).map_while(|index| {
            let (address, mut bytes) = (machine.registers()[RSP].checked_add(8 * index)?, [0; 8]);
            machine.read_memory(address, &mut bytes).ok()?;
            let word = u64::from_le_bytes(bytes);
            let is_link = frames[1..].iter().any(|frame| frame.stack_pointer() == address + 8);
            let note = space
                .label(word)
                .map(|it| format!(" {}{it}", if is_link { "return to " } else { "" }));
            let parts = [
                (Tone::Faint, format!(" rsp+{:<3x} ", 8 * index)),
                (Tone::Plain, format!("{word:x}")),
                (Tone::Faint, note.unwrap_or_default()),
            ];
            Some(row(format!("{address:#x}"), parts))
        });
        rows.into_iter().chain(words).collect()
    }

    fn registers(&mut self, title: &mut Row, width: usize) -> Vec<Row> {
        let (now, before) = (*self.machine().registers(), self.earlier.0);
        for flag in FLAGS {
            let text = format!("{}={}", flag.name, u8::from(now.rflags & flag.mask != 0));
            title.parts.push(marked((now.rflags ^ before.rflags) & flag.mask != 0, text));
        }
        let columns = if width >= 80 { 4 } else { 2 };
        let cell = |&it: &_| {
            let text = match now[it] as i64 {
                small @ -0xffff_ffff..0 => format!("{:3} -{:x}", name_of(it), -small),
                _ => format!("{:3} {:x}", name_of(it), now[it]),
            };
            marked(
                now[it] != before[it],
                format!("{text:cell$}", cell = (width / columns).clamp(1, 22) - 1),
            )
        };
        let rows = REGISTERS.chunks(columns).map(|all| Row {
            parts: all.iter().map(cell).collect(),
            subject: name_of(all[0]),
            is_current: false,
        });
        let (mut rows, thread): (Vec<_>, _) = (rows.collect(), self.machine().thread());
        let vectors = self.traveller.timeline.machine.context(thread).map(|(_, floats)| floats.xmm);
        for (number, bits) in vectors.into_iter().flatten().enumerate() {
            let float = format!(" {:?}", f64::from_bits(bits as u64));
            rows.push(row(
                String::new(),
                [(Tone::Plain, format!(" xmm{number:<2} {bits:032x}")), (Tone::Faint, float)],
            ));
        }
        rows
    }

    /// Without what the program is yet to write again.
    fn output_rows(&self) -> Vec<Row> {
        let (output, lengths) = (self.output.borrow(), self.output_lengths.borrow());
        let made = lengths.partition_point(|it| it.0 <= self.machine().system_calls());
        let end = if made == lengths.len() {
            output.len()
        } else {
            lengths[..made].last().map_or(0, |it| it.1)
        };
        let text = String::from_utf8_lossy(&output[end.saturating_sub(OUTPUT_BYTES_SHOWN)..end])
            .replace('\t', "    ");
        let mut rows: Vec<_> = text
            .lines()
            .map(|line| row(String::new(), [(Tone::Plain, format!(" {line}"))]))
            .collect();
        rows.last_mut().into_iter().for_each(|last| last.is_current = true);
        rows
    }

    fn memory(&self, width: usize) -> Vec<Row> {
        let start = self.memory_shown.unwrap_or(self.machine().registers()[RSP]);
        let count = [16, 8].into_iter().find(|count| 14 + 4 * count <= width).unwrap_or(4);
        let rows = (0..MOST_ROWS).map_while(|index| {
            let address = start.checked_add((index * count) as u64)?;
            let bytes = (0..count as u64).map(|at| {
                let mut byte = [0];
                self.machine()
                    .read_memory(address.wrapping_add(at), &mut byte)
                    .ok()
                    .map(|()| byte[0])
            });
            let shown = |byte: u8| {
                (format!("{byte:02x} "), if byte.is_ascii_graphic() { byte.into() } else { '.' })
            };
            let (digits, letters): (String, String) =
                bytes.map(|byte| byte.map_or(("-- ".into(), ' '), shown)).unzip();
            Some(row(
                format!("{address:#x}"),
                [
                    (Tone::Faint, format!(" {address:x} ")),
                    (Tone::Plain, digits),
                    (Tone::Faint, letters),
                ],
            ))
        });
        rows.collect()
    }
}
