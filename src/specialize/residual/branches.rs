//! Removes the tests whose arms do the same, as a dispatch leaves when no case needs its variant.

use super::code::{BlockId, Code, Exit, FunctionId, FunctionKind};
use crate::specialize::state::value::Value;

/// Where a block goes without doing anything, past the labels that only lead on.
fn destination(code: &Code, start: BlockId) -> Option<(FunctionId, Vec<Value>)> {
    let (mut block, mut found) = (start, None);
    // The bound is for labels that jump round in a circle.
    for _ in 0..8 {
        let Exit::Jump(label, arguments) = &code[block].exit else { break };
        if !code[block].statements.is_empty() {
            break;
        }
        found = Some((*label, arguments.clone()));
        if !arguments.is_empty() || code[*label].kind != FunctionKind::Label {
            break;
        }
        block = code[*label].body;
    }
    found
}

/// Whether any test went.  An inner test is in a later block than the test around it.
pub fn drop_idle_tests(code: &mut Code, blocks: &[BlockId]) -> bool {
    let mut is_changed = false;
    for &block in blocks.iter().rev() {
        if let Exit::If(_, consequent, alternative) = code[block].exit
            && let Some((label, arguments)) = destination(code, consequent)
            && destination(code, alternative)
                .is_some_and(|other| other.0 == label && other.1 == arguments)
        {
            code[block].exit = Exit::Jump(label, arguments);
            if code[label].kind == FunctionKind::Sequel(block) {
                code[label].kind = FunctionKind::Label;
            }
            is_changed = true;
        }
    }
    is_changed
}
