//! Counts the uses of each residual variable, and sees how far they are from its definition.

use rustc_hash::{FxHashMap, FxHashSet};

use super::code::{Binding, BlockId, Code, Exit, FunctionKind, Operation, Variable};
use crate::specialize::state::value::{Heap, ObjectId, Value};

#[derive(Clone, Copy)]
pub struct Usage {
    pub count: u32,
    /// Whether a statement defines it, and in which block.
    pub is_statement: bool,
    pub block: BlockId,
    /// Whether its last use is in the block of its definition.
    pub is_in_block: bool,
    /// Whether its last use runs at most once for each run of its definition.
    pub is_in_region: bool,
    /// Whether it needs a name however it is used.
    pub stays: bool,
    is_box: bool,
    is_passed: bool,
}

impl Usage {
    pub fn is_plain_box(self) -> bool {
        self.is_box && !self.is_passed
    }
}

pub struct Census {
    pub variables: Vec<Usage>,

    /// The literals that keep their identity, with how often each is used.
    pub literals: FxHashMap<ObjectId, u32>,
    /// For each of those that is part of another, the nearest such other.
    pub holders: FxHashMap<ObjectId, ObjectId>,
    pub is_holder: FxHashSet<ObjectId>,
}

impl Census {
    pub fn take(code: &Code, heap: &Heap) -> Census {
        let unused = Usage {
            count: 0,
            is_statement: false,
            block: Code::TOP,
            is_in_block: false,
            is_in_region: false,
            stays: false,
            is_box: false,
            is_passed: false,
        };
        let mut census = Census {
            variables: vec![unused; code.variables.len()],

            literals: FxHashMap::default(),
            holders: FxHashMap::default(),
            is_holder: FxHashSet::default(),
        };
        for (id, block) in (0..).zip(code.blocks.iter()) {
            for statement in &block.statements {
                let usage = &mut census.variables[statement.result.0 as usize];
                usage.is_box = statement.operation == Operation::MakeBox;
                let is_procedure = matches!(statement.operation, Operation::Lambda(function) if code[function].kind == FunctionKind::Procedure);
                (usage.is_statement, usage.block, usage.stays) =
                    (true, BlockId(id), usage.is_box || is_procedure);
            }
        }
        census.count_uses(code);
        census.find_holders(heap);
        census
    }

    /// Whether the block ends in a test that is its own value when true.
    pub fn is_disjunction(&self, code: &Code, block: BlockId) -> bool {
        let Exit::If(test, consequent, _) = code[block].exit else { return false };
        let returns_test = matches!(code[consequent].exit, Exit::Return(value) if value == test);
        returns_test && code[consequent].statements.is_empty() && !code.has_operations
    }

    /// A region is a lambda's or a label's body, with the conditionals within it.
    fn count_uses(&mut self, code: &Code) {
        let mut regions: Vec<Option<BlockId>> = vec![None; code.blocks.len()];
        // A block, its region, and the block that its exit's operands count as used in.
        let mut pending = vec![(Code::TOP, Code::TOP, Code::TOP)];
        while let Some((block, region, outer)) = pending.pop() {
            if regions[block.0 as usize].replace(region).is_some() {
                continue;
            }
            for statement in &code[block].statements {
                let is_access =
                    matches!(statement.operation, Operation::ReadBox | Operation::WriteBox);
                for (index, &operand) in statement.operands.iter().enumerate() {
                    self.count(code, operand, block, &regions, !(is_access && index == 0));
                }
                match statement.operation {
                    Operation::Lambda(function) => pending.push((
                        code[function].body,
                        code[function].body,
                        code[function].body,
                    )),
                    Operation::Block(inner) => pending.push((
                        inner,
                        region,
                        if code[inner].statements.is_empty() { block } else { inner },
                    )),
                    _ => {}
                }
            }
            code[block]
                .exit
                .operands()
                .iter()
                .for_each(|&operand| self.count(code, operand, outer, &regions, true));
            match code[block].exit {
                Exit::If(_, _, second) if self.is_disjunction(code, block) => {
                    pending.push((second, region, second))
                }
                Exit::If(_, first, second) => {
                    pending.extend([(first, region, first), (second, region, second)])
                }
                Exit::Jump(label, _) => {
                    let body = code[label].body;
                    pending.push((body, body, body));
                }
                Exit::Stop | Exit::Return(_) => {}
            }
        }
    }

    fn count(
        &mut self,
        code: &Code,
        value: Value,
        block: BlockId,
        regions: &[Option<BlockId>],
        is_passed: bool,
    ) {
        let Value::Code(variable @ Variable(index)) = value else { return };
        if let Binding::Literal(object) = code[variable].binding {
            *self.literals.entry(object).or_default() += 1;
        }
        let usage = &mut self.variables[index as usize];
        usage.count += 1;
        usage.is_in_block = usage.block == block;
        usage.is_in_region = regions[usage.block.0 as usize] == regions[block.0 as usize];
        usage.is_passed |= is_passed;
    }

    fn find_holders(&mut self, heap: &Heap) {
        let mut nearest: FxHashMap<ObjectId, Option<ObjectId>> = FxHashMap::default();
        for &literal in self.literals.keys() {
            let (mut climbed, mut next) = (Vec::new(), heap[literal].parent);
            let holder = loop {
                match next.map(|object| (object, nearest.get(&object))) {
                    None => break None,
                    Some((object, _)) if self.literals.contains_key(&object) => break Some(object),
                    Some((_, Some(&known))) => break known,
                    Some((object, None)) => {
                        climbed.push(object);
                        next = heap[object].parent;
                    }
                }
            };
            nearest.extend(climbed.into_iter().map(|object| (object, holder)));
            self.holders.extend(holder.map(|holder| (literal, holder)));
            self.is_holder.extend(holder);
        }
    }
}
