//! `--check-integrity`: the compiler's test of itself.

use polyemu_diagnostics::SourceMap;
use polyemu_driver::{L2Edition, L2Setup, Language, Options, reference};

use crate::failure::Failure;
use crate::output;

/// Builds a program for each module of L2's library, which takes the address of each of its words.
pub fn check() -> Result<(), Failure> {
    for edition in [L2Edition::First, L2Edition::Second] {
        let entries = reference::bundled_in(edition);
        let module = |entry: &reference::Entry| entry.place.split(':').next().map(str::to_owned);
        for words in entries.chunk_by(|a, b| module(a) == module(b)) {
            let Some(path) = module(&words[0]).filter(|path| path.ends_with(".sl")) else {
                continue;
            };
            let is_compiled = |it: &&reference::Entry| {
                it.definition.starts_with("word") && !it.definition.contains("compile-only")
            };
            let uses = words.iter().filter(is_compiled).map(|it| format!("&{} ", it.name));
            let uses: String = uses.collect();
            build(&format!("import stdlib/stdlib.sl\nimport {path}\nword main {uses}end"), edition)
                .map_err(|why| Failure::error(format!("the self-test fails in {path}: {why}")))?;
        }
    }
    output::print("the self-test has passed\n")
}

fn build(text: &str, edition: L2Edition) -> Result<(), String> {
    let (mut sources, options, mut setup) =
        (SourceMap::new(), Options::default(), L2Setup::default());
    setup.features.edition = edition;
    let file = sources.add("self-test.sl", text);
    let unit = polyemu_driver::translate_with(&mut sources, file, Language::L2, &options, &setup);
    let linked = unit.and_then(|unit| unit.optimise(options.level).link(&sources));
    linked.map(drop).map_err(|errors| errors.iter().map(|it| it.render(&sources, false)).collect())
}
