//! The settings and logs of `ct-call`, and random numbers.

use serde_json::{Value, json};

use super::{Words, parsed, positive};
use crate::compiler::Compiler;
use crate::error::{Result, fault};
use crate::interpret::{Found, Text};

pub const WORDS: Words = words! { c;
    "ct-get-ct-call-exception-policy", () => json!(c.calls.policy);
    "ct-set-ct-call-exception-policy", (policy: Value) => c.calls.policy = parsed(policy)?;
    "ct-get-ct-call-sandbox-mode", () => json!(c.calls.sandbox);
    "ct-set-ct-call-sandbox-mode", (mode: Value) => c.calls.sandbox = parsed(mode)?;
    "ct-get-ct-call-sandbox-allowlist", () => Vec::from_iter(c.calls.allowlist.clone());
    "ct-set-ct-call-sandbox-allowlist", (words: Vec<Text>) => {
        c.calls.allowlist = words.into_iter().collect();
        c.calls.allowlist.len()
    };
    "ct-get-ct-call-recursion-limit", () => c.calls.recursion_limit();
    "ct-set-ct-call-recursion-limit", (limit: i64) =>
        c.calls.recursion_limit = Some(positive(limit)?);
    "ct-get-ct-call-timeout-ms", () => c.calls.timeout_ms;
    "ct-set-ct-call-timeout-ms", (limit: i64) => c.calls.timeout_ms = limit.max(0);
    "ct-get-ct-call-contract", (word: Text) => Found(c.calls.contracts.get(&word).cloned());
    "ct-set-ct-call-contract", (word: Text, contract: Value) => match contract {
        Value::Null => c.calls.contracts.remove(&word).is_some(),
        Value::Object(_) => {
            c.calls.contracts.insert(word, contract);
            true
        }
        _ => return fault("a contract is a map"),
    };

    "ct-get-ct-call-memo", () => c.calls.memoises;
    "ct-set-ct-call-memo", (on: bool) => c.calls.memoises = on;
    "ct-get-ct-call-memo-size", () => c.calls.memo.len();
    "ct-clear-ct-call-memo", () => c.calls.memo.drain().count();
    "ct-get-ct-call-side-effects", () => c.calls.logs_side_effects;
    "ct-set-ct-call-side-effects", (on: bool) => c.calls.logs_side_effects = on;
    "ct-get-ct-call-side-effect-log", () => c.calls.side_effects.clone();
    "ct-clear-ct-call-side-effect-log", () => c.calls.side_effects.drain(..).count();

    "ct-ctrand-seed", (seed: i64) => c.meta.random_state = seed as u64;
    "ct-ctrand-int", (bound: i64) => random(c, 0, positive(bound)? - 1)?;
    "ct-ctrand-range", (low: i64, high: i64) => random(c, low, high)?;
};

/// By splitmix64. Both ends are included.
fn random(c: &mut Compiler, low: i64, high: i64) -> Result<i64> {
    if high < low {
        return fault(format!("the range from {low} to {high} is empty"));
    }
    c.meta.random_state = c.meta.random_state.wrapping_add(0x9E37_79B9_7F4A_7C15);
    let mut bits = c.meta.random_state;
    for (shift, factor) in [(30, 0xBF58_476D_1CE4_E5B9), (27, 0x94D0_49BB_1331_11EB), (31, 1)] {
        bits = (bits ^ (bits >> shift)).wrapping_mul(factor);
    }
    let count = u128::from(high.abs_diff(low)) + 1;
    Ok(low.wrapping_add(((u128::from(bits) * count) >> 64) as i64))
}
