//! Marks what the source text alone decides about a block: inline, sequential, shorthand.

use std::rc::Rc;

use super::{Item, ItemKind, Shape, Template};
use crate::builtins::Builtin;
use crate::label::Label;

/// Marks the templates of one sequence, which is `sequential` code or not.
pub fn mark(items: &mut [Item], sequential: bool) {
    for end in 1..items.len() {
        let word = items[end - 1].word().and_then(Label::builtin);
        if let Some(word) = word.filter(|_| items[end].is_invoke()) {
            mark_operands(word, &mut items[..end - 1]);
        }
    }
    for template in items.iter_mut().filter_map(template_mut) {
        template.sequential = match template.shape {
            Shape::Script => true,
            Shape::Substack => sequential && template.inline,
            _ => sequential,
        };
        if template.shape.is_block() {
            mark_shorthand(&mut template.parts[0]);
        }
        for part in &mut template.parts {
            mark(part, template.sequential);
        }
    }
}

fn template_mut(item: &mut Item) -> Option<&mut Template> {
    match &mut item.kind {
        ItemKind::Template(template) => Some(Rc::make_mut(template)),
        _ => None,
    }
}

fn make_inline(item: &mut Item) {
    if let Some(template) = template_mut(item) {
        template.inline = template.shape.is_block();
    }
}

fn mark_operands(word: Builtin, before: &mut [Item]) {
    use Builtin::*;
    let count = match word {
        If | WhileDo | DoWhile => 2,
        When | Times | Each | Transform | Filter | Fold | SortBy => 1,
        Match => return before.last_mut().and_then(template_mut).map_or((), mark_actions),
        _ => 0,
    };
    before.iter_mut().rev().take(count).take_while(|item| !item.invokes()).for_each(make_inline);
}

fn mark_actions(cases: &mut Template) {
    match cases.shape {
        Shape::Map => mark_map_values(cases, |_| true),
        Shape::List => {
            for entry in cases.parts[0].iter_mut().filter_map(template_mut) {
                match (entry.shape, entry.parts.first_mut().map(Vec::as_mut_slice)) {
                    (Shape::Map, _) => mark_map_values(entry, is_action_key),
                    (Shape::List, Some([_, .., action])) => make_inline(action),
                    _ => {}
                }
            }
        }
        _ => {}
    }
}

fn is_action_key(key: &[Item]) -> bool {
    matches!(key, [item] if item.word().is_some_and(|word| word.text() == "action"))
}

fn mark_map_values(map: &mut Template, is_action: fn(&[Item]) -> bool) {
    for [key, value] in map.parts.as_chunks_mut().0 {
        if let ([action], true) = (value.as_mut_slice(), is_action(key)) {
            make_inline(action);
        }
    }
}

fn mark_shorthand(items: &mut [Item]) {
    let invoked = items.last().is_some_and(Item::is_invoke);
    let body = &items[..items.len() - usize::from(invoked)];
    let fits = |item: &Item| match &item.kind {
        ItemKind::Constant(_) => true,
        ItemKind::Word(word) => word.builtin().is_some_and(Builtin::is_simple),
        _ => false,
    };
    if !body.iter().all(fits) {
        return;
    }
    // The word before a final `!` is invoked by that `!`.
    let count = body.len().saturating_sub(usize::from(invoked));
    for item in &mut items[..count] {
        if let Some(word) = item.word() {
            item.kind = ItemKind::Shorthand(word.clone());
        }
    }
}
