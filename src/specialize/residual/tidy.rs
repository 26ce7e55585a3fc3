//! Cleans residual code: parameters that always get one value go, and so does what nothing uses.
//! Join points become `let`s where they can, and labels and procedures get their places.

use rustc_hash::{FxHashMap, FxHashSet};

use super::code::{
    Block, BlockId, Code, Exit, FunctionId, FunctionKind, Layout, Operands, Operation, Statement,
    Variable,
};
use super::dominators::immediate_dominators;
use super::layout::{Leaves, lay_out};
use super::placement::{define_procedures, prune};
use crate::runtime::Primitive;
use crate::specialize::state::value::Value;
use crate::syntax::Span;

/// For each block, the labels that are bound around its exit.
pub type Labels = FxHashMap<BlockId, Vec<FunctionId>>;

pub fn tidy(code: &mut Code, entry: FunctionId) -> Labels {
    let variable = code[entry].variable;
    let definition = Statement {
        result: variable,
        operation: Operation::Lambda(entry),
        operands: Operands::new(),
        span: Span::NONE,
    };
    code[Code::TOP].statements.insert(0, definition);
    let has_versions = code.functions.iter().any(|function| function.kind != FunctionKind::Lambda);
    if has_versions {
        prune(code);
    }
    super::invariants::propagate(code, code[entry].body);
    let mut blocks = sweep(code, variable);
    if code.has_packs {
        code.has_packs = false;
        super::invariants::propagate(code, code[entry].body);
        blocks = sweep(code, variable);
    }
    if !has_versions {
        return Labels::default();
    }
    while super::branches::drop_idle_tests(code, &blocks) {
        blocks = sweep(code, variable);
    }
    if super::forward::forward(code, &blocks, entry) {
        blocks = sweep(code, variable);
    }
    define_procedures(code, &blocks);
    make_lets(code, &blocks.into_iter().collect());
    merge_blocks(code);
    place_labels(code)
}

/// The blocks that control can go to from a block, and the bodies that it defines or calls.
pub fn children(code: &Code, block: BlockId) -> Vec<BlockId> {
    let inner = code[block].statements.iter().filter_map(|statement| match statement.operation {
        Operation::Lambda(function) | Operation::CallProcedure(function) => {
            Some(code[function].body)
        }
        Operation::Block(inner) => Some(inner),
        _ => None,
    });
    let next = match code[block].exit {
        Exit::If(_, consequent, alternative) => [Some(consequent), Some(alternative)],
        Exit::Jump(label, _) => [Some(code[label].body), None],
        Exit::Stop | Exit::Return(_) => [None, None],
    };
    inner.chain(next.into_iter().flatten()).collect()
}

#[derive(Clone, Copy)]
enum Definition {
    None,
    Statement(BlockId, u32),
    Parameter(FunctionId, u32),
}

struct Liveness<'a> {
    code: &'a Code,
    definitions: Vec<Definition>,
    is_live: Vec<bool>,
    is_reached: Vec<bool>,
    /// The arguments of the calls that have been reached.
    calls: FxHashMap<FunctionId, Vec<&'a [Value]>>,
    /// The leaves that are read, and the values that have been put in each of the others.
    leaves: Leaves,
    stored: FxHashMap<(Layout, u32), Vec<Value>>,
    variables: Vec<Variable>,
    blocks: Vec<BlockId>,
}

impl<'a> Liveness<'a> {
    fn need(&mut self, values: &[Value]) {
        for value in values {
            if let Value::Code(variable) = *value
                && !std::mem::replace(&mut self.is_live[variable.0 as usize], true)
            {
                self.variables.push(variable);
            }
        }
    }

    fn reach(&mut self, block: BlockId) {
        if !std::mem::replace(&mut self.is_reached[block.0 as usize], true) {
            self.blocks.push(block);
        }
    }

    fn call(&mut self, function: FunctionId, arguments: &'a [Value]) {
        self.reach(self.code[function].body);
        self.calls.entry(function).or_default().push(arguments);
        for (parameter, argument) in self.code[function].parameters.iter().zip(arguments) {
            if self.is_live[parameter.0 as usize] {
                self.need(&[*argument]);
            }
        }
    }

    fn store(&mut self, layout: Layout, values: &[Value]) {
        self.need(&self.code.marker.map(Value::Code).into_iter().collect::<Vec<Value>>());
        for (index, &value) in values.iter().enumerate() {
            let leaf = (self.code.shared_layouts.leader(layout), index as u32);
            if self.leaves.contains(&leaf) {
                self.need(&[value]);
            } else {
                self.stored.entry(leaf).or_default().push(value);
            }
        }
    }

    fn keep(&mut self, statement: &'a Statement) {
        match statement.operation {
            Operation::CallProcedure(function) => return self.call(function, &statement.operands),
            Operation::Lambda(function) => self.reach(self.code[function].body),
            Operation::Block(block) => self.reach(block),
            Operation::MakePack(layout) => return self.store(layout, &statement.operands),
            Operation::SavePack(_, after) => {
                self.store(Layout::Variant(after), &statement.operands[1..]);
                return self.need(&statement.operands[..1]);
            }
            Operation::ReadLeaf { layout, index, .. } => {
                let leaf = (self.code.shared_layouts.leader(layout), index);
                self.leaves.insert(leaf);
                let stored = self.stored.remove(&leaf).unwrap_or_default();
                self.need(&stored);
            }
            _ => {}
        }
        self.need(&statement.operands);
    }

    fn visit(&mut self, block: BlockId) {
        let block = &self.code[block];
        block.statements.iter().filter(|s| !s.is_removable()).for_each(|s| self.keep(s));
        match &block.exit {
            Exit::Jump(label, arguments) => return self.call(*label, arguments),
            Exit::If(_, consequent, alternative) => {
                [consequent, alternative].into_iter().for_each(|&arm| self.reach(arm))
            }
            Exit::Stop | Exit::Return(_) => {}
        }
        self.need(block.exit.operands());
    }

    fn solve(&mut self) {
        loop {
            if let Some(block) = self.blocks.pop() {
                self.visit(block);
                continue;
            }
            let Some(variable) = self.variables.pop() else { return };
            match self.definitions[variable.0 as usize] {
                Definition::Statement(block, index) => {
                    let statement = &self.code[block].statements[index as usize];
                    if statement.is_removable() {
                        self.keep(statement);
                    }
                }
                Definition::Parameter(function, index) => {
                    let calls = self.calls.get(&function).into_iter().flatten();
                    self.need(
                        &calls.map(|arguments| arguments[index as usize]).collect::<Vec<_>>(),
                    );
                }
                Definition::None => {}
            }
        }
    }
}

/// Removes the statements and the parameters that nothing needs, and gives the blocks that are left.
fn sweep(code: &mut Code, entry: Variable) -> Vec<BlockId> {
    let mut definitions = vec![Definition::None; code.variables.len()];
    for (block, Statement { result, .. }, index) in
        (0..).zip(code.blocks.iter()).flat_map(|(id, block)| {
            block
                .statements
                .iter()
                .zip(0..)
                .map(move |(statement, index)| (BlockId(id), statement, index))
        })
    {
        definitions[result.0 as usize] = Definition::Statement(block, index);
    }
    for (id, function) in (0..).zip(code.functions.iter()) {
        for (index, parameter) in (0..).zip(&function.parameters) {
            definitions[parameter.0 as usize] = Definition::Parameter(FunctionId(id), index);
        }
    }
    let mut liveness = Liveness {
        code,
        definitions,
        is_live: vec![false; code.variables.len()],
        is_reached: vec![false; code.blocks.len()],
        calls: FxHashMap::default(),
        leaves: Leaves::default(),
        stored: FxHashMap::default(),
        variables: Vec::new(),
        blocks: Vec::new(),
    };
    liveness.reach(Code::TOP);
    liveness.need(&[Value::Code(entry)]);
    liveness.solve();
    let Liveness { is_live, is_reached, leaves, .. } = liveness;
    let Code { blocks, functions, .. } = code;
    let kept = |function: FunctionId, arguments: &[Value]| -> Vec<Value> {
        let passed = functions[function.0 as usize].parameters.iter().zip(arguments);
        passed
            .filter(|(parameter, _)| is_live[parameter.0 as usize])
            .map(|(_, argument)| *argument)
            .collect()
    };
    for (block, &is_reached) in blocks.iter_mut().zip(&is_reached) {
        block
            .statements
            .retain(|s| is_reached && (!s.is_removable() || is_live[s.result.0 as usize]));
        for statement in &mut block.statements {
            if let Operation::CallProcedure(function) = statement.operation {
                statement.operands = kept(function, &statement.operands).into();
            }
        }
        match &mut block.exit {
            exit if !is_reached => *exit = Exit::Stop,
            Exit::Jump(label, arguments) => *arguments = kept(*label, arguments),
            _ => {}
        }
    }
    for function in functions.iter_mut().filter(|function| function.kind != FunctionKind::Lambda) {
        function.parameters.retain(|parameter| is_live[parameter.0 as usize]);
    }
    let reached: Vec<BlockId> = (0..)
        .zip(is_reached)
        .filter(|(_, is_reached)| *is_reached)
        .map(|(id, _)| BlockId(id))
        .collect();
    if code.has_packs {
        lay_out(code, &reached, &leaves);
    }
    reached
}

/// Turns each sequel that takes at most one value into a statement and the rest of its block.
fn make_lets(code: &mut Code, reached: &FxHashSet<BlockId>) {
    let mut merged: FxHashMap<BlockId, BlockId> = FxHashMap::default();
    let mut converted = FxHashSet::default();
    for function in (0..code.functions.len() as u32).map(FunctionId) {
        let FunctionKind::Sequel(fork) = code[function].kind else { continue };
        let body = code[function].body;
        if code[function].parameters.len() > 1 || !reached.contains(&body) {
            continue;
        }
        let fork = merged.get(&fork).copied().unwrap_or(fork);
        let inner = code.block(Some(fork));
        code[inner].exit = std::mem::take(&mut code[fork].exit);
        let result = code[function].parameters.first().copied().unwrap_or(code[function].variable);
        let sequel = std::mem::take(&mut code[body]);
        code[fork].statements.push(Statement {
            result,
            operation: Operation::Block(inner),
            operands: Operands::new(),
            span: Span::NONE,
        });
        code[fork].statements.extend(sequel.statements);
        code[fork].exit = sequel.exit;
        merged.insert(body, fork);
        converted.insert(function);
    }
    for block in code.blocks.iter_mut() {
        if let Exit::Jump(label, arguments) = &block.exit
            && converted.contains(label)
        {
            block.exit = Exit::Return(arguments.first().copied().unwrap_or(Value::Unspecified));
        }
    }
}

/// Appends a label without parameters to the one block that jumps to it.
fn merge_blocks(code: &mut Code) {
    let mut jumps = vec![0; code.functions.len()];
    for block in code.blocks.iter() {
        if let Exit::Jump(label, _) = block.exit {
            jumps[label.0 as usize] += 1;
        }
    }
    for block in (0..code.blocks.len() as u32).map(BlockId) {
        while let Exit::Jump(label, _) = code[block].exit
            && jumps[label.0 as usize] == 1
            && code[label].parameters.is_empty()
        {
            let body = code[label].body;
            let Block { statements, exit, .. } = std::mem::take(&mut code[body]);
            code[block].statements.extend(statements);
            code[block].exit = exit;
        }
    }
}

/// A label is bound at the last block that every jump to it has passed.
fn place_labels(code: &Code) -> Labels {
    let mut targets = Vec::new();
    for block in code.blocks.iter() {
        if let Exit::Jump(label, _) = block.exit {
            targets.push(label);
        }
    }
    targets.sort_unstable();
    targets.dedup();
    let dominators = immediate_dominators(code);
    let mut labels = Labels::default();
    for label in targets {
        if let Some(place) = dominators[code[label].body.0 as usize] {
            labels.entry(place).or_default().push(label);
        }
    }
    labels
}

/// Whether the statement only stands for a constant that `make-dynamic` hid from the specializer.
pub fn is_disguise(statement: &Statement) -> bool {
    statement.operation == Operation::Primitive(Primitive::MakeDynamic)
}
