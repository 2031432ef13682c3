//! Cells: private variables in static memory whose address is only ever loaded from or stored to.
//!
//! No pointer can reach one, so each gets a region that tells which calls change it. Within a
//! function its value then lives in a register, and if no load of it is left, its stores go too.

use rustc_hash::FxHashMap;

use super::effects::{EffectTable, Regions};
use crate::analysis::Shape;
use crate::{
    Access, Body, Data, DataId, DataKind, FuncId, Linkage, Module, Node, Op, Symbol, Table, Type,
    Value, Variable, ssa,
};

/// Each call may need a reload of each cell, so their product is bounded.
const MOST_RELOADS: usize = 20_000;

#[derive(Clone, Copy, PartialEq)]
enum Usage {
    None,
    Cell(Type),
    Other,
}

pub struct Cells {
    usage: Table<DataId, Usage>,
    pub regions: Regions,
}

fn data_at(body: &Body, address: Value) -> Option<DataId> {
    if let Op::Address(Symbol::Data(id), _) = body[address].op { Some(id) } else { None }
}

/// The data that an instruction loads or stores whole, and as what type.
fn accessed(body: &Body, node: &Node) -> Option<(DataId, Type)> {
    let (access, ty) = match node.op {
        Op::Load(access) => (access, node.ty),
        Op::Store(access) => (access, body[node.args[1]].ty),
        _ => return None,
    };
    let is_whole = access.offset == 0 && access.width as u32 * 8 == ty.bits();
    match body[node.args[0]].op {
        Op::Address(Symbol::Data(id), 0) if is_whole => Some((id, ty)),
        _ => None,
    }
}

fn usage(module: &Module, functions: &[FuncId]) -> Table<DataId, Usage> {
    let is_own = |data: &Data| (data.linkage, data.kind) == (Linkage::Private, DataKind::Writable);
    let unused =
        module.data.values().map(|data| if is_own(data) { Usage::None } else { Usage::Other });
    let mut usage: Table<DataId, Usage> = unused.collect();
    let mut escaping: Vec<Symbol> = module.stack_limit.iter().map(|&id| id.into()).collect();
    escaping
        .extend(module.data.values().flat_map(|data| &data.pointers).map(|pointer| pointer.target));
    for function in functions.iter().map(|&id| &module[id]) {
        let Some(body) = &function.body else { continue };
        let mut others: Vec<Value> =
            body.blocks.values().flat_map(|data| data.exit.uses()).collect();
        for node in body.instructions() {
            let whole = accessed(body, node);
            if let Some((id, ty)) = whole {
                let agrees = usage[id] == Usage::None || usage[id] == Usage::Cell(ty);
                usage[id] = if agrees { Usage::Cell(ty) } else { Usage::Other };
            }
            others.extend_from_slice(&node.args[usize::from(whole.is_some())..]);
        }
        let checked = function.stack_check.iter().flat_map(|check| check.args.iter().copied());
        for op in others.into_iter().map(|value| body[value].op).chain(checked) {
            if let Op::Address(symbol, _) = op {
                escaping.push(symbol);
            }
        }
    }
    for symbol in escaping {
        if let Symbol::Data(id) = symbol {
            usage[id] = Usage::Other;
        }
    }
    usage
}

impl Cells {
    /// Finds the cells that `functions` use, and moves their accesses to regions of their own.
    pub fn separate(module: &mut Module, functions: &[FuncId]) -> Cells {
        let mut cells = Cells { usage: usage(module, functions), regions: Regions::default() };
        let mut spare = module.spare_regions().into_iter().cycle();
        let mut regions = Table::filled(module.data.len(), None);
        for id in module.data.ids().filter(|&id| matches!(cells.usage[id], Usage::Cell(_))) {
            regions[id] = spare.next();
            cells.regions = cells.regions | regions[id].map(Regions::from).unwrap_or_default();
        }
        for &id in functions {
            let Some(body) = &mut module[id].body else { continue };
            for inst in body.nodes.ids() {
                let region = accessed(body, &body[inst]).and_then(|(id, _)| regions[id]);
                if let (Some(region), Op::Load(access) | Op::Store(access)) =
                    (region, &mut body[inst].op)
                {
                    *access = Access { region, faults: false, ..*access };
                }
            }
        }
        cells
    }

    fn cell(&self, body: &Body, node: &Node) -> Option<DataId> {
        let (Op::Load(_) | Op::Store(_)) = node.op else { return None };
        data_at(body, node.args[0]).filter(|&id| matches!(self.usage[id], Usage::Cell(_)))
    }

    /// For each cell that the body stores to and often loads: the load that fetches it.
    fn worth_keeping(&self, module: &Module, body: &Body) -> Vec<(DataId, Node)> {
        let stores = body.instructions().filter(|node| matches!(node.op, Op::Store(_)));
        let mut stored: Vec<DataId> = stores.filter_map(|node| self.cell(body, node)).collect();
        if stored.is_empty() {
            return Vec::new();
        }
        stored.sort_unstable();
        let shape = Shape::new(module, body);
        let hot = shape.cfg.order.iter().filter(|&&block| !shape.cold[block]);
        let nodes = hot.flat_map(|&block| &body[block].insts).map(|&inst| &body[inst]);
        let loads = nodes.filter(|node| matches!(node.op, Op::Load(_)));
        let mut kept: Vec<_> =
            loads.filter_map(|node| Some((self.cell(body, node)?, node.clone()))).collect();
        kept.sort_by_key(|found| found.0);
        kept.dedup_by_key(|found| found.0);
        kept.retain(|found| stored.binary_search(&found.0).is_ok());
        kept
    }

    /// Keeps the value of each cell in a variable, loaded at the start and after each call that may
    /// change it. The stores stay. Gives whether there were any.
    pub fn promote(&self, module: &Module, effects: &EffectTable, body: &mut Body) -> bool {
        let kept = self.worth_keeping(module, body);
        let writes = |node: &Node| effects.of(node.op).writes.meets(self.regions);
        let calls =
            body.instructions().filter(|node| matches!(node.op, Op::Call(_)) && writes(node));
        if kept.is_empty() || calls.count() * kept.len() > MOST_RELOADS {
            return false;
        }
        let types: Table<Variable, Type> = kept.iter().map(|(_, load)| load.ty).collect();
        let variables: FxHashMap<DataId, Variable> =
            kept.iter().map(|found| found.0).zip(types.ids()).collect();
        let reload = |body: &mut Body, block, stale: Regions, origin| {
            for ((_, load), variable) in kept.iter().zip(types.ids()) {
                if effects.of(load.op).reads.meets(stale) {
                    let value = body.append(block, load.op, load.ty, &load.args, origin);
                    body.append(block, Op::Set(variable), Type::Void, &[value], origin);
                }
            }
        };
        for block in body.blocks.ids() {
            let mut stale = if block == body.entry() { self.regions } else { Regions::default() };
            for inst in std::mem::take(&mut body[block].insts) {
                let Node { op, origin, .. } = body[inst];
                if !stale.is_empty() && !matches!(op, Op::Result(_)) {
                    reload(body, block, std::mem::take(&mut stale), origin);
                }
                body[block].insts.push(inst);
                match (op, self.cell(body, &body[inst]).and_then(|id| variables.get(&id))) {
                    (Op::Load(_), Some(&variable)) => {
                        body[inst].op = Op::Get(variable);
                        body[inst].args.clear();
                    }
                    (_, Some(&variable)) => {
                        body.append(
                            block,
                            Op::Set(variable),
                            Type::Void,
                            &[body[inst].args[1]],
                            origin,
                        );
                    }
                    (Op::Call(_), _) => stale = effects.of(op).writes,
                    _ => {}
                }
            }
            reload(body, block, stale, body[block].exit.origin);
        }
        ssa::construct(body, &types);
        true
    }

    /// Drops the stores to cells that none of `functions` loads.
    pub fn drop_unread_stores(&self, module: &mut Module, functions: &[FuncId]) {
        let mut is_read = Table::filled(module.data.len(), false);
        for body in functions.iter().filter_map(|&id| module[id].body.as_ref()) {
            let loads = body.instructions().filter(|node| matches!(node.op, Op::Load(_)));
            loads.filter_map(|node| self.cell(body, node)).for_each(|id| is_read[id] = true);
        }
        for &id in functions {
            let Some(body) = &mut module[id].body else { continue };
            for block in body.blocks.ids() {
                let mut insts = std::mem::take(&mut body[block].insts);
                insts.retain(|&inst| self.cell(body, &body[inst]).is_none_or(|id| is_read[id]));
                body[block].insts = insts;
            }
        }
    }
}
