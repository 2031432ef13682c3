//! The text form of the IR, and its control-flow graph for Graphviz.
//!
//! ```text
//! fn absolute(i32) -> (i32) {
//! b0(v0: i32):
//!     v2: i32 = lt v0, 0
//!     branch v2, b1, b2(v0)
//! b1:
//!     v3: i32 = neg v0
//!     jump b2(v3)
//! b2(v4: i32):
//!     return v4
//! }
//! ```

use std::fmt::{self, Debug, Write};

use crate::analysis::Cfg;
use crate::{
    Access, Block, Body, Callee, Convention, Data, Edge, ExitKind, Function, Id, Linkage, Module,
    Op, Region, Type, Value,
};

fn lower(name: impl Debug) -> String {
    format!("{name:?}").to_lowercase()
}

fn list<T>(items: impl IntoIterator<Item = T>, show: impl FnMut(T) -> String) -> String {
    items.into_iter().map(show).collect::<Vec<_>>().join(", ")
}

struct Printer<'a> {
    module: &'a Module,
    body: &'a Body,
}

impl Printer<'_> {
    fn value(&self, value: Value) -> String {
        let node = &self.body[value];
        match node.op {
            Op::Const(bits) if node.ty == Type::F64 => format!("{:?}", f64::from_bits(bits as u64)),
            Op::Const(number) => number.to_string(),
            Op::Address(symbol, 0) => format!("@{}", self.module.name(symbol)),
            Op::Address(symbol, offset) => format!("@{}{offset:+}", self.module.name(symbol)),
            Op::SlotAddress(slot) => format!("@{slot:?}"),
            _ => format!("{value:?}"),
        }
    }

    fn values(&self, values: &[Value]) -> String {
        list(values, |&value| self.value(value))
    }

    fn typed(&self, value: Value) -> String {
        format!("{value:?}: {}", lower(self.body[value].ty))
    }

    fn callee(&self, callee: Callee) -> String {
        match callee {
            Callee::Direct(id) => self.module[id].name.clone(),
            Callee::Indirect(_) => "indirect".into(),
        }
    }

    fn instruction(&self, inst: Value) -> String {
        let node = &self.body[inst];
        let name = match node.op {
            Op::Unary(op) => lower(op),
            Op::Binary(op) => lower(op),
            Op::Compare(cond) => lower(cond),
            Op::Vector(op) => format!("vector.{}", lower(op)),
            Op::Overflows(op) => format!("overflows.{}", lower(op)),
            Op::Load(access) => format!("load{}", describe(access)),
            Op::Store(access) => format!("store{}", describe(access)),
            Op::Call(callee) => format!("call {}", self.callee(callee)),
            Op::CallOnStack(id) => format!("callonstack {}", self.callee(id.into())),
            Op::Result(index) => format!("result.{index}"),
            op => lower(op),
        };
        let text = format!("{name} {}", self.values(&node.args));
        match node.ty {
            Type::Void if matches!(node.op, Op::Call(_)) => format!("{inst:?} = {text}"),
            Type::Void => text,
            _ => format!("{} = {text}", self.typed(inst)),
        }
    }

    fn target(&self, block: Block, args: String) -> String {
        if args.is_empty() { format!("{block:?}") } else { format!("{block:?}({args})") }
    }

    fn block(&self, block: Block) -> String {
        let data = &self.body[block];
        let mut text = self.target(block, list(&data.params, |&param| self.typed(param)));
        text += if data.cold { ": cold\n" } else { ":\n" };
        let name = match data.exit.kind {
            ExitKind::TailCall(callee) => format!("tailcall {}", self.callee(callee)),
            kind => lower(kind),
        };
        let edge = |edge: &Edge| self.target(edge.to, self.values(&edge.args));
        let operands = data.exit.args.iter().map(|&arg| self.value(arg));
        let operands = list(operands.chain(data.exit.edges.iter().map(edge)), |text| text);
        let lines = data.insts.iter().map(|&inst| self.instruction(inst));
        for line in lines.chain([format!("{name} {operands}")]) {
            text.extend(["    ", line.trim_end(), "\n"]);
        }
        text
    }
}

fn describe(access: Access) -> String {
    let sign = if access.signed { 's' } else { 'u' };
    let mut text = format!(".{sign}{}", access.width as u32 * 8);
    match access.region {
        Region::GENERAL => {}
        Region::IMMUTABLE => text += ".immutable",
        Region(number) => text += &format!(".region{number}"),
    }
    if access.offset != 0 {
        text += &format!("{:+}", access.offset);
    }
    text
}

fn linkage(linkage: Linkage) -> String {
    if linkage == Linkage::Private { String::new() } else { lower(linkage) + " " }
}

impl Module {
    pub(crate) fn function_text(&self, function: &Function) -> String {
        let signature = &function.signature;
        let (params, results) = (list(&signature.params, lower), list(&signature.results, lower));
        let mut text = linkage(function.linkage);
        text += &format!("fn {}({params}) -> ({results})", function.name);
        match signature.convention {
            Convention::Fast => {}
            Convention::C { .. } => text += " c",
            other => text += &format!(" {}", lower(other)),
        }
        if function.stack_check.is_some() {
            text += " check_stack";
        }
        let Some(body) = &function.body else { return text + "\n" };
        let printer = Printer { module: self, body };
        text += " {\n";
        text.extend(Cfg::new(body).order.into_iter().map(|block| printer.block(block)));
        text + "}\n"
    }

    fn data_text(&self, name: &str, data: &Data) -> String {
        let (linkage, kind) = (linkage(data.linkage), lower(data.kind));
        let mut text = format!("{linkage}data {name}: {kind} {}", data.size);
        if !data.bytes.is_empty() {
            text += &format!(" = \"{}\"", data.bytes.escape_ascii());
        }
        for pointer in &data.pointers {
            let target = self.name(pointer.target);
            text += &format!(", [{}] @{target}{:+}", pointer.offset, pointer.addend);
        }
        text
    }

    /// The control-flow graphs in Graphviz's language: a cluster of blocks for each function.
    pub fn to_dot(&self) -> String {
        let quote = |text: &str| text.replace('\\', "\\\\").replace('"', "\\\"");
        let mut dot = String::from("digraph cfg {\n  node [shape=box, fontname=monospace];\n");
        for (id, function) in self.functions.iter() {
            let Some(body) = &function.body else { continue };
            let (printer, number) = (Printer { module: self, body }, id.index());
            let name = quote(&function.name);
            let _ = writeln!(dot, "  subgraph cluster_{number} {{\n    label=\"{name}\";");
            for block in Cfg::new(body).order {
                let label = quote(&printer.block(block)).replace('\n', "\\l");
                let _ = writeln!(dot, "    f{number}_{block:?} [label=\"{label}\"];");
                for target in body[block].exit.targets() {
                    let _ = writeln!(dot, "    f{number}_{block:?} -> f{number}_{target:?};");
                }
            }
            dot += "  }\n";
        }
        dot + "}\n"
    }
}

impl fmt::Display for Module {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        for (id, data) in self.data.iter() {
            writeln!(f, "{}", self.data_text(&self.name(id.into()), data))?;
        }
        let shown =
            |function: &&Function| function.body.is_some() || function.linkage != Linkage::Private;
        self.functions
            .values()
            .filter(shown)
            .try_for_each(|function| write!(f, "\n{}", self.function_text(function)))
    }
}
