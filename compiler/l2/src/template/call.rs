//! `ct-call`, and the settings that govern it.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::rc::Rc;

use polyemu_diagnostics::Severity;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use super::run::{Flow, Run};
use super::{Bound, Template};
use crate::error::{Error, Result, fault};
use crate::read::Token;

/// No clock may decide whether a program builds, so a time limit counts steps.
const STEPS_PER_MILLISECOND: u64 = 100_000;

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum ExceptionPolicy {
    #[default]
    Raise,
    Warn,
    #[serde(alias = "nil")]
    Empty,
    Ignore,
}

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Sandbox {
    #[default]
    Off,
    Allowlist,
    CompileOnly,
}

/// What all expansions share.
#[derive(Default)]
pub struct Calls {
    pub policy: ExceptionPolicy,
    pub sandbox: Sandbox,
    pub allowlist: BTreeSet<Rc<str>>,
    pub contracts: FxHashMap<Rc<str>, Value>,
    pub recursion_limit: Option<i64>,
    pub timeout_ms: i64,
    pub memoises: bool,
    pub memo: FxHashMap<String, Value>,
    pub logs_side_effects: bool,
    pub side_effects: Vec<Value>,
    /// The context of each call so far.
    pub replay: Vec<Value>,
    /// That of the newest context.
    pub lifetime: i64,
    pub globals: Map<String, Value>,
    /// By macro, and then by name.
    pub taints: FxHashMap<Rc<str>, BTreeMap<String, bool>>,
    pub(super) files: FxHashMap<PathBuf, Rc<Template>>,
}

impl Calls {
    pub fn recursion_limit(&self) -> i64 {
        self.recursion_limit.unwrap_or(32)
    }
}

fn captured(bound: &Bound) -> Value {
    let texts = |tokens: &Vec<Token>| Value::from_iter(tokens.iter().map(|token| &*token.text));
    match bound {
        Bound::Tokens(tokens) => texts(tokens),
        Bound::Rest(arguments) => arguments.iter().map(texts).collect(),
    }
}

fn check_contract(contract: &Value, result: &Value, token_count: usize) -> Result<()> {
    for (key, wanted) in contract.as_object().into_iter().flatten() {
        let holds = match (&**key, wanted.as_str().unwrap_or_default()) {
            ("arg_kind", "any" | "map" | "capture-context") => true,
            ("result_kind" | "result_shape", "any") => true,
            ("result_kind", "nil") => result.is_null(),
            ("result_kind", "scalar") => result.is_string() || result.is_number(),
            ("result_kind", "list") => result.is_array(),
            ("result_kind", "map") => result.is_object(),
            ("result_kind", "tokenish") => !result.is_object(),
            ("result_shape", "empty") => token_count == 0,
            ("result_shape", "single-token") => token_count == 1,
            ("result_shape", "multi-token") => token_count > 1,
            (key, _) => !["arg_kind", "result_kind", "result_shape"].contains(&key),
        };
        if !holds {
            return fault(format!("it breaks its contract, whose `{key}` is {wanted}"));
        }
    }
    Ok(())
}

impl Run<'_> {
    pub fn call(&mut self, name: &Rc<str>, at: &Token, out: &mut Vec<Token>) -> Result<Flow> {
        let limit = self.compiler.calls.recursion_limit();
        if self.call_depth >= limit {
            let message = format!("`ct-call {name}` exceeds the recursion limit of {limit}");
            return self.fail(at, message);
        }
        if let Some(body) = self.functions.get(name).cloned() {
            self.call_depth += 1;
            return self.nodes(&body, out).inspect(|_| self.call_depth -= 1);
        }
        if !self.compiler.dictionary.is_callable(name) {
            return self.fail(at, format!("`ct-call` finds no `ct-fn` or word `{name}`"));
        }
        match (self.call_word(name), self.compiler.calls.policy) {
            (Ok(texts), _) => out.extend(texts.into_iter().map(|text| self.used.respelled(text))),
            (Err(Error::Fault(why)), ExceptionPolicy::Raise) => {
                return Err(Error::fatal(self.error(at, format!("`ct-call {name}`: {why}"))));
            }
            (Err(placed), ExceptionPolicy::Raise) => {
                let note = format!("called by macro `{}`", self.used.text);
                return Err(Error::fatal(placed.into_diagnostic().related(at.site.written, note)));
            }
            (Err(error), ExceptionPolicy::Warn) => {
                let message = format!("`ct-call {name}`: {}", error.into_diagnostic().message);
                self.report(Severity::Warning, at, message)?;
            }
            (Err(_), _) => {}
        }
        Ok(Flow::Next)
    }

    fn call_word(&mut self, name: &Rc<str>) -> Result<Vec<String>> {
        let (calls, words) = (&self.compiler.calls, &self.compiler.dictionary);
        let is_allowed = match calls.sandbox {
            Sandbox::Off => true,
            Sandbox::Allowlist => calls.allowlist.contains(name),
            Sandbox::CompileOnly => words.word(name).is_none_or(|it| words[it].compile_only),
        };
        if !is_allowed {
            return fault(format!("the sandbox mode {} forbids the call", json!(calls.sandbox)));
        }
        let context = self.context(name);
        self.compiler.spend_on_tokens(context.to_string().len() / 4)?;
        let (calls, user) = (&mut self.compiler.calls, &context["macro"]);
        let key = json!([**name, user, context["captures"], context["loop"]]).to_string();
        let remembered = calls.memo.get(&key).filter(|_| calls.memoises).cloned();
        calls.replay.push(context.clone());
        let entry = || json!({"word": **name, "macro": user, "memo_hit": remembered.is_some()});
        calls.side_effects.extend(calls.logs_side_effects.then(entry));
        let result = remembered.map_or_else(|| self.run_in_time(name, context), Ok)?;
        let (calls, texts) = (&mut self.compiler.calls, crate::meta::flattened(&result));
        let count = texts.as_ref().map_or(0, Vec::len);
        calls.contracts.get(name).map_or(Ok(()), |it| check_contract(it, &result, count))?;
        if calls.memoises {
            calls.memo.insert(key, result);
        }
        self.compiler.spend_on_tokens(count).and(texts)
    }

    fn run_in_time(&mut self, name: &str, context: Value) -> Result<Value> {
        let (before, limit) = (self.compiler.steps_left, self.compiler.calls.timeout_ms);
        let result = self.compiler.run_with(name, context, self.used)?;
        let steps = before.saturating_sub(self.compiler.steps_left);
        if limit > 0 && steps > (limit as u64).saturating_mul(STEPS_PER_MILLISECOND) {
            return fault(format!("it exceeds the timeout of {limit} ms"));
        }
        Ok(result)
    }

    fn context(&mut self, word: &str) -> Value {
        let named = self.parameters.names.iter().chain(&self.parameters.rest);
        let named = named.map(|name| name.to_string()).zip(&self.arguments);
        let numbered = (0..).map(|index: usize| index.to_string()).zip(&self.arguments);
        let entry = |(name, bound): (String, &Rc<Bound>)| (name, captured(bound));
        let args: Map<_, _> = named.chain(numbered).map(entry).collect();
        let locals = self.locals.iter().map(|(name, bound)| entry((name.to_string(), bound)));
        let locals: Map<_, _> = locals.collect();
        let captures: Map<_, _> = args.clone().into_iter().chain(locals.clone()).collect();
        let (compiler, used) = (&mut *self.compiler, self.used);
        let pass = |&(at, count): &(usize, usize)| json!({"index": at, "count": count, "first": at == 0, "last": at + 1 == count});
        compiler.calls.lifetime += 1;
        json!({
            "macro": *used.text, "word": word, "captures": captures, "args": args, "locals": locals,
            "globals": compiler.calls.globals,
            "origin": {
                "macro": *used.text, "line": used.line, "column": used.column,
                "path": compiler.sources.portable_name(compiler.expansions.place(used.site).file),
                "expansion_depth": compiler.expansions.depth(used.site) + 1,
            },
            "lifetime": compiler.calls.lifetime,
            "taint": compiler.calls.taints.get(&used.text).cloned().unwrap_or_default(),
            "loop": self.passes.last().map(pass),
        })
    }
}
