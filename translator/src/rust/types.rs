//! Types, with all erased that Scheme does not need, and their unification.
//!
//! A shared reference and a `Box` are the type that they hold.  Slices, arrays and vectors are one
//! type, and so are all iterators, all strings and all kinds of function.

#[derive(Clone, Debug, PartialEq)]
pub enum Type {
    Variable(usize),
    Of(Head, Vec<Type>),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Head {
    /// One whose operations are written in Scheme.
    Native(String),
    /// A struct or an enum, by its index in the program.
    Data(usize),
    Tuple,
    /// The parameters, and then the result.
    Function,
    Mutable,
    /// An `Rc`, which differs from what it holds only in how it is cloned.
    Counted,
    Never,
    Parameter(String),
}

const INTEGERS: [&str; 11] =
    ["u8", "u16", "u32", "u64", "u128", "usize", "i8", "i16", "i32", "i64", "isize"];

impl Type {
    pub const UNIT: Type = Type::Of(Head::Tuple, Vec::new());
    pub const NEVER: Type = Type::Of(Head::Never, Vec::new());

    pub fn native(name: &str, arguments: impl Into<Vec<Type>>) -> Type {
        Type::Of(Head::Native(name.to_owned()), arguments.into())
    }

    pub fn simple(name: &str) -> Type {
        Type::native(name, [])
    }

    pub fn mutable(self) -> Type {
        Type::Of(Head::Mutable, vec![self])
    }

    pub fn function(mut parameters: Vec<Type>, result: Type) -> Type {
        parameters.push(result);
        Type::Of(Head::Function, parameters)
    }

    pub fn head(&self) -> Option<&Head> {
        if let Type::Of(head, _) = self { Some(head) } else { None }
    }

    pub fn arguments(&self) -> &[Type] {
        if let Type::Of(_, arguments) = self { arguments } else { &[] }
    }

    pub fn has(&self, head: &Head) -> bool {
        self.head() == Some(head)
    }

    /// The name of a native type, and otherwise nothing.
    pub fn name(&self) -> &str {
        if let Type::Of(Head::Native(name), _) = self { name } else { "" }
    }

    pub fn is_integer(&self) -> bool {
        INTEGERS.contains(&self.name())
    }

    pub fn contains(&self, wanted: &impl Fn(&Type) -> bool) -> bool {
        wanted(self) || self.arguments().iter().any(|argument| argument.contains(wanted))
    }

    /// The type with something in place of each of its parameters.
    pub fn substitute(&self, replace: &mut impl FnMut(&str) -> Type) -> Type {
        match self {
            Type::Variable(_) => self.clone(),
            Type::Of(Head::Parameter(name), _) => replace(name),
            Type::Of(head, arguments) => {
                Type::Of(head.clone(), arguments.iter().map(|a| a.substitute(replace)).collect())
            }
        }
    }

    pub fn uncounted(&self) -> &Type {
        if self.has(&Head::Counted) { self.arguments()[0].uncounted() } else { self }
    }
}

#[derive(Clone, Default)]
pub struct Unifier {
    solutions: Vec<Option<Type>>,
    /// The variables that stand for the type of an integer literal.
    integers: Vec<usize>,
    /// The variables in the order in which they were solved.
    trail: Vec<usize>,
    /// The types for which `&mut T` was taken to be `T`, deep within another type.
    pub conflated: Vec<Type>,
}

impl Unifier {
    pub fn fresh(&mut self) -> Type {
        self.solutions.push(None);
        Type::Variable(self.solutions.len() - 1)
    }

    pub fn integer(&mut self) -> Type {
        self.integers.push(self.solutions.len());
        self.fresh()
    }

    pub fn is_integer(&self, ty: &Type) -> bool {
        let ty = self.shallow(ty);
        let is_same = |&literal: &usize| self.shallow(&Type::Variable(literal)) == ty;
        ty.is_integer() || (ty.head().is_none() && self.integers.iter().any(is_same))
    }

    /// The type with its head solved, if it is.
    pub fn shallow(&self, ty: &Type) -> Type {
        match ty {
            Type::Variable(index) if let Some(Some(solution)) = self.solutions.get(*index) => {
                self.shallow(solution)
            }
            _ => ty.clone(),
        }
    }

    /// The same, without any `Rc` around it.
    pub fn bare(&self, ty: &Type) -> Type {
        let ty = self.shallow(ty);
        if ty.has(&Head::Counted) { self.bare(&ty.arguments()[0]) } else { ty }
    }

    pub fn deep(&self, ty: &Type) -> Type {
        match self.shallow(ty) {
            Type::Of(head, parts) => Type::Of(head, parts.iter().map(|p| self.deep(p)).collect()),
            variable if self.is_integer(&variable) => Type::simple("i32"),
            variable => variable,
        }
    }

    /// Whether the two can be one type.  If not, nothing has changed.
    pub fn unify(&mut self, first: &Type, second: &Type) -> bool {
        let (solved, conflated) = (self.trail.len(), self.conflated.len());
        let is_unified = self.equate(first, second);
        if !is_unified {
            self.trail.drain(solved..).for_each(|index| self.solutions[index] = None);
            self.conflated.truncate(conflated);
        }
        is_unified
    }

    fn equate(&mut self, first: &Type, second: &Type) -> bool {
        let (first, second) = (self.shallow(first), self.shallow(second));
        match (&first, &second) {
            _ if first == second || (first.is_integer() && second.is_integer()) => true,
            (Type::Of(Head::Never, _), _) | (_, Type::Of(Head::Never, _)) => true,
            (variable @ Type::Variable(index), other)
            | (other, variable @ Type::Variable(index)) => {
                if self.deep(other).contains(&|part| part == variable) {
                    return false;
                }
                self.solutions[*index] = Some(other.clone());
                self.trail.push(*index);
                true
            }
            (Type::Of(head, these), Type::Of(other, those)) if head == other => {
                these.len() == those.len()
                    && these.iter().zip(those).all(|(a, b)| self.equate(a, b))
            }
            (Type::Of(Head::Counted, held), other) | (other, Type::Of(Head::Counted, held)) => {
                self.equate(&held[0], other)
            }
            (Type::Of(Head::Mutable, held), other) | (other, Type::Of(Head::Mutable, held)) => {
                self.conflated.push(other.clone());
                self.equate(&held[0], other)
            }
            _ => false,
        }
    }
}
