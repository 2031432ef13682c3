//! Chooses the rule that acts on a token, and makes its replacement.

use rustc_hash::FxHashSet;
use serde::Serialize;
use serde_json::{Map, Value, json};

use super::pattern::{Capture, Input};
use super::{Rule, Saturation, Stage};
use crate::compiler::Compiler;
use crate::error::{Result, fault};
use crate::read::Token;
use crate::site::Site;
use crate::template::Placeholder;

/// Rewrites that follow each other at one place.
#[derive(Default)]
pub struct Chain {
    steps: i64,
    /// How many tokens they have added in all.
    growth: i64,
    /// The growth, the rule and the tokens that it matched, for each step.
    states: FxHashSet<(i64, String)>,
    /// For each stage, how many of the coming tokens a single pass has made.
    settled: [usize; 2],
}

#[derive(Clone, Copy, Default, Serialize)]
pub struct Counts {
    attempts: u64,
    matches: u64,
    applied: u64,
    guard_calls: u64,
    guard_rejects: u64,
}

struct Match {
    rule: Rule,
    tokens: Vec<Token>,
    captures: Vec<Capture>,
}

fn texts(tokens: &[Token]) -> Value {
    tokens.iter().map(|token| &*token.text).collect()
}

impl Chain {
    /// A token has got past all the rules.
    pub fn end(&mut self) {
        if self.steps > 0 {
            *self = Chain { settled: self.settled, ..Chain::default() };
        }
    }
}

impl Compiler {
    /// Says whether a rule has replaced the token, and perhaps some after it.
    pub fn rewrite(&mut self, stage: Stage, token: &Token) -> Result<bool> {
        if self.rewriter.rules.all.is_empty() {
            return Ok(false);
        }
        let mut chain = std::mem::take(&mut self.rewriter.chain);
        let rewritten = self.rewrite_stream(stage, token, &mut chain);
        self.rewriter.chain = chain;
        rewritten.map_err(|error| self.placed(error, token.site))
    }

    fn rewrite_stream(&mut self, stage: Stage, token: &Token, chain: &mut Chain) -> Result<bool> {
        if let Some(left) = chain.settled[stage as usize].checked_sub(1) {
            chain.settled[stage as usize] = left;
            return Ok(false);
        }
        let started = self.start_timing();
        let Some(found) = self.best_match(stage, token, &Input::Stream(token))? else {
            return Ok(false);
        };
        let name = found.rule.spec.owner.as_deref().unwrap_or(&found.rule.spec.name);
        let expansion = self.begin_expansion(name.into(), token.site)?;
        let replacement = self.replacement(&found, expansion)?;
        self.note_step(&found, &replacement, self.stream.position(), chain)?;
        self.note_expansion(name, token, &replacement, started);
        for _ in 1..found.tokens.len() {
            self.next_token()?;
        }
        if self.rewriter.rules.saturation == Saturation::SinglePass {
            chain.settled[stage as usize] = replacement.len();
        }
        self.inject(replacement).map(|()| true)
    }

    /// Rewrites a list by at most `limit` steps, and gives a description of each.
    pub fn rewrite_list(
        &mut self,
        stage: Stage,
        tokens: &mut Vec<Token>,
        limit: i64,
    ) -> Result<Vec<Value>> {
        let (mut patches, mut chain, mut index) = (Vec::new(), Chain::default(), 0);
        while index < tokens.len() && (patches.len() as i64) < limit {
            let input = Input::List(&tokens[index..]);
            let Some(found) = self.best_match(stage, &tokens[index], &input)? else {
                chain.end();
                index += 1;
                continue;
            };
            let replacement = self.replacement(&found, 0)?;
            patches.push(self.note_step(&found, &replacement, index, &mut chain)?);
            self.spend(tokens.len() as u64 / 8)?;
            let made = replacement.len();
            tokens.splice(index..index + found.tokens.len(), replacement);
            if self.rewriter.rules.saturation == Saturation::SinglePass {
                chain.end();
                index += made;
            }
        }
        Ok(patches)
    }

    fn best_match(&mut self, stage: Stage, first: &Token, input: &Input) -> Result<Option<Match>> {
        if self.rewriter.indexes[stage as usize].is_none() {
            self.spend_on_tokens(self.rewriter.rules.all.len())?;
        }
        let index = self.rewriter.index(stage);
        let keyed = index.keyed.get(&first.text).into_iter().flatten();
        let mut candidates: Vec<_> = keyed.chain(&index.wildcards).collect();
        candidates.sort_by_key(|(rank, _)| *rank);
        for (_, rule) in candidates {
            self.rewriter.profile[stage as usize].attempts += 1;
            let Some((tokens, captures)) = rule.pattern.find(input, self)? else { continue };
            self.rewriter.profile[stage as usize].matches += 1;
            let found = Match { rule: rule.clone(), tokens, captures };
            if self.guard_accepts(&found)? {
                return Ok(Some(found));
            }
        }
        Ok(None)
    }

    fn guard_accepts(&mut self, Match { rule, tokens, captures }: &Match) -> Result<bool> {
        let Rule { spec, .. } = rule;
        let Some(guard) = &spec.guard else { return Ok(true) };
        let entry = |capture: &Capture| {
            let all = texts(&tokens[capture.tokens.clone()]);
            (capture.name.to_string(), if capture.is_run { all } else { all[0].clone() })
        };
        let pattern: Vec<_> = spec.owner.iter().chain(&spec.pattern).collect();
        let context = json!({
            "stage": spec.stage, "rule": spec.name, "pattern": pattern,
            "replacement": spec.replacement,
            "captures": captures.iter().map(entry).collect::<Map<_, _>>(),
        });
        let verdict = self.run_with(guard, context, &tokens[0])?;
        let accepts = !verdict.is_null() && verdict != 0;
        let counts = &mut self.rewriter.profile[spec.stage as usize];
        counts.guard_calls += 1;
        counts.guard_rejects += u64::from(!accepts);
        Ok(accepts)
    }

    /// Captured tokens stay as they are. The others stand where the match does.
    fn replacement(&mut self, found: &Match, expansion: u32) -> Result<Vec<Token>> {
        let Match { rule, tokens, captures } = found;
        let mut made = Vec::new();
        for (index, text) in rule.spec.replacement.iter().enumerate() {
            let name = Placeholder::of_token(text).and_then(|it| it.ok()).map(|it| it.name);
            let site = Site { expansion, ..*rule.sites.get(index).unwrap_or(&rule.defined) };
            let before = made.len();
            match captures.iter().find(|capture| Some(&capture.name) == name.as_ref()) {
                Some(capture) => made.extend_from_slice(&tokens[capture.tokens.clone()]),
                None if name.is_some() => {
                    let message = format!("the pattern captures no `{text}`");
                    return Err(self.error(site, message).into());
                }
                None => {
                    let text = text.strip_prefix('\\').filter(|it| !it.is_empty()).unwrap_or(text);
                    made.push(Token { site, born: expansion, ..tokens[0].respelled(text) });
                }
            }
            self.spend_on_tokens(made.len() - before)?;
        }
        Ok(made)
    }

    /// Keeps the limits and the logs, and describes the step.
    fn note_step(
        &mut self,
        found: &Match,
        made: &[Token],
        index: usize,
        chain: &mut Chain,
    ) -> Result<Value> {
        let Match { rule: Rule { spec, .. }, tokens, .. } = found;
        let (name, state) = (&spec.name, format!("{} {}", spec.name, Token::spell(tokens, " ")));
        self.spend_on_tokens(10 + tokens.len())?;
        self.spend_on_text(&state)?;
        let rewriter = &mut self.rewriter;
        let patch = json!({
            "stage": spec.stage, "rule": name, "index": index,
            "before": texts(tokens), "after": texts(made),
        });
        rewriter.profile[spec.stage as usize].applied += 1;
        rewriter.trace.extend(rewriter.traces.then(|| patch.clone()));
        if !rewriter.ignores_loops && !chain.states.insert((chain.growth, state)) {
            rewriter.loop_reports.push(patch);
            return fault(format!("rule `{name}` rewrites in a loop: these tokens came before"));
        }
        chain.growth += made.len() as i64 - tokens.len() as i64;
        chain.steps += 1;
        let limit = rewriter.max_steps();
        if chain.steps > limit {
            return fault(format!("rewriting exceeds the limit of {limit} steps, in `{name}`"));
        }
        Ok(patch)
    }
}
