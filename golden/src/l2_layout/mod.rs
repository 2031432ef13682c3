//! The layout of L2's own test harness: `NAME.sl` with companion files, run from a project's root.

mod meta;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;
use std::time::Duration;

use polyemu_driver::L2Edition;
use regex_lite::Regex;
use serde_json::Value;
use tempfile::TempPath;

use crate::build::Build;
use crate::diff::excerpt;
use crate::format::{Case, Input, Need, Text};
use crate::launch::{Run, can_run_natively};
use crate::report::Problem;
use crate::{compare, find, judge, suite};
use meta::Meta;

static PLACE: LazyLock<Regex> = LazyLock::new(|| pattern(r"[\w.-]+\.sl:\d+"));
/// A line of either compiler's log or diagnostics, rather than of the program's.
static MESSAGE: LazyLock<Regex> = LazyLock::new(|| {
    pattern(
        r"^\s*(\[(info|warn|warning|error|note)\]|(error|warning|note|help)(\[.*\])?:|-->|\d*\s*\||= \w+:)",
    )
});

fn pattern(text: &str) -> Regex {
    Regex::new(text).expect("the pattern is valid")
}

/// What a [`Case`] cannot say.
pub struct Companions {
    program: PathBuf,
    meta: Meta,
    compiler_output: Option<String>,
    forbidden: Vec<(String, Regex)>,
    /// Nothing says what it prints, so its status must do, with nothing on stderr.
    is_smoke_run: bool,
}

/// A `.meta.json` that only lists libraries may stand beside any program.
pub fn is_test(path: &Path) -> bool {
    let describes_a_test = || {
        let text = std::fs::read(path.with_extension("meta.json")).ok()?;
        let keys = serde_json::from_slice::<BTreeMap<String, Value>>(&text);
        Some(keys.map_or(true, |keys| keys.keys().any(|key| key != "libs")))
    };
    path.extension().is_some_and(|extension| extension == "sl")
        && (["expected", "compile.expected"]
            .iter()
            .any(|it| find::is_there(&path.with_extension(it)))
            || describes_a_test().unwrap_or(false))
}

fn is_in_folder(path: &Path, name: &str) -> bool {
    std::path::absolute(path).is_ok_and(|path| path.parent().is_some_and(|it| it.ends_with(name)))
}

/// A module that tests import.
pub fn is_helper(path: &Path) -> bool {
    is_in_folder(path, "import_helpers")
}

/// A program in the `examples/` of a project whose `tests/` are in this layout.
pub fn is_example(path: &Path) -> bool {
    let has_tests = || {
        let mut entries = path.parent()?.join("../tests").read_dir().ok()?.flatten();
        entries.find(|it| it.path().extension().is_some_and(|it| it == "expected"))
    };
    path.extension().is_some_and(|extension| extension == "sl")
        && is_in_folder(path, "examples")
        && has_tests().is_some()
}

/// Whether the file itself is L2 with a `:py` block.
pub fn uses_python(program: &Path) -> bool {
    let has_block = |text: String| text.lines().any(|line| line.trim_start().starts_with(":py "));
    program.extension().is_some_and(|it| it == "sl")
        && std::fs::read_to_string(program).is_ok_and(has_block)
}

/// The folder above `tests/` or the like, or else the program's own.
pub fn root(program: &Path) -> PathBuf {
    let is_suite =
        |it: &&Path| it.file_name().is_some_and(|it| it.to_string_lossy().ends_with("tests"));
    let examples = program.parent().filter(|_| is_example(program));
    program
        .ancestors()
        .find(is_suite)
        .or(examples)
        .unwrap_or(program)
        .parent()
        .unwrap_or(program)
        .to_owned()
}

pub fn read(program: &Path) -> Result<(Case, Box<Companions>), String> {
    let bytes = |extension: &str| {
        let path = program.with_extension(extension);
        find::is_there(&path).then(|| suite::read(&path).map(|bytes| with_lf(&bytes))).transpose()
    };
    let text = |extension| {
        Ok::<_, String>(bytes(extension)?.map(|it| String::from_utf8_lossy(&it).into_owned()))
    };
    let wrong = |extension, why: &dyn std::fmt::Display| {
        format!("{}: {why}", find::shown(&program.with_extension(extension)))
    };
    let meta = text("meta.json")?.map(|text| serde_json::from_str(&text)).transpose();
    let meta: Meta = meta.map_err(|error| wrong("meta.json", &error))?.unwrap_or_default();
    let line =
        text("args")?.map(|line| shlex::split(&line).ok_or(wrong("args", &"a quote is open")));
    let stdout = bytes("expected")?.filter(|_| meta.stdout_regex.is_none());
    let stderr = bytes("stderr")?.filter(|_| meta.stderr_regex.is_none());
    let is_compared = stdout.is_some() || meta.stdout_regex.is_some();
    let is_smoke_run = meta.smoke_run || meta.run_example && !is_compared;
    let is_free = stdout.is_none() && (is_smoke_run || is_compared);
    let is_smoke_run = is_smoke_run && stderr.is_none() && meta.stderr_regex.is_none();
    let case = Case {
        skip: reason_to_skip(program, &meta),
        needs: Some(Need::all_of(!meta.libs.is_empty(), uses_python(program))),
        flags: Some(build_flags(&meta.compile_args)),
        args: meta.args.clone().or(line.transpose()?),
        env: meta.env.clone(),
        stdin: meta.stdin.clone().map(String::into_bytes).or(bytes("stdin")?).map(Input::Text),
        stdout_contains: is_free.then(Vec::new),
        stdout: stdout.map(|bytes| Text(normalised(&bytes))),
        stderr_contains: stderr.is_none().then(Vec::new),
        stderr: stderr.map(|bytes| Text(normalised(&bytes))),
        // The harness is in Python, which gives a signal as a negative status.
        exit: meta
            .expected_exit
            .map(|status| if status < 0 { 128 - status.max(-127) } else { status } as u8),
        ..Case::default()
    };
    let forbidden = forbidden(&text("asm.forbid")?.unwrap_or_default());
    let forbidden = forbidden.map_err(|error| wrong("asm.forbid", &error))?;
    let (program, compiler_output) = (program.to_owned(), text("compile.expected")?);
    Ok((case, Box::new(Companions { program, meta, compiler_output, forbidden, is_smoke_run })))
}

/// Leaves out what only concerns the files and the log of a build.
fn build_flags(arguments: &[String]) -> Vec<String> {
    let (mut arguments, mut flags) = (arguments.iter().peekable(), vec![]);
    while let Some(argument) = arguments.next() {
        match argument.split('=').next().unwrap_or(argument) {
            "-v" | "--verbose" | "-o" | "--temp-dir" if !argument.contains('=') => {
                _ = arguments.next()
            }
            "--macro-profile" => _ = arguments.next_if(|file| !file.starts_with('-')),
            "--check-integrity" => {}
            "--verbose" | "--temp-dir" | "--no-artifact" | "--check" | "--emit-asm"
            | "--dump-cfg" => {}
            "--script" => flags.push("--ct-run-main".into()),
            _ => flags.push(argument.clone()),
        }
    }
    flags
}

fn reason_to_skip(program: &Path, meta: &Meta) -> Option<String> {
    const IMPORT: &str =
        "import importlib.util, sys; sys.exit(not importlib.util.find_spec(sys.argv[1]))";
    if meta.skip {
        return Some(meta.skip_reason.clone().unwrap_or("its .meta.json says so".into()));
    }
    if program.with_extension("c").is_file() && !can_run_natively() {
        return Some("its C file needs the C compiler of an x86-64 Linux host".into());
    }
    let is_installed = |module: &str| {
        let output = judge::PYTHON.map(|it| Command::new(it).args(["-c", IMPORT, module]).output());
        matches!(output, Some(Ok(output)) if output.status.success())
    };
    let missing = meta.requires.iter().find(|it| *it != "keystone" && !is_installed(it));
    missing.map(|module| format!("it needs the Python module {module}"))
}

fn forbidden(text: &str) -> Result<Vec<(String, Regex)>, regex_lite::Error> {
    let lines = text.lines().map(str::trim).filter(|it| !it.is_empty() && !it.starts_with('#'));
    let compile = |line: &str| {
        let source =
            line.strip_prefix("re:").map_or(regex_lite::escape(line), |it| it.trim().into());
        Ok((line.to_owned(), Regex::new(&format!("(?m){source}"))?))
    };
    lines.map(compile).collect()
}

fn with_lf(bytes: &[u8]) -> Vec<u8> {
    let is_kept = |&(at, _): &(usize, &u8)| !bytes[at..].starts_with(b"\r\n");
    bytes.iter().enumerate().filter(is_kept).map(|(_, &byte)| byte).collect()
}

/// Neither the kind of line end nor the number of final newlines counts.
fn normalised(bytes: &[u8]) -> Vec<u8> {
    let mut bytes = with_lf(bytes);
    while bytes.pop_if(|last| *last == b'\n').is_some() {}
    bytes.extend((!bytes.is_empty()).then_some(b'\n'));
    bytes
}

/// What the harness sees of a run: its streams and its status.
pub fn as_seen(run: &Run) -> Run {
    let (stdout, stderr) = (normalised(&run.stdout), normalised(&run.stderr));
    Run { stdout, stderr, exit: run.exit, ..Run::default() }
}

/// The lines of a compiler's output that compile-time code printed.
fn printed(output: &str) -> Vec<u8> {
    let is_error =
        |line: &str| MESSAGE.is_match(line) && line.trim_start_matches('[').starts_with("error");
    let lines = output.lines().take_while(|line| !is_error(line));
    let lines = lines.filter(|line| !MESSAGE.is_match(line) && !PLACE.is_match(line));
    normalised(lines.collect::<Vec<_>>().join("\n").trim_start_matches('\n').as_bytes())
}

impl Companions {
    pub fn warnings(&self) -> Vec<String> {
        self.meta.warnings(&find::shown(&self.program.with_extension("meta.json")))
    }

    /// Only the second edition's harness looks at an example that has no companions.
    pub fn reason_to_skip(&self, edition: L2Edition) -> Option<&'static str> {
        let is_passed_over = edition == L2Edition::First && !is_test(&self.program);
        is_passed_over.then_some("an example is checked only with --l2-edition 2")
    }

    pub fn is_only_compiled(&self, edition: L2Edition) -> bool {
        let Meta { compile_only, expect_compile_error, run_example, .. } = self.meta;
        let is_mere_example =
            edition == L2Edition::Second && !run_example && is_example(&self.program);
        compile_only || expect_compile_error || is_mere_example
    }

    pub fn timeout(&self) -> Option<Duration> {
        Duration::try_from_secs_f64(self.meta.runtime_timeout?).ok()
    }

    pub fn check_run(&self, run: &Run) -> Vec<Problem> {
        let Meta { stdout_regex, stderr_regex, .. } = &self.meta;
        let mut problems = Vec::new();
        for (name, pattern, bytes) in
            [("stdout", stdout_regex, &run.stdout), ("stderr", stderr_regex, &run.stderr)]
        {
            let text = String::from_utf8_lossy(&with_lf(bytes)).into_owned();
            if let Some(pattern) = pattern.as_ref().filter(|it| !it.regex.is_match(&text)) {
                let title = format!("{name} does not match `{}`", pattern.text);
                problems.push(Problem::new(title, excerpt(bytes)));
            }
        }
        if self.is_smoke_run && !run.stderr.trim_ascii().is_empty() {
            problems.push(Problem::new("stderr is not blank", excerpt(&run.stderr)));
        }
        problems
    }

    pub fn reads_assembly(&self) -> bool {
        !self.forbidden.is_empty()
    }

    /// The object that the host's C compiler makes of `NAME.c`, if there is such a file.
    pub fn compile_c(&self) -> Result<Option<TempPath>, String> {
        let source = self.program.with_extension("c");
        if !source.is_file() {
            return Ok(None);
        }
        polyemu_diagnostics::note_input(&source);
        let failed = |why: &dyn std::fmt::Display| {
            format!("cc cannot compile {}: {why}", find::shown(&source))
        };
        let object = tempfile::Builder::new().suffix(".o").tempfile().map_err(|it| failed(&it))?;
        let mut command = Command::new("cc");
        let output = command.args(["-c", "-O2", "-o"]).args([object.path(), &source]).output();
        let output = output.map_err(|error| failed(&error))?;
        match output.status.success() {
            true => Ok(Some(object.into_temp_path())),
            false => Err(failed(&String::from_utf8_lossy(&output.stderr))),
        }
    }

    pub fn check_build(&self, build: &Build) -> Vec<Problem> {
        let any_error = self.meta.expect_compile_error.then(Vec::new);
        let mut problems =
            compare::build(&Case { compile_error_contains: any_error, ..Case::default() }, build);
        if let Some(expected) = &self.compiler_output {
            let output = String::from_utf8_lossy(&build.output);
            problems.extend(compare::differs(
                "the compile-time output",
                &printed(expected),
                &printed(&output),
            ));
            let all = format!("{output}{}", build.messages);
            let is_named = |place: &str| PLACE.find_iter(&all).any(|it| it.as_str() == place);
            if let Some(place) =
                PLACE.find_iter(expected).map(|it| it.as_str()).find(|it| !is_named(it))
            {
                problems.push(Problem::new(
                    format!("the compiler does not name {place}"),
                    excerpt(all.as_bytes()),
                ));
            }
        }
        // Comments quote the source.
        let lines = build.assembly.iter().flat_map(|text| text.lines());
        let code: Vec<&str> = lines.filter(|line| !line.trim_start().starts_with(';')).collect();
        let code = code.join("\n");
        let found = self.forbidden.iter().filter(|(_, pattern)| pattern.is_match(&code));
        problems.extend(
            found.map(|(line, _)| {
                Problem::brief(format!("the assembly has the forbidden `{line}`"))
            }),
        );
        problems
    }

    /// The program's path, and the entries of the project's `root` that it can read.
    pub fn surroundings(&self, root: &Path) -> (String, Vec<(String, PathBuf)>) {
        let stem = self.program.file_stem().unwrap_or_default().to_string_lossy();
        let name = self.meta.binary.as_str().and_then(|it| Path::new(it).file_name()?.to_str());
        let entries = root.read_dir().into_iter().flatten().flatten();
        let entries =
            entries.filter_map(|it| Some((it.file_name().into_string().ok()?, it.path())));
        let mut entries: Vec<_> =
            entries.filter(|(name, path)| name != "build" && path.exists()).collect();
        entries.sort();
        (format!("./build/{}", name.unwrap_or(&stem)), entries)
    }

    /// The companions that differ between two forms of the case, with their new bytes.
    pub fn rewrite(&self, old: &Case, new: &Case) -> Vec<(PathBuf, Vec<u8>)> {
        let streams =
            [("expected", &old.stdout, &new.stdout), ("stderr", &old.stderr, &new.stderr)];
        let changed = streams.into_iter().filter(|(_, old, new)| old != new);
        changed
            .map(|(ending, _, new)| {
                (self.program.with_extension(ending), new.clone().unwrap_or_default().0)
            })
            .collect()
    }
}
