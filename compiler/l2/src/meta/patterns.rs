//! Pattern macros, whose clauses are grammar rules.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::rules::{activate, pairs, rules};
use super::{Words, parsed};
use crate::compiler::Compiler;
use crate::error::Result;
use crate::interpret::{Found, Text};
use crate::rewrite::Spec;

pub const WORDS: Words = words! { c;
    "ct-register-pattern-macro", (name: Text, all: Vec<Value>) => register(c, &name, all)?;
    "ct-unregister-pattern-macro", (name: Text) => {
        rules(c)?;
        c.rewriter.remove_macro(&name)
    };
    "ct-list-pattern-macros", () =>
        json!(BTreeSet::from_iter(rules(c)?.all.iter().filter_map(|it| it.spec.owner.as_ref())));
    "ct-get-pattern-macro-clauses", (name: Text) =>
        describe(c, &name, |(_, spec)| json!([spec.pattern, spec.replacement]))?;
    "ct-get-pattern-macro-clause-details", (name: Text) => describe(c, &name, |(index, spec)| {
        let mut details = json!(spec);
        details["index"] = index.into();
        details
    })?;
    "ct-set-pattern-macro-clause-guard", (name: Text, index: i64, guard: Option<String>) =>
        clauses(c, &name)?.nth(index as usize).map(|spec| spec.guard = guard).is_some();

    "ct-get-pattern-macro-enabled", (name: Text) => Found(first(c, &name)?.map(|it| it.enabled));
    "ct-set-pattern-macro-enabled", (name: Text, on: bool) =>
        change(c, &name, |spec| spec.enabled = on)?;
    "ct-get-pattern-macro-priority", (name: Text) => Found(first(c, &name)?.map(|it| it.priority));
    "ct-set-pattern-macro-priority", (name: Text, priority: i64) =>
        change(c, &name, |spec| spec.priority = priority)?;
    "ct-get-pattern-macro-group", (name: Text) => Found(first(c, &name)?.map(|it| it.group));
    "ct-set-pattern-macro-group", (name: Text, group: String) =>
        change(c, &name, |spec| spec.group = group.clone())?;
    "ct-get-pattern-macro-scope", (name: Text) => Found(first(c, &name)?.map(|it| it.scope));
    "ct-set-pattern-macro-scope", (name: Text, scope: String) =>
        change(c, &name, |spec| spec.scope = scope.clone())?;

    "ct-set-pattern-group-active", (group: String, on: bool) =>
        (activate(&mut rules(c)?.active.groups, group, on), true);
    "ct-set-pattern-scope-active", (scope: String, on: bool) =>
        (activate(&mut rules(c)?.active.scopes, scope, on), true);
    "ct-list-active-pattern-groups", () => json!(c.rewriter.rules().active.groups);
    "ct-list-active-pattern-scopes", () => json!(c.rewriter.rules().active.scopes);
    "ct-detect-pattern-conflicts", () => pairs(c, are_rivals)?;
    "ct-detect-pattern-conflicts-named", (name: String) =>
        pairs(c, |a, b| are_rivals(a, b) && a.owner.as_ref() == Some(&name))?;
};

fn are_rivals(a: &Spec, b: &Spec) -> bool {
    a.owner.is_some() && a.owner == b.owner && a.priority == b.priority
}

pub fn clauses<'a>(
    c: &'a mut Compiler,
    name: &'a str,
) -> Result<impl Iterator<Item = &'a mut Spec>> {
    let specs = rules(c)?.all.iter_mut().map(|rule| &mut rule.spec);
    Ok(specs.filter(move |spec| spec.owner.as_deref() == Some(name)))
}

fn first(c: &mut Compiler, name: &str) -> Result<Option<Spec>> {
    Ok(clauses(c, name)?.next().cloned())
}

fn change(c: &mut Compiler, name: &str, change: impl Fn(&mut Spec)) -> Result<bool> {
    Ok(clauses(c, name)?.fold(false, |_, spec| {
        change(spec);
        true
    }))
}

fn describe(
    c: &mut Compiler,
    name: &str,
    one: fn((usize, &mut Spec)) -> Value,
) -> Result<Found<Vec<Value>>> {
    let all: Vec<Value> = clauses(c, name)?.enumerate().map(one).collect();
    Ok(Found((!all.is_empty()).then_some(all)))
}

/// A clause is a list of a pattern, a replacement and perhaps a guard, or a map with those keys.
pub fn register(c: &mut Compiler, name: &str, clauses: Vec<Value>) -> Result<()> {
    let spec = |it: Value| match it.is_array() {
        true => parsed(json!({"pattern": it[0], "replacement": it[1], "guard": it[2]})),
        false => parsed(it),
    };
    let specs = clauses.into_iter().map(|clause| Ok((spec(clause)?, Vec::new())));
    let specs: Vec<_> = specs.collect::<Result<_>>()?;
    c.spend(((specs.len() + 1) * (400 + specs.len() + c.rewriter.rules().all.len())) as u64)?;
    c.rewriter.set_macro(name, specs, c.current_token().site)
}
