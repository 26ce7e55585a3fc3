//! Primitives.  Those that make objects are done here, on values of any binding time.  All but those
//! of `access` and `compare` are otherwise folded by the runtime's own code, or left as code.

use super::round::{At, Halt, Round, Step};
use super::terms::{Next, giving, nowhere, perhaps};
use crate::bta::Time;
use crate::bta::subject::{Operand, Term, TermId};
use crate::runtime::{Effect, Primitive};
use crate::specialize::boundary::{expansion, result_classes, tested_classes};
use crate::specialize::division::flow::{Element, FOREIGN, Set, class};
use crate::specialize::division::places::Place;
use crate::specialize::division::sites::write_bit;
use crate::specialize::residual::code::{Code, Operands, Operation};
use crate::specialize::state::value::{ObjectId, Structure, Value, mark};
use crate::syntax::{Datum, Diagnostic};

/// No longer vector is made at specialization time.
const LONGEST_VECTOR: i64 = 1 << 16;

/// Tells apart what several primitives make at one term, which applies them.
fn first_part(primitive: Primitive, count: usize) -> u32 {
    ((primitive as u32 + 1) << 20) + ((count.min(1023) as u32) << 10)
}

impl Round<'_> {
    /// The commonest operations on static operands, which need no context.
    pub fn quick_unary(&self, primitive: Primitive, value: Value) -> Option<Value> {
        match (primitive, value) {
            (_, Value::Code(_)) => None,
            (Primitive::Car | Primitive::Cdr, Value::Object(pair)) => {
                let is_constant = self.heap[pair].structure == Structure::Pair
                    && self.heap[pair].has(mark::LITERAL);
                is_constant
                    .then(|| self.heap.fields(pair)[usize::from(primitive == Primitive::Cdr)])
            }
            (Primitive::IsZero, Value::Integer(n)) => Some(Value::Boolean(n == 0)),
            _ => tested_classes(primitive)
                .map(|classes| Value::Boolean(self.value_class(value) & classes != 0)),
        }
    }

    pub fn quick_binary(&self, primitive: Primitive, first: Value, second: Value) -> Option<Value> {
        Some(Value::Boolean(match (primitive, first, second) {
            (_, Value::Code(_), _)
            | (_, _, Value::Code(_))
            | (_, Value::Number(_), Value::Number(_)) => return None,
            (_, Value::Object(a), Value::Object(b)) if a != b => return None,
            (Primitive::IsEq | Primitive::IsEqv | Primitive::IsEqual, ..) => first == second,
            (Primitive::NumberEqual, Value::Integer(a), Value::Integer(b)) => a == b,
            (Primitive::Less, Value::Integer(a), Value::Integer(b)) => a < b,
            (Primitive::Greater, Value::Integer(a), Value::Integer(b)) => a > b,
            (Primitive::LessOrEqual, Value::Integer(a), Value::Integer(b)) => a <= b,
            (Primitive::GreaterOrEqual, Value::Integer(a), Value::Integer(b)) => a >= b,
            _ => return None,
        }))
    }

    pub fn primitive(&mut self, primitive: Primitive, operands: Operands, at: At) -> Step<Next> {
        if !primitive.accepts(operands.len()) {
            let name = Value::Symbol(primitive.symbol());
            return self.fail(
                &format!("wrong number of arguments ({}) for", operands.len()),
                name,
                at,
            );
        }
        let quick = match operands[..] {
            [value] => self.quick_unary(primitive, value),
            [first, second] => self.quick_binary(primitive, first, second),
            _ => None,
        };
        if let Some(value) = quick {
            return Ok(giving(value));
        }
        if let Some(next) = self.try_access(primitive, &operands, at)? {
            return Ok(next);
        }
        let part = first_part(primitive, operands.len());
        let value = match (primitive, &operands[..]) {
            (Primitive::Cons, &[item, rest]) => self.cons(item, rest, part, at)?,
            (Primitive::List, _) => {
                if let [key, value] = operands[..] {
                    self.note_entry(key, value);
                }
                self.make_list(&operands, part, at)?
            }
            (Primitive::Vector | Primitive::Record, _) => {
                let structure = if primitive == Primitive::Vector {
                    Structure::Vector
                } else {
                    Structure::Record
                };
                let site = self.site_at(structure, operands.len(), part, at);
                self.make(structure, site, &operands)?
            }
            (Primitive::MakeVector, _) => return self.make_vector(&operands, part, at),
            (Primitive::IsEq | Primitive::IsEqv, &[a, b]) => return self.same(primitive, a, b, at),
            (Primitive::IsEqual, &[a, b]) => return self.equal(a, b, at),
            (Primitive::IsRecord, &[object, kind]) => return self.is_record_of(object, kind, at),
            (_, &[Value::Code(variable)]) if let Some(classes) = tested_classes(primitive) => {
                return self.test_class(primitive, variable, classes, at);
            }
            (Primitive::Apply, &[operator, list]) => return self.apply(operator, list, at),
            (Primitive::CallWithContinuation, &[receiver]) => return self.capture(receiver, at),
            (Primitive::AssertStatic, &[value]) => {
                if value.is_code() && self.evidence.failed_assertion.is_none() {
                    self.evidence.failed_assertion =
                        Some((at.term, self.source_span(at.term, at.frame)));
                }
                value
            }
            (Primitive::MakeDynamic, &[value]) => self.hide(value, at.frame.unfolds)?,
            (Primitive::Locate, &[tree, start, end]) => self.locate(tree, start, end),
            (Primitive::Reject, &[tree, message]) => return Err(self.reject(tree, message, at)),
            (Primitive::ExpandProgram, &[program]) => self.expand_program(program, at)?,
            (Primitive::ByName, &[Value::Symbol(name)])
                if let Some(named) = Primitive::named(name) =>
            {
                Value::Primitive(named)
            }
            (_, &[Value::Object(_) | Value::Primitive(_)])
                if primitive.effect() == Effect::Total && primitive.is_predicate() =>
            {
                Value::Boolean(false)
            }
            _ => match self.fold(primitive, &operands, part, at)? {
                Some(value) => value,
                None => return self.leave_primitive(primitive, &operands, at),
            },
        };
        Ok(giving(value))
    }

    fn cons(&mut self, item: Value, rest: Value, part: u32, at: At) -> Step<Value> {
        self.note_entry(item, rest);
        let site = self.site_at(Structure::Pair, 2, part, at);
        // The cdr is a nested expression if nothing names it, and the term just before has made it.
        if let Term::Primitive(Primitive::Cons, operands) = &self.subject[at.term]
            && let Operand::Slot(slot) = operands[1]
            && self.subject[at.frame.lambda].slots[slot as usize].variable.is_none()
            && matches!(
                self.subject[TermId(at.term.0.max(1) - 1)],
                Term::Primitive(Primitive::Cons | Primitive::List, _)
            )
            && rest == Value::Object(ObjectId(self.heap.age().0.max(1) - 1))
            && !self.is_written_tag(TermId(at.term.0 - 1))
        {
            self.join_unit(site, rest);
        }
        self.make(Structure::Pair, site, &[item, rest])
    }

    fn is_written_tag(&self, term: TermId) -> bool {
        let Term::Primitive(_, operands) = &self.subject[term] else { return false };
        matches!(operands[..], [Operand::Constant(index), ..] if matches!(self.constants[index as usize], Value::Symbol(_)))
    }

    fn make_vector(&mut self, operands: &[Value], part: u32, at: At) -> Step<Next> {
        let site = self.site_at(Structure::Vector, 1, part, at);
        let fill = operands.get(1).copied().unwrap_or(Value::Integer(0));
        if let Value::Integer(length @ 0..=LONGEST_VECTOR) = operands[0]
            && !self.division.mode_of(site).is_dynamic
        {
            self.spend(length as usize / 8)?;
            return self.make(Structure::Vector, site, &vec![fill; length as usize]).map(giving);
        }
        let mut lifted: Operands = Operands::new();
        lifted.push(self.lift(operands[0])?);
        let stored = self.lift_into_field(site, 0, fill)?;
        lifted.extend(operands.get(1).map(|_| stored));
        let vector = self.leave(Operation::Primitive(Primitive::MakeVector), lifted, at);
        let set = self.real_flow(site);
        Ok(perhaps(self.with_flow(vector, set)))
    }

    fn fold(
        &mut self,
        primitive: Primitive,
        operands: &[Value],
        part: u32,
        at: At,
    ) -> Step<Option<Value>> {
        let is_foldable = matches!(
            primitive.effect(),
            Effect::Total | Effect::Pure | Effect::Reads | Effect::Allocates
        );
        let is_left = self.notes.terms[at.term.0 as usize].time == Time::Dynamic
            && self.entry_block != Code::TOP
            || self.is_generalized(Place::Result(at.term, primitive));
        if !is_foldable || is_left || operands.iter().any(|operand| operand.is_code()) {
            return Ok(None);
        }
        let quick = match (primitive, operands) {
            (Primitive::Add, &[Value::Integer(a), Value::Integer(b)]) => a.checked_add(b),
            (Primitive::Subtract, &[Value::Integer(a), Value::Integer(b)]) => a.checked_sub(b),
            (Primitive::Quotient, &[Value::Integer(a), Value::Integer(b)]) => a.checked_div(b),
            _ => None,
        };
        if let Some(n) = quick {
            self.count_fold(primitive, at)?;
            return Ok(Some(Value::Integer(n)));
        }
        let data: Option<Vec<Datum>> =
            operands.iter().map(|&operand| self.static_datum(operand)).collect();
        let Some(result) = data.and_then(|data| primitive.fold(&data)) else { return Ok(None) };
        if result.find_opaque().is_some() {
            return Ok(None);
        }
        let atom = self.atom_of(&result);
        self.count_fold(primitive, at)?;
        if let Some(atom) = atom {
            self.spend(1 + self.division.numbers.words(atom) / 4)?;
            return Ok(Some(atom));
        }
        let structure = if matches!(result.kind, crate::syntax::Kind::String(_)) {
            Structure::String
        } else {
            Structure::Pair
        };
        let site = self.site_at(structure, 2, part, at);
        let mode = self.division.mode_of(site);
        if mode.is_dynamic || mode.boxed != 0 {
            return Ok(None);
        }
        let before = self.heap.bytes();
        let value = self.data(&result, site, if self.is_unfolding { 0 } else { mark::GROUND });
        self.spend(1 + (self.heap.bytes() - before) / 128)?;
        Ok(Some(value))
    }

    pub fn leave_primitive(
        &mut self,
        primitive: Primitive,
        operands: &[Value],
        at: At,
    ) -> Step<Next> {
        let classes = result_classes(primitive);
        self.division.has_generalized |= !operands.iter().any(|operand| operand.is_code());
        let mut lifted = Operands::new();
        match primitive.effect() {
            Effect::Static => {
                let message = format!("`{}` needs a static operand", primitive.name());
                return Err(Halt::Failed(Box::new(Diagnostic::new(
                    self.source_span(at.term, at.frame),
                    message,
                ))));
            }
            Effect::Aborts => return self.leave_error(primitive, operands, at),
            // These look at no part of an object.
            Effect::Pure | Effect::Total => {
                for &operand in operands {
                    lifted.push(if operand.is_code() {
                        operand
                    } else {
                        self.lift_contents(operand)?
                    });
                }
            }
            // These neither keep their operands nor give a part of them.
            Effect::World | Effect::Reads
                if classes & class::COMPOUND == 0 && !primitive.name().starts_with('%') =>
            {
                self.save_pack()?;
                for &operand in operands {
                    lifted.push(self.lift_contents(operand)?);
                }
            }
            _ => {
                self.note_residual(primitive);
                for &operand in operands {
                    lifted.push(self.expose(operand)?);
                }
            }
        }
        if primitive.is_predicate() {
            self.note_comparison(operands, at);
        }
        let result = self.leave(Operation::Primitive(primitive), lifted, at);
        if !at.frame.unfolds {
            self.note_origin(result, primitive, operands, at);
        }
        let set = self.scalar_flow(classes);
        Ok(perhaps(self.with_flow(result, set)))
    }

    fn note_origin(&mut self, result: Value, primitive: Primitive, operands: &[Value], at: At) {
        let (Value::Code(variable), place) = (result, Place::Result(at.term, primitive)) else {
            return;
        };
        if self.is_generalized(place) {
            self.origins.insert(variable, place);
        } else if operands.iter().any(|operand| operand.is_code()) {
            self.residual_places.insert(place);
        }
        let mut dynamic = operands.iter().filter(|operand| operand.is_code());
        if let (Some(Value::Code(only)), None) = (dynamic.next(), dynamic.next())
            && matches!(primitive, Primitive::Add | Primitive::Subtract)
            && let Some(&origin) = self.origins.get(only)
        {
            self.origins.insert(variable, origin);
        }
    }

    /// Notes that residual code may call a primitive on whatever the outside has.
    pub fn note_residual(&mut self, primitive: Primitive) {
        self.division.blind_writes |= match primitive {
            Primitive::SetCar => write_bit(Structure::Pair, 0),
            Primitive::SetCdr => write_bit(Structure::Pair, 1),
            Primitive::VectorSet | Primitive::VectorFill => write_bit(Structure::Vector, 0),
            Primitive::RecordSet => write_bit(Structure::Record, 0),
            _ if primitive.effect() != Effect::Writes => 0,
            _ if primitive.name().starts_with("vector") => write_bit(Structure::Vector, 0),
            _ => write_bit(Structure::String, 0),
        };
    }

    /// The set of any value of these classes that the subject has not made.
    pub fn scalar_flow(&mut self, classes: u16) -> Set {
        if !self.division.is_closed || classes & class::COMPOUND != 0 {
            return FOREIGN;
        }
        let mut elements = Vec::new();
        for own in [class::NUMBER, class::CHARACTER, class::STRING, class::SYMBOL, class::OTHER] {
            elements.extend((classes & own != 0).then_some(Element::Scalar(own)));
        }
        for atom in [Value::Boolean(false), Value::Boolean(true), Value::Null] {
            elements.extend((classes & self.value_class(atom) != 0).then_some(Element::Atom(atom)));
        }
        self.division.summaries.set_of(&elements)
    }

    /// Unless the subject can catch the error, its operands only need to be recognizable.
    pub fn leave_error(&mut self, primitive: Primitive, operands: &[Value], at: At) -> Step<Next> {
        let mut lifted = Operands::new();
        for &operand in operands {
            lifted.push(if self.notes.catches {
                self.expose(operand)?
            } else {
                self.sketch(operand)?
            });
        }
        self.save_pack()?;
        let is_left = self.evidence.left_terms.contains(&at.term);
        self.leave(Operation::Primitive(primitive), lifted, at);
        if !is_left {
            self.evidence.left_terms.remove(&at.term);
        }
        self.evidence.failures.push((self.block, operands.to_vec()));
        Ok(Next::Done(nowhere()))
    }

    fn expand_program(&mut self, program: Value, at: At) -> Step<Value> {
        // The input's own data have a span for each atom too.
        let input = self.inputs.iter().position(|&input| input == Some(program));
        let forms = match input {
            Some(slot) => self.job.inputs[slot].clone(),
            None => self.static_datum(program),
        };
        match expansion(self.job, forms, self.source_span(at.term, at.frame)) {
            Ok((syntax, warnings)) => {
                self.evidence.warnings.extend(warnings);
                self.literal(
                    &syntax,
                    (self.subject.constants.len() + self.job.inputs.len()) as u32 + at.term.0,
                    true,
                )
            }
            Err(diagnostic) => Err(Halt::Failed(Box::new(diagnostic))),
        }
    }
}
