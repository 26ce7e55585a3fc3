//! Random text from a grammar of typed templates.
//!
//! A type is a letter.  In a template `$x` is a fresh name, and `{…}` is a hole:
//!
//! | Hole | Is filled with |
//! |---|---|
//! | `{I}` | An expression of type `I`.  `T` is the rule's own type, and `U` any one other. |
//! | `{I x:L y=I}` | The same, which may use `$x` and `$y`, and assign `$x` |
//! | `{I~}` | The body of a closure.  It cannot reach a closure that may be replaced, so none calls itself. |
//! | `{=I}`, `{?I}` | A variable that may be assigned, or any variable.  Without one the rule is not used. |

/// A weight, the types that it can give, and a template.  A *leaf* ends the nesting.
pub struct Rule(pub u32, pub &'static str, pub &'static str);

pub struct Grammar {
    /// The types of values, by how often they are chosen.
    pub types: &'static str,
    /// The types that are or hold closures.
    pub callable: &'static str,
    /// Those of them whose closures can be replaced without an assignment to a variable.
    pub replaceable: &'static str,
    pub rules: &'static [Rule],
    /// Each type needs a leaf that uses no variable.
    pub leaves: &'static [Rule],
}

struct Variable {
    name: String,
    kind: char,
    is_assignable: bool,
}

struct Choice {
    weight: u32,
    kinds: String,
    template: String,
    /// Whether the body of a closure may use it.
    is_calm: bool,
}

pub struct Writer {
    pub random: fastrand::Rng,
    grammar: &'static Grammar,
    choices: Vec<Choice>,
    scope: Vec<Variable>,
    names: u32,
    /// Whether this is the body of a closure.
    pub is_calm: bool,
}

impl Writer {
    pub fn new(grammar: &'static Grammar, seed: u64) -> Writer {
        let random = fastrand::Rng::with_seed(seed);
        let (choices, scope) = (Vec::new(), Vec::new());
        let mut writer = Writer { random, grammar, choices, scope, names: 0, is_calm: false };
        writer.learn_some(grammar.rules, 1);
        writer
    }

    /// Each text leaves out some rules and favours others, so that rare ones meet.
    pub fn learn_some(&mut self, rules: &[Rule], emphasis: u32) {
        for Rule(weight, kinds, template) in rules {
            let factor = self.pick(&[0, 0, 0, 1, 1, 1, 2, 8]);
            self.learn(weight * factor * emphasis, kinds, template, true);
        }
    }

    pub fn pick<T: Copy>(&mut self, items: &[T]) -> T {
        items[self.random.usize(..items.len())]
    }

    pub fn any_type(&mut self) -> char {
        self.pick(self.grammar.types.as_bytes()).into()
    }

    /// Adds a rule, such as the call of a procedure that has been written.
    pub fn learn(&mut self, weight: u32, kinds: &str, template: &str, is_calm: bool) {
        let (kinds, template) = (kinds.replace('*', self.grammar.types), template.into());
        self.choices.push(Choice { weight, kinds, template, is_calm });
    }

    pub fn bind(&mut self, name: &str, kind: char, is_assignable: bool) {
        self.scope.push(Variable { name: name.into(), kind, is_assignable });
    }

    /// Forgets afterwards the variables and rules that `write` adds.
    pub fn within<T>(&mut self, write: impl FnOnce(&mut Writer) -> T) -> T {
        let (variables, choices, is_calm) = (self.scope.len(), self.choices.len(), self.is_calm);
        let written = write(self);
        self.scope.truncate(variables);
        self.choices.truncate(choices);
        self.is_calm = is_calm;
        written
    }

    /// `template` with its holes filled by rules that nest at most `depth` deep.
    pub fn write(&mut self, template: &str, depth: u32) -> String {
        self.instantiate(template, 'I', depth + 1).expect("the template's variables are bound")
    }

    fn variable(&mut self, kind: char, to_assign: bool) -> Option<String> {
        let Grammar { callable, replaceable, .. } = self.grammar;
        let fits = |variable: &&Variable| {
            let may_change =
                replaceable.contains(kind) || (variable.is_assignable && callable.contains(kind));
            variable.kind == kind
                && (variable.is_assignable || !to_assign)
                && !(self.is_calm && may_change)
        };
        let candidates: Vec<&Variable> = self.scope.iter().filter(fits).collect();
        // The later of two draws favours the nearest bindings.
        let mut draw = || self.random.usize(..candidates.len().max(1));
        candidates.get(draw().max(draw())).map(|variable| variable.name.clone())
    }

    fn draw(&mut self, weights: &[u32]) -> Option<usize> {
        let mut ticket = self.random.u32(..weights.iter().sum::<u32>().max(1));
        weights.iter().position(|&weight| ticket.checked_sub(weight).map(|t| ticket = t).is_none())
    }

    fn expression(&mut self, kind: char, depth: u32) -> String {
        while depth > 0 && self.random.u32(..=2 * depth + 3 * u32::from(kind == 'E')) > 0 {
            let fits =
                |choice: &Choice| choice.kinds.contains(kind) && (choice.is_calm || !self.is_calm);
            let weights: Vec<u32> =
                self.choices.iter().map(|choice| choice.weight * u32::from(fits(choice))).collect();
            let Some(index) = self.draw(&weights) else { break };
            let template = self.choices[index].template.clone();
            if let Some(text) = self.instantiate(&template, kind, depth) {
                return text;
            }
        }
        if self.random.u32(..5) > 0
            && let Some(name) = self.variable(kind, false)
        {
            return name;
        }
        let leaves = self.grammar.leaves;
        let weights: Vec<u32> =
            leaves.iter().map(|leaf| leaf.0 * u32::from(leaf.1.contains(kind))).collect();
        loop {
            let index = self.draw(&weights).unwrap_or_else(|| panic!("no leaf has type {kind}"));
            if let Some(text) = self.instantiate(leaves[index].2, kind, 1) {
                return text;
            }
        }
    }

    fn instantiate(&mut self, template: &str, kind: char, depth: u32) -> Option<String> {
        self.names += 1;
        let (number, other) = (self.names, self.any_type());
        let resolve = |letter| match letter {
            'T' => kind,
            'U' => other,
            _ => letter,
        };
        let (mut text, mut rest) = (String::new(), template.chars());
        while let Some(c) = rest.next() {
            match c {
                '$' => text += &format!("{}{number}", rest.next()?),
                '{' => {
                    let hole: String = rest.by_ref().take_while(|&c| c != '}').collect();
                    text +=
                        &self.within(|writer| writer.fill(&hole, number, resolve, depth - 1))?;
                }
                _ => text.push(c),
            }
        }
        Some(text)
    }

    fn fill(
        &mut self,
        hole: &str,
        number: u32,
        resolve: impl Fn(char) -> char,
        depth: u32,
    ) -> Option<String> {
        let mut words = hole.split(' ').map(|word| word.chars().collect::<Vec<_>>());
        let kind = match words.next()?[..] {
            [mode @ ('=' | '?'), kind] => return self.variable(resolve(kind), mode == '='),
            [kind, '~'] => {
                self.is_calm = true;
                kind
            }
            [kind] => kind,
            _ => panic!("a bad hole: {hole}"),
        };
        for word in words {
            let [name, mode, kind] = word[..] else { panic!("a bad hole: {hole}") };
            self.bind(&format!("{name}{number}"), resolve(kind), mode == ':');
        }
        Some(self.expression(resolve(kind), depth))
    }
}
