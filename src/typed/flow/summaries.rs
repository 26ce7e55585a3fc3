//! The types of what crosses between procedures: parameters, results, captured values, globals,
//! and the contents of vectors and cells.
//!
//! A summary only grows, and when it does, the procedures that have read it are due again.
//!
//! A value *escapes* when it goes where it is not followed, such as into a pair, or meets a value
//! of another origin.  From then on anything may call it or store into it.  Two containers that
//! meet do not escape, but share one summary.

use std::collections::VecDeque;

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Kinds, Odds, Origin, Type};
use crate::deep::deeper;
use crate::flat::{self, GlobalId, ProcedureId, ValueId};
use crate::typed::wrappers::Procedures;

/// How often a type may grow before it is widened.
pub const EXACT_GROWTHS: u8 = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct SummaryId(u32);

/// The type of everything that has escaped.
const WORLD: SummaryId = SummaryId(0);
/// What continuations are given.
pub const THROWN: SummaryId = SummaryId(1);
const FIRST_GLOBAL: u32 = 2;

#[derive(Clone)]
struct Summary {
    ty: Type,
    growths: u8,
    /// Whether it can hold anything that has escaped.
    open: bool,
    /// Whether what it holds escapes.
    leaks: bool,
    merged_into: Option<SummaryId>,
    readers: Vec<ProcedureId>,
}

#[derive(Clone, Copy)]
struct Interface {
    /// The summary of the result.  Those of the captured values follow, then the arguments'.
    first: u32,
    captures: u32,
    arguments: u32,
    rest: bool,
    escapes: bool,
    /// Whether `call/cc` calls it.
    receives: bool,
    reached: bool,
    due: bool,
}

pub struct Summaries {
    all: Vec<Summary>,
    interfaces: Vec<Interface>,
    containers: FxHashMap<(ProcedureId, ValueId), SummaryId>,
    readings: FxHashSet<(SummaryId, ProcedureId)>,
    queue: VecDeque<ProcedureId>,
}

impl Summary {
    const EMPTY: Summary = Summary {
        ty: Type::NONE,
        growths: 0,
        open: false,
        leaks: false,
        merged_into: None,
        readers: Vec::new(),
    };
}

impl Summaries {
    pub fn new(procedures: &Procedures<'_>, flonums: Odds) -> Summaries {
        let mut count = FIRST_GLOBAL + procedures.program.globals.len() as u32;
        let interfaces = procedures.iter().map(|(_, procedure)| {
            let flat::Procedure { captures, rest, .. } = *procedure;
            let (first, arguments) = (count, procedure.blocks[0].parameters.len() as u32);
            count += 1 + captures + arguments;
            let [escapes, receives, reached, due] = [false; 4];
            Interface { first, captures, arguments, rest, escapes, receives, reached, due }
        });
        let interfaces = interfaces.collect();
        let mut all = vec![Summary::EMPTY; count as usize];
        all[0].ty = Type { flonums, ..Type::ANY };
        let (containers, readings, queue) = Default::default();
        Summaries { all, interfaces, containers, readings, queue }
    }

    /// Gives up following anything from one procedure to another.
    pub fn open_all(&mut self) {
        (0..self.all.len() as u32).skip(1).for_each(|index| self.open(SummaryId(index)));
        (0..self.interfaces.len() as u32).for_each(|index| self.release(ProcedureId(index)));
    }

    fn interface(&self, procedure: ProcedureId) -> Interface {
        self.interfaces[procedure.0 as usize]
    }

    pub fn global(&self, global: GlobalId) -> SummaryId {
        SummaryId(FIRST_GLOBAL + global.0)
    }

    pub fn result(&self, procedure: ProcedureId) -> SummaryId {
        SummaryId(self.interface(procedure).first)
    }

    pub fn captured(&self, procedure: ProcedureId, index: usize) -> SummaryId {
        SummaryId(self.interface(procedure).first + 1 + index as u32)
    }

    pub fn argument(&self, procedure: ProcedureId, index: usize) -> SummaryId {
        self.captured(procedure, self.interface(procedure).captures as usize + index)
    }

    /// The summary of what the vectors or cells that `site` makes hold.
    pub fn container(&mut self, site: (ProcedureId, ValueId)) -> SummaryId {
        *self.containers.entry(site).or_insert_with(|| {
            self.all.push(Summary::EMPTY);
            SummaryId(self.all.len() as u32 - 1)
        })
    }

    pub fn has_closure(&self, procedure: ProcedureId) -> bool {
        self.interface(procedure).captures > 0
    }

    /// The one procedure that a call of `operator` with `count` arguments can reach, if that can
    /// be called directly.
    pub fn direct_callee(&self, operator: &Type, count: usize) -> Option<ProcedureId> {
        let Origin::Procedure(procedure) = operator.origin else { return None };
        let Interface { arguments, rest, .. } = self.interface(procedure);
        (!rest && arguments as usize == count).then_some(procedure)
    }

    /// Whether `procedure` is ever called through its closure.
    pub fn needs_entry(&self, procedure: ProcedureId) -> bool {
        self.interface(procedure).escapes || self.interface(procedure).receives
    }

    pub fn is_receiver(&self, procedure: ProcedureId) -> bool {
        self.interface(procedure).receives
    }

    pub fn mark_receiver(&mut self, procedure: ProcedureId) {
        self.interfaces[procedure.0 as usize].receives = true;
    }

    /// Whether no continuation can be called once its `call/cc` has returned.  That holds if
    /// continuations, and closures that hold one, are only ever passed down as arguments.
    pub fn continuations_only_escape(&self) -> bool {
        let mut holders = FxHashMap::<Origin, Vec<Origin>>::default();
        let mut kept: FxHashSet<Origin> =
            self.containers.values().map(|&id| self.origin(id)).collect();
        let first_interface = self.interfaces[0].first;
        kept.extend((THROWN.0..first_interface).map(|index| self.origin(SummaryId(index))));
        for (id, interface) in (0..).map(ProcedureId).zip(&self.interfaces) {
            kept.insert(self.origin(self.result(id)));
            kept.extend(interface.escapes.then_some(Origin::Procedure(id)));
            for index in 0..interface.captures as usize {
                let held = self.origin(self.captured(id, index));
                holders.entry(held).or_default().push(Origin::Procedure(id));
            }
        }
        let mut pending = vec![Origin::Continuation];
        while let Some(origin) = pending.pop() {
            if kept.contains(&origin) {
                return false;
            }
            pending.extend(holders.remove(&origin).unwrap_or_default());
        }
        !self.all[THROWN.0 as usize].open
    }

    fn origin(&self, id: SummaryId) -> Origin {
        self.all[id.0 as usize].ty.origin
    }

    pub fn is_reached(&self, procedure: ProcedureId) -> bool {
        self.interface(procedure).reached
    }

    pub fn reach(&mut self, procedure: ProcedureId) {
        if !std::mem::replace(&mut self.interfaces[procedure.0 as usize].reached, true) {
            self.make_due(procedure);
        }
    }

    fn make_due(&mut self, procedure: ProcedureId) {
        if !std::mem::replace(&mut self.interfaces[procedure.0 as usize].due, true) {
            self.queue.push_back(procedure);
        }
    }

    /// Whether `procedure` was due.  It no longer is.
    pub fn take_due(&mut self, procedure: ProcedureId) -> bool {
        std::mem::take(&mut self.interfaces[procedure.0 as usize].due)
    }

    /// A procedure that was due at some time.
    pub fn next_queued(&mut self) -> Option<ProcedureId> {
        self.queue.pop_front()
    }

    fn find(&mut self, id: SummaryId) -> SummaryId {
        let mut root = id;
        while let Some(parent) = self.all[root.0 as usize].merged_into {
            let grandparent = self.all[parent.0 as usize].merged_into;
            self.all[root.0 as usize].merged_into = grandparent.or(Some(parent));
            root = parent;
        }
        root
    }

    /// The type so far of a summary that is no container's.
    pub fn peek(&self, id: SummaryId) -> Type {
        let summary = &self.all[id.0 as usize];
        if summary.open { self.all[0].ty } else { summary.ty }
    }

    pub fn read(&mut self, id: SummaryId, reader: ProcedureId) -> Type {
        let id = self.find(id);
        let id = if self.all[id.0 as usize].open { WORLD } else { id };
        let summary = &mut self.all[id.0 as usize];
        if summary.readers.last() != Some(&reader) && self.readings.insert((id, reader)) {
            summary.readers.push(reader);
        }
        summary.ty
    }

    /// The type of a value that comes from where nothing is followed.
    pub fn unknown(&mut self, reader: ProcedureId) -> Type {
        self.read(WORLD, reader)
    }

    pub fn write(&mut self, id: SummaryId, ty: Type) {
        let id = self.find(id);
        let Summary { ty: before, leaks, open, .. } = self.all[id.0 as usize];
        if leaks {
            self.escape(ty);
        }
        let joined = if open { before } else { self.join(before, ty) };
        if joined == before {
            return;
        }
        if self.find(id) != id || self.all[id.0 as usize].ty != before {
            // Joining has merged containers, and this summary has had a part in that.
            return self.write(id, joined);
        }
        let summary = &mut self.all[id.0 as usize];
        summary.growths = summary.growths.saturating_add(1);
        summary.ty = if summary.growths > EXACT_GROWTHS { joined.widened(before) } else { joined };
        if summary.leaks && !leaks {
            self.escape(joined);
        }
        self.notify(id);
    }

    fn notify(&mut self, id: SummaryId) {
        for index in 0..self.all[id.0 as usize].readers.len() {
            self.make_due(self.all[id.0 as usize].readers[index]);
        }
    }

    /// The type of the values of both.  Whatever loses its origin by that escapes.
    pub fn join(&mut self, a: Type, b: Type) -> Type {
        let (tracked_a, tracked_b) = (a.kinds & Kinds::TRACKED, b.kinds & Kinds::TRACKED);
        let origin = match (a.origin, b.origin) {
            _ if tracked_a == Kinds::NONE => b.origin,
            _ if tracked_b == Kinds::NONE || a.origin == b.origin => a.origin,
            (Origin::Container(first), Origin::Container(second)) if tracked_a == tracked_b => {
                self.merge(first, second);
                a.origin
            }
            _ => {
                self.lose(a.origin);
                self.lose(b.origin);
                Origin::Unknown
            }
        };
        a.union(b, origin)
    }

    fn merge(&mut self, first: SummaryId, second: SummaryId) {
        let (kept, gone) = (self.find(first), self.find(second));
        if kept == gone {
            return;
        }
        // Its readers are due, and will read the other.
        self.notify(gone);
        let merged = Summary { merged_into: Some(kept), ..Summary::EMPTY };
        let Summary { ty, open, .. } = std::mem::replace(&mut self.all[gone.0 as usize], merged);
        deeper(|| {
            if open {
                self.open(kept);
            }
            self.write(kept, ty);
        });
    }

    pub fn escape(&mut self, ty: Type) {
        if ty.flonums > self.all[0].ty.flonums {
            self.all[0].ty.flonums = ty.flonums;
            self.notify(WORLD);
        }
        self.lose(ty.origin);
    }

    /// Stops following what comes from `origin`.
    pub fn lose(&mut self, origin: Origin) {
        match origin {
            Origin::Unknown => {}
            Origin::Continuation => self.open(THROWN),
            Origin::Procedure(procedure) => deeper(|| self.release(procedure)),
            Origin::Container(contents) => deeper(|| self.open(contents)),
        }
    }

    /// Lets anything call `procedure`.
    pub fn release(&mut self, procedure: ProcedureId) {
        if std::mem::replace(&mut self.interfaces[procedure.0 as usize].escapes, true) {
            return;
        }
        self.reach(procedure);
        for index in 0..self.interface(procedure).arguments as usize {
            self.open(self.argument(procedure, index));
        }
        self.leak(self.result(procedure));
    }

    fn open(&mut self, id: SummaryId) {
        let id = self.find(id);
        if !std::mem::replace(&mut self.all[id.0 as usize].open, true) {
            self.notify(id);
            self.leak(id);
        }
    }

    fn leak(&mut self, id: SummaryId) {
        self.all[id.0 as usize].leaks = true;
        self.escape(self.all[id.0 as usize].ty);
    }
}
