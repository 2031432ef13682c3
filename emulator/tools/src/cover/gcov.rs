//! Where the line table of a C or C++ function differs from gcov's idea of its lines.

use std::collections::BTreeMap;

use iced_x86::{Instruction, Mnemonic, Register};

use super::function::{Counted, Line};
use crate::Sources;

/// Where glibc keeps the stack protector's value, from fs.
const CANARY: u64 = 0x28;
const ACCESS: [&str; 3] = ["public", "protected", "private"];

pub fn is_c(file: &str) -> bool {
    let extension = file.rsplit_once('.').map_or("", |parts| parts.1);
    ["c", "h", "cc", "cpp", "cxx", "C", "hh", "hpp", "hxx"].contains(&extension)
}

/// The prologue belongs to the line of the name, not of the brace, and the epilogue to none.
pub fn mend_ends(code: &mut [Counted], declared_line: Option<u32>) {
    let (opening, row) = (code[0].line.clone(), code[0].row);
    let guard =
        code.iter().find(|it| it.line == opening && is_canary(&it.instruction)).map(|it| it.row);
    let opens = |it: &&mut Counted| it.row == row || Some(it.row) == guard;
    for (_, line) in code.iter_mut().filter(opens).filter_map(|it| it.line.as_mut()) {
        *line = declared_line.filter(|declared| declared <= line).unwrap_or(*line);
    }
    let (mut is_epilogue, mut index) = (false, code.len());
    while let Some(next) = index.checked_sub(1).filter(|&it| code[it].row != row) {
        index = next;
        let instruction = &code[index].instruction;
        is_epilogue =
            instruction.mnemonic() == Mnemonic::Ret || is_epilogue && restores(instruction);
        if is_epilogue {
            code[index].line = None;
        } else if is_canary(instruction)
            && code.get(index + 1).is_some_and(|it| it.instruction.is_jcc_short_or_near())
        {
            // A load, the comparison, a jump, and the call that reports an overrun.
            code[index - 1..].iter_mut().take(4).for_each(|it| it.line = None);
        }
    }
}

fn restores(instruction: &Instruction) -> bool {
    use Register::{R12, R13, R14, R15, RBP, RBX, RSP};
    let is_saved = matches!(instruction.op0_register(), RBX | R12 | R13 | R14 | R15);
    matches!(instruction.mnemonic(), Mnemonic::Leave | Mnemonic::Pop)
        || instruction.op0_register() == RSP
        || instruction.mnemonic() == Mnemonic::Mov && is_saved && instruction.memory_base() == RBP
}

fn is_canary(instruction: &Instruction) -> bool {
    instruction.segment_prefix() == Register::FS && instruction.memory_displacement64() == CANARY
}

/// A label on a line of its own has no code, but gcov gives it the count of what follows. Of
/// several labels in a row it takes the first.
pub fn add_labels<'a>(
    row_starts: impl Iterator<Item = &'a Counted>,
    counts: &mut BTreeMap<Line, u64>,
    sources: &mut Sources,
) {
    // What stands above the function is none of its labels.
    for start in row_starts.skip(1) {
        let Some((file, line)) = &start.line else { continue };
        let Some(text) = sources.lines(file) else { continue };
        let above =
            (1..*line).rev().take_while(|&number| !counts.contains_key(&(file.clone(), number)));
        let above = above.map_while(|number| Some((number, text.get(number as usize - 1)?.trim())));
        let labels = above
            .take_while(|(_, text)| {
                !text.starts_with('}') && !text.ends_with("*/") || text.contains("/*")
            })
            .filter(|it| is_label(it.1));
        if let Some((label, _)) = labels.last() {
            counts.insert((file.clone(), label), start.runs);
        }
    }
}

fn is_label(text: &str) -> bool {
    let is_name = |name: &str| name.trim_end().chars().all(|it| it.is_alphanumeric() || it == '_');
    let is_plain = |(name, rest): (&str, &str)| {
        !name.is_empty() && is_name(name) && !rest.starts_with(':') && !ACCESS.contains(&name)
    };
    text.starts_with("case ") || text.split_once(':').is_some_and(is_plain)
}
