//! What the assembler says of its input.

mod errors;
mod warnings;

use polyemu_assembler::nasm::{self, Format, Options};
use polyemu_diagnostics::{Diagnostic, SourceMap, with_deep_stack};

fn describe(sources: &SourceMap, diagnostic: &Diagnostic) -> String {
    let place = |span| sources.describe(span).replace("a.asm:", "");
    let related =
        diagnostic.related.iter().map(|(span, note)| format!(" / {} {note}", place(*span)));
    let help = diagnostic.help.iter().map(|help| format!(" / {help}"));
    let (start, rest) =
        (diagnostic.span.map(place).unwrap_or_default(), String::from_iter(related.chain(help)));
    format!("{start} {}{rest}", diagnostic.message)
}

/// The errors, or else the warnings.
fn messages(text: impl AsRef<[u8]> + Send, format: Format) -> Result<Vec<String>, Vec<String>> {
    with_deep_stack(|| {
        let mut sources = SourceMap::new();
        let file = sources.add("a.asm", text);
        let outcome =
            nasm::assemble_file(&mut sources, file, &Options { format, ..Options::default() });
        let all =
            |diagnostics: Vec<_>| diagnostics.iter().map(|it| describe(&sources, it)).collect();
        outcome.map(|assembly| all(assembly.warnings)).map_err(all)
    })
}
