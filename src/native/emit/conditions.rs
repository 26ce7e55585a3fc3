//! Tests, compiled to branches.  A boolean is made only where one is needed as a value.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{self, InstBuilder};

use super::Emitter;
use super::characters::{caseless_order, class_of};
use super::state::Label;
use super::strings::string_order;
use super::words::{Condition, Detour, Fetched};
use crate::runtime::layout;
use crate::runtime::{Primitive, Value};
use crate::typed::flow::{Kinds, Type, tested_kinds};
use crate::typed::plan::{Step, Use, is_comparison};

/// Where to go if a test is false, and where if it is true.
pub type Outcomes = [Label; 2];

/// The signed comparison that a primitive on numbers or characters makes.
pub fn order_of(primitive: Primitive) -> Option<IntCC> {
    use Primitive::*;
    Some(match primitive {
        NumberEqual | CharEqual | IsZero => IntCC::Equal,
        Less | CharLess | IsNegative => IntCC::SignedLessThan,
        Greater | CharGreater | IsPositive => IntCC::SignedGreaterThan,
        LessOrEqual | CharLessOrEqual => IntCC::SignedLessThanOrEqual,
        GreaterOrEqual | CharGreaterOrEqual => IntCC::SignedGreaterThanOrEqual,
        _ => return None,
    })
}

/// Whether the equivalence `primitive` is `eq?` when one of its operands has the type `ty`.
pub fn is_identity(primitive: Primitive, ty: &Type) -> bool {
    match primitive {
        Primitive::IsEq => true,
        Primitive::IsEqv => !ty.may_be_boxed_number(),
        Primitive::IsEqual => !ty.may_be_pointer(),
        _ => false,
    }
}

impl<'a> Emitter<'a> {
    /// The step that gives `operand`, if it is evaluated as a part of its user.
    pub(super) fn inner_step(&self, operand: &Use) -> Option<&'a Step> {
        self.plan.definition(self.block, operand).filter(|step| step.inner)
    }

    pub(super) fn conclude(&mut self, truth: bool, outcomes: &mut Outcomes) {
        let edge = self.edge(&[]);
        outcomes[usize::from(truth)].push(edge);
    }

    /// Goes on only if `condition` holds, and otherwise concludes `truth`.
    pub(super) fn unless(&mut self, condition: Condition, truth: bool, outcomes: &mut Outcomes) {
        let mut detour = Detour::warm();
        self.guard(condition, &mut detour);
        outcomes[usize::from(truth)].extend(detour.edge);
    }

    pub(super) fn decide(&mut self, condition: Condition, outcomes: &mut Outcomes) {
        self.unless(condition, false, outcomes);
        self.conclude(true, outcomes);
    }

    pub(super) fn decide_by_word(&mut self, word: ir::Value, outcomes: &mut Outcomes) {
        let is_true = self.compare(IntCC::NotEqual, word, layout::FALSE as i64);
        self.decide(is_true, outcomes);
    }

    pub(super) fn boolean(&mut self, step: &'a Step) -> ir::Value {
        let (mut outcomes, mut label) = (Outcomes::default(), Label::new());
        self.test(step, &mut outcomes);
        for (truth, edges) in [false, true].into_iter().zip(outcomes) {
            if self.bind(edges).is_some() {
                let boolean = self.integer(Value::boolean(truth).0 as i64);
                label.push(self.edge(&[boolean]));
            }
        }
        self.bind(label).expect("a test has an outcome")[0]
    }

    pub(super) fn test_operand(&mut self, operand: &Use, outcomes: &mut Outcomes) {
        if let Some(step) = self.inner_step(operand) {
            return self.test(step, outcomes);
        }
        if !operand.ty.may_be(Kinds::FALSE) || operand.ty.is(Kinds::FALSE) {
            self.retire();
            return self.conclude(!operand.ty.may_be(Kinds::FALSE), outcomes);
        }
        let operands = self.fetch_all(std::slice::from_ref(operand));
        let word = self.word(operands[0]);
        self.decide_by_word(word, outcomes);
    }

    fn test(&mut self, step: &'a Step, outcomes: &mut Outcomes) {
        let Some(primitive) = step.primitive() else { return };
        self.span = step.span;
        if primitive == Primitive::Not {
            outcomes.reverse();
            self.test_operand(&step.operands[0], outcomes);
            return outcomes.reverse();
        }
        if is_comparison(primitive) {
            return self.comparison(step, outcomes);
        }
        let mut operands = self.fetch_all(&step.operands);
        let cannot_fail = primitive.argument_type(0) == crate::runtime::Types::ANY;
        if cannot_fail && step.ty.kinds != Kinds::BOOLEAN {
            return self.conclude(step.ty.is(Kinds::TRUE), outcomes);
        }
        if let (Primitive::IsEq | Primitive::IsEqv | Primitive::IsEqual, [a, b]) =
            (primitive, &operands[..])
            && a.source == b.source
        {
            return self.conclude(true, outcomes);
        }
        operands.iter_mut().for_each(|operand| self.ensure_boxed(operand));
        match (primitive, tested_kinds(primitive), order_of(primitive)) {
            (Primitive::IsEq | Primitive::IsEqv | Primitive::IsEqual, ..) => {
                self.equivalence(primitive, &operands, outcomes);
            }
            (Primitive::IsEofObject, ..) => {
                let word = self.word(operands[0]);
                let is_end = self.compare(IntCC::Equal, word, layout::END_OF_FILE as i64);
                self.decide(is_end, outcomes);
            }
            (Primitive::IsRecord, ..) => {
                let (words, mut other) = (self.words(&operands), Detour::warm());
                self.expect(operands[0], Kinds::RECORD, &mut other);
                let own = self.load(words[0], layout::OBJECT_PAYLOAD);
                let is_same = self.cursor.ins().icmp(IntCC::Equal, own, words[1]);
                self.guard(Condition::nonzero(is_same), &mut other);
                self.conclude(true, outcomes);
                outcomes[0].extend(other.edge);
            }
            (_, _, Some(order)) => self.compare_characters(primitive, order, &operands, outcomes),
            (_, Some(kinds), _) if kinds != Kinds::NUMBER => {
                let mut other = Detour::warm();
                self.expect(operands[0], kinds, &mut other);
                self.conclude(true, outcomes);
                outcomes[0].extend(other.edge);
            }
            _ if let Some(order) = string_order(primitive) => {
                self.compare_strings(primitive, order, &operands, Detour::cold(), outcomes)
            }
            _ if let Some(order) = caseless_order(primitive) => {
                self.compare_caseless(primitive, order, &operands, outcomes)
            }
            _ if class_of(primitive).is_some() => {
                self.classify_character(primitive, &operands, outcomes)
            }
            _ => self.classify_number(primitive, operands[0], outcomes),
        }
    }

    pub(super) fn decide_out_of_line(
        &mut self,
        primitive: Primitive,
        operands: &[Fetched],
        outcomes: &mut Outcomes,
    ) {
        let result = self.call_primitive(primitive, operands, &Type::of(Kinds::BOOLEAN));
        self.decide_by_word(result, outcomes);
    }

    /// Holds if the tag of `word` is one of `tags`.
    pub(super) fn has_any_tag(&mut self, word: ir::Value, tags: &[u64]) -> Condition {
        // A bit test looks at the low six bits of the word, so the set repeats in every byte.
        let set = tags.iter().fold(0, |set, tag| set | 0x0101_0101_0101_0101_u64 << tag);
        let (set, one) = (self.integer(set as i64), self.integer(1));
        let bit = self.cursor.ins().ishl(one, word);
        Condition::nonzero(self.cursor.ins().band(set, bit))
    }

    fn equivalence(&mut self, primitive: Primitive, operands: &[Fetched], outcomes: &mut Outcomes) {
        let words = self.words(operands);
        let same = Condition::nonzero(self.cursor.ins().icmp(IntCC::Equal, words[0], words[1]));
        if operands.iter().any(|operand| is_identity(primitive, &operand.ty)) {
            return self.decide(same, outcomes);
        }
        self.unless(same.negated(), true, outcomes);
        let tags = [layout::FLONUM_TAG, layout::OBJECT_TAG, layout::PAIR_TAG, layout::VECTOR_TAG];
        let tags = if primitive == Primitive::IsEqv { &tags[..2] } else { &tags };
        let has_contents = self.has_any_tag(words[0], tags);
        let mut deep = if primitive == Primitive::IsEqv { Detour::cold() } else { Detour::warm() };
        self.guard(has_contents.negated(), &mut deep);
        self.conclude(false, outcomes);
        if let Some(edge) = deep.edge {
            self.resume(edge);
            if primitive == Primitive::IsEqual {
                self.unless_plainly_different(&words, outcomes);
                if operands.iter().all(|operand| operand.ty.may_be(Kinds::STRING)) {
                    let (order, other) = (IntCC::Equal, Detour::warm());
                    return self.compare_strings(primitive, order, operands, other, outcomes);
                }
            }
            self.decide_out_of_line(primitive, operands, outcomes);
        }
    }

    /// Concludes that an object is not `equal?` to another value if their tags differ, or their
    /// first words do and are no pointers: headers with lengths, or simple cars.
    fn unless_plainly_different(&mut self, words: &[ir::Value], outcomes: &mut Outcomes) {
        let difference = self.cursor.ins().bxor(words[0], words[1]);
        let same_tag = self.no_difference(difference);
        self.unless(same_tag, false, outcomes);
        let [a, b] = [words[0], words[1]].map(|word| {
            let start = self.cursor.ins().band_imm_s(word, !layout::TAG_MASK as i64);
            self.load(start, 0)
        });
        let mut undecided = Detour::warm();
        let differ = Condition::nonzero(self.cursor.ins().icmp(IntCC::NotEqual, a, b));
        self.guard(differ, &mut undecided);
        let is_simple = self.has_any_tag(a, &[layout::FIXNUM_TAG, layout::IMMEDIATE_TAG]);
        self.guard(is_simple, &mut undecided);
        self.conclude(false, outcomes);
        self.bind(undecided.edge.into_iter().collect());
    }

    /// `number?`, `integer?`, `exact?` or `inexact?`, inline where the tag decides.
    fn classify_number(&mut self, primitive: Primitive, operand: Fetched, outcomes: &mut Outcomes) {
        use Primitive::{IsExact, IsInexact, IsInteger};
        let word = self.word(operand);
        let is_fixnum = self.has_tag(word, layout::FIXNUM_TAG);
        self.unless(is_fixnum.negated(), primitive != IsInexact, outcomes);
        if !matches!(primitive, IsExact | IsInexact) {
            let may_be_number = self.has_any_tag(word, &[layout::FLONUM_TAG, layout::OBJECT_TAG]);
            self.unless(may_be_number, false, outcomes);
        }
        if primitive != IsInteger {
            let is_flonum = self.has_tag(word, layout::FLONUM_TAG);
            self.unless(is_flonum.negated(), primitive != IsExact, outcomes);
        }
        self.decide_out_of_line(primitive, &[operand], outcomes);
    }
}
