//! Rewrite rules, and the settings and logs of rewriting.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::{Words, parsed, positive};
use crate::compiler::Compiler;
use crate::error::Result;
use crate::interpret::{Found, FromCell, Text};
use crate::rewrite::{Rule, Rules, Spec, Stage};

macro_rules! words_of_stage {
    ($name:literal, $stage:expr) => {
        words! { c;
            concat!("ct-add-", $name, "-rewrite"), (from: Vec<String>, to: Vec<String>) =>
                add(c, spec($stage, from, to))?;
            concat!("ct-add-", $name, "-rewrite-named"),
                (name: String, from: Vec<String>, to: Vec<String>) =>
                add(c, Spec { name, ..spec($stage, from, to) })?;
            concat!("ct-add-", $name, "-rewrite-priority"),
                (priority: i64, from: Vec<String>, to: Vec<String>) =>
                add(c, Spec { priority, ..spec($stage, from, to) })?;
            concat!("ct-remove-", $name, "-rewrite"), (name: Text) =>
                named(c, $stage, &name)?.is_some() && remove(c, $stage, &name);
            concat!("ct-clear-", $name, "-rewrites"), () =>
                c.rewriter.remove(|spec| spec.stage == $stage);
            concat!("ct-list-", $name, "-rewrites"), () =>
                Vec::from_iter(of_stage(c, $stage)?.map(|rule| rule.spec.name.clone()));
            concat!("ct-get-", $name, "-rewrite-enabled"), (name: Text) =>
                Found(named(c, $stage, &name)?.map(|rule| rule.spec.enabled));
            concat!("ct-set-", $name, "-rewrite-enabled"), (name: Text, on: bool) =>
                named(c, $stage, &name)?.map(|rule| rule.spec.enabled = on).is_some();
            concat!("ct-get-", $name, "-rewrite-priority"), (name: Text) =>
                Found(named(c, $stage, &name)?.map(|rule| rule.spec.priority));
            concat!("ct-set-", $name, "-rewrite-priority"), (name: Text, priority: i64) =>
                named(c, $stage, &name)?.map(|rule| rule.spec.priority = priority).is_some();
        }
    };
}

pub const READER_WORDS: Words = words_of_stage!("reader", Stage::Reader);
pub const GRAMMAR_WORDS: Words = words_of_stage!("grammar", Stage::Grammar);

pub const WORDS: Words = words! { c;
    "ct-get-rewrite-pipeline", (stage: Stage, name: Text) =>
        Found(named(c, stage, &name)?.map(|rule| rule.spec.pipeline.clone()));
    "ct-set-rewrite-pipeline", (stage: Stage, name: Text, pipeline: String) =>
        named(c, stage, &name)?.map(|rule| rule.spec.pipeline = pipeline).is_some();
    "ct-set-rewrite-pipeline-active", (stage: Stage, pipeline: String, on: bool) =>
        activate(&mut rules(c)?.active.pipelines[stage as usize], pipeline, on);
    "ct-list-rewrite-active-pipelines", (stage: Stage) =>
        json!(c.rewriter.rules().active.pipelines[stage as usize]);
    "ct-get-rewrite-specificity", (stage: Stage, name: Text) =>
        Found(named(c, stage, &name)?.map(|rule| rule.pattern.specificity()));
    "ct-get-rewrite-provenance", (stage: Stage, name: Text) =>
        Found(named(c, stage, &name)?.cloned().map(|rule| provenance(c, &rule)));

    "ct-rewrite-dry-run", (stage: Stage, input: Vec<Text>, steps: i64) =>
        dry_run(c, stage, &input, steps)?;
    "ct-rewrite-run-on-list", (stage: Stage, input: Vec<Text>) => dry_run(c, stage, &input, 0)?;
    "ct-rewrite-generate-fixture", (stage: Stage, input: Vec<Text>, steps: i64) => {
        let (output, patches) = dry_run(c, stage, &input, steps)?;
        let input = Value::from_iter(input.iter().map(|text| &**text));
        json!({"stage": stage, "input": input, "output": output, "patches": patches})
    };

    "ct-rewrite-txn-begin", () => {
        let saved = rules(c)?.clone();
        c.spend_on_tokens(1 + 10 * saved.all.len())?;
        c.rewriter.transactions.push(saved);
        c.rewriter.transactions.len()
    };
    "ct-rewrite-txn-commit", () => c.rewriter.transactions.pop().is_some();
    "ct-rewrite-txn-rollback", () =>
        c.rewriter.transactions.pop().map(|saved| *c.rewriter.rules_mut() = saved).is_some();
    "ct-rewrite-scope-push", () => {
        let saved = c.rewriter.rules().active.clone();
        c.spend_on_tokens(json!((&saved.pipelines, &saved.groups, &saved.scopes)).to_string().len())?;
        c.rewriter.saved_scopes.push(saved);
        c.rewriter.saved_scopes.len()
    };
    "ct-rewrite-scope-pop", () =>
        c.rewriter.saved_scopes.pop().map(|saved| c.rewriter.rules_mut().active = saved).is_some();
    "ct-export-rewrite-pack", () =>
        json!({"reader": specs(c, Stage::Reader)?, "grammar": specs(c, Stage::Grammar)?});
    "ct-import-rewrite-pack", (pack: Value) => import(c, &pack)?;
    "ct-import-rewrite-pack-replace", (pack: Value) => {
        c.rewriter.remove(|_| true);
        import(c, &pack)?
    };

    "ct-get-rewrite-saturation", () => json!(c.rewriter.rules().saturation);
    "ct-set-rewrite-saturation", (saturation: Value) => rules(c)?.saturation = parsed(saturation)?;
    "ct-get-rewrite-max-steps", () => c.rewriter.max_steps();
    "ct-set-rewrite-max-steps", (limit: i64) => c.rewriter.max_steps = Some(positive(limit)?);
    "ct-get-rewrite-loop-detection", () => !c.rewriter.ignores_loops;
    "ct-set-rewrite-loop-detection", (on: bool) => c.rewriter.ignores_loops = !on;
    "ct-get-rewrite-trace", () => c.rewriter.traces;
    "ct-set-rewrite-trace", (on: bool) => c.rewriter.traces = on;
    "ct-get-rewrite-trace-log", () => c.rewriter.trace.clone();
    "ct-clear-rewrite-trace-log", () => c.rewriter.trace.drain(..).count();
    "ct-get-rewrite-loop-reports", () => c.rewriter.loop_reports.clone();
    "ct-clear-rewrite-loop-reports", () => c.rewriter.loop_reports.drain(..).count();
    "ct-get-rewrite-profile", () =>
        json!({"reader": c.rewriter.profile[0], "grammar": c.rewriter.profile[1]});
    "ct-clear-rewrite-profile", () => c.rewriter.profile = Default::default();

    "ct-rebuild-rewrite-index", (stage: Stage) => of_stage(c, stage)?.count();
    "ct-get-rewrite-index-stats", (stage: Stage) => {
        let keys = Vec::from_iter(of_stage(c, stage)?.map(|rule| rule.pattern.key()));
        let keyed = keys.iter().flatten().count();
        json!({
            "stage": stage, "keys": BTreeSet::from_iter(keys.iter().flatten()).len(),
            "keyed_rules": keyed, "wildcard_rules": keys.len() - keyed,
        })
    };
    "ct-rewrite-compatibility-matrix", (stage: Stage) =>
        pairs(c, |a, b| a.stage == stage && b.stage == stage)?;
};

impl FromCell for Stage {
    fn from_cell(cell: i64, c: &mut Compiler) -> Result<Stage> {
        parsed(c.json_of(cell)?)
    }
}

/// Pays for a search through them.
pub fn rules(c: &mut Compiler) -> Result<&mut Rules> {
    c.spend(c.rewriter.rules().all.len() as u64)?;
    Ok(c.rewriter.rules_mut())
}

fn of_stage(c: &mut Compiler, stage: Stage) -> Result<impl Iterator<Item = &Rule>> {
    Ok(rules(c)?.all.iter().filter(move |rule| rule.spec.stage == stage))
}

fn specs(c: &mut Compiler, stage: Stage) -> Result<Value> {
    Ok(of_stage(c, stage)?.map(|rule| json!(rule.spec)).collect())
}

fn named<'a>(c: &'a mut Compiler, stage: Stage, name: &str) -> Result<Option<&'a mut Rule>> {
    Ok(rules(c)?.all.iter_mut().find(|rule| rule.spec.stage == stage && rule.spec.name == name))
}

pub fn spec(stage: Stage, pattern: Vec<String>, replacement: Vec<String>) -> Spec {
    Spec { stage, pattern, replacement, ..Spec::default() }
}

pub fn add(c: &mut Compiler, spec: Spec) -> Result<String> {
    rules(c)?;
    c.spend_on_tokens(10 + spec.pattern.len() + spec.replacement.len())?;
    c.rewriter.add(spec, c.current_token().site, &[])
}

pub fn remove(c: &mut Compiler, stage: Stage, name: &str) -> bool {
    c.rewriter.remove(|spec| spec.stage == stage && spec.name == name) > 0
}

pub fn activate(names: &mut BTreeSet<String>, name: String, on: bool) {
    _ = if on { names.insert(name) } else { names.remove(&name) };
}

fn provenance(c: &Compiler, Rule { spec, defined, .. }: &Rule) -> Value {
    let place = c.expansions.place(*defined);
    let (path, at) = (c.sources.portable_name(place.file), c.sources.location(place));
    json!({
        "stage": spec.stage, "name": spec.name, "macro": spec.owner,
        "path": path, "line": at.line, "column": at.column - 1,
    })
}

/// With no positive limit on the steps, only that on all rewriting holds.
fn dry_run(
    c: &mut Compiler,
    stage: Stage,
    input: &[Text],
    steps: i64,
) -> Result<(Value, Vec<Value>)> {
    let at = c.current_token();
    let mut tokens = input.iter().map(|text| at.respelled(text.clone())).collect();
    let patches = c.rewrite_list(stage, &mut tokens, if steps > 0 { steps } else { i64::MAX })?;
    Ok((tokens.iter().map(|token| &*token.text).collect(), patches))
}

fn import(c: &mut Compiler, pack: &Value) -> Result<usize> {
    let mut count = 0;
    for (key, stage) in [("reader", Stage::Reader), ("grammar", Stage::Grammar)] {
        for spec in parsed::<Option<Vec<Spec>>>(pack[key].clone())?.into_iter().flatten() {
            add(c, Spec { stage, ..spec })?;
            count += 1;
        }
    }
    Ok(count)
}

/// A map for each pair of rules that is wanted.
pub fn pairs(c: &mut Compiler, is_wanted: impl Fn(&Spec, &Spec) -> bool) -> Result<Vec<Value>> {
    let (all, mut pairs) = (rules(c)?.all.clone(), Vec::new());
    for (index, left) in all.iter().enumerate() {
        c.spend_on_tokens(1 + (all.len() - index) / 10)?;
        for right in all[index + 1..].iter().filter(|right| is_wanted(&left.spec, &right.spec)) {
            c.spend_on_tokens(10)?;
            let (a, b, overlaps) =
                (&left.spec, &right.spec, left.pattern.may_overlap(&right.pattern));
            pairs.push(json!({
                "stage": a.stage, "macro": a.owner, "left": a.name, "right": b.name,
                "overlap": overlaps, "compatible": !overlaps || a.priority != b.priority,
            }));
        }
    }
    Ok(pairs)
}
