//! Gives pieces their places, and fills in the distances between them.

use cranelift_codegen::binemit::Reloc;

use super::pieces::{Flow, Names, Piece, Procedure};
use crate::native::code::{Code, Reference};
use crate::native::image::Frame;

const SHORT_JUMP_BYTES: u32 = 2;
/// Each round may bring more jumps within reach, and the second finds most of those.
const ROUNDS: usize = 2;
const POOL_ALIGNMENT: usize = 16;
const BODY_ALIGNMENT: usize = 32;
/// The processor fetches code in lines of this size, at about one a cycle.
const LINE: u32 = 64;
/// Each of its tails does nothing, too.
const NO_OPERATION: [u8; 4] = [0x66, 0x66, 0x66, 0x90];

/// The indices of a jump and of its target.
type Jump = (usize, usize);

pub fn assemble(procedure: &Procedure<'_>, frame_bytes: u32) -> Code {
    let Procedure { pieces, pool, .. } = procedure;
    let jumps: Vec<Jump> = (pieces.iter().enumerate())
        .filter_map(|(index, piece)| match piece.flow {
            Flow::Jump { target, .. } => Some((index, target)),
            _ => None,
        })
        .collect();
    // Shortening a jump never lengthens another.
    let mut sizes: Vec<u32> = pieces.iter().map(greatest_size).collect();
    let mut offsets = running_sums(&sizes);
    for _ in 0..ROUNDS {
        for &(index, target) in &jumps {
            let from =
                if target > index { offsets[index + 1] } else { offsets[index] + SHORT_JUMP_BYTES };
            if i8::try_from(offsets[target] as i32 - from as i32).is_ok() {
                sizes[index] = SHORT_JUMP_BYTES;
            }
        }
        offsets = running_sums(&sizes);
    }

    let loops = short_loops(pieces, &jumps, &offsets);
    if !loops.is_empty() {
        offsets = align_loops(pieces, &jumps, &loops, &mut sizes);
    }

    let instruction_bytes = offsets[pieces.len()] as usize;
    let pool_start = match pool {
        [] => instruction_bytes,
        _ => {
            instruction_bytes.next_multiple_of(POOL_ALIGNMENT)
                + procedure.pool_start as usize % POOL_ALIGNMENT
        }
    };
    let (mut bytes, mut references) = (Vec::with_capacity(pool_start + pool.len()), Vec::new());
    for (index, piece) in pieces.iter().enumerate() {
        let (start, end) = (offsets[index] as usize, (offsets[index] + sizes[index]) as i32);
        while bytes.len() < start {
            bytes.extend(&NO_OPERATION[NO_OPERATION.len().saturating_sub(start - bytes.len())..]);
        }
        match piece.flow {
            Flow::Jump { condition, target } => {
                let is_short = sizes[index] == SHORT_JUMP_BYTES;
                jump(&mut bytes, condition, offsets[target] as i32 - end, is_short);
            }
            Flow::Entry { table, target } => {
                bytes.extend((offsets[target] as i32 - offsets[table] as i32).to_le_bytes());
            }
            _ => bytes.extend_from_slice(piece.instruction.bytes()),
        }
        let at = || start + piece.instruction.distance_start();
        let target = match piece.names {
            Names::Nothing => continue,
            Names::Constant(origin) => pool_start as u32 + origin - procedure.pool_start,
            Names::Table(table) => offsets[table],
            Names::Symbol(symbol, addend) => {
                let (offset, kind) = (at() as u32, Reloc::X86CallPCRel4);
                let addend = i64::from(addend) - (i64::from(end) - i64::from(offset));
                references.push(Reference { offset, kind, symbol, addend });
                continue;
            }
        };
        bytes[at()..][..4].copy_from_slice(&(target as i32 - end).to_le_bytes());
    }
    bytes.resize(pool_start, 0);
    bytes.extend_from_slice(pool);
    let returns = procedure.returns.iter();
    Code {
        bytes,
        references,
        returns: returns.map(|&(call, mark)| (mark, offsets[call] + sizes[call])).collect(),
        frame: Frame { bytes: frame_bytes, has_pointer: false },
        alignment: if loops.is_empty() { BODY_ALIGNMENT } else { LINE as usize },
    }
}

/// The backward jumps that close innermost loops of at most two lines, in order.
fn short_loops(pieces: &[Piece], jumps: &[Jump], offsets: &[u32]) -> Vec<Jump> {
    let mut loops: Vec<Jump> = Vec::new();
    for &(last, first) in jumps {
        // What leads back from a slow path has a return or a service before it.
        if first > last
            || offsets[last + 1] - offsets[first] > 2 * LINE
            || pieces[first..last]
                .iter()
                .any(|piece| matches!(piece.flow, Flow::Return | Flow::Service))
        {
            continue;
        }
        match loops.last_mut() {
            Some(earlier) if earlier.1 == first => earlier.0 = last,
            Some(earlier) if earlier.0 >= first => {}
            _ => loops.push((last, first)),
        }
    }
    loops
}

/// The offsets, with each loop moved to the start of a line if it then touches fewer.  Jumps that
/// this takes out of reach become long again.
fn align_loops(pieces: &[Piece], jumps: &[Jump], loops: &[Jump], sizes: &mut [u32]) -> Vec<u32> {
    loop {
        let (mut offsets, mut offset, mut loops) =
            (Vec::with_capacity(sizes.len() + 1), 0_u32, loops.iter().peekable());
        for (index, size) in sizes.iter().enumerate() {
            if let Some(&(last, _)) = loops.next_if(|&&(_, first)| first == index) {
                let bytes: u32 = sizes[index..=last].iter().sum();
                if (offset % LINE + bytes).div_ceil(LINE) > bytes.div_ceil(LINE) {
                    offset = offset.next_multiple_of(LINE);
                }
            }
            offsets.push(offset);
            offset += size;
        }
        offsets.push(offset);
        let mut fits = true;
        for &(index, target) in jumps {
            let distance = offsets[target] as i32 - (offsets[index] + SHORT_JUMP_BYTES) as i32;
            if sizes[index] == SHORT_JUMP_BYTES && i8::try_from(distance).is_err() {
                (sizes[index], fits) = (greatest_size(&pieces[index]), false);
            }
        }
        if fits {
            return offsets;
        }
    }
}

fn greatest_size(piece: &Piece) -> u32 {
    match piece.flow {
        Flow::Jump { condition: None, .. } => 5,
        Flow::Jump { condition: Some(_), .. } => 6,
        Flow::Entry { .. } => 4,
        _ => piece.instruction.bytes().len() as u32,
    }
}

/// The offset of each piece, and that of the end.
fn running_sums(sizes: &[u32]) -> Vec<u32> {
    let sums = sizes.iter().scan(0, |sum, size| {
        *sum += size;
        Some(*sum)
    });
    std::iter::once(0).chain(sums).collect()
}

fn jump(code: &mut Vec<u8>, condition: Option<u8>, distance: i32, is_short: bool) {
    match (condition, is_short) {
        (None, true) => code.push(0xeb),
        (None, false) => code.push(0xe9),
        (Some(condition), true) => code.push(0x70 | condition),
        (Some(condition), false) => code.extend([0x0f, 0x80 | condition]),
    }
    code.extend_from_slice(&distance.to_le_bytes()[..if is_short { 1 } else { 4 }]);
}
