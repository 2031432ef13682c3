//! Function bodies and statements, and whether control can reach their end.

use polyemu_diagnostics::{Diagnostic, Span};
use polyemu_ir as ir;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Checker, Definition, Program, defined_twice};
use crate::syntax::{self, BinaryOp, ExprKind, ItemKind, Name, Operator, TypeName};
use crate::tree::{Block, Body, Expr, Node, Statement};
use crate::types::{ItemId, Type};

/// Whether control can go on after a statement. Only the shape of the code counts.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Flow {
    Stops,
    Continues,
}

impl<'a> Program<'a> {
    /// Checks a function; none if the item is not one, or has no body.
    pub fn check_function(&self, id: ItemId) -> Option<Body<'a>> {
        let item = self.item(id);
        let (Definition::Function(signature), ItemKind::Function(function)) =
            (self.definition(id), &item.kind)
        else {
            return None;
        };
        let mut checker = Checker { result: signature.result.clone(), ..Checker::new(self) };
        let mut seen = FxHashMap::default();
        for ((name, _), ty) in function.parameters.iter().zip(&signature.parameters) {
            if let Some(first) = seen.insert(name.text, name.span) {
                self.report(|| defined_twice(*name, first));
            }
            checker.declare(*name, ty.clone());
        }
        let body = function.body.as_ref()?;
        let (mut statements, flow) = checker.block(body);
        match (flow, &signature.result) {
            (Flow::Stops, _) => {}
            (_, Type::Void | Type::Error) => statements.push(Statement::Return(body.end, None)),
            (_, result) => self.report(|| {
                let name = item.name.text;
                let message = format!("`{name}` can reach its end without returning `{result}`");
                Diagnostic::error(function.keyword, message)
                    .related(body.end, "a `return` is missing before this")
            }),
        }
        Some(Body { locals: checker.locals, names: checker.names, statements })
    }
}

impl<'a> Checker<'_, 'a> {
    fn block(&mut self, block: &syntax::Block<'a>) -> (Block<'a>, Flow) {
        let (scope, outer_end) =
            (self.scopes.open(), std::mem::replace(&mut self.block_end, block.end));
        let mut checked = Vec::with_capacity(block.statements.len());
        let mut flow = Flow::Continues;
        for statement in &block.statements {
            flow = flow.min(self.statement(statement, &mut checked));
        }
        self.scopes.close(scope);
        self.block_end = outer_end;
        (checked, flow)
    }

    fn statement(&mut self, statement: &syntax::Statement<'a>, out: &mut Block<'a>) -> Flow {
        use syntax::Statement as Syntax;
        let (checked, flow) = match statement {
            Syntax::Let { name, ty, value } => (
                Statement::Evaluate(self.variable(*name, ty.as_ref(), value.as_ref())),
                Flow::Continues,
            ),
            Syntax::LetTuple { names, value } => {
                let (value, types) = self.results(value, names.len());
                let locals = names.iter().zip(types).map(|(name, ty)| self.declare(*name, ty));
                (Statement::Unpack(locals.collect(), value), Flow::Continues)
            }
            Syntax::Return(span, value) => {
                (self.return_statement(*span, value.as_ref()), Flow::Stops)
            }
            Syntax::If { branches, otherwise } => self.if_statement(branches, otherwise.as_ref()),
            Syntax::While { condition, body } => self.while_statement(condition, body),
            Syntax::For { name, start, end, body } => {
                (self.for_statement(*name, start, end, body, out), Flow::Continues)
            }
            Syntax::Match { value, arms } => self.match_statement(value, arms),
            Syntax::Break(span) | Syntax::Continue(span) if self.loops.is_empty() => {
                (Statement::Evaluate(self.fault(*span, "this is not inside a loop")), Flow::Stops)
            }
            Syntax::Break(_) => {
                self.loops.last_mut().into_iter().for_each(|is_left| *is_left = true);
                (Statement::Break, Flow::Stops)
            }
            Syntax::Continue(_) => (Statement::Continue, Flow::Stops),
            Syntax::Expr(expr) => {
                if let ExprKind::Assign { target, operator: None, value } = &expr.kind
                    && let ExprKind::Tuple(targets) = &target.kind
                {
                    self.assign_tuple(targets, value, out);
                    return Flow::Continues;
                }
                let expr = self.expression(expr);
                let flow =
                    if matches!(expr.ty, Type::Never) { Flow::Stops } else { Flow::Continues };
                (Statement::Evaluate(expr), flow)
            }
        };
        out.push(checked);
        flow
    }

    /// Declares a variable, and gives the assignment of its first value.
    fn variable(
        &mut self,
        name: Name<'a>,
        declared: Option<&TypeName<'a>>,
        value: Option<&syntax::Expr<'a>>,
    ) -> Expr<'a> {
        let declared = declared.map(|ty| match self.program.resolve(ty) {
            buffer if buffer.is_aggregate() && value.is_none() => buffer,
            other => self.program.require_scalar(other, ty.span, "a variable"),
        });
        let first = match (&declared, value) {
            (Some(ty), Some(value)) => self.expect(value, ty),
            (None, Some(value)) => self.scalar(value),
            (Some(ty), None) if ty.is_aggregate() => {
                Expr::new(Type::Int, name.span, Node::Buffer(self.program.layout(ty).size as u32))
            }
            (Some(ty), None) => Expr::bits(ty.clone(), name.span, 0),
            (None, None) => self.fault(name.span, "a variable needs a type or a value"),
        };
        let local = self.declare(name, declared.unwrap_or_else(|| first.ty.clone()));
        self.names.last_mut().into_iter().for_each(|it| it.scope.start = first.span.end);
        first.stored_in(local)
    }

    /// An expression that must give `count` values, and their types.
    fn results(&mut self, value: &syntax::Expr<'a>, count: usize) -> (Expr<'a>, Vec<Type<'a>>) {
        let value = self.expression(value);
        let mut types = value.ty.parts().to_vec();
        if types.len() != count && !value.ty.is_error() {
            self.program
                .error(value.span, format!("expected {count} values, found `{}`", value.ty));
        }
        types.resize(count, Type::Error);
        (value, types)
    }

    fn assign_tuple(
        &mut self,
        targets: &[syntax::Expr<'a>],
        value: &syntax::Expr<'a>,
        out: &mut Block<'a>,
    ) {
        let (value, types) = self.results(value, targets.len());
        let locals: Vec<_> = types.iter().map(|ty| self.temporary(ty)).collect();
        out.push(Statement::Unpack(locals.clone(), value));
        for ((target, local), ty) in targets.iter().zip(locals).zip(types) {
            if !target.is_wildcard() {
                let value = Expr::new(ty, target.span, Node::Get(local));
                out.push(Statement::Evaluate(self.assign(target, None, value)));
            }
        }
    }

    fn return_statement(&mut self, span: Span, value: Option<&syntax::Expr<'a>>) -> Statement<'a> {
        let result = self.result.clone();
        match value.map(|value| self.expression(value)) {
            Some(call) if matches!(call.ty, Type::Never) => Statement::Evaluate(call),
            Some(value) => Statement::Return(span, Some(self.fit(value, &result))),
            None if Type::Void.fits(&result) => Statement::Return(span, None),
            None => Statement::Evaluate(
                self.fault(span, format!("this function must return `{result}`")),
            ),
        }
    }

    fn if_statement(
        &mut self,
        branches: &[(syntax::Expr<'a>, syntax::Block<'a>)],
        otherwise: Option<&syntax::Block<'a>>,
    ) -> (Statement<'a>, Flow) {
        let mut flow = Flow::Stops;
        let mut checked = Vec::with_capacity(branches.len());
        for (condition, block) in branches {
            let condition = self.expect(condition, &Type::Bool);
            let (block, after) = self.block(block);
            flow = flow.max(after);
            checked.push((condition, block));
        }
        let (otherwise, after) = otherwise.map_or((Vec::new(), Flow::Continues), |b| self.block(b));
        (Statement::If(checked, otherwise), flow.max(after))
    }

    /// A loop's body, and whether a `break` leaves it.
    fn loop_body(&mut self, body: &syntax::Block<'a>) -> (Block<'a>, bool) {
        self.loops.push(false);
        (self.block(body).0, self.loops.pop() == Some(true))
    }

    fn while_statement(
        &mut self,
        condition: &syntax::Expr<'a>,
        body: &syntax::Block<'a>,
    ) -> (Statement<'a>, Flow) {
        let is_endless = matches!(condition.kind, ExprKind::Bool(true));
        let condition = self.expect(condition, &Type::Bool);
        let (body, is_left) = self.loop_body(body);
        let flow = if is_endless && !is_left { Flow::Stops } else { Flow::Continues };
        (Statement::Loop { condition, body, step: Vec::new() }, flow)
    }

    /// Puts the setting of the bounds in `out`, and gives the loop.
    fn for_statement(
        &mut self,
        name: Name<'a>,
        start: &syntax::Expr<'a>,
        end: &syntax::Expr<'a>,
        body: &syntax::Block<'a>,
        out: &mut Block<'a>,
    ) -> Statement<'a> {
        let int = self.program.int();
        let (start, end) = (self.expect(start, &int), self.expect(end, &int));
        let scope = self.scopes.open();
        let (counter, limit) = (self.declare(name, int.clone()), self.temporary(&int));
        self.names
            .last_mut()
            .into_iter()
            .for_each(|it| it.scope = Span { start: end.span.end, ..body.end });
        out.extend([start.stored_in(counter), end.stored_in(limit)].map(Statement::Evaluate));
        let (body, _) = self.loop_body(body);
        self.scopes.close(scope);
        let get = |local| Expr::new(int.clone(), name.span, Node::Get(local));
        let less = Operator { op: BinaryOp::Less, span: name.span };
        let step = get(counter).binary_with(ir::BinaryOp::Add, 1).stored_in(counter);
        let condition = self.binary(get(counter), less, get(limit));
        Statement::Loop { condition, body, step: vec![Statement::Evaluate(step)] }
    }

    fn match_statement(
        &mut self,
        value: &syntax::Expr<'a>,
        arms: &[(Vec<syntax::Expr<'a>>, syntax::Block<'a>)],
    ) -> (Statement<'a>, Flow) {
        let value = self.expect(value, &Type::Int);
        let mut flow = Flow::Stops;
        let mut default = None;
        let mut seen = FxHashSet::default();
        let mut checked = Vec::new();
        for (patterns, block) in arms {
            let (block, after) = self.block(block);
            flow = flow.max(after);
            if patterns.iter().any(syntax::Expr::is_wildcard) {
                default = Some(block);
                continue;
            }
            let cases = patterns.iter().map(|pattern| {
                let case = self.number(pattern);
                if !seen.insert(case) {
                    self.program.error(pattern.span, format!("{case} is matched twice"));
                }
                case
            });
            checked.push((cases.collect(), block));
        }
        let flow = if default.is_some() { flow } else { Flow::Continues };
        (Statement::Match { value, arms: checked, otherwise: default.unwrap_or_default() }, flow)
    }
}
