//! Names a result `top` if its one use is as the last operand of what comes next.  A stack machine
//! pushes that operand first, so it can leave the result where it is.

use super::census::Census;
use crate::residual::*;
use crate::syntax::symbol;

pub fn run(program: &mut Program, census: &Census) -> bool {
    program.body.each_block(&mut |block| {
        let following = block.steps.iter().skip(1).map(|step| match step {
            Step::Call(call) => call.operands.last().copied(),
            _ => step.operands().last(),
        });
        let last = match &block.exit {
            Exit::Branch(..) => None,
            exit => exit.operands().last().copied(),
        };
        for (step, operand) in block.steps.iter().zip(following.chain([last])) {
            if let Step::Lookup { result, .. }
            | Step::Primitive { result, .. }
            | Step::Call(Call { result, .. }) = *step
                && operand == Some(result.into())
                && census[result].uses == 1
            {
                program.names[result.index()] = symbol!("top");
            }
        }
    });
    false
}
