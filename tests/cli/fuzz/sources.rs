//! The front ends, the assembler and the C-header reader, fed with the project's own sources.
//! What they accept goes on through the optimiser, the back end and the linker.

use std::fs;
use std::path::{Path, PathBuf};

use polyemu_diagnostics::SourceMap;
use polyemu_driver::{L2Edition, L2Setup, Language, OptLevel, Options, Transcript};

use super::{Target, mutate};
use crate::random::Random;
use crate::support::project_file;

const FOLDERS: &[&str] = &["tests", "examples", "bench", "assembler/tests"];
const LONGEST_SOURCE: usize = 6_000;
const HEADER_USERS: [(&str, Language); 2] = [
    ("\"input.h\" c_load_header @! load_scope @!\n", Language::Sid),
    ("cimport \"input.h\"\nword main end\n", Language::L2),
];

pub struct Sources {
    extension: &'static str,
    corpus: Vec<Vec<String>>,
}

fn files_under(path: PathBuf) -> Vec<PathBuf> {
    let Ok(entries) = fs::read_dir(&path) else { return vec![path] };
    let mut paths: Vec<_> = entries.map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    paths.into_iter().flat_map(files_under).collect()
}

/// An L2 `:py` block runs on the host, where mutated code has no business.
fn may_run_python(text: &str) -> bool {
    text.contains(":py")
}

impl Sources {
    pub fn of(extension: &'static str) -> Sources {
        let files = FOLDERS.iter().flat_map(|folder| files_under(project_file(folder).into()));
        let files = files.filter(|path| path.extension().is_some_and(|it| it == extension));
        let texts = files.filter_map(|path| fs::read_to_string(path).ok());
        let usable =
            texts.filter(|it| (1..LONGEST_SOURCE).contains(&it.len()) && !may_run_python(it));
        Sources { extension, corpus: usable.map(|text| mutate::tokens(&text)).collect() }
    }
}

impl Target for Sources {
    fn generate(&self, random: &mut Random) -> (Vec<u8>, &'static str) {
        (mutate::text(&self.corpus, random), self.extension)
    }

    fn run(&self, input: &[u8], extension: &str, folder: &Path) {
        if may_run_python(&String::from_utf8_lossy(input)) {
            return;
        }
        let mut sources = SourceMap::in_folder(folder);
        let (file, language) = match extension.parse() {
            Ok(language) => (sources.add("input", input), language),
            Err(_) => {
                fs::write(folder.join("input.h"), input).unwrap();
                let (user, language) = HEADER_USERS[input.len() % 2];
                (sources.add("input", user), language)
            }
        };
        let mut options = Options {
            level: if input.len().is_multiple_of(4) { OptLevel::O0 } else { OptLevel::O2 },
            include_dirs: ["tests/asm", "assembler/tests/dialect"]
                .map(|it| project_file(it).into())
                .into(),
            ..Options::default()
        };
        options.l2.transcript = Some(Transcript::default());
        options.l2.front_end.step_limit = 1_000_000;
        let mut setup = L2Setup::default();
        if !input.len().is_multiple_of(3) {
            setup.features.edition = L2Edition::Second;
        }
        let unit = polyemu_driver::translate_with(&mut sources, file, language, &options, &setup);
        let diagnostics = unit.and_then(|mut unit| {
            let warnings = std::mem::take(&mut unit.warnings);
            if extension != "h" {
                unit.optimise(options.level).link(&sources)?;
            }
            Ok(warnings)
        });
        assert!(!diagnostics.as_ref().is_err_and(Vec::is_empty), "a refusal without a message");
        for diagnostic in diagnostics.unwrap_or_else(|errors| errors) {
            diagnostic.render(&sources, false);
            diagnostic.to_json(&sources);
        }
    }
}
