//! Who calls whom, and which functions can recurse.

use crate::{
    Body, Callee, DataId, ExitKind, FuncId, Function, Id, Linkage, Module, Op, Symbol, Table,
};

/// The part of a module that its exports reach.
pub struct CallGraph {
    /// The functions with a body, callees first as far as cycles allow.
    pub order: Vec<FuncId>,
    /// Functions that code we cannot see, or an indirect call, may enter.
    pub escapes: Table<FuncId, bool>,
    pub data_is_used: Table<DataId, bool>,
    /// The strongly connected component of each function, then of "any function that escapes".
    components: Vec<u32>,
}

impl Body {
    /// The callee of each call, of whatever kind.
    pub fn callees(&self) -> impl Iterator<Item = Callee> {
        let calls = self.instructions().filter_map(|node| match node.op {
            Op::Call(callee) => Some(callee),
            Op::CallOnStack(id) => Some(id.into()),
            _ => None,
        });
        calls.chain(self.blocks.values().filter_map(|block| match block.exit.kind {
            ExitKind::TailCall(callee) => Some(callee),
            _ => None,
        }))
    }
}

impl Function {
    /// The symbols whose addresses it takes.
    fn addresses(&self) -> impl Iterator<Item = Symbol> {
        let used = self.body.iter().flat_map(|body| {
            body.blocks.ids().flat_map(|block| body.uses_in(block)).map(|value| body[value].op)
        });
        let checked = self.stack_check.iter().flat_map(|check| check.args.iter().copied());
        used.chain(checked).filter_map(|op| match op {
            Op::Address(symbol, _) => Some(symbol),
            _ => None,
        })
    }
}

impl CallGraph {
    pub fn new(module: &Module) -> CallGraph {
        let unknown = module.functions.len();
        let mut escapes = Table::filled(unknown, false);
        let mut data_is_used = Table::filled(module.data.len(), false);
        let mut edges: Vec<Vec<usize>> = vec![vec![]; unknown + 1];
        let mut reached = Vec::new();
        let mut is_reached = Table::filled(unknown, false);

        let symbols =
            module.functions.ids().map(Symbol::from).chain(module.data.ids().map(Symbol::from));
        let exports = symbols.filter(|&symbol| module.linkage(symbol) == Linkage::Export);
        let mut pending: Vec<(Symbol, bool)> = exports.map(|symbol| (symbol, true)).collect();
        while let Some((symbol, by_address)) = pending.pop() {
            let id = match symbol {
                Symbol::Function(id) => id,
                Symbol::Data(id) if std::mem::replace(&mut data_is_used[id], true) => continue,
                Symbol::Data(id) => {
                    pending
                        .extend(module[id].pointers.iter().map(|pointer| (pointer.target, true)));
                    continue;
                }
            };
            if by_address && !std::mem::replace(&mut escapes[id], true) {
                edges[unknown].push(id.index());
            }
            if std::mem::replace(&mut is_reached[id], true) {
                continue;
            }
            let function = &module[id];
            let Some(body) = &function.body else {
                edges[id.index()].push(unknown);
                continue;
            };
            reached.push(id.index());
            pending.extend(function.addresses().map(|symbol| (symbol, true)));
            if let Some(check) = &function.stack_check {
                pending.push((check.handler.into(), false));
                pending.extend(module.stack_limit.map(|limit| (limit.into(), true)));
            }
            for callee in body.callees() {
                edges[id.index()].push(node(callee, unknown));
                if let Callee::Direct(callee) = callee {
                    pending.push((callee.into(), false));
                }
            }
        }

        let (components, _) = components(&edges, &reached);
        // The order follows direct calls alone, which are all that inlining can use.
        edges[unknown].clear();
        let (_, finished) = self::components(&edges, &reached);
        let functions = finished.into_iter().filter(|&node| node != unknown).map(FuncId::new);
        let order = functions.filter(|&id| module[id].body.is_some()).collect();
        CallGraph { order, escapes, data_is_used, components }
    }

    /// Whether `caller` can be entered again while this call of its runs.
    pub fn may_recurse(&self, caller: FuncId, callee: Callee) -> bool {
        self.components[caller.index()] == self.components[node(callee, self.escapes.len())]
    }
}

fn node(callee: Callee, unknown: usize) -> usize {
    match callee {
        Callee::Direct(id) => id.index(),
        Callee::Indirect(_) => unknown,
    }
}

/// Tarjan's algorithm, without recursion. Gives each node's component, and the nodes in postorder.
fn components(edges: &[Vec<usize>], roots: &[usize]) -> (Vec<u32>, Vec<usize>) {
    const NONE: u32 = u32::MAX;
    let mut components = vec![NONE; edges.len()];
    let (mut numbers, mut lowest) = (components.clone(), components.clone());
    let (mut open, mut finished, mut count) = (Vec::new(), Vec::new(), 0);
    for &root in roots {
        let mut path = if numbers[root] == NONE { vec![(root, 0)] } else { continue };
        while let Some(&mut (node, ref mut next)) = path.last_mut() {
            if numbers[node] == NONE {
                (numbers[node], lowest[node]) = (count, count);
                count += 1;
                open.push(node);
            }
            match edges[node].get(*next) {
                Some(&target) if numbers[target] == NONE => path.push((target, 0)),
                Some(&target) => {
                    *next += 1;
                    if components[target] == NONE {
                        lowest[node] = lowest[node].min(lowest[target]);
                    }
                }
                None => {
                    path.pop();
                    finished.push(node);
                    while lowest[node] == numbers[node] && components[node] == NONE {
                        components[open.pop().expect("the node is still open")] = numbers[node];
                    }
                }
            }
        }
    }
    (components, finished)
}
