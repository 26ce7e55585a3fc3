//! Cuts long procedures into pieces that go on to each other by tail calls.
//!
//! Register allocation takes more than linear time, and one core, for each procedure.  A piece is
//! a procedure of its own, whose parameters are the values that are live at its first block, its
//! *head*.  Invariant: every jump from one piece to another goes to a head.

use std::borrow::Cow;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::flat::{
    Block, BlockId, Callee, Exit, Operand, Operation, Procedure, ProcedureId, Program, ValueId,
};
use crate::graph::Graph;
use crate::syntax::Span;

// Sizes are in statements and blocks.

pub const GREATEST_WHOLE: usize = 2500;
const PIECE: usize = 800;
const LONGEST_BLOCK: usize = 100;
/// A loop of this size is cut only between its turns and what follows.
const GREATEST_WHOLE_LOOP: usize = 6000;
/// How often loops may need further heads.
const MOST_ROUNDS: usize = 16;

pub struct Pieces<'a> {
    /// The first piece of each procedure has its place, and the others are at the end.
    pub program: Cow<'a, Program>,
    /// The pieces of the program's own code that no loop leads back to.
    pub entered_once: FxHashSet<ProcedureId>,
}

impl Pieces<'_> {
    pub fn whole(program: &Program) -> Pieces<'_> {
        let entered_once = [ProcedureId(0)].into_iter().collect();
        Pieces { program: Cow::Borrowed(program), entered_once }
    }

    pub fn cut(program: &Program) -> Pieces<'_> {
        let mut pieces = Pieces::whole(program);
        for (index, procedure) in program.procedures.iter().enumerate() {
            if procedure.size() <= GREATEST_WHOLE {
                continue;
            }
            let blocks = with_short_blocks(with_closure_read_first(procedure));
            let Some(division) = Division::find(&blocks, procedure.value_count) else { continue };
            let procedures = &mut pieces.program.to_mut().procedures;
            let before = procedures.len() - 1;
            let id = |piece| ProcedureId(if piece == 0 { index } else { before + piece } as u32);
            if index == 0 {
                pieces.entered_once.extend(division.outside_loops().map(id));
            }
            let mut made = division.procedures(procedure, blocks, id).into_iter();
            procedures.splice(index..=index, made.next());
            procedures.extend(made);
        }
        pieces
    }
}

/// Only the first piece has the closure, so it reads all that the others need of it.
fn with_closure_read_first(procedure: &Procedure) -> Vec<Block> {
    let mut blocks = procedure.blocks.clone();
    let (mut reads, mut firsts) = (Vec::new(), FxHashMap::default());
    let mut same: FxHashMap<ValueId, ValueId> = FxHashMap::default();
    for block in &mut blocks {
        for mut statement in std::mem::take(&mut block.statements) {
            statement.operation.each_operand_mut(|operand| rename(operand, &same));
            let slot = match statement.operation {
                Operation::OwnClosure => None,
                Operation::Captured(slot) => Some(slot),
                _ => {
                    block.statements.push(statement);
                    continue;
                }
            };
            let first = *firsts.entry(slot).or_insert(statement.result);
            same.insert(statement.result, first);
            reads.extend((first == statement.result).then_some(statement));
        }
        block.exit.each_operand_mut(|operand| rename(operand, &same));
    }
    blocks[0].statements.splice(..0, reads);
    blocks
}

fn rename(operand: &mut Operand, names: &FxHashMap<ValueId, ValueId>) {
    if let Operand::Value(value) = operand {
        *value = names.get(value).copied().unwrap_or(*value);
    }
}

fn with_short_blocks(blocks: Vec<Block>) -> Vec<Block> {
    let mut count = 0;
    let start = |block: &Block| {
        let start = count;
        count += block.statements.len().div_ceil(LONGEST_BLOCK).max(1);
        BlockId(start as u32)
    };
    let starts: Vec<BlockId> = blocks.iter().map(start).collect();
    let mut short = Vec::with_capacity(count);
    for Block { mut parameters, statements, mut exit } in blocks {
        let mut rest = statements.into_iter();
        while rest.len() > LONGEST_BLOCK {
            short.push(Block {
                parameters: std::mem::take(&mut parameters),
                statements: rest.by_ref().take(LONGEST_BLOCK).collect(),
                exit: Exit::Jump(BlockId(short.len() as u32 + 1), Vec::new()),
            });
        }
        exit.each_successor_mut(|next| *next = starts[next.0 as usize]);
        short.push(Block { parameters, statements: rest.collect(), exit });
    }
    short
}

/// Which blocks make up each piece, and what each piece needs of those before it.
struct Division {
    /// By piece, in the order of the blocks.
    heads: Vec<usize>,
    /// By block.
    owners: Vec<usize>,
    /// By piece: the pieces that go on to it.
    callers: Vec<Vec<usize>>,
    /// By piece.
    needs: Vec<Vec<ValueId>>,
}

fn edges(blocks: &[Block]) -> impl Iterator<Item = (usize, usize)> {
    let from_block = |(from, block): (usize, &Block)| {
        block.exit.successors().map(move |to| (from, to.0 as usize))
    };
    blocks.iter().enumerate().flat_map(from_block)
}

/// Makes a head of each block that leads to a piece's worth of others.
fn choose_heads(blocks: &[Block]) -> Vec<bool> {
    let mut graph = Graph::new(blocks.len());
    let mut parents = vec![0; blocks.len()];
    for (from, to) in edges(blocks) {
        graph.add_edge(from, to);
        if from < to {
            parents[to] = from;
        }
    }
    let mut weights: Vec<usize> = blocks.iter().map(Block::size).collect();
    let mut may_be_head = vec![true; blocks.len()];
    for component in graph.components() {
        if component.iter().map(|&block| weights[block]).sum::<usize>() <= GREATEST_WHOLE_LOOP {
            component[1..].iter().for_each(|&block| may_be_head[block] = false);
        }
    }
    let mut is_head = vec![true; blocks.len()];
    for block in (1..blocks.len()).rev() {
        is_head[block] = may_be_head[block] && weights[block] >= PIECE;
        if !is_head[block] {
            weights[parents[block]] += weights[block];
        }
    }
    is_head
}

/// The head of each block.  One that two pieces jump to becomes a head itself.
fn assign(blocks: &[Block], is_head: &mut [bool]) -> Option<Vec<usize>> {
    (0..MOST_ROUNDS).find_map(|_| {
        let mut owners: Vec<usize> = (0..blocks.len()).collect();
        let mut is_settled = true;
        for (from, to) in edges(blocks) {
            if is_head[to] || owners[to] == owners[from] {
                continue;
            }
            if owners[to] == to {
                owners[to] = owners[from];
            } else {
                (is_head[to], owners[to]) = (true, to);
                is_settled &= from < to;
            }
        }
        is_settled.then_some(owners)
    })
}

impl Division {
    /// There is none if passing the live values on would be as much code as the procedure is.
    fn find(blocks: &[Block], value_count: u32) -> Option<Division> {
        let mut is_head = choose_heads(blocks);
        let owners = assign(blocks, &mut is_head)?;
        let heads: Vec<usize> = (0..blocks.len()).filter(|&block| is_head[block]).collect();
        let piece_of = |head: &usize| heads.partition_point(|other| other < head);
        let owners: Vec<usize> = owners.iter().map(piece_of).collect();
        let mut callers = vec![Vec::new(); heads.len()];
        for (from, to) in edges(blocks).filter(|&(from, to)| owners[from] != owners[to]) {
            callers[owners[to]].push(owners[from]);
        }
        let needs = vec![Vec::new(); heads.len()];
        let mut division = Division { heads, owners, callers, needs };
        division.find_needs(blocks, value_count).map(|()| division)
    }

    fn find_needs(&mut self, blocks: &[Block], value_count: u32) -> Option<()> {
        let mut homes = vec![0; value_count as usize];
        let mut pending = Vec::new();
        for (block, &piece) in blocks.iter().zip(&self.owners) {
            block.definitions().for_each(|value| homes[value.0 as usize] = piece);
            block.each_operand(|operand| match operand {
                Operand::Value(value) if homes[value.0 as usize] != piece => {
                    pending.push((piece, value))
                }
                Operand::Value(_) | Operand::Constant(_) => {}
            });
        }
        let mut allowance: usize = blocks.iter().map(Block::size).sum();
        let mut seen = FxHashSet::default();
        while let Some((piece, value)) = pending.pop() {
            if homes[value.0 as usize] != piece && seen.insert((piece, value)) {
                allowance = allowance.checked_sub(self.callers[piece].len())?;
                self.needs[piece].push(value);
                pending.extend(self.callers[piece].iter().map(|&caller| (caller, value)));
            }
        }
        Some(())
    }

    fn outside_loops(&self) -> impl Iterator<Item = usize> {
        let mut graph = Graph::new(self.heads.len());
        for (piece, callers) in self.callers.iter().enumerate() {
            callers.iter().for_each(|&caller| graph.add_edge(caller, piece));
        }
        graph.components().into_iter().filter(|component| component.len() == 1).flatten()
    }

    fn procedures(
        &self,
        whole: &Procedure,
        blocks: Vec<Block>,
        id: impl Fn(usize) -> ProcedureId,
    ) -> Vec<Procedure> {
        let mut value_count = whole.value_count;
        let mut pieces: Vec<Vec<Block>> = vec![Vec::new(); self.heads.len()];
        for (piece, &head) in self.heads.iter().enumerate().skip(1) {
            let first = value_count;
            value_count += blocks[head].parameters.len() as u32;
            let passed = (first..value_count).map(ValueId);
            pieces[piece].push(Block {
                parameters: passed.clone().chain(self.needs[piece].iter().copied()).collect(),
                statements: Vec::new(),
                exit: Exit::Jump(BlockId(1), passed.map(Operand::Value).collect()),
            });
        }
        let mut counts: Vec<u32> = pieces.iter().map(|piece| piece.len() as u32).collect();
        let mut place = |&piece: &usize| {
            counts[piece] += 1;
            BlockId(counts[piece] - 1)
        };
        let places: Vec<BlockId> = self.owners.iter().map(&mut place).collect();
        let go_on = |piece: usize, mut operands: Vec<Operand>| {
            operands.extend(self.needs[piece].iter().copied().map(Operand::Value));
            Exit::TailCall(Callee::Known(id(piece), None), operands, Span::NONE)
        };
        // An arm that is a head leaves a block behind, at the end of the branch's piece.
        let mut arms: Vec<Vec<Block>> = vec![Vec::new(); pieces.len()];
        for (mut block, &piece) in blocks.into_iter().zip(&self.owners) {
            match &mut block.exit {
                Exit::Jump(to, operands) if self.owners[to.0 as usize] != piece => {
                    block.exit = go_on(self.owners[to.0 as usize], std::mem::take(operands));
                }
                exit => exit.each_successor_mut(|to| {
                    let other = self.owners[to.0 as usize];
                    *to = places[to.0 as usize];
                    if other != piece {
                        *to = BlockId(counts[piece] + arms[piece].len() as u32);
                        let exit = go_on(other, Vec::new());
                        arms[piece].push(Block { parameters: vec![], statements: vec![], exit });
                    }
                }),
            }
            pieces[piece].push(block);
        }
        let Procedure { name, span, rest, captures, escapes, .. } = *whole;
        let procedure = |(piece, (mut blocks, arms)): (usize, (Vec<Block>, Vec<Block>))| {
            blocks.extend(arms);
            let value_count = renumber(&mut blocks);
            let (rest, captures, escapes) =
                if piece == 0 { (rest, captures, escapes) } else { (false, 0, false) };
            Procedure { name, span, rest, captures, escapes, blocks, value_count }
        };
        pieces.into_iter().zip(arms).enumerate().map(procedure).collect()
    }
}

/// Numbers the values of a piece from 0, and gives their count.
fn renumber(blocks: &mut [Block]) -> u32 {
    let mut names = FxHashMap::default();
    let mut number = |value: &mut ValueId| {
        let next = ValueId(names.len() as u32);
        *value = *names.entry(*value).or_insert(next);
    };
    for block in blocks.iter_mut() {
        block.parameters.iter_mut().for_each(&mut number);
        for statement in &mut block.statements {
            number(&mut statement.result);
            if let Operation::MakeClosures(closures) = &mut statement.operation {
                closures.iter_mut().for_each(|closure| number(&mut closure.value));
            }
        }
    }
    for block in blocks {
        for statement in &mut block.statements {
            statement.operation.each_operand_mut(|operand| rename(operand, &names));
        }
        block.exit.each_operand_mut(|operand| rename(operand, &names));
    }
    names.len() as u32
}
