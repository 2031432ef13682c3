//! Takes one case from its build to its verdict.

use std::process::{Command, Stdio};
use std::sync::{Arc, LazyLock};

use polyemu_api::Program;
use polyemu_driver::{L2Edition, Language};
use sha2::{Digest, Sha256};

use crate::build::{self, Build, Purpose};
use crate::cover::Covering;
use crate::format::{Case, Need};
use crate::launch::{self, Emulation, Launch, Run};
use crate::report::{Digests, Problem, Report, Verdict, grouped};
use crate::suite::{Origin, Suite};
use crate::{Mode, Settings, compare, record};

/// Tracing is slow, so this is as far as it goes in a case that expects no trace.
const DIGESTED_INSTRUCTIONS: u64 = 250_000;
/// How much longer than the case's limit the run for coverage may be.
const UNOPTIMISED_SLOWDOWN: u64 = 100;

/// The name of this host's Python 3.
pub static PYTHON: LazyLock<Option<&str>> = LazyLock::new(|| {
    let starts = |name: &&str| {
        let mut command = Command::new(name);
        let status = command.arg("--version").stdout(Stdio::null()).stderr(Stdio::null()).status();
        status.is_ok_and(|status| status.success())
    };
    ["python3", "python"].into_iter().find(starts)
});

/// Fills in `report`. Under an update, it gives the case as it is to be written, if that changed.
pub fn judge(
    suite: &Suite,
    index: usize,
    settings: &Settings,
    covering: Option<&Covering>,
    report: &mut Report,
) -> Option<Case> {
    let (own, case) = (&suite.top.own_cases()[index], suite.case(index));
    let edition = case.l2_setup(settings).features.edition;
    let passed_over =
        suite.companions().and_then(|it| it.reason_to_skip(edition)).map(String::from);
    if let Some(reason) = reason_to_skip(&case, settings).or(passed_over) {
        report.verdict = Verdict::Skipped(reason);
        return None;
    }
    let mut trial = Trial { suite, settings, case: &case, edition, own: own.clone(), report };
    let judged = suite.with_build(&case, Purpose::Verdict, settings, |build| trial.problems(build));
    let judged = judged
        .and_then(|problems| covering.map_or(Ok(()), |it| trial.cover(it)).map(|()| problems));
    let (problems, new) = (judged.unwrap_or_else(|error| vec![Problem::brief(error)]), trial.own);
    let is_new = matches!(suite.origin, Origin::Golden(None));
    if !problems.is_empty() {
        report.verdict = Verdict::Failed(problems);
        return None;
    }
    (is_new || new != *own).then(|| {
        report.verdict = Verdict::Updated(if is_new { novelty(&new) } else { changes(own, &new) });
        new
    })
}

fn reason_to_skip(case: &Case, settings: &Settings) -> Option<String> {
    let lack = |need: &Need| match need {
        Need::Libc => (!launch::can_run_natively() && settings.sysroot.is_none())
            .then_some("it needs a C library; give one with --sysroot"),
        Need::Python => PYTHON.is_none().then_some("it needs Python 3"),
    };
    let is_unscheduled = case.schedule.is_some() && settings.mode == Mode::Native;
    let unscheduled = is_unscheduled.then_some("only the emulator can follow its schedule");
    case.reason_to_skip()
        .or(unscheduled)
        .or_else(|| case.needs.iter().flatten().find_map(lack))
        .map(str::to_owned)
}

struct Trial<'a> {
    suite: &'a Suite,
    settings: &'a Settings,
    /// With the inputs that it shares.
    case: &'a Case,
    edition: L2Edition,
    /// As it stands in the file, or will after the update.
    own: Case,
    report: &'a mut Report,
}

impl Trial<'_> {
    fn problems(&mut self, build: &Build) -> Result<Vec<Problem>, String> {
        if self.settings.digests {
            let executable = build.executable.as_deref().map(|bytes| digest([bytes]));
            let output = digest([build.errors.as_bytes()]);
            self.report.digests = Some(Digests { executable, output, trace: None });
        }
        let mut problems = match &self.suite.origin {
            Origin::L2Layout(companions) => companions.check_build(build),
            Origin::Golden(_) => {
                match (self.settings.update, &build.executable) {
                    (Some(_), None) => self.own = record::compile_error(&self.own, build),
                    (Some(_), Some(_)) => self.own.compile_error = None,
                    (None, _) => {}
                }
                if matches!(self.suite.origin, Origin::Golden(None)) {
                    self.own.needs = record::needs(self.suite, build);
                    let is_l2 = Language::of_path(&self.suite.program) == Some(Language::L2);
                    self.own.l2_edition = (is_l2 && self.edition == L2Edition::Second).then_some(2);
                }
                compare::build(&self.own, build)
            }
        };
        if let Some(executable) = self.to_run(build) {
            problems.extend(self.run(executable)?);
        }
        Ok(problems)
    }

    fn to_run<'b>(&self, build: &'b Build) -> Option<&'b Arc<[u8]>> {
        let is_run = !self.suite.companions().is_some_and(|it| it.is_only_compiled(self.edition));
        build.executable.as_ref().filter(|_| is_run && !self.own.expects_compile_error())
    }

    fn cover(&self, covering: &Covering) -> Result<(), String> {
        self.suite.with_build(self.case, Purpose::Coverage, self.settings, |build| {
            let Some(executable) = self.to_run(build) else { return Ok(()) };
            let emulation = self.emulation(executable);
            let max_instructions = emulation.max_instructions.saturating_mul(UNOPTIMISED_SLOWDOWN);
            let emulation = Emulation { max_instructions, traced: 0, ..emulation };
            launch::cover(&self.launch(executable)?, &emulation)
                .map(|it| covering.add(self.suite, it))
        })
    }

    fn run(&mut self, executable: &Arc<[u8]>) -> Result<Vec<Problem>, String> {
        let (launch, settings) = (self.launch(executable)?, self.settings);
        let timeout =
            self.suite.companions().and_then(|it| it.timeout()).unwrap_or(settings.timeout);
        let natively = || launch::run_natively(&launch, timeout);
        let run = match settings.mode {
            Mode::Native => natively()?,
            Mode::Emulated | Mode::Both => launch::emulate(&launch, &self.emulation(executable))?,
        };
        self.measure(&run);
        let seen = self.as_seen(&run);
        if let Some(update) = settings.update {
            let new = record::behaviour(&self.own, &seen);
            self.own = match self.suite.origin {
                // The status is in a file that people write.
                Origin::L2Layout(_) => Case { exit: self.own.exit, ..new },
                Origin::Golden(_) if settings.ignore_counts => new,
                Origin::Golden(_) => record::counts(new, &run, update),
            };
        }
        let mut problems = compare::behaviour(&self.own, &seen);
        problems.extend(self.suite.companions().into_iter().flat_map(|it| it.check_run(&run)));
        if !problems.is_empty() {
            problems.extend(run.notes.iter().map(Problem::brief));
        }
        if self.case.check_calls == Some(true) {
            let violations = launch::check_calls(&launch, &self.emulation(executable))?;
            problems.extend(violations.iter().map(Problem::brief));
        }
        if !settings.ignore_counts {
            problems.extend(compare::counts(&self.own.with_shared(&self.suite.top), &run));
        }
        if settings.mode == Mode::Both && self.case.schedule.is_none() {
            let emulated = record::behaviour(&Case::default(), &run);
            problems.extend(compare::behaviour(&emulated, &natively()?).into_iter().map(|it| {
                let title = it.title.replace("- expected, + actual", "- emulated, + native");
                Problem { title: format!("the native run disagrees: {title}"), ..it }
            }));
        }
        Ok(problems)
    }

    fn launch(&self, executable: &Arc<[u8]>) -> Result<Launch, String> {
        let (suite, case) = (self.suite, self.case);
        let files = case.files.iter().map(|(path, input)| Ok((path.clone(), suite.input(input)?)));
        let name = match Language::of_path(&suite.program) {
            Some(_) => polyemu_api::paths::BUILT_NAME.into(),
            None => suite.program.file_name().unwrap_or_default().to_string_lossy(),
        };
        let program = Program::from_executable(&name, executable.clone());
        let (program, own_path, borrowed) = match &suite.origin {
            Origin::L2Layout(companions) => {
                let (path, borrowed) = companions.surroundings(&suite.folder);
                (program.at(&path), path.strip_prefix("./").map(str::to_owned), borrowed)
            }
            Origin::Golden(_) => (program, None, vec![]),
        };
        Ok(Launch {
            program,
            own_path,
            arguments: case.args.clone().unwrap_or_default(),
            environment: case.env.clone(),
            stdin: case.stdin.as_ref().map_or(Ok(vec![]), |input| suite.input(input))?,
            files: files.collect::<Result<_, String>>()?,
            borrowed,
        })
    }

    fn emulation(&self, executable: &[u8]) -> Emulation {
        let (case, settings) = (self.case, self.settings);
        // A case that is known to be long gets room to show by how much it has grown.
        let known = case.instructions.max(case.budget).unwrap_or(0).saturating_mul(2);
        let checks_trace = case.trace.is_some() || settings.update.is_some_and(|it| it.trace);
        // Any other static program is alone in its machine, whatever the run was given.
        let is_dynamic = build::is_dynamic(executable);
        let asks_for_system = matches!(self.suite.origin, Origin::L2Layout(_))
            || case.needs.iter().flatten().any(|need| *need == Need::Libc);
        let sysroot = settings.sysroot.clone().filter(|_| is_dynamic || asks_for_system);
        let sees_host = asks_for_system && !is_dynamic && launch::can_run_natively();
        Emulation {
            cpu: case.cpu,
            seed: case.seed.unwrap_or(0),
            schedule: case.schedule.clone().map(|token| token.0),
            max_instructions: case.max_instructions.unwrap_or(settings.max_instructions.max(known)),
            sysroot: sysroot.or_else(|| sees_host.then(|| "/".into())),
            traced: match checks_trace && !settings.ignore_counts {
                true => u64::MAX,
                false if settings.digests => DIGESTED_INSTRUCTIONS,
                false => 0,
            },
        }
    }

    /// The run as the suite's kind of expectations sees it.
    fn as_seen(&self, run: &Run) -> Run {
        match &self.suite.origin {
            Origin::L2Layout(_) => crate::l2_layout::as_seen(run),
            Origin::Golden(_) => run.clone(),
        }
    }

    fn measure(&mut self, run: &Run) {
        self.report.instructions = run.instructions;
        if let Some(digests) = &mut self.report.digests {
            let files = run.files_written.iter().flat_map(|(path, bytes)| [path.as_bytes(), bytes]);
            let streams: [&[u8]; 3] = [&run.stdout, &run.stderr, &[run.exit]];
            digests.output = digest(streams.into_iter().chain(files));
            digests.trace = run.trace.clone();
        }
    }
}

fn digest<'a>(parts: impl IntoIterator<Item = &'a [u8]>) -> String {
    let mut hasher = Sha256::new();
    for part in parts {
        hasher.update((part.len() as u64).to_le_bytes());
        hasher.update(part);
    }
    format!("{:x}", hasher.finalize())
}

fn novelty(case: &Case) -> String {
    if case.expects_compile_error() { "new, a compile error" } else { "new" }.into()
}

/// Names the expectations that differ.
fn changes(old: &Case, new: &Case) -> String {
    let count = match (old.instructions, new.instructions) {
        (Some(old), Some(new)) => {
            format!(
                "instructions {} to {} ({})",
                grouped(old),
                grouped(new),
                compare::change(old, new)
            )
        }
        _ => "instructions".into(),
    };
    let keys = [
        ("compile_error", old.compile_error != new.compile_error),
        ("stdout", old.stdout != new.stdout),
        ("stderr", old.stderr != new.stderr),
        ("exit", old.exit != new.exit),
        ("files_written", old.files_written != new.files_written),
        ("files_removed", old.files_removed != new.files_removed),
        (&count, old.instructions != new.instructions),
        ("trace", old.trace != new.trace),
    ];
    keys.iter().filter(|key| key.1).map(|key| key.0).collect::<Vec<_>>().join(", ")
}
