//! Rust that runs both as it is and translated, with a case for each way in which the two could differ.

#![allow(clippy::all, reason = "it uses each construct for its own sake")]

use std::collections::VecDeque;
use std::mem;

use rustc_hash::{FxHashMap, FxHashSet};

#[derive(Clone, Copy, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
struct Id(u32);

#[derive(Clone, Copy, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
struct Point {
    x: i64,
    is_set: bool,
}

#[derive(Clone, Default, PartialEq)]
enum Shape {
    #[default]
    Empty,
    Dot(Point),
    Path(Id, Vec<Point>),
    Named {
        name: String,
    },
}

#[derive(Clone, Default)]
struct Board {
    points: Vec<Point>,
    shape: Shape,
    focus: Option<Point>,
    versions: im::HashMap<(Id, u32), i64>,
    clock: u32,
}

enum Fault {
    Negative(i64),
    Odd,
}

impl From<i64> for Fault {
    fn from(n: i64) -> Fault {
        Fault::Negative(n)
    }
}

impl std::ops::Index<Id> for Board {
    type Output = Point;

    fn index(&self, id: Id) -> &Point {
        &self.points[id.0 as usize]
    }
}

impl std::ops::IndexMut<Id> for Board {
    fn index_mut(&mut self, id: Id) -> &mut Point {
        &mut self.points[id.0 as usize]
    }
}

impl Board {
    fn tick(&mut self) -> u32 {
        self.clock += 1;
        self.clock
    }
}

fn show<T>(items: impl IntoIterator<Item = T>, text: impl Fn(T) -> String) -> String {
    items.into_iter().map(text).collect::<Vec<_>>().join(" ")
}

fn numbers(items: impl IntoIterator<Item = i64>) -> String {
    show(items, |n| n.to_string())
}

fn size(shape: &Shape) -> i64 {
    match shape {
        Shape::Dot(Point { x: n @ 1..=9, .. }) => *n,
        Shape::Path(Id(0), points) if let [.., last] = points[..] => last.x,
        Shape::Path(_, points) if points.len() > 1 => points.iter().map(|point| point.x).sum(),
        Shape::Named { name } => name.len() as i64,
        Shape::Empty | Shape::Dot(_) | Shape::Path(..) => -1,
    }
}

fn copies() -> String {
    let mut board = Board { points: vec![Point::default(); 3], ..Board::default() };
    let before = board[Id(1)];
    board[Id(1)].x += 5;
    let point = &mut board.points[2];
    let seen = *point;
    point.x = 7;
    let mut local = board[Id(2)];
    local.x *= 2;
    board.focus = Some(local);
    if let Some(focus) = &mut board.focus {
        focus.x += 1;
    }
    let focus = board.focus.map_or(0, |focus| focus.x);
    numbers(board.points.iter().map(|point| point.x).chain([before.x, seen.x, local.x, focus]))
}

fn clones() -> String {
    let mut board = Board { shape: Shape::Path(Id(1), vec![Point::default()]), ..Board::default() };
    (0..100).for_each(|n| _ = board.versions.insert((Id(n % 7), n), i64::from(n)));
    let old = board.clone();
    if let Shape::Path(id, points) = &mut board.shape {
        id.0 = 0;
        points.push(Point { x: 4, is_set: true });
    }
    board.versions.insert((Id(3), 10), -10);
    board.versions.remove(&(Id(4), 11));
    let is_same = i64::from(old.shape == board.shape);
    let (taken, key) = (mem::take(&mut board.shape), (Id(3), 10));
    let counts = [old.versions.len() as i64, board.versions.len() as i64];
    let found = [size(&old.shape), size(&taken), size(&board.shape), is_same];
    numbers(found.into_iter().chain(counts).chain([old.versions[&key], board.versions[&key]]))
}

fn add_to(total: &mut i64, items: &mut Vec<i64>) {
    *total += mem::replace(items, vec![0]).iter().sum::<i64>();
}

fn places() -> String {
    let (mut total, mut items, mut others) = (1, vec![1, 2, 3, 4], vec![9]);
    items.iter_mut().skip(1).for_each(|item| *item *= 10);
    items[1..].reverse();
    let copy = items.clone();
    add_to(&mut total, &mut items);
    mem::swap(&mut items, &mut others);
    let (mut a, mut b) = (1, 2);
    (a, b) = (b, a + b);
    let mut counts: FxHashMap<Point, i64> = FxHashMap::default();
    for x in 0..50 {
        *counts.entry(Point { x: x % 20, is_set: false }).or_default() += x;
    }
    counts.remove(&Point::default());
    let read = move || total;
    total = 0;
    let scalars = [read(), total, a, b, counts.len() as i64, counts.values().sum()];
    numbers([copy, items, others, scalars.to_vec()].concat())
}

fn order() -> String {
    let mut board = Board::default();
    let triple = (board.clock, board.tick(), board.clock + board.tick());
    let point = Point { is_set: board.tick() == 3, x: board.tick().into() };
    let mut lazy = (0..).map(|n| n + board.tick());
    let found = lazy.find(|&n| n > 8).unwrap_or(0);
    format!(
        "{} {} {} {} {} {found} {}",
        triple.0, triple.1, triple.2, point.is_set, point.x, board.clock
    )
}

fn half(n: i64) -> Result<Option<bool>, Fault> {
    let checked: Result<i64, i64> = if n < 0 { Err(n) } else { Ok(n) };
    let 0 = checked? % 2 else { return Err(Fault::Odd) };
    Ok((n > 0).then_some(n > 2))
}

fn options() -> String {
    let text = |n| match half(n) {
        Ok(Some(truth)) => truth.to_string(),
        Ok(None) => "none".to_owned(),
        Err(Fault::Negative(n)) => format!("{{{n}}}"),
        Err(Fault::Odd) => "odd".to_owned(),
    };
    let all =
        |range: std::ops::Range<i64>| range.step_by(2).map(half).collect::<Result<Vec<_>, _>>();
    let mut flags = vec![Some(true), None, Some(false)];
    flags.sort();
    let flags = show(flags, |flag| flag.map_or("-".into(), |flag| flag.to_string()));
    let count = all(0..6).map_or(0, |items| items.into_iter().flatten().count());
    format!("{} {flags} {count} {}", show(-1..=4, text), all(1..6).is_err())
}

fn jumps() -> String {
    let (mut found, mut seen) = (Vec::new(), FxHashSet::default());
    'outer: for a in (1..10).rev() {
        let mut b = 0;
        let stop = loop {
            b += 1;
            if !seen.insert(a * b) {
                continue 'outer;
            } else if b > a / 2 {
                break b;
            }
        };
        found.push(a * 10 + if a == 5 { break } else { stop });
    }
    while let Some(&last) = found.last()
        && last < 80
    {
        found.pop();
    }
    numbers(found)
}

fn patterns() -> String {
    let dot = |x| Point { x, is_set: false };
    let shapes = [
        Shape::Dot(dot(3)),
        Shape::Dot(dot(30)),
        Shape::Path(Id(0), Vec::new()),
        Shape::Path(Id(2), vec![dot(1), dot(5)]),
        Shape::Named { name: "λx".to_owned() },
    ];
    let pick = |items: &[i64]| match items {
        [0, n] | [n, 0] => *n,
        [first, middle @ .., last] if first < last => middle.len() as i64,
        _ => -1,
    };
    let picked = [pick(&[0, 4]), pick(&[5, 0]), pick(&[1, 2, 2, 3]), pick(&[3, 1]), pick(&[])];
    numbers(shapes.iter().map(size).chain(picked))
}

fn integers() -> String {
    let (big, marks) = (i64::MAX, 0b1011_u16);
    let sums = [big.checked_add(1), big.checked_sub(1), (-7_i64).checked_div(2)];
    let casts =
        [(-sums[2].unwrap_or(0) * 100) as u8 as i64, -big as i32 as i64, (marks & !2) as i64];
    numbers(sums.into_iter().map(|sum| sum.unwrap_or(0)).chain(casts).chain([-7 % 3, -7 >> 1]))
}

fn iterators() -> String {
    let mut pairs: Vec<(i64, usize)> = [3, 1, 3, 2, 1].into_iter().zip(0..).collect();
    pairs.sort_by_key(|pair| std::cmp::Reverse(pair.0));
    let runs = pairs.chunk_by(|a, b| a.0 == b.0).map(|run| run[run.len() - 1].1 as i64);
    let last =
        pairs.iter().enumerate().rev().find(|(_, pair)| pair.0 == 3).map(|(at, _)| at as i64);
    let best = pairs.iter().max_by_key(|pair| pair.0).map(|pair| pair.1 as i64);
    let nested = (1..4).flat_map(|n| 0..n).rev().skip_while(|&n| n > 0).take(3);
    numbers(runs.chain(last).chain(best).chain(nested))
}

fn option_methods() -> String {
    let (mut slot, mut list): (Option<i64>, Option<Vec<i64>>) = (None, None);
    *slot.get_or_insert(4) += 1;
    list.get_or_insert_with(Vec::new).push(8);
    slot.iter_mut().for_each(|n| *n *= 2);
    let (kept, taken) = (slot.take_if(|n| *n < 0), slot.take_if(|n| *n > 0));
    let found = |n: i64| half(n).transpose().map_or(0, |result| 1 + result.is_ok_and(|t| t) as i64);
    let back = |o: Option<Result<bool, i64>>| o.transpose().map_or(-1, |o| o.is_some() as i64);
    let options = [kept.and(taken), kept.or_else(|| taken), Some(kept).flatten(), slot];
    let results = [
        kept.ok_or(3).err(),
        kept.ok_or_else(|| 1).and_then(|n| half(n).map(|_| n).map_err(|_| 0)).ok(),
    ];
    let rest =
        [found(0), found(1), found(4), back(None), back(Some(Ok(false))), back(Some(Err(1)))];
    let shown = options.into_iter().chain(results).map(|option| option.unwrap_or(-1));
    numbers(shown.chain(rest).chain(list.into_iter().flatten()))
}

fn slice_methods() -> String {
    let mut items = vec![1, 3, 3, 8, 9];
    let found = [3, 4].map(|n| items[2..].binary_search(&n).unwrap_or_else(|at| at + 10) as i64);
    let sums: Vec<i64> =
        items.windows(2).chain(items.chunks(3)).map(|part| part.iter().sum()).collect();
    items.dedup_by_key(|n| *n / 2);
    items.resize_with(5, || 7);
    items[3..].copy_from_slice(&sums[..2]);
    if let Some(first) = items.first_mut() {
        *first -= 5;
    }
    let mut queue: VecDeque<i64> = items.iter().copied().collect();
    let front = queue.pop_front();
    queue.push_back(items.split_last().map_or(0, |(last, rest)| last * rest.len() as i64));
    let tests =
        [items.starts_with(&[-4, 3]), items[..1].starts_with(&[-4, 3]), "λab".contains("ab")];
    numbers(found.into_iter().chain(sums).chain(front).chain(queue).chain(tests.map(i64::from)))
}

fn iterator_methods() -> String {
    let mut items = (1..9).peekable();
    let mut found: Vec<i64> = std::iter::from_fn(|| items.next_if(|&n| n < 3)).collect();
    found.extend(items.peek().copied());
    found.extend(items.map_while(|n| (n < 6).then_some(n * n)).last());
    let (low, high): (Vec<i64>, Vec<i64>) = (0..3).map(|n| (n, n + 5)).unzip();
    let sum = |limit| high.iter().try_fold(0, |sum, n| (sum < limit).then_some(sum + n));
    let least = [high.iter().copied().min(), high.iter().copied().min_by_key(|n| n % 2)];
    let last = low.iter().rposition(|&n| n < 2).map(|at| at as i64);
    found.extend([sum(9), sum(99), last].into_iter().chain(least).map(|n| n.unwrap_or(-1)));
    found.extend(std::iter::repeat_n(
        i64::from((0..4).try_for_each(|n| half(n).map(|_| ())).is_ok()),
        2,
    ));
    numbers(found)
}

fn map_methods() -> String {
    let mut lists: FxHashMap<i64, Vec<i64>> = (0..9).map(|n| (n, vec![n])).collect();
    let old = lists.clone();
    lists.retain(|key, list| key % 2 == 0 || list.pop().is_none());
    lists.values_mut().for_each(|list| list.push(1));
    lists.get_mut(&2).into_iter().for_each(|list| list.clear());
    let mut set: FxHashSet<i64> = old.iter().map(|(key, list)| key + list[0]).collect();
    let whole = set.clone();
    set.retain(|n| n % 3 == 0);
    let mut versions = im::HashMap::new();
    whole.iter().for_each(|&n| _ = versions.insert(n * 8, n));
    let sums = [lists.into_values().flatten().sum(), set.iter().sum(), whole.len() as i64];
    numbers(sums.into_iter().chain([versions.keys().sum(), versions.values().sum()]))
}

fn integer_methods() -> String {
    let (n, size) = (-12_i64, 40_usize);
    let sizes = [size.div_ceil(7), size.saturating_sub(50), size.abs_diff(47), size.clamp(1, 9)];
    let bits = [size.ilog2(), size.count_ones(), size.trailing_zeros(), u32::MAX.saturating_add(1)];
    let signed =
        [n.abs(), n.pow(3), n.checked_rem(5).unwrap_or(0), n.checked_mul(i64::MAX).unwrap_or(0)];
    numbers(sizes.map(|n| n as i64).into_iter().chain(bits.map(i64::from)).chain(signed))
}

pub fn report() -> String {
    let cases: [fn() -> String; _] =
        [copies, clones, places, order, options, jumps, patterns, integers, iterators];
    let methods = [option_methods, slice_methods, iterator_methods, map_methods, integer_methods];
    cases.iter().chain(&methods).map(|case| case() + "\n").collect()
}
