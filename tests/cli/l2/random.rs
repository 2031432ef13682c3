//! Random programs must print the same at every level, natively and emulated, and when the
//! compile-time machine, which shares nothing with the code generator, interprets them.

use std::fs;

use crate::random::{Random, seeds};
use crate::support::Scratch;

const SUPPORT: &str = "import stdlib.sl
import float.sl
word call jmp end
word jump-to swap neg swap jmp end
word declare with a b c d in end end
word mix swap 31 * + end
word list-sum 0 over @ for over r@ 8 * + @ mix end swap dup @ 1 + 8 * free end
:asm turn {
    mov rax, [r12]
    xchg rax, [r12 + 8]
    add [r12], rax
    rol qword [r12 + 8], 5
    mov rbx, -1
    mov r14, rbx
} ;
:asm counter {
    mov rax, [r13]
    xor [r12], rax
} ;
";

/// A spelling, with how many cells it takes and gives.
type Operation = (&'static str, usize, usize);

#[rustfmt::skip]
const OPERATIONS: &[Operation] = &[
    ("dup", 1, 2), ("drop", 1, 0), ("swap", 2, 2), ("over", 2, 3), ("nip", 2, 1), ("tuck", 2, 3),
    ("rot", 3, 3), ("-rot", 3, 3), ("2dup", 2, 4), ("2swap", 4, 4), ("2over", 4, 6),
    ("+", 2, 1), ("-", 2, 1), ("*", 2, 1), ("band", 2, 1), ("bor", 2, 1), ("bxor", 2, 1),
    ("shl", 2, 1), ("shr", 2, 1), ("sar", 2, 1), ("rol", 2, 1), ("ror", 2, 1),
    ("min", 2, 1), ("max", 2, 1), ("clamp", 3, 1), ("and", 2, 1), ("or", 2, 1),
    ("==", 2, 1), ("!=", 2, 1), ("<", 2, 1), (">", 2, 1), ("<=", 2, 1), (">=", 2, 1),
    ("neg", 1, 1), ("abs", 1, 1), ("inc", 1, 1), ("dec", 1, 1), ("bnot", 1, 1), ("0 + not", 1, 1),
    ("255 band 1 + /", 2, 1), ("255 band 1 + %", 2, 1), ("7 /", 1, 1), ("-10 %", 1, 1), ("8 %", 1, 1),
    ("2dup < -rot 5 > nip bor", 2, 1), ("2 pick", 3, 4), ("4 pick", 5, 6), (">r + r>", 3, 2),
    ("56 band mem + @", 1, 1), ("63 band mem + c@", 1, 1), ("mem 8 + @", 0, 1),
    ("31 band mem + swap !", 2, 0), ("63 band mem + swap c!", 2, 0), ("mem 8 + swap !", 1, 0),
    ("with a in end", 1, 0), ("with b c in b c - c ! end", 2, 0), ("with a in a a + a ! a end", 1, 1),
    ("with d in __with_d @ 1 + end", 1, 1), ("__with_d swap !", 1, 0), ("__with_d @", 0, 1),
    ("int>float 0.25 f* 1.5 f+ float>int", 1, 1), ("dup puti 32 putc", 1, 1),
];

/// These leave the word that holds them without a known stack effect.
#[rustfmt::skip]
const IRREGULAR: &[Operation] = &[
    ("turn", 2, 2), (">r counter r>", 2, 2), ("3 band pick", 5, 5), ("&mix dup drop call", 2, 1), ("&mix jump-to", 2, 1),
    ("7 band dup >r for r@ end r> for mix end", 2, 1),
    ("1 band if 4 5 2 else 6 1 end for mix end", 2, 1),
    ("2 >r >r dup 1 band rpick rdrop rdrop", 2, 2),
    ("3 band >r [ r> for r@ end ] list-sum", 1, 1),
    ("3 get_addr rot 5 * -rot swap 1 - swap over if dup jmp end 2drop", 1, 1),
];

struct Word {
    takes: usize,
    gives: usize,
    cost: usize,
}

struct Generator {
    random: Random,
    text: String,
    words: Vec<Word>,
    /// How often in a hundred an operation of the present word is an irregular one.
    irregularity: usize,
    /// Roughly how many operations the present word runs, and how often this place does.
    cost: usize,
    repeats: usize,
    loops: usize,
    variables: Vec<&'static str>,
    labels: usize,
}

impl Generator {
    fn say(&mut self, text: impl AsRef<str>) {
        self.text += text.as_ref();
        self.text.push(' ');
        self.cost += self.repeats;
    }

    fn literal(&mut self) {
        let number = match self.random.below(8) {
            0 => self.random.bits() as i64,
            1 => self.random.pick(&[i64::MIN, i64::MAX, -1, 1 << 31, 1 << 32, 63, 64]),
            _ => self.random.below(20) as i64 - 4,
        };
        self.say(number.to_string());
    }

    /// Adds or folds cells until there are `wanted`.
    fn settle(&mut self, depth: usize, wanted: usize) {
        (depth..wanted).for_each(|_| self.literal());
        (wanted..depth).rev().for_each(|left| self.say(if left == 0 { "drop" } else { "mix" }));
    }

    /// Code that takes the stack from `depth` cells to `wanted`.
    fn block(&mut self, mut depth: usize, wanted: usize, nesting: usize) {
        for _ in 0..self.random.below(9) {
            depth = match self.random.below(12) {
                0..2 if nesting > 0 && depth > 0 => self.control(depth, nesting - 1),
                2..4 => self.value(depth),
                4 => self.call(depth),
                _ => {
                    let is_irregular = self.random.chance(self.irregularity);
                    let (text, takes, gives) =
                        self.random.pick(if is_irregular { IRREGULAR } else { OPERATIONS });
                    self.apply(depth, text, takes, gives)
                }
            };
        }
        self.settle(depth, wanted);
        self.text.push('\n');
    }

    fn apply(&mut self, depth: usize, text: &str, takes: usize, gives: usize) -> usize {
        self.settle(depth, depth.max(takes));
        self.say(text);
        depth.max(takes) - takes + gives
    }

    fn value(&mut self, depth: usize) -> usize {
        match self.random.below(3) {
            0 if self.loops > 0 => {
                let outer = self.random.below(self.loops);
                self.say(format!("{outer} rpick"));
            }
            1 if !self.variables.is_empty() => {
                let name = self.random.pick(&self.variables);
                self.say(name);
            }
            _ => self.literal(),
        }
        depth + 1
    }

    fn call(&mut self, depth: usize) -> usize {
        let index = self.random.below(self.words.len() + 1);
        let Some(&Word { takes, gives, cost }) = self.words.get(index) else { return depth };
        if self.cost + cost * self.repeats > 3000 {
            return depth;
        }
        self.cost += cost * self.repeats;
        let is_indirect = self.random.chance(self.irregularity);
        let text = if is_indirect { format!("&w{index} call") } else { format!("w{index}") };
        self.apply(depth, &text, takes, gives)
    }

    fn repeated(&mut self, depth: usize, nesting: usize) {
        (self.loops, self.repeats) = (self.loops + 1, self.repeats * 3);
        self.block(depth, depth, nesting);
        (self.loops, self.repeats) = (self.loops - 1, self.repeats / 3);
    }

    fn control(&mut self, depth: usize, nesting: usize) -> usize {
        let (inside, after) = (depth - 1, self.random.below(6));
        self.labels += 1;
        let label = self.labels;
        let (opening, closing): (String, String) = match self.random.below(10) {
            0 | 1 => {
                self.say("1 band if");
                self.block(inside, after, nesting);
                self.say("else\n");
                self.block(inside, after, nesting);
                self.say("end");
                return after;
            }
            2 => {
                self.say(format!("3 < if goto l{label} end"));
                self.block(inside, inside, nesting);
                self.say(format!("label l{label}"));
                return inside;
            }
            3 => {
                let name = self.random.pick(&["a", "b", "c", "d"]);
                self.say(format!("with {name} in"));
                self.variables.push(name);
                self.block(inside, after, nesting);
                self.variables.pop();
                self.say("end");
                return after;
            }
            4 => {
                self.say("[");
                self.block(0, after, nesting);
                self.say("] list-sum");
                return depth + 1;
            }
            8 if self.random.chance(30) => {
                // More cells than go in registers.
                let deep = depth + self.random.pick(&[20, 34, 70]);
                self.settle(depth, deep);
                self.block(deep, after, nesting);
                return after;
            }
            9 => {
                self.say("dup dup * 2 == if 1 2 3 exit end");
                return depth;
            }
            5 => ("3 band for".into(), "end".into()),
            6 => ("3 band >r while r@ do".into(), "r> 1 - >r end rdrop".into()),
            _ => (
                format!("3 band >r goto test{label} label l{label}"),
                format!("r> 1 - >r label test{label} r@ if goto l{label} end rdrop"),
            ),
        };
        self.say(opening);
        self.repeated(inside, nesting);
        self.say(closing);
        inside
    }

    fn word(&mut self) {
        let (index, takes) = (self.words.len(), 1 + self.random.below(5));
        let mut gives = self.random.below(5);
        (self.cost, self.irregularity) = (0, self.random.pick(&[0, 0, 0, 20]));
        if self.random.chance(25) {
            // It recurses as often as the cell on top of the return stack says.
            gives = takes;
            self.say(format!(
                "word w{index} 3 >r down{index} rdrop end\nword down{index} r@ if r@ 1 - >r"
            ));
            self.repeats = 3;
            self.block(takes, takes, 2);
            self.say(format!("down{index}"));
            self.block(takes, takes, 1);
            self.say("rdrop end");
            self.repeats = 1;
        } else {
            let keyword = self.random.pick(&["word", "word", "inline word"]);
            self.say(format!("{keyword} w{index}"));
            let jumps = keyword == "word" && gives > 0 && self.random.chance(10);
            self.block(takes, gives + usize::from(jumps), 3);
            self.say(if jumps { "&mix jmp" } else { "" });
        }
        self.say("end\n");
        self.words.push(Word { takes, gives, cost: self.cost });
    }
}

fn generate(seed: u64) -> String {
    let text = SUPPORT.to_owned();
    let (words, variables, irregularity, cost, loops, labels) = Default::default();
    let random = Random::new(seed);
    let mut generator =
        Generator { random, text, words, irregularity, cost, repeats: 1, loops, variables, labels };
    (0..8).for_each(|_| generator.word());
    generator.say("word main 2 for");
    for index in 0..generator.words.len() {
        let Word { takes, gives, .. } = generator.words[index];
        generator.say("r@");
        generator.settle(1, takes);
        generator.say(format!("w{index} {} cr\n", "puti 32 putc ".repeat(gives)));
    }
    generator.say("end mem 8 memdump drop end\n");
    generator.text
}

#[test]
fn random_programs_agree() {
    for seed in seeds(12) {
        let text = generate(seed);
        let scratch = Scratch::with("a.sl", format!("{text}ifdef NOW\ncompile-time main\nendif\n"));
        let interpreted = scratch.polyemu(&["build", "a.sl", "-O0", "-D", "NOW"]);
        let unoptimised =
            scratch.run(if interpreted.status == 0 { "./a.out" } else { "false" }, &[]);
        let built = scratch.polyemu(&["build", "a.sl", "-O2"]);
        let optimised = scratch.run(if built.status == 0 { "./a.out" } else { "false" }, &[]);
        let emulated = scratch.polyemu(&["run", "a.out"]);
        for (name, run) in [("-O0", unoptimised), ("-O2", optimised), ("emulated", emulated)] {
            if (run.status, &run.stdout) != (0, &interpreted.stdout) {
                let kept = format!("{}/{seed}.sl", env!("CARGO_TARGET_TMPDIR"));
                fs::write(&kept, &text).unwrap();
                panic!("{kept}: {name} differs\n{interpreted:?}\n{built:?}\n{run:?}");
            }
        }
    }
}
