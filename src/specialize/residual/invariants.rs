//! Replaces a parameter of a label or procedure by the one value that all its calls pass.
//!
//! A memoization point passes every dynamic leaf, and most never change.  Once a box is no longer
//! passed anywhere, it can be printed as a plain variable.

use rustc_hash::FxHashMap;

use super::code::{Binding, BlockId, Code, Exit, FunctionId, FunctionKind, Operation, Variable};
use super::tidy::is_disguise;
use crate::specialize::state::value::Value;

#[derive(Clone, Copy, PartialEq)]
enum Guess {
    Unseen,
    One(Value),
    Many,
}

struct Parameter {
    variable: Variable,
    function: FunctionId,
    arguments: Vec<Value>,
}

/// `root` is the entry's first block, where procedures can be defined too.
pub fn propagate(code: &mut Code, root: BlockId) {
    let mut replaced: FxHashMap<Variable, Value> = FxHashMap::default();
    for block in code.blocks.iter_mut() {
        let disguises = block.statements.extract_if(.., |statement| is_disguise(statement));
        replaced.extend(disguises.map(|statement| (statement.result, statement.operands[0])));
    }
    let parameters = parameters(code, &replaced);
    replaced.extend(from_outside(code, &parameters, root));
    from_other_parameters(code, &parameters, &mut replaced);
    if replaced.is_empty() {
        return;
    }
    for (parameter, value) in
        parameters.iter().map(|p| (p.variable, resolve(Value::Code(p.variable), &replaced)))
    {
        if let Value::Code(variable) = value {
            code[variable].name = code[variable].name.or(code[parameter].name);
        }
    }
    for block in code.blocks.iter_mut() {
        let operands = block.statements.iter_mut().flat_map(|statement| &mut statement.operands);
        let replace = |operand: &mut Value| *operand = resolve(*operand, &replaced);
        operands.for_each(replace);
        match &mut block.exit {
            Exit::Stop => {}
            Exit::Return(value) | Exit::If(value, ..) => replace(value),
            Exit::Jump(_, values) => values.iter_mut().for_each(replace),
        }
    }
}

fn resolve(mut value: Value, replaced: &FxHashMap<Variable, Value>) -> Value {
    while let Value::Code(variable) = value
        && let Some(&replacement) = replaced.get(&variable)
    {
        value = replacement;
    }
    value
}

fn parameters(code: &Code, replaced: &FxHashMap<Variable, Value>) -> Vec<Parameter> {
    let mut calls: Vec<(FunctionId, &[Value])> = Vec::new();
    for block in code.blocks.iter() {
        calls.extend(block.statements.iter().filter_map(|statement| match statement.operation {
            Operation::CallProcedure(function) => Some((function, &statement.operands[..])),
            _ => None,
        }));
        if let Exit::Jump(label, arguments) = &block.exit {
            calls.push((*label, arguments));
        }
    }
    calls.sort_by_key(|&(function, _)| function);
    let mut parameters = Vec::new();
    for calls in calls.chunk_by(|a, b| a.0 == b.0) {
        let function = calls[0].0;
        for (index, &variable) in code[function].parameters.iter().enumerate() {
            let arguments =
                calls.iter().map(|(_, arguments)| resolve(arguments[index], replaced)).collect();
            parameters.push(Parameter { variable, function, arguments });
        }
    }
    parameters
}

/// Whether the function will be defined where it can refer to the value.
fn can_see(
    code: &Code,
    function: FunctionId,
    value: Value,
    is_shared: &dyn Fn(Variable) -> bool,
) -> bool {
    let Value::Code(variable) = value else { return true };
    match (code[function].kind, code[variable].binding) {
        (FunctionKind::Sequel(fork), Binding::In(block)) => code[block].depth <= code[fork].depth,
        (FunctionKind::Procedure, _) => code.is_top_level(variable) || is_shared(variable),
        _ => true,
    }
}

/// Assumes each parameter invariant until shown otherwise, so that cycles of calls do not matter.
fn from_outside(code: &Code, parameters: &[Parameter], root: BlockId) -> Vec<(Variable, Value)> {
    let index: FxHashMap<Variable, usize> =
        parameters.iter().map(|p| p.variable).zip(0..).collect();
    let position = |value: &Value| {
        if let Value::Code(variable) = value { index.get(variable).copied() } else { None }
    };
    let mut receivers = vec![Vec::new(); parameters.len()];
    let mut pending = Vec::new();
    for (receiver, parameter) in parameters.iter().enumerate() {
        for argument in &parameter.arguments {
            match position(argument) {
                Some(source) => receivers[source].push(receiver),
                None => pending.push((receiver, Guess::One(*argument))),
            }
        }
    }
    // Other values of the entry stay parameters, so that a procedure can stay at the top level.
    let is_state =
        |operation| !matches!(operation, Operation::Call { .. } | Operation::CallProcedure(_));
    let shared = code[root].statements.iter().filter(|s| {
        is_state(s.operation)
            && (s.is_removable() && !matches!(s.operation, Operation::ReadLeaf { .. })
                || s.operation == Operation::Primitive(crate::runtime::Primitive::MakeVector))
    });
    let shared: rustc_hash::FxHashSet<Variable> =
        shared.map(|statement| statement.result).collect();
    let mut guesses = vec![Guess::Unseen; parameters.len()];
    while let Some((receiver, passed)) = pending.pop() {
        let function = parameters[receiver].function;
        let guess = match (guesses[receiver], passed) {
            (Guess::Unseen, Guess::One(value))
                if can_see(code, function, value, &|v| shared.contains(&v)) =>
            {
                passed
            }
            (known, _) if known == passed => known,
            _ => Guess::Many,
        };
        if std::mem::replace(&mut guesses[receiver], guess) != guess {
            pending.extend(receivers[receiver].iter().map(|&next| (next, guess)));
        }
    }
    let invariant = |(parameter, guess): (&Parameter, Guess)| match guess {
        Guess::One(value) => Some((parameter.variable, value)),
        Guess::Unseen | Guess::Many => None,
    };
    parameters.iter().zip(guesses).filter_map(invariant).collect()
}

/// An inner loop's invariant may be what varies in an outer one.
fn from_other_parameters(
    code: &Code,
    parameters: &[Parameter],
    replaced: &mut FxHashMap<Variable, Value>,
) {
    loop {
        let before = replaced.len();
        for Parameter { variable, function, arguments } in parameters {
            if replaced.contains_key(variable) || code[*function].kind == FunctionKind::Procedure {
                continue;
            }
            let passed = arguments.iter().map(|&argument| resolve(argument, replaced));
            let mut passed = passed.filter(|&argument| argument != Value::Code(*variable));
            if let Some(value) = passed.next()
                && passed.all(|other| other == value)
                && can_see(code, *function, value, &|_| false)
            {
                replaced.insert(*variable, value);
            }
        }
        if replaced.len() == before {
            return;
        }
    }
}
