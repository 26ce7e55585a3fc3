//! Gathers arithmetic into trees, and tests into the branches that use them.
//!
//! A tree is compiled as a whole: its leaves are checked once, its inner values are never boxed,
//! and it has one slow path.  A step joins its only user if no effect lies between them, so
//! moving it there can change nothing but which of two errors is met first.

use super::{Action, Block, Exit, Step};
use crate::runtime::{Effect, Primitive};

/// Bounds the code of a tree's slow path, and the depth of every walk over a tree.
const GREATEST_TREE: usize = 48;

/// Whether `primitive` takes numbers to a number, and has a fast path.
pub fn is_arithmetic(primitive: Primitive) -> bool {
    use Primitive::*;
    matches!(primitive, Add | Subtract | Multiply | Divide | Quotient | Remainder | Modulo)
        || matches!(primitive, Abs | Max | Min | Floor | Ceiling | Truncate | Round)
        || matches!(primitive, Sqrt | Exp | Log | Sin | Cos | Tan | Asin | Acos | Atan)
        || matches!(primitive, BitwiseAnd | BitwiseOr | BitwiseXor | BitwiseNot | ArithmeticShift)
        || matches!(primitive, ExactToInexact | InexactToExact)
}

/// Whether `primitive` takes numbers to a boolean, and has a fast path.
pub fn is_comparison(primitive: Primitive) -> bool {
    use Primitive::*;
    matches!(primitive, NumberEqual | Less | Greater | LessOrEqual | GreaterOrEqual)
        || matches!(primitive, IsZero | IsPositive | IsNegative | IsOdd | IsEven)
}

/// Whether `primitive` gives a boolean, and is compiled to branches.
pub fn is_test(primitive: Primitive) -> bool {
    use Primitive::*;
    is_comparison(primitive)
        || matches!(primitive, Not | IsEq | IsEqv | IsEqual | IsNull | IsPair | IsBoolean)
        || matches!(
            primitive,
            IsSymbol
                | IsChar
                | IsString
                | IsVector
                | IsProcedure
                | IsEofObject
                | IsRecord
                | IsBytevector
        )
        || matches!(primitive, IsNumber | IsReal | IsComplex | IsInteger | IsExact | IsInexact)
        || matches!(primitive, CharEqual | CharLess | CharGreater)
        || matches!(primitive, CharLessOrEqual | CharGreaterOrEqual)
        || matches!(primitive, CharCiEqual | CharCiLess | CharCiGreater)
        || matches!(primitive, CharCiLessOrEqual | CharCiGreaterOrEqual)
        || matches!(primitive, StringEqual | StringLess | StringGreater)
        || matches!(primitive, StringLessOrEqual | StringGreaterOrEqual)
        || matches!(primitive, IsAlphabetic | IsNumeric | IsWhitespace | IsUpperCase | IsLowerCase)
}

pub(super) fn gather(blocks: &mut [Block], value_count: usize) {
    let mut forest = Forest { uses: vec![0; value_count], roots: vec![None; value_count] };
    for (_, value) in blocks.iter().flat_map(Block::uses) {
        forest.uses[value.0 as usize] += 1;
    }
    let mut stretch = 0;
    for block in blocks {
        stretch = forest.mark(block, stretch + 1);
        if block.steps.iter().any(|step| step.inner) {
            forest.reorder(block);
        }
    }
}

struct Forest {
    /// By value: how often it is used.
    uses: Vec<u32>,
    /// By value: the tree that gives it.
    roots: Vec<Option<Root>>,
}

#[derive(Clone, Copy)]
struct Root {
    step: usize,
    /// Numbers the runs of steps without an effect.
    stretch: usize,
    size: usize,
}

impl Forest {
    /// Marks the inner steps, and gives the number of the block's last stretch.
    fn mark(&mut self, block: &mut Block, mut stretch: usize) -> usize {
        for index in 0..block.steps.len() {
            let (earlier, [step, ..]) = block.steps.split_at_mut(index) else { break };
            let adopts: fn(Primitive) -> bool = match step.primitive() {
                Some(Primitive::Not) => is_test,
                Some(user) if is_arithmetic(user) || is_comparison(user) => is_arithmetic,
                _ => |_| false,
            };
            let mut size = 1 + step.operands.len();
            for value in step.operands.iter().filter_map(|operand| operand.value()) {
                if let Some(child) = self.child(value.0 as usize, stretch)
                    && earlier[child.step].primitive().is_some_and(adopts)
                    && !earlier[child.step].operands.is_empty()
                    && size + child.size <= GREATEST_TREE
                {
                    earlier[child.step].inner = true;
                    size += child.size;
                }
            }
            stretch += usize::from(has_effect(step));
            if step.primitive().is_some() {
                self.roots[step.result.0 as usize] = Some(Root { step: index, stretch, size });
            }
        }
        if let Exit::Branch(..) = block.exit
            && let Some(value) = block.exit_operands[0].value()
            && let Some(child) = self.child(value.0 as usize, stretch)
        {
            let test = &mut block.steps[child.step];
            test.inner = test.primitive().is_some_and(is_test);
        }
        stretch
    }

    fn child(&self, value: usize, stretch: usize) -> Option<Root> {
        self.roots[value].filter(|root| root.stretch == stretch && self.uses[value] == 1)
    }

    /// Puts each tree's steps together, where its root is.
    fn reorder(&self, block: &mut Block) {
        let mut waiting: Vec<Option<Step>> = block.steps.drain(..).map(Some).collect();
        for index in 0..waiting.len() {
            if let Some(step) = waiting[index].take_if(|step| !step.inner) {
                self.place_children(&step.operands, &mut waiting, &mut block.steps);
                block.steps.push(step);
            }
        }
        self.place_children(&block.exit_operands, &mut waiting, &mut block.steps);
    }

    fn place_children(&self, of: &[super::Use], waiting: &mut [Option<Step>], out: &mut Vec<Step>) {
        for value in of.iter().filter_map(|operand| operand.value()) {
            let place = self.roots[value.0 as usize].and_then(|root| waiting.get_mut(root.step));
            let is_child = |step: &mut Step| step.inner && step.result == value;
            if let Some(child) = place.and_then(|place| place.take_if(is_child)) {
                self.place_children(&child.operands, waiting, out);
                out.push(child);
            }
        }
    }
}

fn has_effect(step: &Step) -> bool {
    match step.action {
        Action::Primitive(primitive) => !matches!(
            primitive.effect(),
            Effect::Total | Effect::Pure | Effect::Allocates | Effect::Reads
        ),
        Action::Call(_) | Action::WriteCell | Action::WriteGlobal(_) => true,
        Action::Captured(_)
        | Action::MakeClosures(_)
        | Action::MakeCell
        | Action::ReadCell
        | Action::ReadGlobal(_)
        | Action::CheckDefined => false,
    }
}
