//! Gives packs, and the results of procedures, their layouts as vectors.
//!
//! A leaf that nothing reads gets no slot.  A guest's closure thus keeps only the variables that it
//! uses, though the interpreter gives it the whole environment.  Variants that one pack can change
//! between have vectors of one length, and a result with one leaf needs no vector.

use rustc_hash::{FxHashMap, FxHashSet};

use super::code::{Binding, BlockId, Code, Layout, Operands, Operation, Statement};
use crate::runtime::Primitive;
use crate::specialize::state::value::Value;

/// The leaves that are read.
pub type Leaves = FxHashSet<(Layout, u32)>;

/// Classes that only merge.
#[derive(Default)]
pub struct Classes {
    leaders: FxHashMap<Layout, Layout>,
}

impl Classes {
    pub fn leader(&self, layout: Layout) -> Layout {
        let mut leader = layout;
        while let Some(&next) = self.leaders.get(&leader) {
            leader = next;
        }
        leader
    }

    pub fn merge(&mut self, first: Layout, second: Layout) {
        let (first, second) = (self.leader(first), self.leader(second));
        if first != second {
            self.leaders.insert(first, second);
        }
    }
}

struct Plan {
    /// The live leaves of each layout, in order.
    slots: FxHashMap<Layout, Vec<u32>>,
    /// The variants that packs change between, and the most leaves in each class.
    states: Classes,
    room: FxHashMap<Layout, usize>,
}

impl Plan {
    fn live(&self, layout: Layout) -> Vec<u32> {
        self.slots.get(&layout).cloned().unwrap_or_default()
    }
}

pub fn lay_out(code: &mut Code, blocks: &[BlockId], leaves: &Leaves) {
    let mut plan = Plan {
        slots: FxHashMap::default(),
        states: Classes::default(),
        room: FxHashMap::default(),
    };
    let mut all: Vec<(Layout, u32)> = leaves.iter().copied().collect();
    all.sort_unstable();
    for &(layout, index) in &all {
        plan.slots.entry(layout).or_default().push(index);
    }
    for &block in blocks {
        for statement in &code[block].statements {
            if let Operation::SavePack(before, after) = statement.operation {
                plan.states.merge(Layout::Variant(before), Layout::Variant(after));
            }
        }
    }
    for &(layout, _) in &all {
        let count = plan.live(layout).len();
        let room = plan.room.entry(plan.states.leader(layout)).or_default();
        *room = count.max(*room);
    }
    for &block in blocks {
        for statement in std::mem::take(&mut code[block].statements) {
            lower(code, block, statement, &plan);
        }
    }
}

fn lower(code: &mut Code, block: BlockId, statement: Statement, plan: &Plan) {
    let header = 1 + u32::from(code.marker.is_some());
    let disguise = Operation::Primitive(Primitive::MakeDynamic);
    let (operation, operands) = match statement.operation {
        Operation::MakePack(own) => {
            let layout = code.shared_layouts.leader(own);
            let mut items: Vec<Value> =
                plan.live(layout).iter().map(|&index| statement.operands[index as usize]).collect();
            let mut operands = Operands::new();
            if let Layout::Variant(variant) = layout {
                operands.push(Value::Integer(i64::from(variant)));
                operands.extend(code.marker.map(Value::Code));
                items.resize(
                    plan.room.get(&plan.states.leader(layout)).copied().unwrap_or(0),
                    Value::Boolean(false),
                );
            }
            let is_single = operands.is_empty() && items.len() < 2;
            operands.extend(items);
            if operands.is_empty() {
                operands.push(Value::Boolean(true));
            }
            (if is_single { disguise } else { Operation::Primitive(Primitive::Vector) }, operands)
        }
        Operation::ReadLeaf { layout, index, can_change } => {
            let live = plan.live(code.shared_layouts.leader(layout));
            let slot = live.iter().position(|&own| own == index).unwrap_or(0) as u32;
            let operation = match layout {
                Layout::Result(_) if live.len() == 1 => disguise,
                Layout::Result(_) => Operation::Unpack(slot),
                Layout::Variant(_) if can_change => Operation::Fetch(header + slot),
                Layout::Variant(_) => Operation::Unpack(header + slot),
            };
            (operation, statement.operands)
        }
        Operation::SavePack(before, after) => {
            let live = plan.live(Layout::Variant(after));
            let mut writes = Vec::new();
            // What the old state held would otherwise stay alive.
            for slot in 0..live.len().max(plan.live(Layout::Variant(before)).len()) {
                let value = live
                    .get(slot)
                    .map_or(Value::Boolean(false), |&index| statement.operands[1 + index as usize]);
                writes.push((header + slot as u32, value));
            }
            writes.extend((before != after).then_some((0, Value::Integer(i64::from(after)))));
            for (slot, value) in writes {
                let result = code.variable(None, Binding::In(block));
                let operands = [statement.operands[0], Value::Integer(i64::from(slot)), value]
                    .into_iter()
                    .collect();
                code[block].statements.push(Statement {
                    result,
                    operation: Operation::Primitive(Primitive::VectorSet),
                    operands,
                    span: statement.span,
                });
            }
            return;
        }
        operation => (operation, statement.operands),
    };
    code[block].statements.push(Statement {
        result: statement.result,
        operation,
        operands,
        span: statement.span,
    });
}
