//! Which operations depend on which parts of memory, and which steps may change those.

use super::copy::size_within;
use crate::residual::*;
use crate::runtime::{Effect, Primitive};

/// A larger loop is taken to change everything, so that nested loops are not walked again and again.
const LARGEST_LOOP: usize = 150;

/// What a result depends on.
#[derive(Clone, Copy)]
pub enum Memory {
    Nothing,
    Cars,
    Cdrs,
    Objects,
    Locations,
    /// Not a kind of result: an assignment on one path makes locations stale where paths join.
    Assignments,
}

/// A set of kinds of [`Memory`].
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Changes(u8);

impl Memory {
    pub const ALL: [Memory; 6] = {
        use Memory::*;
        [Nothing, Cars, Cdrs, Objects, Locations, Assignments]
    };

    /// What the result of a primitive depends on, if an earlier result can stand for it.
    pub fn read_by(operator: Primitive) -> Option<Memory> {
        match operator {
            Primitive::Car => Some(Memory::Cars),
            Primitive::Cdr => Some(Memory::Cdrs),
            Primitive::VectorRef
            | Primitive::StringRef
            | Primitive::RecordRef
            | Primitive::BytevectorRef => Some(Memory::Objects),
            _ if matches!(operator.effect(), Effect::Total | Effect::Pure) => Some(Memory::Nothing),
            _ => None,
        }
    }
}

impl Changes {
    const NONE: Changes = Changes(0);
    /// This has `Nothing` too: even a result that would still be right after a call is cheaper to
    /// compute again than to keep in the frame.
    pub const ALL: Changes = Changes(u8::MAX);

    fn only(memory: Memory) -> Changes {
        Changes(1 << memory as u8)
    }

    fn and(self, other: Changes) -> Changes {
        Changes(self.0 | other.0)
    }

    pub fn has(self, memory: Memory) -> bool {
        self.and(Changes::only(memory)) == self
    }

    pub fn by_primitive(operator: Primitive) -> Changes {
        match (operator, operator.effect()) {
            (Primitive::SetCar, _) => Changes::only(Memory::Cars),
            (Primitive::SetCdr, _) => Changes::only(Memory::Cdrs),
            (_, Effect::Writes) => Changes::only(Memory::Objects),
            (_, Effect::World) => Changes::ALL,
            _ => Changes::NONE,
        }
    }

    /// What may change on the way to any of a loop's labels.  The ways out of it do not count.
    pub fn by_loop(entry: &Block, labels: &[Label]) -> Changes {
        let mut blocks = std::iter::once(entry).chain(labels.iter().map(|label| &*label.body));
        let fits = |room: usize, block| room.checked_sub(1 + size_within(block, room)?);
        if blocks.try_fold(LARGEST_LOOP, fits).is_none() {
            return Changes::ALL;
        }
        within_loop(entry, labels, &mut Vars::new()).unwrap_or(Changes::NONE)
    }
}

fn either(first: Option<Changes>, second: Option<Changes>) -> Option<Changes> {
    first.into_iter().chain(second).reduce(Changes::and)
}

fn within_loop(entry: &Block, labels: &[Label], targets: &mut Vars) -> Option<Changes> {
    targets.extend(labels.iter().map(|label| label.variable));
    let first = on_the_way(entry, targets);
    labels.iter().map(|label| on_the_way(&label.body, targets)).fold(first, either)
}

/// What a block may change before it jumps to one of `targets`, if it can jump to any.
fn on_the_way(block: &Block, targets: &mut Vars) -> Option<Changes> {
    let last = match &block.exit {
        Exit::Jump(label, _) => targets.contains(label).then_some(Changes::NONE),
        Exit::Branch(_, first, second) => {
            either(on_the_way(first, targets), on_the_way(second, targets))
        }
        Exit::Loop(entry, labels) => within_loop(entry, labels, targets),
        Exit::Abort(..) => None,
    };
    block.steps.iter().rfold(last, |later, step| match step {
        Step::Join { label, scope, .. } => {
            targets.extend(later.map(|_| *label));
            either(later, on_the_way(scope, targets))
        }
        Step::Call(_) => later.map(|_| Changes::ALL),
        Step::Primitive { operator, .. } => Some(later?.and(Changes::by_primitive(*operator))),
        Step::Update { .. } => Some(
            later?.and(Changes::only(Memory::Locations)).and(Changes::only(Memory::Assignments)),
        ),
        Step::New(_) | Step::Lookup { .. } | Step::Procedures(_) => later,
    })
}
