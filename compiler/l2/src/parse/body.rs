//! A body while it is being read: its steps, labels, open blocks and variables.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use crate::code::{Code, Label, Op, Step};
use crate::compiler::Compiler;
use crate::dictionary::{Name, WordId};
use crate::edition::Change;
use crate::error::Result;
use crate::read::Token;
use crate::site::Site;

pub struct OpenBody {
    /// None for text that is run at once.
    pub word: Option<WordId>,
    pub opened: Site,
    pub(super) blocks: Vec<(Block, Site)>,
    /// For each block that binds a name, how many macro expansions had been made when it opened.
    pub(super) variables: FxHashMap<Name, Vec<u32>>,
    /// An `if` has been closed inside another block.
    has_inner_choice: bool,
    steps: Vec<Step>,
    /// The name of each label; none if the parser made it.
    labels: Vec<Option<Rc<str>>>,
    named_labels: FxHashMap<Rc<str>, Label>,
}

/// A construct that waits for its end.
#[derive(Clone)]
pub(super) enum Block {
    /// `end` is there if this continues a chain.
    If {
        otherwise: Label,
        end: Option<Label>,
    },
    Else {
        end: Label,
        line: u32,
    },
    While {
        top: Label,
    },
    Do {
        top: Label,
        end: Label,
    },
    For {
        top: Label,
        end: Label,
    },
    List(Label),
    With(Vec<Name>),
    /// The map that compile-time code pushed.
    Frame {
        frame: i64,
        variables: Vec<Name>,
    },
}

impl Block {
    pub(super) fn is_choice(&self) -> bool {
        matches!(self, Block::If { .. } | Block::Else { .. })
    }

    pub(super) fn unclosed(&self) -> &'static str {
        match self {
            Block::If { .. } => "this `if` has no `end`",
            Block::Else { .. } => "this `else` has no `end`",
            Block::While { .. } => "this `while` has no `do`",
            Block::Do { .. } => "this `while` has no `end`",
            Block::For { .. } => "this `for` has no `end`",
            Block::List(_) => "this `[` has no `]`",
            Block::With(_) => "this `with` has no `end`",
            Block::Frame { .. } => "this block has no `end`",
        }
    }
}

impl OpenBody {
    pub fn new(word: Option<WordId>, opened: Site) -> OpenBody {
        let (blocks, variables, has_inner_choice, steps, labels, named_labels) = Default::default();
        OpenBody { word, opened, blocks, variables, has_inner_choice, steps, labels, named_labels }
    }

    pub fn push(&mut self, op: Op, site: Site) {
        self.steps.push(Step { op, site });
    }

    pub(super) fn new_label(&mut self) -> Label {
        self.labels.push(None);
        Label(self.labels.len() as u32 - 1)
    }

    pub fn named_label(&mut self, name: &str) -> Label {
        if let Some(&label) = self.named_labels.get(name) {
            return label;
        }
        let (label, name) = (self.new_label(), Rc::<str>::from(name));
        self.labels[label.0 as usize] = Some(name.clone());
        self.named_labels.insert(name, label);
        label
    }

    /// Names the label if the parser made it.
    pub(super) fn label_name(&mut self, label: Label) -> Rc<str> {
        let name =
            self.labels[label.0 as usize].get_or_insert_with(|| format!("L.{}", label.0).into());
        self.named_labels.insert(name.clone(), label);
        name.clone()
    }

    /// Ends the scope of the block's variables too.
    pub(super) fn pop_block(&mut self) -> Option<Block> {
        let (block, _) = self.blocks.pop()?;
        self.has_inner_choice |= block.is_choice() && !self.blocks.is_empty();
        if let Block::With(variables) | Block::Frame { variables, .. } = &block {
            variables.iter().for_each(|&name| _ = self.variables.entry(name).or_default().pop());
        }
        Some(block)
    }

    /// The change by which a missing `end` may be none.
    pub(super) fn may_share_ends(&self) -> Option<Change> {
        self.has_inner_choice.then_some(Change::SharedEnds)
    }

    /// Where the innermost open block starts, and what it lacks.
    pub(super) fn innermost_block(&self) -> Option<(Site, String)> {
        self.blocks.last().map(|(block, site)| (*site, block.unclosed().into()))
    }

    /// A variable is hidden from the bodies of macros that were expanded after its block opened.
    pub(super) fn sees_variable(&self, name: Name, token: &Token) -> bool {
        let opened = self.variables.get(&name).and_then(|blocks| blocks.last());
        opened.is_some_and(|&expansions| token.born <= expansions)
    }
}

impl Compiler {
    pub(super) fn finish_body(&self, body: OpenBody) -> Result<Code> {
        const UNPLACED: usize = usize::MAX;
        let name = |label: Label| body.labels[label.0 as usize].as_deref().unwrap_or_default();
        let mut labels = vec![UNPLACED; body.labels.len()];
        for (index, step) in body.steps.iter().enumerate() {
            if let Op::Label(label) = step.op {
                let earlier = std::mem::replace(&mut labels[label.0 as usize], index);
                if earlier != UNPLACED {
                    let message = format!("label `{}` is defined twice", name(label));
                    let first = self.expansions.place(body.steps[earlier].site);
                    return Err(self.error(step.site, message).related(first, "first here").into());
                }
            }
        }
        for step in &body.steps {
            if let Op::Jump(to) | Op::JumpIfZero(to) | Op::ForBegin(to) | Op::ForEnd(to) = step.op
                && labels[to.0 as usize] == UNPLACED
            {
                let message = format!("there is no label `{}` in this word", name(to));
                return Err(self.error(step.site, message).into());
            }
        }
        Ok(Code { loop_jumps: self.loop_jumps(&body.steps), steps: body.steps, labels })
    }

    /// Pairs the words of compile-time `begin ... again` loops. They are not keywords, so a body
    /// in which they do not pair is an error only if it runs.
    fn loop_jumps(&self, steps: &[Step]) -> FxHashMap<usize, usize> {
        let mut jumps = FxHashMap::default();
        let mut loops: Vec<(usize, Vec<usize>)> = Vec::new();
        for (index, step) in steps.iter().enumerate() {
            let Op::Word(name) = step.op else { continue };
            match (&**self.dictionary.text(name), loops.last_mut()) {
                ("begin", _) => loops.push((index, Vec::new())),
                ("exit", Some((_, exits))) => exits.push(index),
                ("continue", Some((top, _))) => jumps.extend([(index, *top)]),
                ("again", Some((top, exits))) => {
                    jumps.insert(index, *top);
                    jumps.extend(exits.iter().map(|&exit| (exit, index + 1)));
                    loops.pop();
                }
                _ => {}
            }
        }
        jumps
    }
}
