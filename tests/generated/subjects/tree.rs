//! Programs as trees of words, which can be printed and shrunk in any language.

use std::fmt;

const WIDTH: usize = 80;

type Test<'a> = &'a mut dyn FnMut(&Tree) -> bool;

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

    /// The trees to try in place of this one: constants, and its parts down to some depth.
    fn simplified(&self, depth: u32) -> Vec<Tree> {
        let mut all = Tree::parse("0 1 #t #f n 'a l (list 0) (vector 0 0 0) -").items().to_vec();
        all.truncate(if depth == 1 { 1 } else { all.len() });
        let mut level = vec![self];
        for _ in 0..depth {
            all.extend(level.iter().flat_map(|tree| tree.items().iter().skip(1)).cloned());
            level = level.into_iter().flat_map(Tree::items).collect();
        }
        all.retain(|part| part.width() < self.width());
        all
    }

    /// Makes this tree smaller for as long as `fails` holds of it.
    pub fn shrink(&mut self, fails: Test) {
        let mut depth = 1;
        while depth <= 3 {
            let width = self.width();
            self.shrink_at(&mut Vec::new(), depth, fails);
            depth += if self.width() == width { 2 } else { 0 };
        }
    }

    /// Puts `candidate` at `path` if the failure stays.
    fn replace(&mut self, path: &[usize], candidate: Tree, fails: Test) -> bool {
        let original = std::mem::replace(self.at(path).unwrap(), candidate);
        fails(self) || {
            *self.at(path).unwrap() = original;
            false
        }
    }

    fn shrink_at(&mut self, path: &mut Vec<usize>, depth: u32, fails: Test) {
        while let candidates = self.at(path).unwrap().simplified(depth)
            && candidates.into_iter().any(|candidate| self.replace(path, candidate, fails))
        {
        }
        // The uses of a name come after its binding.
        for index in (0..self.at(path).unwrap().items().len()).rev() {
            let Tree::List(opening, mut items) = self.at(path).unwrap().clone() else { return };
            let is_word = matches!(items.remove(index), Tree::Word(_));
            if (is_word && depth == 1) || !self.replace(path, Tree::List(opening, items), fails) {
                path.push(index);
                self.shrink_at(path, depth, fails);
                path.pop();
            }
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
