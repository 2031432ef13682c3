//! `if`, `match` and patterns.

use polyemu_diagnostics::{Diagnostic, Span};
use rustc_hash::FxHashSet;

use super::definitions::Item;
use super::{Checker, Typed};
use crate::flat::{Action, Fault, Key, Label, Op, Slot, Ty, VariantId};
use crate::syntax::ast::{Block, Branch, Literal, Match, Path, Pattern};

/// With fewer cases, comparing in turn is as fast as a jump table.
const MIN_SWITCH_CASES: usize = 4;
/// How many entries a jump table may have for each case.
const MAX_SWITCH_SPREAD: usize = 8;

/// Where the branches of one construct meet.
#[derive(Clone, Copy)]
struct Join {
    /// None if the value is not used.
    result: Option<Slot>,
    end: Label,
}

impl<'a> Checker<'a, '_> {
    fn join(&mut self, is_used: bool) -> Join {
        Join { result: is_used.then(|| self.code.variable()), end: self.code.label() }
    }

    /// Checks a branch, leaves its scope, and gives its type.
    fn branch_body(&mut self, span: Span, body: &'a Block, join: Join) -> Option<Ty> {
        let value = self.statements(body, join.result.is_some());
        self.leave_scope();
        if let Some(result) = join.result {
            self.code.set(span, result, value.slot);
        }
        self.code.emit(span, Action::Jump(join.end));
        value.ty
    }

    fn joined(&mut self, span: Span, join: Join, ty: Option<Ty>) -> Typed {
        self.code.place(span, join.end);
        match join.result {
            Some(result) => Typed { slot: self.code.define(span, Op::Get(result)), ty },
            None => self.unit(),
        }
    }

    /// The common type of branches, if all are known. Known ones that differ are an error.
    fn agree(&mut self, span: Span, keyword: &str, types: &[Option<Ty>]) -> Option<Ty> {
        let first = types.iter().find_map(|&ty| ty)?;
        if let Some(&other) = types.iter().flatten().find(|&&ty| ty != first) {
            let names = [first, other].map(|ty| self.program.type_name(ty)).join(" and ");
            let message = format!("type mismatch: the branches of this `{keyword}` give {names}");
            let error = Diagnostic::error(span, message);
            self.errors
                .push(error.help("a block's value is that of its last expression statement"));
            return None;
        }
        types.iter().all(Option::is_some).then_some(first)
    }

    pub(super) fn if_chain(
        &mut self,
        branches: &'a [Branch],
        otherwise: Option<&'a Block>,
        is_used: bool,
    ) -> Typed {
        let span = branches[0].keyword;
        let join = self.join(is_used && otherwise.is_some());
        let mut types = Vec::with_capacity(branches.len());
        for branch in branches {
            let next = self.code.label();
            self.branch_on(&branch.condition, false, next);
            self.enter_scope();
            types.push(self.branch_body(branch.keyword, &branch.body, join));
            self.code.place(branch.keyword, next);
        }
        let mut ty = otherwise.and_then(|body| {
            self.enter_scope();
            self.branch_body(span, body, join)
        });
        if join.result.is_some() {
            // `else if` stands for `else { if ... }`, so each `if` compares just two branches.
            for (branch, then) in branches.iter().zip(types).rev() {
                ty = self.agree(branch.keyword, "if", &[then, ty]);
            }
        }
        self.joined(span, join, ty)
    }

    pub(super) fn match_arms(&mut self, choice: &'a Match, is_used: bool) -> Typed {
        let span = choice.keyword;
        let subject = self.expression(&choice.subject);
        let join = self.join(is_used);
        let (entries, unmatched) = self.switch(choice, subject.slot);
        let mut types = Vec::with_capacity(choice.arms.len());
        for (index, (pattern, body)) in choice.arms.iter().enumerate() {
            let next = unmatched.filter(|_| index + 1 == entries.len());
            let next = next.unwrap_or_else(|| self.code.label());
            self.enter_scope();
            self.pattern(pattern, subject, entries.get(index).copied().flatten(), next);
            types.push(self.branch_body(span, body, join));
            self.code.place(span, next);
        }
        self.code.emit(span, Action::Fail(Fault::NoArm(subject.slot)));
        let ty = if is_used { self.agree(span, "match", &types) } else { None };
        self.joined(span, join, ty)
    }

    /// If the leading arms suit a jump table, jumps through one. Gives for each of those arms the
    /// label that follows its outermost test, if the table uses it, and the label after them all.
    fn switch(&mut self, choice: &Match, subject: Slot) -> (Vec<Option<Label>>, Option<Label>) {
        let mut keys: Vec<Key> = choice.arms.iter().map_while(|arm| self.key(&arm.0)).collect();
        let is_int = |key: &Key| matches!(key, Key::Int(_));
        keys.truncate(keys.iter().take_while(|key| is_int(key) == is_int(&keys[0])).count());
        let numbers = keys.iter().map(|key| key.number());
        let spread = numbers.clone().max().unwrap_or(0) - numbers.min().unwrap_or(0);
        if keys.len() < MIN_SWITCH_CASES || spread > MAX_SWITCH_SPREAD * keys.len() {
            return (Vec::new(), None);
        }
        let mut seen = FxHashSet::default();
        let entries: Vec<_> =
            keys.iter().map(|key| seen.insert(key).then(|| self.code.label())).collect();
        let cases = keys.iter().zip(&entries).filter_map(|(&key, &label)| Some((key, label?)));
        let unmatched = self.code.label();
        self.code.emit(choice.keyword, Action::Switch(subject, cases.collect(), unmatched));
        (entries, Some(unmatched))
    }

    fn key(&self, pattern: &Pattern) -> Option<Key> {
        match pattern {
            Pattern::Literal(Literal::Int(number), _) => number.try_into().ok().map(Key::Int),
            Pattern::Path(path, _) => self.variant(path).ok()?.map(Key::Variant),
            _ => None,
        }
    }

    /// Binds the pattern's name, or jumps to `unmatched`. `entry` goes after the outermost test.
    fn pattern(
        &mut self,
        pattern: &'a Pattern,
        subject: Typed,
        entry: Option<Label>,
        unmatched: Label,
    ) {
        let test = |checker: &mut Self, span, ty, op| {
            if let Some(expected) = subject.ty.filter(|&expected| expected != ty) {
                checker.errors.push(checker.mismatch(
                    span,
                    format_args!("this pattern"),
                    expected,
                    ty,
                ));
            }
            checker.jump_unless(span, op, unmatched);
            entry.into_iter().for_each(|entry| checker.code.place(span, entry));
        };
        match pattern {
            Pattern::Wildcard => {}
            Pattern::Literal(literal, span) => {
                let Typed { slot, ty } = self.literal(literal);
                test(
                    self,
                    *span,
                    ty.expect("a literal's type is known"),
                    Op::Equal(subject.slot, slot),
                );
            }
            Pattern::Path(path, payload) => match (self.variant(path), payload) {
                (Ok(None), None) => self.declare(&path.name, subject, Some(path.name.span)),
                (Ok(Some(id)), _) => {
                    let ty = Ty::Enum(self.program.variants[id].owner);
                    test(self, path.span(), ty, Op::IsVariant(subject.slot, id));
                    if let Some(payload) = payload {
                        let value = self.payload(path, subject.slot, id);
                        self.pattern(payload, value, None, unmatched);
                    }
                }
                (found, _) => {
                    let value =
                        self.error(found.err().unwrap_or_else(|| self.unknown_variant(path)));
                    payload
                        .iter()
                        .for_each(|payload| self.pattern(payload, value, None, unmatched));
                }
            },
        }
    }

    fn payload(&mut self, path: &Path, subject: Slot, id: VariantId) -> Typed {
        let signature = &self.definitions.variants[id];
        let [ty] = signature.params[..] else {
            let error =
                Diagnostic::error(path.span(), format!("`{}` has no payload", path.name.text));
            return self.error(error.related(signature.span, "defined here"));
        };
        Typed { slot: self.code.define(path.span(), Op::Payload(subject, id)), ty }
    }

    /// The variant that a pattern names; none for a bare name that is not one.
    fn variant(&self, path: &Path) -> Result<Option<VariantId>, Diagnostic> {
        let item = match &path.alias {
            None => self.unhidden_item(&path.name),
            Some(alias) if self.scopes.hides(&alias.text) => {
                let message = format!("`{}` is a variable here, not a module", alias.text);
                return Err(Diagnostic::error(alias.span, message));
            }
            Some(alias) => {
                let module = self.definitions.imported(self.module, alias)?;
                Some(self.definitions.exported(module, &path.name)?)
            }
        };
        match item {
            Some(Item::Variant(id)) => Ok(Some(id)),
            _ if path.alias.is_some() => Err(self.unknown_variant(path)),
            _ => Ok(None),
        }
    }

    fn unknown_variant(&self, path: &Path) -> Diagnostic {
        let text = &*path.name.text;
        let error = Diagnostic::error(path.span(), format!("unknown variant `{text}`"));
        if let Some(alias) =
            self.definitions.alias_that_exports(self.module, text).filter(|_| path.alias.is_none())
        {
            return error.help(format!("an imported name needs its module: `{alias}.{text}`"));
        }
        let items = self.definitions.modules[self.module].items.iter();
        error.suggest(text, items.filter(|it| matches!(it.1.0, Item::Variant(_))).map(|it| *it.0))
    }
}
