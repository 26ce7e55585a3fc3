//! Tidied residual code to Scheme: puts expressions back together, and chooses the names.
//!
//! A value that is used once goes where it is used, if that changes no order.  Scheme leaves the
//! order of operands open, so a call gets either one operand with an effect or none.

use rustc_hash::FxHashMap;

use super::census::{Census, Usage};
use super::code::{Binding, BlockId, Code, Exit, FunctionId, Operation, Statement, Variable};
use super::forms::{self, Item};
use super::literals::Literals;
use super::tidy::Labels;
use crate::bta::subject::Subject;
use crate::deep::deeper;
use crate::runtime::Primitive;
use crate::specialize::state::value::{Numbers, ObjectId, Value};
use crate::syntax::{Datum, Symbol, symbol};

pub struct Renderer<'a> {
    pub subject: &'a Subject,
    pub code: &'a Code,
    pub literals: Literals,
    pub numbers: &'a Numbers,
    labels: &'a Labels,
    pub census: Census,
    /// The ending of each variable's name, or 0 while it has none.
    endings: Vec<u32>,
    last_number: u32,
    /// The statements that wait to be written where their value is used.
    floating: Vec<Option<&'a Statement>>,
    /// Whether an allocation may be moved past a call.
    may_float: bool,
    /// The variables that were referred to before their definition, and the item that was in hand.
    early: FxHashMap<Variable, usize>,
    is_defined: Vec<bool>,
    /// For each block in hand, how many items it has so far.
    item_counts: FxHashMap<BlockId, usize>,
    /// The definitions of the constants that have names.
    pub constants: Vec<Datum>,
    pub literal_names: FxHashMap<ObjectId, Symbol>,
}

/// An expression that has been taken out of the sequence, in the hope that the next one uses it.
struct Pending {
    variable: Variable,
    expression: Datum,
    has_effect: bool,
}

#[derive(Default)]
struct Sequence {
    items: Vec<Item>,
    pending: Vec<Pending>,
    /// Ranges of items that refer forwards.
    groups: Vec<(usize, usize)>,
}

/// A stem from the guest program may be any symbol, even one that needs bars to be written.
fn plain(stem: Symbol) -> Symbol {
    let is_initial = |byte: &u8| byte.is_ascii_lowercase() || b"*%$_!?<>=/".contains(byte);
    let is_later = |byte: &u8| is_initial(byte) || byte.is_ascii_digit() || b"+-:".contains(byte);
    let text = stem.stem().as_bytes();
    if text.first().is_some_and(is_initial) && text.iter().all(is_later) {
        stem
    } else {
        symbol!("value")
    }
}

impl<'a> Renderer<'a> {
    pub fn new(
        subject: &'a Subject,
        code: &'a Code,
        census: Census,
        literals: Literals,
        numbers: &'a Numbers,
        labels: &'a Labels,
        may_float: bool,
    ) -> Self {
        let variables = code.variables.len();
        Renderer {
            subject,
            code,
            literals,
            numbers,
            labels,
            census,
            endings: vec![0; variables],
            last_number: subject
                .core
                .globals
                .iter()
                .map(|&v| subject.core[v].name.number())
                .filter(|&n| n < 1 << 30)
                .max()
                .unwrap_or(0),
            floating: vec![None; variables],
            may_float,
            early: FxHashMap::default(),
            is_defined: vec![false; variables],
            item_counts: FxHashMap::default(),
            constants: Vec::new(),
            literal_names: FxHashMap::default(),
        }
    }

    /// The entry first, then the other procedures, the constants, and what the top level computes.
    pub fn program(&mut self) -> Vec<Datum> {
        let statements = &self.code[Code::TOP].statements;
        let (lambdas, others): (Vec<_>, Vec<_>) =
            statements.iter().partition(|s| matches!(s.operation, Operation::Lambda(_)));
        let [mut procedures, mut computed] = [Sequence::default(), Sequence::default()];
        for statement in others {
            self.statement(statement, Code::TOP, &mut computed);
        }
        self.flush(&mut computed);
        for statement in lambdas {
            let name = self.name(statement.result);
            let lambda = self.operation(statement, Vec::new(), &mut Sequence::default());
            procedures.items.push(Item::Bind(name, lambda));
        }
        let [procedures, computed] = [procedures, computed]
            .map(|sequence| sequence.items.into_iter().map(Item::into_definition));
        procedures.chain(std::mem::take(&mut self.constants)).chain(computed).collect()
    }

    pub fn fresh(&mut self, stem: Symbol) -> Symbol {
        self.last_number += 1;
        plain(stem).numbered(self.last_number)
    }

    fn name(&mut self, variable: Variable) -> Symbol {
        let info = self.code[variable];
        if let (Binding::Named | Binding::Free, Some(name)) = (info.binding, info.name) {
            return name;
        }
        let ending = &mut self.endings[variable.0 as usize];
        if *ending == 0 {
            self.last_number += 1;
            *ending = self.last_number;
        }
        info.name.map_or(symbol!("value"), plain).numbered(*ending)
    }

    fn usage(&self, variable: Variable) -> Usage {
        self.census.variables[variable.0 as usize]
    }

    fn value(&mut self, value: Value) -> Datum {
        let Value::Code(variable) = value else { return forms::atom(value, self.numbers) };
        if let Some(statement) = self.floating[variable.0 as usize].take() {
            let operands =
                statement.operands.iter().map(|&operand| deeper(|| self.value(operand))).collect();
            return self.operation(statement, operands, &mut Sequence::default());
        }
        match self.code[variable].binding {
            Binding::Literal(object) => self.literal(object),
            Binding::Quoted(object) => self.quotation(object),
            Binding::In(_)
                if self.usage(variable).is_statement && !self.is_defined[variable.0 as usize] =>
            {
                let count = self.item_counts.get(&self.usage(variable).block).copied().unwrap_or(0);
                self.early.entry(variable).or_insert(count);
                self.name(variable).into()
            }
            Binding::In(_) | Binding::Named | Binding::Free => self.name(variable).into(),
        }
    }

    /// The expressions of some operands, which take what they can from the end of `pending`.
    fn operands(
        &mut self,
        values: &[Value],
        pending: &mut Vec<Pending>,
    ) -> (Vec<Datum>, Option<bool>) {
        let mut taken: Vec<Pending> = Vec::new();
        while let Some(last) = pending.pop_if(|last| {
            let is_alone = !last.has_effect && !taken.iter().any(|other| other.has_effect);
            let position =
                |variable| values.iter().position(|&value| value == Value::Code(variable));
            let is_in_order = position(last.variable).is_some_and(|at| {
                taken.last().is_none_or(|later| Some(at) < position(later.variable))
            });
            (taken.is_empty() || is_alone) && is_in_order
        }) {
            taken.push(last);
        }
        let has_effect = taken.iter().map(|pending| pending.has_effect).max();
        let mut operand =
            |&value: &Value| match taken.pop_if(|next| Value::Code(next.variable) == value) {
                Some(pending) => pending.expression,
                None => self.value(value),
            };
        (values.iter().map(&mut operand).collect(), has_effect)
    }

    fn flush(&mut self, sequence: &mut Sequence) {
        for Pending { variable, expression, .. } in std::mem::take(&mut sequence.pending) {
            sequence.items.push(Item::Bind(self.name(variable), expression));
        }
    }

    fn statement(&mut self, statement: &'a Statement, block: BlockId, sequence: &mut Sequence) {
        let variable = statement.result;
        let usage = self.usage(variable);
        let is_single = usage.count == 1 && !self.early.contains_key(&variable) && !usage.stays;
        let takes_pending = sequence
            .pending
            .last()
            .is_some_and(|last| statement.operands.contains(&Value::Code(last.variable)));
        let is_pure_call = statement.operation == (Operation::Call { pure: true });
        let is_in_place = matches!(statement.operation, Operation::Lambda(_)) || self.may_float;
        if is_single
            && !takes_pending
            && (is_pure_call || (statement.is_timeless() && is_in_place && usage.is_in_region))
        {
            self.floating[variable.0 as usize] = Some(statement);
            return;
        }
        let stays_pending = is_single && usage.is_in_block;
        if let Operation::Lambda(_) = statement.operation {
            self.flush(sequence);
            self.item_counts.insert(block, sequence.items.len());
        }
        let (operands, took_effect) = match statement.operation {
            // The box is a name here, and not an operand.
            Operation::ReadBox | Operation::WriteBox if self.is_plain(statement.operands[0]) => {
                let (mut operands, took_effect) =
                    self.operands(&statement.operands[1..], &mut sequence.pending);
                operands.insert(0, self.value(statement.operands[0]));
                (operands, took_effect)
            }
            _ => self.operands(&statement.operands, &mut sequence.pending),
        };
        let expression = self.operation(statement, operands, sequence);
        self.is_defined[variable.0 as usize] = true;
        if stays_pending && !self.early.contains_key(&variable) {
            let has_effect = statement.has_effect() || took_effect == Some(true);
            sequence.pending.push(Pending { variable, expression, has_effect });
        } else {
            self.flush(sequence);
            sequence
                .groups
                .extend(self.early.get(&variable).map(|&first| (first, sequence.items.len())));
            let item = if usage.count == 0 {
                Item::Effect(expression)
            } else {
                Item::Bind(self.name(variable), expression)
            };
            sequence.items.push(item);
        }
        self.item_counts.insert(block, sequence.items.len() + sequence.pending.len());
    }

    /// Whether a box is only read and written, so that it can be an assigned variable.
    fn is_plain(&self, value: Value) -> bool {
        matches!(value, Value::Code(variable) if self.usage(variable).is_plain_box())
    }

    fn operation(
        &mut self,
        statement: &'a Statement,
        mut operands: Vec<Datum>,
        sequence: &mut Sequence,
    ) -> Datum {
        let target = if statement.operation == Operation::MakeBox {
            Some(Value::Code(statement.result))
        } else {
            statement.operands.first().copied()
        };
        let is_plain = target.is_some_and(|target| self.is_plain(target));
        let expression = match statement.operation {
            Operation::Primitive(primitive) => forms::primitive(primitive, operands),
            Operation::Call { .. } | Operation::CallProcedure(_) => forms::call(operands),
            Operation::Lambda(function) => self.lambda(function),
            Operation::Block(block) => {
                let is_used = self.usage(statement.result).count > 0;
                let body = match self.code[block].statements[..] {
                    [] => self.exit(block, &mut sequence.pending, is_used),
                    _ => self.body(block, is_used),
                };
                return forms::sequence(body);
            }
            Operation::Unpack(index) | Operation::Fetch(index) => {
                operands.push(i64::from(index).into());
                forms::primitive(Primitive::VectorRef, operands)
            }
            Operation::MakePack(_) | Operation::ReadLeaf { .. } | Operation::SavePack(..) => {
                forms::unspecified()
            }
            Operation::MakeBox | Operation::ReadBox if is_plain => return operands.swap_remove(0),
            Operation::WriteBox if is_plain => Datum::form(symbol!("set!"), operands),
            Operation::MakeBox => forms::primitive(Primitive::List, operands),
            Operation::ReadBox => forms::primitive(Primitive::Car, operands),
            Operation::WriteBox => forms::primitive(Primitive::SetCar, operands),
            Operation::IsInstance(index) => {
                let name = self.fresh(symbol!("instance"));
                forms::is_instance(
                    &self.subject.core.constructors[index as usize],
                    operands.swap_remove(0),
                    name,
                )
            }
        };
        expression.at(statement.span)
    }

    fn formals(&mut self, function: FunctionId) -> Datum {
        let function = &self.code[function];
        let mut names: Vec<Datum> =
            function.parameters.iter().map(|&parameter| self.name(parameter).into()).collect();
        match names.pop_if(|_| function.rest) {
            Some(rest) => Datum::dotted(names, rest),
            None => Datum::list(names),
        }
    }

    fn lambda(&mut self, function: FunctionId) -> Datum {
        let formals = self.formals(function);
        Datum::form(
            symbol!("lambda"),
            std::iter::once(formals).chain(self.body(self.code[function].body, true)),
        )
    }

    /// The expressions of a block.  If its value is not used there may be none.
    fn body(&mut self, block: BlockId, is_used: bool) -> Vec<Datum> {
        deeper(|| {
            let mut sequence = Sequence::default();
            for statement in &self.code[block].statements {
                self.statement(statement, block, &mut sequence);
            }
            let last = self.exit(block, &mut sequence.pending, is_used);
            self.flush(&mut sequence);
            self.item_counts.remove(&block);
            let mut body = forms::nest(sequence.items, sequence.groups, last);
            if is_used && body.is_empty() {
                body.push(forms::unspecified());
            }
            body
        })
    }

    fn exit(&mut self, block: BlockId, pending: &mut Vec<Pending>, is_used: bool) -> Vec<Datum> {
        let exit = &self.code[block].exit;
        let (mut operands, _) = self.operands(exit.operands(), pending);
        let labels = self.labels.get(&block).cloned().unwrap_or_default();
        let last = match *exit {
            Exit::Stop => Vec::new(),
            Exit::Return(Value::Unspecified) if !is_used => Vec::new(),
            Exit::Return(_) => operands,
            Exit::If(_, _, alternative) if self.census.is_disjunction(self.code, block) => {
                vec![forms::junction(
                    symbol!("or"),
                    operands.swap_remove(0),
                    self.body(alternative, true),
                )]
            }
            Exit::If(_, consequent, alternative) => {
                let [consequent, alternative] =
                    [consequent, alternative].map(|arm| self.body(arm, is_used));
                let form = if self.code.has_operations {
                    forms::plain_conditional
                } else {
                    forms::conditional
                };
                vec![form(operands.swap_remove(0), consequent, alternative)]
            }

            Exit::Jump(label, _) if labels == [label] => {
                let (name, formals) = (self.name(self.code[label].variable), self.formals(label));
                return vec![forms::named_let(
                    name,
                    &formals,
                    operands,
                    self.body(self.code[label].body, true),
                )];
            }
            Exit::Jump(label, _) => {
                vec![Datum::form(self.name(self.code[label].variable), operands)]
            }
        };
        if labels.is_empty() {
            return last;
        }
        let bindings = labels
            .into_iter()
            .map(|label| (self.name(self.code[label].variable), self.lambda(label)))
            .collect();
        vec![forms::binder(symbol!("letrec"), bindings, last)]
    }
}
