//! One run of the guest on both CPUs, and the report of what differs.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;

use crate::forms::Form;
use crate::random::Random;
use crate::support::Scratch;
use crate::trial::Trial;
use crate::{latitude, layout, values};

/// A form with a byte immediate gets so many times more trials.
const FOR_IMMEDIATES: usize = 4;

pub struct Round {
    /// The first state and the pools.
    values: Vec<u64>,
    trials: Vec<Trial>,
}

impl Round {
    /// Each form gets `count` trials of so many `cases`.
    pub fn new(forms: &[Form], number: usize, (count, cases): (usize, usize)) -> Round {
        let mut random = Random::new(number as u64);
        let is_padding =
            |word: usize| word < layout::ST || (layout::XMM + 32..layout::YMM_HIGH).contains(&word);
        let mut values: Vec<u64> = (0..layout::STATE_WORDS)
            .map(|word| if is_padding(word) { 0 } else { random.bits() })
            .collect();
        values[layout::X87_WORDS] = 0x37f;
        for pool in values::POOLS {
            values.extend(values::pool(pool, &mut random).as_flattened());
        }
        let mut trials = Vec::new();
        for &form in forms {
            let count = if form.has_byte_immediate() { FOR_IMMEDIATES * count } else { count };
            for nth in number * count..(number + 1) * count {
                // Any 256 trials in a row have all values, and the first ones are small.
                let immediate = [nth / 2 % 128, 128 + nth / 2 * 37 % 128][nth % 2];
                trials.push(Trial::new(form, immediate as u8, trials.len(), cases, &mut random));
            }
        }
        Round { values, trials }
    }

    pub fn cases(&self) -> usize {
        self.trials.iter().map(|trial| trial.cases).sum()
    }

    /// The guest's input.
    pub fn write(&self, scratch: &Scratch) {
        let counts = [values::POOLS.len() as u64, self.trials.len() as u64];
        let words = counts
            .into_iter()
            .chain(self.values.iter().copied())
            .chain(self.trials.iter().flat_map(Trial::encode));
        scratch.write("trials", words.flat_map(u64::to_le_bytes).collect::<Vec<u8>>());
    }

    /// For each trial that has cases: the lines that the real CPU printed, and the emulator.
    fn run(&self, scratch: &Scratch, options: &[&str]) -> Vec<(usize, [Vec<String>; 2])> {
        self.write(scratch);
        let outputs = [
            scratch.run("./guest", &["trials"]),
            scratch.polyemu(&[&["run", "./guest"], options, &["--", "trials"]].concat()),
        ];
        for output in &outputs {
            assert_eq!((output.status, output.stderr.as_str()), (0, ""));
        }
        let mut lines = outputs.each_ref().map(|output| output.stdout.lines());
        let trials = self.trials.iter().enumerate().filter(|(_, trial)| trial.cases > 0);
        let with_lines = trials.map(|(index, trial)| {
            let count = 1 + if trial.is_verbose { trial.cases } else { 0 };
            (
                index,
                lines
                    .each_mut()
                    .map(|lines| (0..count).map(|_| lines.next().unwrap().to_owned()).collect()),
            )
        });
        with_lines.collect()
    }

    /// A report for each encoding that differs.
    pub fn differences(mut self, scratch: &Scratch, options: &[&str]) -> Vec<String> {
        let (mut codes, mut wrong) = (BTreeSet::new(), BTreeSet::new());
        for (index, lines) in self.run(scratch, options) {
            let trial = &self.trials[index];
            let differs = if trial.is_verbose {
                first_difference(trial, &lines).is_some()
            } else {
                lines[0] != lines[1]
            };
            if differs && codes.insert(trial.instruction.code()) {
                wrong.insert(index);
            }
        }
        if wrong.is_empty() {
            return Vec::new();
        }
        for (index, trial) in self.trials.iter_mut().enumerate() {
            (trial.is_verbose, trial.cases) =
                (true, if wrong.contains(&index) { trial.cases } else { 0 });
        }
        let report = |(index, lines): (usize, _)| {
            let trial = &self.trials[index];
            let case = first_difference(trial, &lines)
                .unwrap_or("  something that it should not touch\n".into());
            format!(
                "{:?}: {} ({:02x?})\n{case}",
                trial.instruction.code(),
                trial.instruction,
                trial.bytes
            )
        };
        self.run(scratch, options).into_iter().map(report).collect()
    }
}

/// A table of the state before the case, and after it on both CPUs.
fn first_difference(trial: &Trial, [real, emulated]: &[Vec<String>; 2]) -> Option<String> {
    let parse = |line: &str| -> [BTreeMap<usize, u64>; 2] {
        let mut words = line.split_whitespace().map(|word| u64::from_str_radix(word, 16).unwrap());
        [(); 2].map(|()| trial.checks.keys().copied().zip(&mut words).collect())
    };
    let mut cases =
        real.iter().zip(emulated).take(trial.cases).filter(|(real, emulated)| real != emulated);
    cases.find_map(|(real, emulated)| {
        let ([before, real], [_, emulated]) = (parse(real), parse(emulated));
        if latitude::are_near(&trial.instruction, &real, &emulated) {
            return None;
        }
        let mut table = String::new();
        for (&word, old) in &before {
            let (real, emulated) = (real[&word], emulated[&word]);
            let after = match real == emulated {
                true if real == *old => String::new(),
                true => format!(" -> {real:016x}"),
                false => format!(" -> {real:016x} but emulated {emulated:016x}"),
            };
            writeln!(table, "  {old:016x}{after}  {}", layout::name(word)).unwrap();
        }
        Some(table)
    })
}
