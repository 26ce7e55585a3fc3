//! Integers of a fixed width, as programs write them: `(modulo n 2^bits)`, `(bitwise-and n mask)`,
//! and the signed form `(- (modulo (+ n half) (* 2 half)) half)`.
//!
//! Only the low bits of `n` matter there, so its sums and products wrap and never overflow.

use cranelift_codegen::ir::InstBuilder;

use super::Emitter;
use super::arithmetic::{Number, Sort};
use super::formulas::Tree;
use super::words::Detour;
use crate::runtime::Primitive::{self, Add, BitwiseAnd, Modulo, Multiply, Subtract};
use crate::runtime::layout::TAG_BITS;
use crate::typed::flow::Range;

/// The integer of so many bits that has the low bits of a tree.
pub struct Residue<'t> {
    of: &'t Tree,
    bits: u32,
    is_signed: bool,
}

impl Tree {
    fn constant(&self) -> Option<i64> {
        let Tree::Leaf(leaf) = self else { return None };
        leaf.ty.range.as_constant().filter(|_| leaf.ty.is_fixnum())
    }

    /// The first operand, if this applies `wanted` to it and a constant, and that constant.
    fn with_constant(&self, wanted: Primitive) -> Option<(&Tree, i64)> {
        match self {
            Tree::Node(step, operands) if step.primitive == wanted && operands.len() == 2 => {
                Some((&operands[0], operands[1].constant()?))
            }
            _ => None,
        }
    }

    /// Adds trees whose sum has the low `bits` of this one.
    fn summands<'t>(&'t self, bits: u32, terms: &mut Vec<&'t Tree>) {
        match (self.residue().filter(|inner| inner.bits >= bits), self) {
            (Some(inner), _) => inner.of.summands(bits, terms),
            (None, Tree::Node(step, operands)) if step.primitive == Add && operands.len() > 1 => {
                operands.iter().for_each(|operand| operand.summands(bits, terms));
            }
            (None, _) => terms.push(self),
        }
    }

    pub fn residue(&self) -> Option<Residue<'_>> {
        if let Some((residue, half)) = self.with_constant(Subtract) {
            let Residue { of, bits, is_signed: false } = residue.residue()? else { return None };
            let (of, added) = of.with_constant(Add)?;
            return (added == half && half == 1 << (bits - 1)).then_some(Residue {
                of,
                bits,
                is_signed: true,
            });
        }
        let masked = || self.with_constant(BitwiseAnd).map(|(of, mask)| (of, mask + 1));
        let (of, modulus) = self.with_constant(Modulo).or_else(masked)?;
        (modulus > 1 && modulus.count_ones() == 1).then(|| Residue {
            of,
            bits: modulus.ilog2(),
            is_signed: false,
        })
    }
}

impl Emitter<'_> {
    /// An attempt that gets here has only fixnums in the tree's sums and products.
    pub(super) fn compute_residue(
        &mut self,
        residue: &Residue<'_>,
        guess: Sort,
        slow: &mut Detour,
    ) -> Number {
        let Residue { of, bits, is_signed } = *residue;
        let low = if is_signed { -(1 << (bits - 1)) } else { 0 };
        let range = Range::new(low, low + (1 << bits) - 1);
        if of.range().is_within(range) {
            return self.compute(of, guess, slow);
        }
        let (Number::Fixnum(word, _) | Number::Flonum(word)) = self.low_bits(of, bits, guess, slow);
        let word = if is_signed {
            let unused = i64::from(u64::BITS - TAG_BITS - bits);
            let raised = self.cursor.ins().ishl_imm_u(word, unused);
            self.cursor.ins().sshr_imm_u(raised, unused)
        } else {
            self.cursor.ins().band_imm_s(word, ((1 << bits) - 1) << TAG_BITS)
        };
        Number::Fixnum(word, range)
    }

    /// Some fixnum whose low `bits` are those of the tree.
    fn low_bits(&mut self, tree: &Tree, bits: u32, guess: Sort, slow: &mut Detour) -> Number {
        if let Some(inner) = tree.residue().filter(|inner| inner.bits >= bits) {
            return self.low_bits(inner.of, bits, guess, slow);
        }
        match tree {
            // An accumulator is mostly written first.  Added last, it makes the next turn of its
            // loop wait for one addition only.
            Tree::Node(step, operands) if step.primitive == Add && operands.len() > 1 => {
                let mut terms = Vec::new();
                tree.summands(bits, &mut terms);
                let terms: Vec<Number> =
                    terms.into_iter().map(|term| self.low_bits(term, bits, guess, slow)).collect();
                let add = |sofar, &next: &Number| self.wrapping(Add, sofar, next);
                terms[2..].iter().chain(&terms[..1]).fold(terms[1], add)
            }
            Tree::Node(step, operands)
                if matches!(step.primitive, Subtract | Multiply) && operands.len() > 1 =>
            {
                let first = self.low_bits(&operands[0], bits, guess, slow);
                operands[1..].iter().fold(first, |sofar, operand| {
                    let next = self.low_bits(operand, bits, guess, slow);
                    self.wrapping(step.primitive, sofar, next)
                })
            }
            _ => self.compute(tree, guess, slow),
        }
    }
}
