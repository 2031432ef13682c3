//! A mutation fuzzer for all that reads untrusted input. Any input may be refused, but none may
//! cause a panic, a crash, a hang or endless growth.
//!
//! A seed gives one input. The tests try a few seeds of each target; `./x fuzz` goes on for
//! `POLYEMU_FUZZ_SECONDS` of CPU time from `POLYEMU_RANDOM_SEED`, and keeps each failing input in
//! `target/tmp/fuzz/`. The inputs run in a child process, which the test watches and restarts.

mod binaries;
mod mutate;
mod sources;
mod system_calls;

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::process::Child;
use std::time::Duration;

use crate::random::{Random, seeds};
use crate::support::Scratch;

const HANG_SECONDS: u64 = 30;
const MOST_MEMORY: u64 = 2 << 30;
/// The file in which the child names the seed that it is trying.
const PROGRESS: &str = "progress";
const WORKER: &str = "POLYEMU_FUZZ_WORKER";

trait Target {
    /// The input, and the extension of its file.
    fn generate(&self, random: &mut Random) -> (Vec<u8>, &'static str);
    /// It may write to `folder`.
    fn run(&self, input: &[u8], extension: &str, folder: &Path);
}

/// The child's part.
fn work(target: &dyn Target, seeds: std::ops::Range<u64>) {
    let progress = File::create(PROGRESS).unwrap();
    for seed in seeds {
        let (input, extension) = target.generate(&mut Random::new(seed));
        progress.write_all_at(&seed.to_le_bytes(), 0).unwrap();
        let folder = tempfile::tempdir_in(".").unwrap();
        target.run(&input, extension, folder.path());
    }
}

/// The CPU seconds and the bytes of memory that `child` has used.
fn usage(child: &Child) -> (f64, u64) {
    let stat = fs::read_to_string(format!("/proc/{}/stat", child.id())).unwrap_or_default();
    let fields: Vec<_> = stat.rsplit(')').next().unwrap().split_whitespace().collect();
    let field = |index: usize| fields.get(index).map_or(0, |text| text.parse().unwrap_or(0u64));
    ((field(11) + field(12)) as f64 / 100.0, field(21) * 4096)
}

/// Runs a child until it ends, fails or has used up `seconds`. Gives its last seed, and its failure.
fn watch(test: &str, seeds: std::ops::Range<u64>, seconds: &mut f64) -> (u64, Option<String>) {
    let scratch = Scratch::new();
    let log = File::create(scratch.path("log")).unwrap();
    let mut command =
        scratch.command(std::env::current_exe().unwrap(), &["--exact", test, "--nocapture"]);
    command.env(WORKER, format!("{} {}", seeds.start, seeds.end)).env("RUST_BACKTRACE", "0");
    let mut child = command.stdout(log.try_clone().unwrap()).stderr(log).spawn().unwrap();
    let read_seed =
        || fs::read(scratch.path(PROGRESS)).ok()?.try_into().ok().map(u64::from_le_bytes);
    let (mut seed, mut since, mut used) = (None, 0.0, 0.0);
    let failure = loop {
        std::thread::sleep(Duration::from_millis(50));
        let (now, memory) = usage(&child);
        used = now.max(used);
        let status = child.try_wait().unwrap();
        if std::mem::replace(&mut seed, read_seed()) != seed {
            since = used;
        }
        match status {
            Some(status) if status.success() => break None,
            Some(status) => {
                let log = String::from_utf8_lossy(&scratch.read("log")).into_owned();
                let panic = log.split_once("panicked at ").map(|(_, rest)| rest.lines().take(2));
                break Some(
                    panic.map_or(format!("{status}"), |lines| Vec::from_iter(lines).join(" ")),
                );
            }
            None if used - since > HANG_SECONDS as f64 => break Some("a hang".to_owned()),
            None if memory > MOST_MEMORY => break Some("too much memory".to_owned()),
            None if used > *seconds && used - since < 1.0 => break None,
            None => {}
        }
    };
    // These fail, harmlessly, if it has ended by itself.
    let _ = (child.kill(), child.wait());
    *seconds -= used;
    (seed.unwrap_or_else(|| panic!("no input was tried:\n{}", scratch.read_text("log"))), failure)
}

/// A line for each kind of failure. In the child, which `name` leads back here, it gives nothing.
fn fuzz<T: Target>(name: &str, quick: u64, target: impl FnOnce() -> T + Send) -> Option<String> {
    if let Ok(range) = std::env::var(WORKER) {
        let (start, end) = range.split_once(' ').unwrap();
        let seeds = start.parse().unwrap()..end.parse().unwrap();
        polyemu_diagnostics::with_deep_stack(|| work(&target(), seeds));
        return None;
    }
    let limit = std::env::var("POLYEMU_FUZZ_SECONDS").ok().map(|text| text.parse().unwrap());
    let (first, mut seconds) = (seeds(quick).start, limit.unwrap_or(f64::INFINITY));
    let mut seeds = if limit.is_some() { first..u64::MAX } else { seeds(quick) };
    // The first seed of each kind of failure.
    let mut failures = BTreeMap::new();
    while !seeds.is_empty() && seconds > 0.0 {
        let (seed, failure) = watch(&format!("fuzz::{name}"), seeds.clone(), &mut seconds);
        seeds.start = seed + 1;
        if let Some(failure) = failure {
            let kind = match failure.split_once(": ") {
                Some((place, _)) if place.contains(".rs:") => place.to_owned(),
                _ => format!("{failure} {seed}"),
            };
            failures.entry(kind).or_insert((seed, failure));
        }
    }
    println!("{name}: {} inputs", seeds.start - first);
    if failures.is_empty() {
        return Some(String::new());
    }
    let (target, folder) = (target(), Path::new(env!("CARGO_TARGET_TMPDIR")).join("fuzz"));
    fs::create_dir_all(&folder).unwrap();
    let keep = |(seed, failure)| {
        let (input, extension) = target.generate(&mut Random::new(seed));
        let path = folder.join(format!("{name}-{seed}.{extension}"));
        fs::write(&path, input).unwrap();
        format!("{}: {failure}\n", path.display())
    };
    Some(failures.into_values().map(keep).collect())
}

macro_rules! targets {
    ($($name:ident: $quick:literal, $target:expr;)*) => {$(
        #[test]
        fn $name() {
            let failures = fuzz(stringify!($name), $quick, || $target).unwrap_or_default();
            assert!(failures.is_empty(), "\n{failures}");
        }
    )*};
}

targets! {
    turbo: 100, sources::Sources::of("turbo");
    greyalien: 40, sources::Sources::of("grl");
    l2: 40, sources::Sources::of("sl");
    sid: 40, sources::Sources::of("sid");
    assembler: 100, sources::Sources::of("asm");
    headers: 60, sources::Sources::of("h");
    executables: 100, binaries::Executables::new();
    objects: 100, binaries::Objects::new();
    system_calls: 40, system_calls::SystemCalls::new();
}

#[test]
fn a_panic_and_a_crash_are_both_reported() {
    struct Faulty;

    impl Target for Faulty {
        fn generate(&self, random: &mut Random) -> (Vec<u8>, &'static str) {
            (vec![random.below(3) as u8], "bin")
        }

        fn run(&self, input: &[u8], _: &str, _: &Path) {
            assert!(input != [1], "planted");
            if input == [2] {
                std::process::exit(9);
            }
        }
    }

    if std::env::var_os("POLYEMU_FUZZ_SECONDS").is_none()
        && let Some(failures) = fuzz("a_panic_and_a_crash_are_both_reported", 12, || Faulty)
    {
        assert!(failures.contains("planted") && failures.contains("exit status: 9"), "{failures}");
    }
}
