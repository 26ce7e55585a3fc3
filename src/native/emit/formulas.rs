//! Trees of arithmetic and comparisons, compiled as a whole.
//!
//! An *attempt* guesses for each leaf whether it is a fixnum or a flonum, checks all guesses at
//! once, and computes the tree in raw numbers.  Leaves of known type need no check, and if
//! all are known there is one attempt.  Where flonums are likely, the last is for
//! [mixtures](super::mixtures) of the two.  Whatever the attempts cannot do, such as an overflow or
//! an error, goes to one slow path that evaluates the whole tree by the primitives themselves.

use cranelift_codegen::ir::{self, InstBuilder};
use smallvec::{SmallVec, smallvec};

use super::Emitter;
use super::arithmetic::{Number, Sort, sort_of};
use super::conditions::Outcomes;
use super::state::{Label, Values};
use super::words::{Detour, Fetched, Source};
use crate::native::abi::{primitive_word, register};
use crate::native::image::{PrimitiveCode, Request, Term};
use crate::runtime::{Primitive, layout};
use crate::syntax::Span;
use crate::typed::flow::{Kinds, Odds, Range, Representation, Type};
use crate::typed::plan::{Step, Use};

pub enum Tree {
    Leaf(Fetched),
    Node(Operator, Vec<Tree>),
}

pub struct Operator {
    pub primitive: Primitive,
    span: Span,
    /// Of the integers that it gives.
    range: Range,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Attempt {
    /// All leaves that are in doubt are of this sort.
    Guess(Sort),
    Mixed,
}

impl Tree {
    /// Calls `visit` on each subtree, in postfix order.
    fn walk<'t>(&'t self, visit: &mut impl FnMut(&'t Tree)) {
        if let Tree::Node(_, children) = self {
            children.iter().for_each(|child| child.walk(visit));
        }
        visit(self);
    }

    pub fn range(&self) -> Range {
        match self {
            Tree::Leaf(leaf) => leaf.ty.range,
            Tree::Node(operator, _) => operator.range,
        }
    }

    fn leaves(&self) -> SmallVec<[Fetched; 4]> {
        let mut leaves = SmallVec::new();
        self.walk(&mut |tree| {
            leaves.extend(if let Tree::Leaf(leaf) = tree { Some(*leaf) } else { None })
        });
        leaves
    }

    /// How many of its leaves may be fixnums or flonums.
    pub fn doubts(&self) -> usize {
        match self {
            Tree::Leaf(leaf) => is_in_doubt(&leaf.ty).into(),
            Tree::Node(_, children) => children.iter().map(Tree::doubts).sum(),
        }
    }

    /// Whether the guesses leave out a mixture that the program may well make.
    fn may_be_mixed(&self) -> bool {
        let mut leaves = self.leaves();
        leaves.retain(|leaf| is_in_doubt(&leaf.ty));
        leaves.iter().any(|leaf| leaf.source != leaves[0].source)
            && leaves.iter().any(|leaf| leaf.ty.flonums == Odds::Likely)
            && self.sort(Sort::Flonum).is_some()
            && self.can_mix()
    }

    /// What the tree gives in the attempt that prefers `guess`, if that can compute it.
    fn sort(&self, guess: Sort) -> Option<Sort> {
        match self {
            Tree::Leaf(leaf) => leaf_sort(&leaf.ty, guess),
            Tree::Node(Operator { primitive, .. }, children) => {
                let sorts = children.iter().map(|child| child.sort(guess));
                sort_of(*primitive, &sorts.collect::<Option<SmallVec<[Sort; 2]>>>()?)
            }
        }
    }

    /// The guesses that are worth an attempt, the likelier first, and whether it is much likelier.
    fn guesses(&self) -> (SmallVec<[Sort; 2]>, bool) {
        let leaves = self.leaves();
        let any = |holds: fn(&Type) -> bool| leaves.iter().any(|leaf| holds(&leaf.ty));
        let (mut guesses, is_clear) = if !any(is_in_doubt) {
            (smallvec![Sort::Fixnum], true)
        } else if any(|ty| ty.is(Kinds::FLONUM)) {
            (smallvec![Sort::Flonum, Sort::Fixnum], true)
        } else if any(|ty| ty.is(Kinds::INTEGER)) || !any(|ty| ty.flonums == Odds::Likely) {
            (smallvec![Sort::Fixnum, Sort::Flonum], true)
        } else {
            (smallvec![Sort::Flonum, Sort::Fixnum], false)
        };
        SmallVec::retain(&mut guesses, |guess: &mut Sort| self.sort(*guess).is_some());
        (guesses, is_clear)
    }
}

pub fn is_in_doubt(ty: &Type) -> bool {
    leaf_sort(ty, Sort::Fixnum) != leaf_sort(ty, Sort::Flonum)
}

fn leaf_sort(ty: &Type, guess: Sort) -> Option<Sort> {
    let may_be_fixnum = !ty.range.meet(Range::FIXNUMS).is_empty();
    if ty.may_be(Kinds::FLONUM)
        && (!may_be_fixnum || guess == Sort::Flonum && ty.flonums > Odds::Remote)
    {
        return Some(Sort::Flonum);
    }
    may_be_fixnum.then_some(Sort::Fixnum)
}

impl<'a> Emitter<'a> {
    fn tree(&mut self, step: &'a Step) -> Tree {
        let children = step.operands.iter().map(|operand| match self.inner_step(operand) {
            Some(child) => self.tree(child),
            None => Tree::Leaf(self.fetch(operand)),
        });
        let children = children.collect();
        let is_natural = |operand: &Use| operand.ty.is(Kinds::INTEGER) && operand.ty.range.low >= 0;
        let primitive = match step.primitive().expect("a tree holds only primitives") {
            // It cannot fail, so no message will show the other name.
            Primitive::Remainder
                if step.operands.iter().all(is_natural) && step.operands[1].ty.range.low > 0 =>
            {
                Primitive::Modulo
            }
            primitive => primitive,
        };
        Tree::Node(Operator { primitive, span: step.span, range: step.ty.range }, children)
    }

    pub(super) fn formula(&mut self, step: &'a Step) -> ir::Value {
        let tree = self.tree(step);
        self.retire();
        let unboxed = self.representation(&step.ty) == Representation::Unboxed;
        let mut label = Label::new();
        let slow = self.attempts(&tree, |emitter, attempt, slow| {
            let number = match attempt {
                Attempt::Guess(guess) => emitter.compute(&tree, guess, slow),
                Attempt::Mixed => emitter.compute_mixed(&tree, false, slow),
            };
            let result = match number {
                Number::Flonum(flonum) if unboxed => flonum,
                Number::Flonum(flonum) => emitter.box_within_limit(flonum, slow),
                Number::Fixnum(word, _) => word,
            };
            label.push(emitter.edge(&[result]));
        });
        if slow {
            let result = self.evaluate_out_of_line(&tree, unboxed, true);
            label.push(self.edge(&[result]));
        }
        self.bind(label).expect("a tree has an attempt or a slow path")[0]
    }

    pub(super) fn comparison(&mut self, step: &'a Step, outcomes: &mut Outcomes) {
        let tree = self.tree(step);
        self.retire();
        let Tree::Node(Operator { primitive, .. }, children) = &tree else { return };
        let are_leaves = children.iter().all(|child| matches!(child, Tree::Leaf(_)));
        let are_integers = step.operands.iter().all(|operand| operand.ty.is(Kinds::INTEGER));
        if are_leaves && are_integers && step.ty.kinds != Kinds::BOOLEAN {
            return self.conclude(step.ty.is(Kinds::TRUE), outcomes);
        }
        let slow = self.attempts(&tree, |emitter, attempt, slow| {
            let numbers = children.iter().map(|child| match attempt {
                Attempt::Guess(guess) => emitter.compute(child, guess, slow),
                Attempt::Mixed => emitter.compute_mixed(child, true, slow),
            });
            let numbers: SmallVec<[Number; 2]> = numbers.collect();
            emitter.compare_numbers(*primitive, &numbers, slow, outcomes);
        });
        if slow {
            let is_unboxed = |leaf: &Fetched| matches!(leaf.source, Source::Unboxed(_));
            let allocates = !are_leaves || tree.leaves().iter().any(is_unboxed);
            let result = self.evaluate_out_of_line(&tree, false, allocates);
            self.decide_by_word(result, outcomes);
        }
    }

    /// Makes each attempt by `finish`, which must end its block.  Gives whether there is a slow
    /// path, and goes on there if so.
    fn attempts(
        &mut self,
        tree: &Tree,
        mut finish: impl FnMut(&mut Self, Attempt, &mut Detour),
    ) -> bool {
        let (guesses, is_clear) =
            if self.runs_once() { Default::default() } else { tree.guesses() };
        let mut attempts: SmallVec<[Attempt; 3]> =
            guesses.iter().copied().map(Attempt::Guess).collect();
        attempts.extend((!guesses.is_empty() && tree.may_be_mixed()).then_some(Attempt::Mixed));
        let mut slow = Detour::cold();
        for (index, &attempt) in attempts.iter().enumerate() {
            let mut next = if is_clear || index > 0 { Detour::cold() } else { Detour::warm() };
            if let Attempt::Guess(guess) = attempt {
                let wrong = if index + 1 < attempts.len() { &mut next } else { &mut slow };
                self.check_leaves(tree, guess, wrong);
            }
            finish(self, attempt, &mut slow);
            let Some(edge) = next.edge else { break };
            self.resume(edge);
        }
        guesses.is_empty() || slow.edge.map(|edge| self.resume(edge)).is_some()
    }

    pub(super) fn check_leaves(&mut self, tree: &Tree, guess: Sort, wrong: &mut Detour) {
        let (mut checked, mut differences) = (Values::new(), None);
        for leaf in tree.leaves() {
            let is_sure = leaf.ty.is_fixnum() || leaf.ty.is(Kinds::FLONUM);
            if is_sure || matches!(leaf.source, Source::Word(word) if checked.contains(&word)) {
                continue;
            }
            let is_flonum = leaf_sort(&leaf.ty, guess) == Some(Sort::Flonum);
            let word = self.word(leaf);
            let tag = if is_flonum { layout::FLONUM_TAG } else { layout::FIXNUM_TAG };
            let difference = self.tag_difference(word, tag);
            differences =
                Some(differences.map_or(difference, |all| self.cursor.ins().bor(all, difference)));
            checked.push(word);
        }
        if let Some(differences) = differences {
            let all_right = self.no_difference(differences);
            self.guard(all_right, wrong);
        }
    }

    pub(super) fn compute(&mut self, tree: &Tree, guess: Sort, slow: &mut Detour) -> Number {
        if let Some(residue) = tree.residue() {
            return self.compute_residue(&residue, guess, slow);
        }
        match tree {
            Tree::Leaf(leaf) if leaf_sort(&leaf.ty, guess) == Some(Sort::Flonum) => {
                Number::Flonum(self.flonum(*leaf))
            }
            Tree::Leaf(leaf) => match leaf.immediate() {
                Some(word) => self.fixnum(word >> layout::TAG_BITS),
                None => Number::Fixnum(self.word(*leaf), leaf.ty.range.meet(Range::FIXNUMS)),
            },
            Tree::Node(Operator { primitive, .. }, children) => {
                let numbers = children.iter().map(|child| self.compute(child, guess, slow));
                let numbers: SmallVec<[Number; 2]> = numbers.collect();
                self.arithmetic(*primitive, &numbers, slow)
            }
        }
    }

    /// Leaves a full nursery to the slow path, so that the other attempts need no poll.
    fn box_within_limit(&mut self, flonum: ir::Value, slow: &mut Detour) -> ir::Value {
        let has_room = self.has_room(0);
        self.guard(has_room, slow);
        let unchecked = self.state.unchecked;
        let boxed = self.box_flonum(flonum);
        self.state.unchecked = unchecked;
        boxed
    }

    fn evaluate_out_of_line(&mut self, tree: &Tree, unboxed: bool, allocates: bool) -> ir::Value {
        let mut terms = Vec::new();
        tree.walk(&mut |tree| {
            terms.push(match tree {
                Tree::Leaf(Fetched { source: Source::Unboxed(_), .. }) => Term::Unboxed,
                Tree::Leaf(_) => Term::Value,
                Tree::Node(Operator { primitive, span, .. }, children) => Term::Apply {
                    primitive: PrimitiveCode::new(*primitive),
                    count: children.len() as u32,
                    span: *span,
                },
            });
        });
        let operands: Values = tree.leaves().into_iter().map(|leaf| self.raw(leaf)).collect();
        if let [leaves @ .., Term::Apply { primitive, .. }] = &terms[..]
            && leaves.iter().all(|term| matches!(term, Term::Value))
            && !unboxed
            && !self.runs_once()
        {
            let word = self.integer(primitive_word(primitive.primitive(), leaves.len()) as i64);
            self.store_field(register!(operation), word);
        }
        let request = Request::Formula { terms, unboxed };
        if allocates {
            self.serve_collecting(request, &operands, &mut []);
        } else {
            self.serve(request, &operands);
        }
        self.service_result(unboxed)
    }
}
