//! Programs as trees of words, which can be printed and shrunk in any language.

use std::fmt;

const WIDTH: usize = 80;

#[derive(Clone, PartialEq)]
pub enum Tree {
    Word(String),
    /// What opens it, such as `(`, `'(` or `#(`, and the items.
    List(String, Vec<Tree>),
}

impl Tree {
    /// The list of the forms of a text, in which no string holds a space or a parenthesis.
    pub fn parse(text: &str) -> Tree {
        let mut open = vec![("(".to_owned(), Vec::new())];
        for word in text.replace('(', "( ").replace(')', " ) ").split_whitespace() {
            let tree = match word {
                ")" => open.pop().map(|(opening, items)| Tree::List(opening, items)).unwrap(),
                _ if word.ends_with('(') => {
                    open.push((word.into(), Vec::new()));
                    continue;
                }
                _ => Tree::Word(word.into()),
            };
            open.last_mut().unwrap_or_else(|| panic!("unbalanced: {text}")).1.push(tree);
        }
        assert_eq!(open.len(), 1, "unbalanced: {text}");
        Tree::List("(".into(), open.remove(0).1)
    }

    pub fn items(&self) -> &[Tree] {
        match self {
            Tree::Word(_) => &[],
            Tree::List(_, items) => items,
        }
    }

    pub fn words(&self) -> Vec<&str> {
        match self {
            Tree::Word(word) => vec![word],
            Tree::List(_, items) => items.iter().flat_map(Tree::words).collect(),
        }
    }

    fn width(&self) -> usize {
        match self {
            Tree::Word(word) => word.len(),
            Tree::List(opening, items) => {
                opening.len() + items.iter().map(|item| item.width() + 1).sum::<usize>().max(1)
            }
        }
    }

    /// The items, each on lines of its own.
    pub fn lines(&self) -> String {
        self.items().iter().map(|item| item.indented(0) + "\n").collect()
    }

    fn indented(&self, column: usize) -> String {
        let Tree::List(opening, items) = self else { return self.to_string() };
        if column + self.width() <= WIDTH || items.len() < 2 {
            return self.to_string();
        }
        let (mut text, rest, margin) = match &items[0] {
            Tree::Word(head) => {
                let second = items[1].indented(column + opening.len() + head.len() + 1);
                (format!("{opening}{head} {second}"), &items[2..], column + 2)
            }
            first => (format!("{opening}{}", first.indented(column + 1)), &items[1..], column + 1),
        };
        for item in rest {
            text += &format!("\n{:margin$}{}", "", item.indented(margin));
        }
        text + ")"
    }

    fn at(&mut self, path: &[usize]) -> Option<&mut Tree> {
        match (self, path) {
            (tree, []) => Some(tree),
            (Tree::List(_, items), [first, rest @ ..]) => items.get_mut(*first)?.at(rest),
            (Tree::Word(_), _) => None,
        }
    }

    /// The trees to try in place of this one, the boldest first.
    fn simplified(&self) -> Vec<Tree> {
        let Tree::List(opening, items) = self else { return Vec::new() };
        let mut all = Vec::new();
        for dropped in (0..items.len()).rev() {
            let mut fewer = items.clone();
            fewer.remove(dropped);
            all.push(Tree::List(opening.clone(), fewer));
        }
        let children = items.iter().skip(1);
        let grandchildren = items.iter().flat_map(|item| item.items().iter().skip(1));
        let deeper =
            items.iter().flat_map(Tree::items).flat_map(|item| item.items().iter().skip(1));
        let constants = Tree::parse("0 1 #t #f n 'a l (list 0) (vector 0 0 0) -");
        let mut parts: Vec<Tree> = constants
            .items()
            .iter()
            .chain(children)
            .chain(grandchildren)
            .chain(deeper)
            .cloned()
            .collect();
        parts.extend(all);
        parts.retain(|part| part.width() < self.width());
        parts
    }

    /// Makes this tree smaller for as long as `fails` holds of it.
    pub fn shrink(&mut self, fails: &mut dyn FnMut(&Tree) -> bool) {
        loop {
            let width = self.width();
            self.shrink_at(&mut Vec::new(), fails);
            if self.width() == width {
                return;
            }
        }
    }

    fn shrink_at(&mut self, path: &mut Vec<usize>, fails: &mut dyn FnMut(&Tree) -> bool) {
        'smaller: loop {
            let original = self.at(path).unwrap().clone();
            for candidate in original.simplified() {
                *self.at(path).unwrap() = candidate;
                if fails(self) {
                    continue 'smaller;
                }
            }
            *self.at(path).unwrap() = original;
            break;
        }
        for index in 0..self.at(path).unwrap().items().len() {
            path.push(index);
            self.shrink_at(path, fails);
            path.pop();
        }
    }
}

impl fmt::Display for Tree {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Tree::Word(word) => out.write_str(word),
            Tree::List(opening, items) => {
                out.write_str(opening)?;
                for (index, item) in items.iter().enumerate() {
                    write!(out, "{}{item}", if index == 0 { "" } else { " " })?;
                }
                out.write_str(")")
            }
        }
    }
}
