//! The attempt at a tree some of whose leaves turn out to be fixnums, and others flonums.
//!
//! It computes in flonums throughout, and keeps beside each a word that says whether it stands for
//! an exact integer.  Invariant: one that does is that integer, and is not `-0.0`.

use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{self, InstBuilder, MemFlagsData};
use smallvec::SmallVec;

use super::Emitter;
use super::arithmetic::{EXACT_AS_FLONUMS, Number, Sort};
use super::formulas::{Operator, Tree, is_in_doubt};
use super::words::{Condition, Detour, Fetched};
use crate::runtime::{Primitive, layout};
use crate::typed::flow::Range;
use crate::typed::plan::is_comparison;

#[derive(Clone, Copy)]
struct Mixed {
    flonum: ir::Value,
    /// A word whose tag is a fixnum's just if the number is exact.  `None` if it never is.
    tags: Option<ir::Value>,
}

impl Emitter<'_> {
    /// `tree`, whose leaves have not been checked.  If it is not an operand of a comparison, only
    /// an inexact result will do.
    pub(super) fn compute_mixed(
        &mut self,
        tree: &Tree,
        is_compared: bool,
        slow: &mut Detour,
    ) -> Number {
        let mixed = self.mixed(tree, slow);
        if !is_compared {
            self.require_inexact(mixed.tags, slow);
        }
        Number::Flonum(mixed.flonum)
    }

    fn mixed(&mut self, tree: &Tree, slow: &mut Detour) -> Mixed {
        match tree {
            Tree::Leaf(leaf) if is_in_doubt(&leaf.ty) => self.mixed_leaf(*leaf, slow),
            Tree::Node(Operator { primitive, .. }, children) if tree.doubts() > 0 => {
                debug_assert!(!is_comparison(*primitive));
                let operands: SmallVec<[Mixed; 2]> =
                    children.iter().map(|child| self.mixed(child, slow)).collect();
                match operands[..] {
                    [only] => self.mixed_operation(*primitive, &[only], slow),
                    _ => operands[1..].iter().fold(operands[0], |sofar, &next| {
                        self.mixed_operation(*primitive, &[sofar, next], slow)
                    }),
                }
            }
            _ => {
                self.check_leaves(tree, Sort::Flonum, slow);
                match self.compute(tree, Sort::Flonum, slow) {
                    Number::Flonum(flonum) => Mixed { flonum, tags: None },
                    number @ Number::Fixnum(word, _) => {
                        Mixed { flonum: self.same_as_flonum(number, slow), tags: Some(word) }
                    }
                }
            }
        }
    }

    fn mixed_leaf(&mut self, leaf: Fetched, slow: &mut Detour) -> Mixed {
        let (word, mut boxed) = (self.word(leaf), Detour::cold());
        let is_fixnum = self.has_tag(word, layout::FIXNUM_TAG);
        self.guard(is_fixnum, &mut boxed);
        let converted = self.same_as_flonum(Number::Fixnum(word, Range::FIXNUMS), slow);
        let flonum = self.join_detour(converted, boxed, |emitter| {
            let is_flonum = emitter.has_tag(word, layout::FLONUM_TAG);
            emitter.guard(is_flonum, slow);
            emitter.flonum(leaf)
        });
        Mixed { flonum, tags: Some(word) }
    }

    fn mixed_operation(
        &mut self,
        primitive: Primitive,
        operands: &[Mixed],
        slow: &mut Detour,
    ) -> Mixed {
        let all_tags: Option<SmallVec<[ir::Value; 2]>> =
            operands.iter().map(|operand| operand.tags).collect();
        let tags =
            all_tags.and_then(|all| all.into_iter().reduce(|a, b| self.cursor.ins().bor(a, b)));
        let keeps_integers =
            matches!(primitive, Primitive::Add | Primitive::Subtract | Primitive::Multiply);
        if !keeps_integers && primitive != Primitive::ExactToInexact {
            self.require_inexact(tags, slow);
        }
        if let (Primitive::Divide, &[_, Mixed { flonum, tags: Some(_) }]) = (primitive, operands) {
            let zero = self.cursor.ins().f64const(0.0);
            let is_nonzero = self.holds(FloatCC::NotEqual, flonum, zero);
            self.guard(is_nonzero, slow);
        }
        let numbers: SmallVec<[Number; 2]> =
            operands.iter().map(|operand| Number::Flonum(operand.flonum)).collect();
        let (Number::Flonum(flonum) | Number::Fixnum(flonum, _)) =
            self.arithmetic(primitive, &numbers, slow);
        match tags.filter(|_| keeps_integers) {
            Some(tags) => {
                Mixed { flonum: self.unless_rounded(flonum, tags, slow), tags: Some(tags) }
            }
            None => Mixed { flonum, tags: None },
        }
    }

    /// Keeps the invariant for the sum, difference or product `flonum`.
    fn unless_rounded(
        &mut self,
        flonum: ir::Value,
        tags: ir::Value,
        slow: &mut Detour,
    ) -> ir::Value {
        let (is_inexact, mut exact) =
            (self.has_tag(tags, layout::FIXNUM_TAG).negated(), Detour::cold());
        self.guard(is_inexact, &mut exact);
        self.join_detour(flonum, exact, |emitter| {
            let bits = emitter.cursor.ins().bitcast(I64, MemFlagsData::new(), flonum);
            let size = emitter.cursor.ins().ishl_imm_u(bits, 1);
            let bound = (EXACT_AS_FLONUMS as f64).to_bits() << 1;
            let is_small: Condition = emitter.compare(IntCC::UnsignedLessThan, size, bound as i64);
            emitter.guard(is_small, slow);
            let zero = emitter.cursor.ins().f64const(0.0);
            emitter.cursor.ins().fadd(flonum, zero)
        })
    }

    fn require_inexact(&mut self, tags: Option<ir::Value>, slow: &mut Detour) {
        if let Some(tags) = tags {
            let is_exact = self.has_tag(tags, layout::FIXNUM_TAG);
            self.guard(is_exact.negated(), slow);
        }
    }
}

impl Tree {
    /// Whether every operation over a leaf that is in doubt takes flonums to a flonum.
    pub fn can_mix(&self) -> bool {
        use Primitive::{Divide, InexactToExact, IsEven, IsOdd};
        let Tree::Node(Operator { primitive, .. }, children) = self else { return true };
        let suits = match primitive {
            InexactToExact | IsOdd | IsEven => false,
            Divide => children.len() > 1,
            _ => super::arithmetic::sort_of(*primitive, &[Sort::Flonum; 2]).is_some(),
        };
        self.doubts() == 0 || suits && children.iter().all(Tree::can_mix)
    }
}
