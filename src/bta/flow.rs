//! The flow graph that the analysis solves.
//!
//! A node stands for a place that holds values, and has a set of [`Element`]s that only grows.
//! A flow edge passes every element on, and a taint edge passes on only `DYNAMIC`.  Whatever
//! cannot be said with edges is said by a rule, which is woken for each element of a node.

use rustc_hash::FxHashSet;
use smallvec::SmallVec;

use super::pool::{ANYTHING, POOL, RESERVED};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Node(pub u32);

/// A kind of value: one of those below, or the objects made at one site.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Element(pub u32);

impl Element {
    /// Known only at run time.
    pub const DYNAMIC: Element = Element(0);
    /// Constant data, which may have parts.
    pub const DATUM: Element = Element(1);
    pub const BOOLEAN: Element = Element(2);
    /// Any other static value that has no parts.
    pub const ATOM: Element = Element(3);
    /// Any object of the [pool](super::pool).
    pub const POOLED: Element = Element(4);
    pub const FIRST_SITE: u32 = 5;

    pub fn site(self) -> Option<usize> {
        self.0.checked_sub(Element::FIRST_SITE).map(|site| site as usize)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Link {
    Flow,
    Taint,
    /// The target is computed from the source, or selected by it.  It passes nothing on.
    Use,
}

#[derive(Default)]
struct Place {
    elements: SmallVec<[Element; 3]>,
    /// A bit for each element after the first few.
    present: Box<[u64]>,
    /// How many of the elements have been passed on.
    settled: u32,
    is_dynamic: bool,
    targets: SmallVec<[(Node, Link); 2]>,
    rules: SmallVec<[u32; 3]>,
}

pub struct Flow {
    places: Vec<Place>,
    /// How many elements a place holds before further sites go to the pool.
    most_elements: Option<usize>,
    linked: FxHashSet<(Node, Node, Link)>,
    /// Every edge, as source, target and kind.
    pub links: Vec<(Node, Node, Link)>,
    unsettled: Vec<Node>,
    wakeups: Vec<(u32, Element)>,
    /// The nodes that have become dynamic since this was last emptied.
    pub newly_dynamic: Vec<Node>,
    /// A measure of the time taken, in which an element that is offered to a node counts as one.
    pub work: usize,
}

/// Up to this many elements, a place is searched and has no bits.
const FEW: usize = 16;

impl Place {
    /// Notes that the place has `element`, and says whether that is new.
    fn mark(&mut self, element: Element) -> bool {
        let (word, bit) = (element.0 as usize / 64, 1 << (element.0 % 64));
        if word >= self.present.len() {
            let mut words = std::mem::take(&mut self.present).into_vec();
            words.resize((word + 1).next_power_of_two(), 0);
            self.present = words.into();
        }
        let is_new = self.present[word] & bit == 0;
        self.present[word] |= bit;
        is_new
    }

    fn lacks(&self, element: Element) -> bool {
        !self.elements[..self.elements.len().min(FEW)].contains(&element)
    }
}

impl Flow {
    pub fn new(most_elements: Option<usize>) -> Flow {
        Flow {
            places: std::iter::repeat_with(Place::default).take(RESERVED).collect(),
            most_elements,
            linked: FxHashSet::default(),
            links: Vec::new(),
            unsettled: Vec::new(),
            wakeups: Vec::new(),
            newly_dynamic: Vec::new(),
            work: 0,
        }
    }

    pub fn len(&self) -> usize {
        self.places.len()
    }

    /// The first of `count` new, consecutive nodes.
    pub fn nodes(&mut self, count: usize) -> Node {
        let first = Node(self.places.len() as u32);
        self.places.resize_with(self.places.len() + count, Place::default);
        first
    }

    pub fn elements(&self, node: Node) -> &[Element] {
        &self.places[node.0 as usize].elements
    }

    pub fn may_be_dynamic(&self, node: Node) -> bool {
        self.places[node.0 as usize].is_dynamic
    }

    pub fn may_be_static(&self, node: Node) -> bool {
        self.elements(node).len() > usize::from(self.may_be_dynamic(node))
    }

    pub fn add(&mut self, node: Node, element: Element) {
        self.work += 1;
        let place = &mut self.places[node.0 as usize];
        if !place.lacks(element) {
            return;
        }
        let is_full = self.most_elements.is_some_and(|most| place.elements.len() >= most);
        if is_full && node != POOL && element.site().is_some() {
            self.add(POOL, element);
            return self.link(ANYTHING, node, Link::Flow);
        }
        if place.elements.len() >= FEW && !place.mark(element) {
            return;
        }
        if place.settled as usize == place.elements.len() {
            self.unsettled.push(node);
        }
        if element == Element::DYNAMIC {
            place.is_dynamic = true;
            self.newly_dynamic.push(node);
        }
        place.elements.push(element);
    }

    pub fn link(&mut self, source: Node, target: Node, link: Link) {
        if source == target || !self.linked.insert((source, target, link)) {
            return;
        }
        self.work += 4;
        self.links.push((source, target, link));
        if link != Link::Use {
            self.places[source.0 as usize].targets.push((target, link));
            for index in 0..self.places[source.0 as usize].settled as usize {
                self.pass(self.elements(source)[index], target, link);
            }
        }
    }

    pub fn has_link(&self, source: Node, target: Node, link: Link) -> bool {
        self.linked.contains(&(source, target, link))
    }

    fn pass(&mut self, element: Element, target: Node, link: Link) {
        if link == Link::Flow || element == Element::DYNAMIC {
            self.add(target, element);
        }
    }

    pub fn watch(&mut self, node: Node, rule: u32) {
        let place = &mut self.places[node.0 as usize];
        place.rules.push(rule);
        self.wakeups.extend(place.elements[..place.settled as usize].iter().map(|&e| (rule, e)));
    }

    /// Passes elements along edges until some rule has one to see.
    pub fn next_wakeup(&mut self) -> Option<(u32, Element)> {
        while self.wakeups.is_empty() {
            let node = self.unsettled.pop()?.0 as usize;
            while let Some(&element) =
                self.places[node].elements.get(self.places[node].settled as usize)
            {
                self.places[node].settled += 1;
                self.wakeups.extend(self.places[node].rules.iter().map(|&rule| (rule, element)));
                for index in 0..self.places[node].targets.len() {
                    let (target, link) = self.places[node].targets[index];
                    self.pass(element, target, link);
                }
            }
        }
        self.wakeups.pop()
    }

    /// For each node, the sources of the edges into it that `follow` accepts.
    pub fn sources(&self, follow: impl Fn(Node, Node, Link) -> bool) -> Vec<SmallVec<[Node; 2]>> {
        let mut sources = vec![SmallVec::new(); self.len()];
        for &(source, target, link) in &self.links {
            if follow(source, target, link) {
                sources[target.0 as usize].push(source);
            }
        }
        sources
    }
}

/// Marks whatever `start` reaches through `next`, in a graph of `size` vertices.
pub fn reachable<I: IntoIterator<Item = usize>>(
    size: usize,
    start: impl IntoIterator<Item = usize>,
    next: impl Fn(usize) -> I,
) -> Vec<bool> {
    let mut reached = vec![false; size];
    let mut pending: Vec<usize> = start.into_iter().collect();
    while let Some(vertex) = pending.pop() {
        if !std::mem::replace(&mut reached[vertex], true) {
            pending.extend(next(vertex));
        }
    }
    reached
}

impl Node {
    pub fn offset(self, by: u32) -> Node {
        Node(self.0 + by)
    }
}
