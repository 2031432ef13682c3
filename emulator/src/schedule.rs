//! A schedule: the decisions that make a run differ from the one that its seed gives.
//!
//! Between decisions the usual scheduler works, so a token holds only what matters.

use std::fmt;
use std::str::FromStr;

use iced_x86::{Instruction, Mnemonic, OpKind};

const PREFIX: &str = "s1-";
const DIGITS: &[u8; 32] = b"0123456789abcdefghjkmnpqrstvwxyz";
const CHECK_DIGITS: usize = 2;

/// What Linux may do to a system call, but rarely does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Disturbance {
    /// A read or a write moves fewer bytes than it could.
    Short,
    /// A wait ends at once: with `EINTR`, or for a futex as if it had been woken.
    Interrupt,
    NoSpace,
    InputOutput,
    NoMemory,
    ConnectionReset,
}

const DISTURBANCES: [Disturbance; 6] = {
    use Disturbance::*;
    [Short, Interrupt, NoSpace, InputOutput, NoMemory, ConnectionReset]
};

/// It is taken when a thread is about to run an instruction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Decision {
    /// This thread runs instead. With `splits`, the instruction has loaded its operand already, and
    /// will store its result whatever others have stored by then.
    Switch { thread: u32, splits: bool },
    /// The machine is held up until the next sleeper or timer is due.
    Delay,
    /// For the system call that the instruction makes.
    Disturb(Disturbance),
}

impl Decision {
    /// Whether the instruction loads and stores an operand without a lock.
    pub fn can_split(instruction: &Instruction) -> bool {
        use Mnemonic::*;
        let changes = [Add, Sub, Adc, Sbb, Inc, Dec, Neg, Not, And, Or, Xor, Xadd, Cmpxchg];
        changes.contains(&instruction.mnemonic())
            && instruction.op0_kind() == OpKind::Memory
            && !instruction.has_lock_prefix()
    }

    fn code(self) -> u64 {
        match self {
            Decision::Delay => 0,
            Decision::Disturb(kind) => 1 + kind as u64,
            Decision::Switch { thread, splits } => 16 + 2 * u64::from(thread) + u64::from(splits),
        }
    }

    fn of_code(code: u64) -> Option<Decision> {
        Some(match code {
            0 => Decision::Delay,
            1..16 => Decision::Disturb(*DISTURBANCES.get(code as usize - 1)?),
            _ => {
                Decision::Switch { thread: (code / 2 - 8).try_into().ok()?, splits: code % 2 == 1 }
            }
        })
    }
}

/// It is written and read as a token, such as `s1-0hq3p7xe`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Schedule {
    /// Instructions are counted from the start of the run, and not from its first new thread or
    /// timer. The latter holds even if the program starts up in another way.
    pub(crate) counts_from_start: bool,
    /// In order, each with the number of instructions that come before it.
    pub(crate) decisions: Vec<(u64, Decision)>,
}

impl Schedule {
    /// How many CPUs a machine with a schedule shows, so that programs run their work in parallel.
    pub const CPUS: u32 = 4;

    /// With no decision yet, and room for some before there is a second thread.
    pub fn from_start() -> Schedule {
        Schedule { counts_from_start: true, decisions: Vec::new() }
    }

    pub fn decisions(&self) -> &[(u64, Decision)] {
        &self.decisions
    }

    /// Only the first `count` decisions.
    pub fn prefix(&self, count: usize) -> Schedule {
        Schedule { decisions: self.decisions[..count].to_vec(), ..*self }
    }
}

/// Catches a token that was cut short or mistyped.
fn check(digits: &[u8]) -> [u8; CHECK_DIGITS] {
    let sum = digits.iter().fold(7, |sum, &digit| (sum * 33 + usize::from(digit)) % 1021);
    [sum / 32, sum % 32].map(|digit| digit as u8)
}

impl fmt::Display for Schedule {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let (mut digits, mut before) = (vec![u8::from(self.counts_from_start)], 0);
        for &(at, decision) in &self.decisions {
            // Four bits to a digit, the lowest first; the fifth says that more follow.
            for mut number in [at - std::mem::replace(&mut before, at), decision.code()] {
                while number >= 16 {
                    digits.push(16 | (number & 15) as u8);
                    number >>= 4;
                }
                digits.push(number as u8);
            }
        }
        digits.extend(check(&digits));
        write!(
            f,
            "{PREFIX}{}",
            String::from_iter(digits.iter().map(|&it| char::from(DIGITS[it as usize])))
        )
    }
}

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum TokenError {
    #[error("a schedule is a token that `polyemu hunt` prints, and starts with `{PREFIX}`")]
    NotAToken,
    #[error("the token is of a later version of polyemu")]
    Version,
    #[error("the token is damaged; was it copied whole?")]
    Damaged,
}

impl FromStr for Schedule {
    type Err = TokenError;

    fn from_str(token: &str) -> Result<Schedule, TokenError> {
        let version = || token.strip_prefix('s')?.split_once('-')?.0.parse::<u32>().ok();
        let text = token.trim().strip_prefix(PREFIX);
        let text =
            text.ok_or_else(|| version().map_or(TokenError::NotAToken, |_| TokenError::Version))?;
        decode(text).ok_or(TokenError::Damaged)
    }
}

fn decode(text: &str) -> Option<Schedule> {
    let digit = |byte| DIGITS.iter().position(|&it| it == byte).map(|it| it as u8);
    let digits: Vec<u8> = text.bytes().map(digit).collect::<Option<_>>()?;
    let (digits, _) = digits.split_last_chunk().filter(|(digits, sum)| check(digits) == **sum)?;
    let (&start @ (0 | 1), rest) = digits.split_first()? else {
        return None;
    };
    let number = |digits: &[u8]| {
        let is_whole = digits.len() <= 16 && digits[digits.len() - 1] < 16;
        is_whole.then(|| digits.iter().rfold(0, |high, digit| high << 4 | u64::from(digit & 15)))
    };
    let numbers: Vec<_> =
        rest.split_inclusive(|&digit| digit < 16).map(number).collect::<Option<_>>()?;
    let (pairs, []) = numbers.as_chunks() else { return None };
    let mut at = 0_u64;
    let decision = |&[gap, code]: &[u64; 2]| {
        at = at.checked_add(gap)?;
        Some((at, Decision::of_code(code)?))
    };
    Some(Schedule {
        counts_from_start: start == 1,
        decisions: pairs.iter().map(decision).collect::<Option<_>>()?,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_token_reads_back_whole_or_not_at_all() {
        let switch = Decision::Switch { thread: 101, splits: true };
        let decisions = vec![
            (0, Decision::Delay),
            (300, switch),
            (u64::MAX, Decision::Disturb(Disturbance::NoMemory)),
        ];
        let schedule = Schedule { counts_from_start: true, decisions };
        let token = schedule.to_string();
        assert_eq!(token.parse::<Schedule>().unwrap(), schedule);
        assert!((0..token.len()).all(|end| token[..end].parse::<Schedule>().is_err()));
        assert!(matches!("s2-00".parse::<Schedule>(), Err(TokenError::Version)));
    }
}
