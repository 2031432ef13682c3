//! Rules that replace runs of tokens as they are read. A pattern macro is a set of such rules.
//!
//! This file keeps the rules, `pattern` matches one, and `apply` chooses among them.

mod apply;
mod pattern;

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::rc::Rc;

use rustc_hash::FxHashMap;
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::Value;

use apply::{Chain, Counts};
use pattern::Pattern;

use crate::error::Result;
use crate::site::Site;

/// When a rule acts: before the token hook, or just before the token gets its meaning.
#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Stage {
    Reader,
    #[default]
    Grammar,
}

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Saturation {
    #[default]
    First,
    Specificity,
    SinglePass,
}

/// A rule as compile-time code sees it.
#[derive(Clone, Serialize, Deserialize)]
#[serde(default)]
pub struct Spec {
    pub name: String,
    pub stage: Stage,
    /// The pattern macro that it is a clause of, whose name the pattern leaves out.
    #[serde(rename = "macro")]
    pub owner: Option<String>,
    pub pattern: Vec<String>,
    pub replacement: Vec<String>,
    pub guard: Option<String>,
    pub priority: i64,
    #[serde(deserialize_with = "flag")]
    pub enabled: bool,
    pub pipeline: String,
    pub group: String,
    pub scope: String,
}

fn flag<'a, D: Deserializer<'a>>(from: D) -> std::result::Result<bool, D::Error> {
    i64::deserialize(from).map(|cell| cell != 0)
}

impl Default for Spec {
    fn default() -> Spec {
        Spec {
            name: String::new(),
            stage: Stage::Grammar,
            owner: None,
            pattern: Vec::new(),
            replacement: Vec::new(),
            guard: None,
            priority: 0,
            enabled: true,
            pipeline: "default".into(),
            group: "default".into(),
            scope: "global".into(),
        }
    }
}

#[derive(Clone)]
pub struct Rule {
    pub spec: Spec,
    pub pattern: Rc<Pattern>,
    pub defined: Site,
    /// Where each token of the replacement is written, if anywhere.
    sites: Rc<[Site]>,
}

/// The names whose rules act.
#[derive(Clone)]
pub struct Active {
    /// By stage.
    pub pipelines: [BTreeSet<String>; 2],
    pub groups: BTreeSet<String>,
    pub scopes: BTreeSet<String>,
}

impl Default for Active {
    fn default() -> Active {
        let Spec { pipeline, group, scope, .. } = Spec::default();
        let pipelines = [[pipeline.clone()].into(), [pipeline].into()];
        Active { pipelines, groups: [group].into(), scopes: [scope].into() }
    }
}

impl Active {
    fn admits(&self, spec: &Spec) -> bool {
        let is_in_scope = self.groups.contains(&spec.group) && self.scopes.contains(&spec.scope);
        spec.enabled
            && self.pipelines[spec.stage as usize].contains(&spec.pipeline)
            && (spec.stage == Stage::Reader || is_in_scope)
    }
}

/// All that a transaction saves.
#[derive(Clone, Default)]
pub struct Rules {
    /// The oldest first.
    pub all: Vec<Rule>,
    pub active: Active,
    pub saturation: Saturation,
}

/// The rules of a stage that may act, each with its rank, by the token that they start with.
#[derive(Default)]
struct Index {
    keyed: FxHashMap<Rc<str>, Vec<(usize, Rule)>>,
    wildcards: Vec<(usize, Rule)>,
}

#[derive(Default)]
pub struct Rewriter {
    rules: Rules,
    /// By stage. Any change of the rules drops them.
    indexes: [Option<Rc<Index>>; 2],
    unnamed_rules: usize,
    pub transactions: Vec<Rules>,
    pub saved_scopes: Vec<Active>,
    pub max_steps: Option<i64>,
    pub ignores_loops: bool,
    pub traces: bool,
    pub trace: Vec<Value>,
    pub loop_reports: Vec<Value>,
    pub profile: [Counts; 2],
    /// The rewrites since a token last got past all rules.
    pub chain: Chain,
}

impl Rewriter {
    pub fn rules(&self) -> &Rules {
        &self.rules
    }

    pub fn rules_mut(&mut self) -> &mut Rules {
        self.indexes = Default::default();
        &mut self.rules
    }

    pub fn max_steps(&self) -> i64 {
        self.max_steps.unwrap_or(100_000)
    }

    pub fn is_macro(&self, name: &str) -> bool {
        self.rules.all.iter().any(|rule| rule.spec.owner.as_deref() == Some(name))
    }

    /// Replaces a namesake. A rule without a name gets one, which is the result.
    pub fn add(&mut self, mut spec: Spec, defined: Site, sites: &[Site]) -> Result<String> {
        let pattern = Rc::new(Pattern::parse(spec.owner.as_deref(), &spec.pattern)?);
        if spec.name.is_empty() {
            self.unnamed_rules += 1;
            spec.name = format!("rewrite-{}", self.unnamed_rules);
        }
        self.remove(|other| other.stage == spec.stage && other.name == spec.name);
        let name = spec.name.clone();
        self.rules_mut().all.push(Rule { spec, pattern, defined, sites: sites.into() });
        Ok(name)
    }

    /// Replaces all the clauses of a pattern macro.
    pub fn set_macro(
        &mut self,
        name: &str,
        clauses: Vec<(Spec, Vec<Site>)>,
        at: Site,
    ) -> Result<()> {
        self.remove_macro(name);
        for (index, (clause, sites)) in clauses.into_iter().enumerate() {
            let (owner, name) = (Some(name.into()), format!("pattern-macro:{name}:{index}"));
            self.add(Spec { name, owner, stage: Stage::Grammar, ..clause }, at, &sites)?;
        }
        Ok(())
    }

    pub fn remove_macro(&mut self, name: &str) -> bool {
        self.remove(|spec| spec.owner.as_deref() == Some(name)) > 0
    }

    /// Gives the number of rules removed.
    pub fn remove(&mut self, is_meant: impl Fn(&Spec) -> bool) -> usize {
        self.rules_mut().all.extract_if(.., |rule| is_meant(&rule.spec)).count()
    }

    fn index(&mut self, stage: Stage) -> Rc<Index> {
        let Rules { all, active, saturation } = &self.rules;
        let build = || {
            let acts = |rule: &&Rule| rule.spec.stage == stage && active.admits(&rule.spec);
            let mut ranked: Vec<Rule> = all.iter().filter(acts).cloned().collect();
            let breaks_ties = *saturation == Saturation::Specificity;
            ranked.sort_by_cached_key(|rule| {
                Reverse((rule.spec.priority, breaks_ties.then(|| rule.pattern.specificity())))
            });
            let mut index = Index::default();
            for (rank, rule) in ranked.into_iter().enumerate() {
                match rule.pattern.key() {
                    Some(key) => index.keyed.entry(key.clone()).or_default().push((rank, rule)),
                    None => index.wildcards.push((rank, rule)),
                }
            }
            Rc::new(index)
        };
        self.indexes[stage as usize].get_or_insert_with(build).clone()
    }
}
