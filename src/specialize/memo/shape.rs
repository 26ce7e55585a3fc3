//! Shapes: what several lists of values have in common.
//!
//! A shape is a graph of static objects whose leaves are constants and holes.  Residual code passes
//! a value for each hole, and gets a copy of the objects back.  Fitting values to a shape makes it
//! as general as they need, and no more:
//!
//! ```text
//! the same atom, literal or older object  <  an object with fields  <  a hole
//! ```
//!
//! A shape never gets deeper, so each changes finitely often.  Two units that hold different code
//! become a hole as wholes, so that syntax is never parted from its environment.

use rustc_hash::FxHashMap;

use crate::deep::deeper;

use crate::specialize::division::family::Key;
use crate::specialize::division::flow::{NOTHING, Set};
use crate::specialize::division::places::{Place, Role};
use crate::specialize::residual::code::{Binding, Variable};
use crate::specialize::state::objects::GLANCE;
use crate::specialize::state::value::{
    ALL_FIELDS, Fields, ObjectId, SiteId, Structure, Value, mark,
};
use crate::specialize::walk::round::{Context, Round, Step};
use crate::syntax::{Span, Symbol};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Part {
    /// An atom or a literal, or within one residual procedure anything older than the fork.
    Same(Value),
    Unique(SiteId, u32),
    /// A continuation that a procedure can return to, and whether it is that of the call.
    Exit(bool, SiteId),
    Object(Structure, SiteId),
    Hole,
    Box,
}

#[derive(Clone)]
pub struct Node {
    pub part: Part,
    pub children: Vec<usize>,
    /// The key of all its values, if they have one.
    pub key: Key,
    /// The same, if they are code wherever they stand.
    pub code: Key,
    /// What flows into a hole.
    pub set: Set,
    /// What the copy of an object starts with.  For a procedure's arguments: what it does to them.
    pub marks: u16,
    pub frozen: Fields,
    pub holds_code: bool,
    pub position: Span,
    pub anchor: u32,
    /// The place of a hole that static numbers have gone into.
    pub origin: Place,
    pub name: Option<Symbol>,
}

#[derive(Clone, Default)]
pub struct Shape {
    pub roots: Vec<usize>,
    /// Each comes before its children, unless it is one of their descendants.
    pub nodes: Vec<Node>,
    /// How often its graph has changed.
    pub revision: u32,
}

/// What the other side of a shape can see for itself.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Horizon {
    /// A join point or a label: objects and variables from before these.
    Local(ObjectId, u32),
    /// A procedure that is called in this context: unique objects.
    Arguments(Context),
    Result,
    Pack,
}

#[derive(Clone, Copy)]
pub struct Root {
    pub value: Value,
    pub place: Place,
    pub name: Option<Symbol>,
}

/// A shape, with the value at each node.
pub struct Fit {
    pub shape: Shape,
    pub values: Vec<Value>,
    pub horizon: Horizon,
    pub is_reshaped: bool,
}

struct Fitting<'s> {
    old: &'s Shape,
    fit: Fit,
    /// The node for each old node and object, and the first for each alone.
    pairs: FxHashMap<(Option<usize>, ObjectId), usize>,
    by_object: FxHashMap<ObjectId, usize>,
    by_node: FxHashMap<usize, usize>,
    /// The old nodes that the walk is within.  To unroll a cycle of them would make the shape deeper.
    within: Vec<usize>,
    /// Where the shape referred to an older object, its part here.  The new nodes go no deeper than that.
    guide: Option<Value>,
}

const DOUBLED: u16 = mark::ALIASED | mark::DOUBLED;

impl Round<'_> {
    pub fn fit(&mut self, old: &Shape, roots: &[Root], horizon: Horizon) -> Step<Fit> {
        let fit = Fit { shape: Shape::default(), values: Vec::new(), horizon, is_reshaped: false };
        let mut fitting = Fitting {
            old,
            fit,
            pairs: FxHashMap::default(),
            by_object: FxHashMap::default(),
            by_node: FxHashMap::default(),
            within: Vec::new(),
            guide: None,
        };
        for (index, root) in roots.iter().enumerate() {
            // Neither the closure that is called nor the object that is packed can be left to run time.
            let is_forced = index == 0 && root.place == Place::Nowhere;
            let node = self.fit_node(&mut fitting, old.roots.get(index).copied(), *root, is_forced);
            fitting.fit.shape.roots.push(node);
        }
        let mut fit = fitting.fit;
        fit.shape.revision = old.revision + u32::from(fit.is_reshaped);
        self.spend(1 + fit.values.len() / 4)?;
        Ok(fit)
    }

    /// How a shape can refer to a value without having it passed.
    fn fixed_part(&self, value: Value, horizon: Horizon) -> Option<Part> {
        match (value, horizon) {
            (Value::Code(variable) | Value::Box(variable), Horizon::Local(_, variables)) => {
                (variable.0 < variables).then_some(Part::Same(value))
            }
            (Value::Code(_) | Value::Box(_), _) => None,
            (Value::Object(object), _) if self.heap[object].has(mark::LITERAL) => {
                Some(Part::Same(value))
            }
            (Value::Object(object), Horizon::Local(age, _)) => {
                (object < age).then_some(Part::Same(value))
            }
            (Value::Object(object), Horizon::Arguments(context))
                if self.heap[object].structure == Structure::Continuation =>
            {
                self.target_of(object)
                    .map(|target| Part::Exit(target == context, self.heap[object].site))
            }
            (Value::Object(object), _) => {
                let held = &self.heap[object];
                held.has(mark::UNIQUE).then_some(Part::Unique(held.site, held.serial))
            }
            _ => Some(Part::Same(value)),
        }
    }

    fn fit_node(
        &mut self,
        fitting: &mut Fitting,
        old: Option<usize>,
        root: Root,
        is_forced: bool,
    ) -> usize {
        let (shape, horizon, value) = (fitting.old, fitting.fit.horizon, self.resolve(root.value));
        let before = old.map(|index| &shape.nodes[index]);
        if let Value::Object(object) = value
            && let Some(&node) = fitting.pairs.get(&(old, object))
        {
            return node;
        }
        let is_misled = fitting.guide.is_some_and(|guide| guide != value)
            && matches!(value, Value::Object(object) if !self.heap[object].has(mark::LITERAL));
        let fixed = self.fixed_part(value, horizon).filter(|_| old.is_some() || !is_misled);
        let part = match (before.map(|node| node.part), fixed, value) {
            (Some(Part::Exit(was, site)), Some(Part::Exit(is, other)), _) => {
                self.division.unite(site, other);
                Part::Exit(was && is, site)
            }
            (None, Some(part), _) => part,
            (Some(was), Some(part), _) if was == part => part,
            (Some(Part::Box), ..) | (.., Value::Box(_)) => Part::Box,
            (Some(Part::Same(Value::Box(_))), ..) => Part::Box,
            (_, _, Value::Object(object))
                if old.is_some_and(|old| {
                    fitting.by_node.contains_key(&old) && fitting.within.contains(&old)
                }) && !matches!(self.heap[object].structure, Structure::Cell(_)) =>
            {
                Part::Hole
            }
            (None, _, Value::Object(object))
                if fitting.guide.is_some_and(
                    |guide| !matches!(guide, Value::Object(other) if self.are_alike(other, object)),
                ) && !matches!(self.heap[object].structure, Structure::Cell(_)) =>
            {
                Part::Hole
            }
            (_, _, Value::Object(object))
                if is_forced && !self.heap[object].has(mark::LITERAL)
                    || self.can_copy(shape, old, object, horizon) =>
            {
                let held = &self.heap[object];
                let site = if let Some(Part::Object(_, site)) = before.map(|node| node.part) {
                    site
                } else {
                    held.site
                };
                Part::Object(held.structure, site)
            }
            _ => Part::Hole,
        };
        self.division.has_generalized |= part == Part::Hole && !value.is_code();
        let key = self.key_of(value);
        let fresh = Node {
            part,
            children: Vec::new(),
            key,
            code: self.code_key(value),
            set: NOTHING,
            marks: 0,
            frozen: 0,
            holds_code: false,
            position: Span::NONE,
            anchor: 0,
            origin: Place::Nowhere,
            name: self.guest_names.get(&value).copied().or(root.name),
        };
        let mut node = match before {
            Some(was) if was.part == part => Node {
                children: Vec::new(),
                key: if was.key == key { key } else { Key::Other },
                ..was.clone()
            },
            _ => fresh,
        };
        fitting.fit.is_reshaped |= before.is_none_or(|was| was.part != part);
        if let (Part::Hole | Part::Box, Some(was)) = (part, before) {
            self.division.has_generalized |= was.part != part;
            node.key = Key::Other;
            node.name = was.name.or(node.name);
            if let Part::Same(known) = was.part {
                node.set = self.provisional_flow(known);
            }
            if matches!(was.part, Part::Same(Value::Integer(_)))
                || matches!(value, Value::Integer(_))
            {
                node.origin = root.place;
            }
        }
        let index = fitting.fit.values.len();
        fitting.fit.values.push(value);
        fitting.fit.shape.nodes.push(node);
        if let Value::Object(object) = value
            && matches!(part, Part::Object(..) | Part::Exit(..))
        {
            fitting.pairs.insert((old, object), index);
            let old = old.filter(|&old| shape.nodes[old].part == part);
            if let Part::Object(_, site) = part {
                self.division.unite(site, self.heap[object].site);
                let (depth, guide) = (fitting.within.len(), fitting.guide);
                fitting.guide = match before.map(|node| node.part) {
                    Some(Part::Same(older)) => Some(older),
                    Some(Part::Unique(site, serial)) => {
                        self.named_object(site, serial).map(Value::Object)
                    }
                    Some(_) => None,
                    None => guide,
                };
                fitting.within.extend(old);
                deeper(|| self.fit_object(fitting, old, index, object));
                fitting.within.truncate(depth);
                fitting.guide = guide;
            } else if let Some(old) = old {
                fitting.fit.is_reshaped |= fitting.by_node.insert(old, index).is_some();
            }
        }
        index
    }

    fn fit_object(
        &mut self,
        fitting: &mut Fitting,
        old: Option<usize>,
        index: usize,
        object: ObjectId,
    ) {
        let (held, shape, guide) = (self.heap[object], fitting.old, fitting.guide);
        if old.is_none() {
            let node = &mut fitting.fit.shape.nodes[index];
            (node.position, node.anchor) = (held.position, held.anchor);
            node.marks = held.marks & mark::TAIL;
            node.holds_code = self.holds_code(object);
        }
        let same_object = *fitting.by_object.entry(object).or_insert(index);
        let same_node = old.map_or(index, |old| *fitting.by_node.entry(old).or_insert(index));
        fitting.fit.is_reshaped |= same_node != index;
        for other in [same_object, same_node] {
            if other != index {
                fitting.fit.shape.nodes[other].marks |= DOUBLED;
                fitting.fit.shape.nodes[index].marks |= DOUBLED;
            }
        }
        for field in 0..held.len() {
            let root = Root {
                value: self.observe(object, field),
                place: self.field_place(object, field),
                name: self.field_name(object, field),
            };
            let was = old.and_then(|old| shape.nodes[old].children.get(field).copied());
            fitting.guide = match guide {
                Some(Value::Object(older)) if field < self.heap[older].len() => {
                    Some(self.peek(older, field))
                }
                other => other,
            };
            let child = self.fit_node(fitting, was, root, false);
            fitting.fit.shape.nodes[index].children.push(child);
        }
    }

    fn can_copy(
        &mut self,
        shape: &Shape,
        old: Option<usize>,
        object: ObjectId,
        horizon: Horizon,
    ) -> bool {
        let held = self.heap[object];
        let is_local = matches!(horizon, Horizon::Local(..));
        if matches!(held.structure, Structure::Cell(_)) {
            return true;
        }
        if held.has(mark::LITERAL)
            || (held.has(mark::TIED) && !(horizon == Horizon::Pack && held.has(mark::TAIL)))
            || (held.len() > GLANCE && !self.is_ground(object))
            || (held.structure == Structure::Continuation && !is_local)
        {
            return false;
        }
        let Some(old) = old else { return true };
        let was = &shape.nodes[old];
        match was.part {
            Part::Hole | Part::Box | Part::Exit(..) => false,
            Part::Unique(site, serial) => {
                self.named_object(site, serial).is_none_or(|other| self.are_alike(other, object))
            }
            Part::Same(Value::Object(other)) => {
                !self.heap[other].has(mark::LITERAL) && self.are_alike(other, object)
            }
            Part::Same(_) => false,
            Part::Object(structure, _)
                if structure != held.structure || was.children.len() != held.len() =>
            {
                false
            }
            Part::Object(Structure::String | Structure::Continuation, _) => {
                (0..held.len()).all(|field| {
                    shape.nodes[was.children[field]].part == Part::Same(self.peek(object, field))
                })
            }
            Part::Object(Structure::Pair, _) if self.is_stack_cell(object) => {
                self.has_same_stack(shape, old, object)
            }
            Part::Object(..) => {
                !(was.holds_code || self.holds_code(object))
                    || self.has_same_code(shape, old, object)
            }
        }
    }

    /// Whether a stack has the code of the one at a node, cell by cell.
    fn has_same_stack(&mut self, shape: &Shape, head: usize, object: ObjectId) -> bool {
        let mut node = head;
        for cell in self.unit(object) {
            if !matches!(shape.nodes[node].part, Part::Object(Structure::Pair, _)) {
                return shape.nodes[node].part == Part::Hole;
            }
            if shape.nodes[shape.nodes[node].children[0]].code != self.code_key(self.peek(cell, 0))
            {
                return false;
            }
            node = shape.nodes[node].children[1];
        }
        !matches!(shape.nodes[node].part, Part::Object(..))
    }

    fn are_alike(&self, first: ObjectId, second: ObjectId) -> bool {
        (self.heap[first].structure, self.heap[first].len())
            == (self.heap[second].structure, self.heap[second].len())
    }

    /// Whether a unit has the tag and the syntax of the one at a node.
    fn has_same_code(&mut self, shape: &Shape, head: usize, object: ObjectId) -> bool {
        let (members, mut node) = (self.unit(object), head);
        for (position, &member) in members.iter().enumerate() {
            let was = &shape.nodes[node];
            if !matches!(was.part, Part::Object(..))
                || was.children.len() != self.heap[member].len()
            {
                return was.part == Part::Hole;
            }
            let is_last = position + 1 == members.len();
            for field in 0..self.heap[member].len() - usize::from(!is_last) {
                let (child, value, place) = (
                    &shape.nodes[was.children[field]],
                    self.peek(member, field),
                    self.field_place(member, field),
                );
                let is_tag = position == 0
                    && field == 0
                    && !matches!(self.heap[member].structure, Structure::Closure(_));
                let differs = match (child.part, value) {
                    (Part::Hole | Part::Box, _) => {
                        is_tag && child.part == Part::Hole && self.is_tagged(object)
                    }
                    (_, Value::Code(_) | Value::Box(_)) => {
                        is_tag && value.is_code() && child.key != Key::Other
                    }
                    (Part::Same(known @ Value::Integer(_)), _)
                        if self.division.role_of(place) == Some(Role::Promoted) =>
                    {
                        known != value
                    }
                    _ => {
                        (is_tag || !self.division.is_mixed(place))
                            && child.key != self.key_of(value)
                    }
                };
                if differs {
                    return false;
                }
            }
            node = was.children.last().copied().unwrap_or(node);
        }
        true
    }

    pub fn named_object(&self, site: SiteId, serial: u32) -> Option<ObjectId> {
        self.unique.get(&site)?.get(serial as usize).copied()
    }

    /// Lifts the values of the holes, and notes in the shape what they and the objects are like.
    pub fn pass(&mut self, fit: &mut Fit) -> Step<Vec<Value>> {
        let mut leaves = Vec::new();
        for index in 0..fit.values.len() {
            if matches!(fit.shape.nodes[index].part, Part::Hole | Part::Box) {
                let leaf = match fit.values[index] {
                    Value::Box(variable) => Value::Code(variable),
                    value => self.lift(value)?,
                };
                let set = self.flow_of(leaf);
                fit.shape.nodes[index].set =
                    self.division.summaries.either(fit.shape.nodes[index].set, set);
                leaves.push(leaf);
            }
        }
        for index in 0..fit.values.len() {
            if let (Part::Object(..), Value::Object(object)) =
                (fit.shape.nodes[index].part, fit.values[index])
                && !matches!(fit.horizon, Horizon::Arguments(_))
            {
                let held = self.heap[object];
                let lives_on = fit.horizon == Horizon::Pack
                    || held.has(mark::BORROWED)
                    || self.fixed_part(Value::Object(object), fit.horizon).is_some();
                if lives_on && !held.has(mark::TIED) {
                    self.share(object, ALL_FIELDS);
                }
                let is_old = object < self.scope.reentry_floor;
                fit.shape.nodes[index].frozen |= self.heap[object].frozen;
                fit.shape.nodes[index].marks |= self.heap[object].marks & mark::ALIASED
                    | if is_old { mark::ALIASED } else { 0 };
            }
        }
        Ok(leaves)
    }

    /// Notes that a copy of an object lives on, and counts on these fields.
    pub fn share(&mut self, object: ObjectId, fields: Fields) {
        self.heap[object].marks |= mark::ALIASED;
        self.heap[object].frozen |= fields;
        if self.heap[object].has(mark::WRITTEN) {
            for field in 0..self.heap[object].len() {
                if fields & crate::specialize::state::value::field_bit(field) != 0 {
                    self.freeze_for(object, field, self.block);
                }
            }
        }
    }

    /// Adds what a fit has found to a shape of the same graph.  Whether that was news.
    pub fn widen(&mut self, shape: &mut Shape, found: &Shape) -> bool {
        let mut is_changed = false;
        for (node, other) in shape.nodes.iter_mut().zip(&found.nodes) {
            let all = (
                self.division.summaries.either(node.set, other.set),
                node.marks | other.marks,
                node.frozen | other.frozen,
            );
            is_changed |= all != (node.set, node.marks, node.frozen);
            (node.set, node.marks, node.frozen) = all;
            node.key = other.key;
            if node.origin == Place::Nowhere {
                node.origin = other.origin;
            }
        }
        is_changed
    }

    /// Whether all the unique objects that a shape names exist yet.
    pub fn is_available(&mut self, shape: &Shape) -> bool {
        let mut is_available = true;
        for node in &shape.nodes {
            if let Part::Unique(site, serial) = node.part
                && self.named_object(site, serial).is_none()
            {
                self.awaited.insert((site, serial));
                is_available = false;
            }
        }
        is_available
    }

    /// A value for each node: copies of the objects, with `leaves` in the holes.
    pub fn instantiate(&mut self, shape: &Shape, leaves: &[Variable], marks: u16) -> Vec<Value> {
        let (group, mut next, mut values) = (self.tick(), 0, Vec::new());
        for node in &shape.nodes {
            values.push(match node.part {
                Part::Same(value) => value,
                Part::Unique(site, serial) => {
                    self.named_object(site, serial).map_or(Value::Unspecified, Value::Object)
                }
                Part::Object(..) | Part::Exit(..) => Value::Unspecified,
                Part::Hole | Part::Box => {
                    next += 1;
                    self.leaf_value(node, leaves[next - 1])
                }
            });
        }
        // A part is made before its holder, as it was in the subject.
        let copies: Vec<usize> = (0..values.len())
            .rev()
            .filter(|&index| matches!(shape.nodes[index].part, Part::Object(..)))
            .collect();
        for (offset, &index) in copies.iter().enumerate() {
            values[index] = Value::Object(ObjectId(self.heap.age().0 + offset as u32));
        }
        for &index in &copies {
            let node = &shape.nodes[index];
            let Part::Object(structure, site) = node.part else { continue };
            let fields: Vec<Value> = node.children.iter().map(|&child| values[child]).collect();
            let copy = self.heap.allocate(structure, site, self.block, &fields);
            let is_ground = fields.iter().all(|&field| {
                !matches!(field, Value::Object(part) if part >= copy) && self.is_bounded_part(field)
            });
            let own = if marks & mark::BORROWED != 0 {
                node.marks & (mark::TAIL | mark::DOUBLED)
            } else {
                node.marks
            };
            let held = &mut self.heap[copy];
            (held.position, held.anchor, held.serial) = (node.position, node.anchor, group);
            held.marks = own | marks | mark::COPY | if is_ground { mark::GROUND } else { 0 };
            held.frozen = match () {
                _ if marks & mark::BORROWED != 0 => 0,
                _ if (own | marks) & mark::DOUBLED != 0 || marks & mark::ALIASED != 0 => ALL_FIELDS,
                _ => node.frozen,
            };
            if let (Some(name), Structure::Closure(_)) = (node.name, structure) {
                self.guest_names.insert(Value::Object(copy), name);
            }
        }
        values
    }

    fn leaf_value(&mut self, node: &Node, leaf: Variable) -> Value {
        if matches!(self.code[leaf].binding, Binding::In(_)) {
            self.code[leaf].name = self.code[leaf].name.or(node.name);
        }
        if node.origin != Place::Nowhere {
            self.origins.insert(leaf, node.origin);
        }
        let value = self.with_flow(Value::Code(leaf), node.set).unwrap_or(Value::Code(leaf));
        if node.part == Part::Box { Value::Box(leaf) } else { value }
    }
}

impl Shape {
    pub fn leaf_count(&self) -> usize {
        self.nodes.iter().filter(|node| matches!(node.part, Part::Hole | Part::Box)).count()
    }
}
