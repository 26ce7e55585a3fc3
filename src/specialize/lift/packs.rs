//! Packs: closure conversion of the units that hold code.
//!
//! Such a unit reaches run time as a vector of the number of its *variant* and its dynamic leaves.
//! Its tag, its syntax and the names in its environment stay behind, in the variant's shape.  Where a
//! dynamic value that can be a pack is taken apart or called, there is a test for each variant that
//! can flow there, and a path on which the unit is static again.
//!
//! A unit whose tag or syntax is overwritten, as a thunk's is, changes its variant in place.  Writes
//! go to the static copy, and are saved together before anything else could look.

use smallvec::smallvec;

use crate::runtime::Primitive;
use crate::specialize::division::family::Key;
use crate::specialize::division::flow::{Element, NOTHING, Set, Table, Variant, class};
use crate::specialize::division::places::{Place, Role};
use crate::specialize::division::sites::Mode;
use crate::specialize::memo::shape::{Horizon, Part, Root, Shape};
use crate::specialize::residual::code::{
    Binding, BlockId, Code, Exit, FunctionKind, Layout, Operands, Operation, Statement, Variable,
};
use crate::specialize::state::value::{ObjectId, Value, mark};
use crate::specialize::walk::round::{At, Path, Round, Step};
use crate::syntax::{Span, symbol};

type Split = (Option<Path>, Vec<(usize, Path)>);

impl Round<'_> {
    pub fn is_packable(&self, object: ObjectId) -> bool {
        let site = self.heap[object].site;
        self.division.is_closed
            && !self.division.mode_of(site).is_real
            && (self.holds_code(object) || self.division.site_changes_state(site))
    }

    pub fn changes_state(&self, element: Element) -> bool {
        matches!(element, Element::Pack(variant) if self.division.summaries.variants[variant as usize].changes_state)
    }

    fn head_part(&self, variant: u32) -> Part {
        self.division.summaries.variants[variant as usize].shape.nodes[0].part
    }

    /// Whether it stands for one unique object, and so is one constant.
    pub fn is_named_pack(&self, element: Element) -> bool {
        matches!(element, Element::Pack(variant) if matches!(self.head_part(variant), Part::Unique(..)))
    }

    pub fn pack_length(&self, variant: u32) -> usize {
        match self.head_part(variant) {
            Part::Unique(site, serial) => {
                self.named_object(site, serial).map_or(0, |object| self.heap[object].len())
            }
            _ => self.division.summaries.variants[variant as usize].shape.nodes[0].children.len(),
        }
    }

    pub fn is_first_field_dynamic(&self, variant: u32) -> bool {
        let shape = &self.division.summaries.variants[variant as usize].shape;
        match shape.nodes[0].part {
            Part::Unique(site, serial) => self.named_object(site, serial).is_some_and(|object| {
                self.heap[object].len() > 0
                    && matches!(self.peek(object, 0), Value::Code(_) | Value::Box(_))
            }),
            _ => shape.nodes[0]
                .children
                .first()
                .is_some_and(|&first| matches!(shape.nodes[first].part, Part::Hole | Part::Box)),
        }
    }

    fn variant_key(&mut self, head: ObjectId) -> Vec<Key> {
        let held = self.heap[head];
        if held.has(mark::UNIQUE) {
            return vec![Key::Unique(held.site, held.serial)];
        }
        let (members, mut key) = (self.unit(head), vec![Key::Family(held.site)]);
        for (position, &member) in members.iter().enumerate() {
            for field in 0..self.heap[member].len() - usize::from(position + 1 < members.len()) {
                let (value, place) = (self.peek(member, field), self.field_place(member, field));
                key.push(match value {
                    Value::Integer(_) if self.division.role_of(place) == Some(Role::Promoted) => {
                        Key::Atom(value)
                    }
                    _ if self.is_stack_cell(member) => self.code_key(value),
                    _ if position + field == 0 || !self.division.is_mixed(place) => {
                        self.key_of(value)
                    }
                    _ => Key::Other,
                });
            }
        }
        key
    }

    /// The variant of a unit as it is now, and its leaves.
    fn variant_of(&mut self, head: ObjectId) -> Step<(u32, Vec<Value>)> {
        let (key, site) = (self.variant_key(head), self.heap[head].site);
        let fresh = self.division.summaries.variants.len() as u32;
        let variant = *self.division.summaries.variant_index.entry(key).or_insert(fresh);
        if variant == fresh {
            let changes_state = self.division.site_changes_state(site);
            self.division.summaries.has_transitions |= changes_state;
            self.division.summaries.variants.push(Variant {
                site,
                shape: Shape::default(),
                changes_state,
                successors: Vec::new(),
            });
        }
        loop {
            let old = self.division.summaries.variants[variant as usize].shape.clone();
            let root = Root { value: Value::Object(head), place: Place::Nowhere, name: None };
            let mut fit = self.fit(&old, &[root], Horizon::Pack)?;
            if fit.is_reshaped {
                self.division.summaries.variants[variant as usize].shape = fit.shape.clone();
                self.invalidate(Table::Variant(variant));
            }
            for (node, &value) in fit.shape.nodes.iter().zip(&fit.values) {
                if let (Part::Unique(..), Value::Object(object)) = (node.part, value) {
                    self.pinned.push(object);
                    self.heap[object].marks |= mark::ALIASED;
                }
            }
            self.packing.push(head);
            let leaves = self.pass(&mut fit)?;
            self.packing.pop();
            // Lifting a leaf may have packed another of the variant.
            if self.division.summaries.variants[variant as usize].shape.revision
                == fit.shape.revision
            {
                let mut shape =
                    std::mem::take(&mut self.division.summaries.variants[variant as usize].shape);
                if self.widen(&mut shape, &fit.shape) {
                    self.invalidate(Table::Leaves(variant));
                }
                self.division.summaries.variants[variant as usize].shape = shape;
                self.depend(Table::Variant(variant));
                return Ok((variant, leaves));
            }
        }
    }

    /// A statement that comes before all that the top level computes.
    fn top_constant(&mut self, operation: Operation, operands: Operands) -> Variable {
        let result = self.code.variable(Some(symbol!("variant")), Binding::In(Code::TOP));
        let first = self.constant_packs.len() + usize::from(self.code.marker.is_some());
        self.code[Code::TOP]
            .statements
            .insert(first, Statement { result, operation, operands, span: Span::NONE });
        result
    }

    pub fn pack_marker(&mut self) -> Option<Value> {
        if self.division.marks_packs && self.code.marker.is_none() {
            let operands = smallvec![Value::Symbol(symbol!("pack"))];
            self.code.marker =
                Some(self.top_constant(Operation::Primitive(Primitive::List), operands));
        }
        self.code.marker.map(Value::Code)
    }

    /// A variable for each leaf of a pack or a result.
    pub fn read_leaves(
        &mut self,
        pack: Variable,
        layout: Layout,
        count: usize,
        can_change: bool,
    ) -> Vec<Variable> {
        self.code.has_packs = true;
        let operations =
            (0..count as u32).map(|index| Operation::ReadLeaf { layout, index, can_change });
        operations
            .map(|operation| {
                self.emit_variable(operation, smallvec![Value::Code(pack)], Span::NONE)
            })
            .collect()
    }

    pub fn pack(&mut self, head: ObjectId) -> Step<Value> {
        let site = self.heap[head].site;
        if self.packing.contains(&head) {
            // It is a leaf of its own pack, which only a box can tie up.
            self.untie_cycle(head);
            return Ok(Value::Unspecified);
        }
        let (variant, leaves) = self.variant_of(head)?;
        let operation = Operation::MakePack(Layout::Variant(variant));
        self.code.has_packs = true;
        self.pack_marker();
        let is_constant = leaves.is_empty()
            && !self.division.mode_of(site).is_dynamic
            && !self.division.site_changes_state(site);
        let pack = match self.constant_packs.get(&variant) {
            Some(&constant) if is_constant => constant,
            _ if is_constant => {
                let constant = self.top_constant(operation, Operands::new());
                self.constant_packs.insert(variant, constant);
                constant
            }
            _ => self.emit_variable(
                operation,
                leaves.into(),
                self.division.sites[site as usize].span,
            ),
        };
        let set = self.division.summaries.set_of(&[Element::Pack(variant)]);
        self.flows.insert(pack, set);
        if self.division.site_changes_state(site) {
            self.narrow(pack, set);
        }
        Ok(Value::Code(pack))
    }

    fn untie_cycle(&mut self, head: ObjectId) {
        let (mut pending, mut seen) = (vec![head], rustc_hash::FxHashSet::default());
        while let Some(object) = pending.pop() {
            if self.heap[object].has(mark::LITERAL | mark::UNIQUE) || !seen.insert(object) {
                continue;
            }
            for field in 0..self.heap[object].len() {
                let Value::Object(part) = self.peek(object, field) else { continue };
                pending.push(part);
                // Only an assignment makes an object refer to one that is not older.
                if part >= object
                    && (part == head
                        || self.heap[object].has(mark::WRITTEN) && !self.heap[part].has(mark::COPY))
                {
                    self.make_late(object, field, Span::NONE);
                }
            }
        }
        self.division.demand(self.heap[head].site, Mode::DYNAMIC);
        self.division.spoil();
    }

    pub fn packs_in(&self, set: Set) -> Vec<u32> {
        let variant =
            |element| if let Element::Pack(variant) = element { Some(variant) } else { None };
        self.division.summaries.members(set).into_iter().filter_map(variant).collect()
    }

    pub fn without_packs(&mut self, set: Set) -> Set {
        let others: Vec<Element> = self
            .division
            .summaries
            .members(set)
            .into_iter()
            .filter(|element| !matches!(element, Element::Pack(_)))
            .collect();
        self.division.summaries.set_of(&others)
    }

    pub fn may_be_pack(&mut self, variable: Variable) -> bool {
        let set = self.flow_of(Value::Code(variable));
        !self.packs_in(set).is_empty()
    }

    /// A new block that several tests can jump to.
    fn meeting_block(&mut self, parent: BlockId) -> crate::specialize::residual::code::FunctionId {
        self.code.function(FunctionKind::Label, Some(symbol!("case")), parent)
    }

    /// Leaves tests that tell apart what is no pack, and each class of variants that is not empty.
    /// Gives the path of the one, and the index and the path of each of the others.
    pub fn split_packs(&mut self, variable: Variable, classes: &[Vec<u32>], at: At) -> Step<Split> {
        self.open_in_lambda();
        self.spend(classes.len())?;
        let (value, set) = (Value::Code(variable), self.flow_of(Value::Code(variable)));
        let (others, state) = (self.without_packs(set), self.state.clone());
        let mut rest = None;
        if others != NOTHING {
            let target = self.meeting_block(self.block);
            let has_vectors = self.split_by_class(variable, class::VECTOR).0;
            if self.without_packs(has_vectors) != NOTHING && !self.division.marks_packs {
                self.division.marks_packs = true;
                self.division.has_changed = true;
            }
            self.pass_if(Primitive::IsVector, smallvec![value], target, at);
            if let Some(marker) = self.pack_marker()
                && self.without_packs(has_vectors) != NOTHING
            {
                let length = self.emit(
                    Operation::Primitive(Primitive::VectorLength),
                    smallvec![value],
                    Span::NONE,
                );
                self.pass_if(Primitive::Greater, smallvec![length, Value::Integer(1)], target, at);
                let second = self.emit(Operation::Unpack(1), smallvec![value], Span::NONE);
                self.pass_if(Primitive::IsEq, smallvec![second, marker], target, at);
            }
            let block = std::mem::replace(&mut self.block, self.code[target].body);
            self.narrow(variable, others);
            rest = Some(self.path(value));
            (self.block, self.state) = (block, state.clone());
        }
        let present: Vec<usize> =
            (0..classes.len()).filter(|&index| !classes[index].is_empty()).collect();
        // The largest class needs no test of its own.
        let last = present.iter().copied().max_by_key(|&index| classes[index].len());
        let number = self.emit(Operation::Fetch(0), smallvec![value], Span::NONE);
        let mut found = Vec::new();
        for index in present.iter().copied().filter(|&index| Some(index) != last).chain(last) {
            let mut block = self.block;
            if Some(index) != last {
                let target = self.meeting_block(self.block);
                for &variant in &classes[index] {
                    let test = self.leave(
                        Operation::Primitive(Primitive::IsEq),
                        smallvec![number, Value::Integer(i64::from(variant))],
                        at,
                    );
                    let (holds, fails) = self.branch(test);
                    self.code[holds].exit = Exit::Jump(target, Vec::new());
                    self.block = fails;
                }
                block = self.code[target].body;
            }
            let elements: Vec<Element> =
                classes[index].iter().map(|&variant| Element::Pack(variant)).collect();
            let own = self.division.summaries.set_of(&elements);
            self.narrow(variable, own);
            found.push((index, Path { block, ..self.path(value) }));
            self.state = state.clone();
        }
        Ok((rest, found))
    }

    /// Goes on where a test holds, and jumps to `target` where it does not.
    fn pass_if(
        &mut self,
        test: Primitive,
        operands: Operands,
        target: crate::specialize::residual::code::FunctionId,
        at: At,
    ) {
        let test = self.leave(Operation::Primitive(test), operands, at);
        let (holds, fails) = self.branch(test);
        self.code[fails].exit = Exit::Jump(target, Vec::new());
        self.block = holds;
    }

    /// A path for each variant of a class that a variable can be, with its copy opened, one for its
    /// other packs, and one for what is no pack.  Variants that agree on `field` share a path, and give it.
    pub fn open_packs(
        &mut self,
        variable: Variable,
        wanted: u16,
        field: Option<usize>,
        at: At,
    ) -> Step<Vec<(Path, Option<Value>)>> {
        self.save_pack()?;
        let set = self.flow_of(Value::Code(variable));
        self.division.has_foreign_code |=
            self.division.summaries.members(set).contains(&Element::Foreign);
        let (mut classes, mut constants): (Vec<Vec<u32>>, Vec<Option<Value>>) =
            (vec![Vec::new()], vec![None]);
        for variant in self.packs_in(set) {
            self.depend(Table::Variant(variant));
            let shape =
                std::mem::take(&mut self.division.summaries.variants[variant as usize].shape);
            let is_possible =
                self.is_available(&shape) && self.element_class(Element::Pack(variant)) == wanted;
            self.division.summaries.variants[variant as usize].shape = shape;
            let constant =
                field.filter(|_| is_possible).and_then(|field| self.constant_field(variant, field));
            match constants.iter().position(|known| constant.is_some() && *known == constant) {
                _ if !is_possible => classes[0].push(variant),
                Some(index) => classes[index].push(variant),
                None => {
                    classes.push(vec![variant]);
                    constants.push(constant);
                }
            }
        }
        let (rest, found) = self.split_packs(variable, &classes, at)?;
        let mut paths = Vec::new();
        for (index, path) in found {
            self.follow(&path);
            if index > 0 && constants[index].is_none() {
                self.open_pack(variable, classes[index][0]);
            }
            (self.state.focus, self.state.is_fresh) = (Some((variable, self.tick())), true);
            paths.push((self.path(path.value), constants[index]));
        }
        paths.extend(rest.map(|path| (path, None)));
        Ok(paths)
    }

    /// A path for each closure and each primitive that an operator can be, and one for the rest.
    pub fn open_procedures(&mut self, operator: Variable, at: At) -> Step<Vec<Path>> {
        let mut opened = vec![(self.path(Value::Code(operator)), None)];
        if self.may_be_pack(operator) {
            opened = self.open_packs(operator, class::PROCEDURE, None, at)?;
        }
        let mut paths = Vec::new();
        for (path, _) in opened {
            self.follow(&path);
            if self.may_be_pack(operator) && self.opened_copy(operator).is_none() {
                self.fail("not a procedure:", path.value, at)?;
                continue;
            }
            let mut rest = self.elements_of(path.value);
            while rest.len() > 1
                && let Some(index) = rest
                    .iter()
                    .position(|element| matches!(element, Element::Atom(Value::Primitive(_))))
                && let Element::Atom(primitive) = rest.remove(index)
            {
                let test = self.leave(
                    Operation::Primitive(Primitive::IsEq),
                    smallvec![path.value, primitive],
                    at,
                );
                let (mut holds, fails) = self.arms(test);
                holds.state.known.insert(operator, primitive);
                paths.push(holds);
                self.follow(&fails);
                let set = self.division.summaries.set_of(&rest);
                self.narrow(operator, set);
            }
            paths.push(self.path(path.value));
        }
        Ok(paths)
    }

    fn open_pack(&mut self, variable: Variable, variant: u32) {
        self.depend(Table::Leaves(variant));
        let Variant { shape, changes_state, .. } =
            &self.division.summaries.variants[variant as usize];
        let (shape, changes_state) = (shape.clone(), *changes_state);
        let leaves =
            self.read_leaves(variable, Layout::Variant(variant), shape.leaf_count(), changes_state);
        let Value::Object(head) = self.instantiate(&shape, &leaves, mark::ALIASED)[0] else {
            return;
        };
        if changes_state {
            for member in self.unit(head) {
                self.heap[member].marks |= mark::TIED;
                self.ties.insert(member, (variable, variant, self.state.time));
            }
        }
        self.state.opened.insert(variable, (head, self.state.time));
    }

    pub fn opened_copy(&self, variable: Variable) -> Option<ObjectId> {
        let &(copy, time) = self.state.opened.get(&variable)?;
        let is_current =
            time == self.state.time && self.state.unsaved.is_none_or(|unsaved| unsaved == variable);
        (is_current || !self.heap[copy].has(mark::TIED)).then_some(copy)
    }

    /// A part of a pack's state must not be used once the pack may have changed.
    pub fn check_tie(&mut self, object: ObjectId) {
        let (pack, _, time) = self.ties[&object];
        if time != self.state.time || self.state.unsaved.is_some_and(|unsaved| unsaved != pack) {
            self.give_up_state(object);
        }
    }

    pub fn give_up_state(&mut self, object: ObjectId) {
        let site = self.division.summaries.variants[self.ties[&object].1 as usize].site;
        if self.division.demand(site, Mode::RESIDUAL) {
            let span = self.division.sources[self.division.source_of(site)].span;
            let message = "this object exists as itself at run time, because a part of it is kept while it is overwritten";
            self.division.add_note(crate::syntax::Diagnostic::new(span, message));
        }
        self.division.spoil();
    }

    pub fn write_tied(&mut self, object: ObjectId, field: usize, value: Value) -> Step<()> {
        self.check_tie(object);
        self.heap[object].marks |= mark::WRITTEN;
        self.state.fields.insert((object, field as u32), (value, self.block));
        self.state.unsaved = Some(self.ties[&object].0);
        Ok(())
    }

    /// Tells the pack whose copy has been written to.
    pub fn save_pack(&mut self) -> Step<()> {
        let Some(variable) = self.state.unsaved else { return Ok(()) };
        let Some(&(head, _)) = self.state.opened.get(&variable) else { return Ok(()) };
        let before = self.ties[&head].1;
        self.state.unsaved = None;
        let (variant, leaves) = self.variant_of(head)?;

        let known = &mut self.division.summaries.variants[before as usize];

        if variant != before && !known.successors.contains(&variant) {
            known.successors.push(variant);
            self.invalidate(Table::Variant(before));
        }
        let operands = std::iter::once(Value::Code(variable)).chain(leaves).collect();
        self.emit(Operation::SavePack(before, variant), operands, Span::NONE);
        self.state.time = self.tick();
        let set = self.division.summaries.set_of(&[Element::Pack(variant)]);
        self.narrow(variable, set);
        Ok(())
    }
}
