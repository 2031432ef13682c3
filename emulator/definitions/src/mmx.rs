//! MMX: the SSE definitions, run on copies of the x87's registers.

use iced_x86::{Instruction, Mnemonic};

use crate::definition::{Definition, Outcome, Run, Slot};
use crate::{Cpu, Extended};

pub fn prepare(instruction: &Instruction) -> Option<Definition> {
    let empty_all: Run = |_, cpu| {
        cpu.x87.check_pending()?;
        (cpu.x87.top, cpu.x87.empty) = (0, [1; 8]);
        Ok(())
    };
    (instruction.mnemonic() == Mnemonic::Emms).then(|| Definition::new(instruction, empty_all))
}

/// Most instructions compute the low half of what their SSE form does. The others do so once their
/// operands have been rearranged.
pub fn adapt(mnemonic: Mnemonic, mut definition: Definition) -> Definition {
    use Mnemonic::*;
    let entry: Run = match mnemonic {
        Packsswb | Packssdw | Packuswb | Phaddw | Phaddd | Phaddsw | Phsubw | Phsubd | Phsubsw => {
            |d, cpu| rearranged(d, cpu, |a, b| [[a, b], [0, 0]])
        }
        Punpckhbw | Punpckhwd | Punpckhdq => {
            |d, cpu| rearranged(d, cpu, |a, b| [[0, a >> 32], [0, b >> 32]])
        }
        Pshufb => |d, cpu| rearranged(d, cpu, |a, b| [[a, a], [b, 0]]),
        Palignr => |d, cpu| rearranged(d, cpu, |a, b| [[0, 0], [b, a]]),
        _ => |d, cpu| on_copies(d, cpu, d.body),
    };
    if matches!(mnemonic, Pinsrw | Pextrw) {
        definition.immediate %= 4;
    }
    // A pending exception comes before a fault of the load.
    Definition { entry, loads: false, ..definition }
}

fn rearranged(d: &Definition, cpu: &mut Cpu, arrange: fn(u64, u64) -> [[u64; 2]; 2]) -> Outcome {
    on_copies(d, cpu, |d, cpu| {
        let ([a, b], lanes) = (Slot::SPARE, arrange(cpu.integer(d.a), cpu.integer(d.b)));
        cpu.vector_mut(a).set(0, lanes[0]);
        cpu.vector_mut(b).set(0, lanes[1]);
        (d.body)(&Definition { a, b, ..*d }, cpu)
    })
}

fn on_copies(
    d: &Definition,
    cpu: &mut Cpu,
    body: impl Fn(&Definition, &mut Cpu) -> Outcome,
) -> Outcome {
    cpu.x87.check_pending()?;
    if d.reads_memory() {
        d.read_operand(cpu)?;
    }
    for slot in [d.a, d.b] {
        if let Some(number) = slot.mmx() {
            let value = cpu.x87.registers[number].significand;
            cpu.vector_mut(slot).set(0, [value, 0]);
        }
    }
    let outcome = body(d, cpu)
        .and_then(|()| if d.to == Slot::MEMORY { d.write_operand(cpu) } else { Ok(()) });
    if let (Ok(()), Some(number)) = (outcome, d.to.mmx()) {
        cpu.x87.registers[number] =
            Extended { significand: cpu.integer(d.to), sign_exponent: 0xffff };
    }
    // Of all stores, only a masked one gets this far before it faults.
    if outcome.is_ok() || d.to != Slot::MEMORY {
        (cpu.x87.top, cpu.x87.empty) = (0, [0; 8]);
    }
    outcome
}
