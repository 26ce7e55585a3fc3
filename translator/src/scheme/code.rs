//! Scheme expressions, with blocks that can be left from within.
//!
//! Invariant: no variable is bound within the scope of another of its name, so code can be moved
//! inwards freely.  Operands are evaluated from left to right.

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Effect {
    /// Its value is the same whenever it is computed.
    None,
    /// It may be dropped or repeated.
    Reads,
    /// It changes nothing that other code sees.
    Calls,
    Writes,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Code {
    /// A literal or a top-level name.
    Constant(String),
    Variable {
        name: String,
        is_mutable: bool,
    },
    /// The operator, and then the operands.
    Call(Effect, Vec<Code>),
    If(Box<[Code; 3]>),
    Let(String, Box<[Code; 2]>),
    Then(Box<[Code; 2]>),
    Set(String, Box<Code>),
    Lambda(Vec<String>, Box<Code>),
    Block(String, Box<Code>),
    /// Leaves a block with a value.
    Leave(String, Box<Code>),
    /// A named `let`: its name, its variables, and their initial values followed by the body.
    Loop(String, Vec<String>, Vec<Code>),
    /// Starts a loop's next round, from anywhere within it.
    Again(String, Vec<Code>),
}

impl Code {
    pub fn constant(text: impl ToString) -> Code {
        Code::Constant(text.to_string())
    }

    pub fn variable(name: &str) -> Code {
        Code::Variable { name: name.to_owned(), is_mutable: false }
    }

    pub fn truth(holds: bool) -> Code {
        Code::constant(if holds { "#t" } else { "#f" })
    }

    /// Any value can stand for `()`.
    pub fn unit() -> Code {
        Code::constant("'()")
    }

    pub fn call(effect: Effect, name: &str, operands: impl IntoIterator<Item = Code>) -> Code {
        Code::Call(effect, std::iter::once(Code::constant(name)).chain(operands).collect())
    }

    pub fn reads(name: &str, operands: impl IntoIterator<Item = Code>) -> Code {
        Code::call(Effect::Reads, name, operands)
    }

    pub fn writes(name: &str, operands: impl IntoIterator<Item = Code>) -> Code {
        Code::call(Effect::Writes, name, operands)
    }

    pub fn choose(self, consequent: Code, alternative: Code) -> Code {
        Code::If(Box::new([self, consequent, alternative]))
    }

    pub fn and(self, other: Code) -> Code {
        self.choose(other, Code::truth(false))
    }

    pub fn or(self, other: Code) -> Code {
        self.choose(Code::truth(true), other)
    }

    pub fn negated(self) -> Code {
        Code::reads("not", [self])
    }

    pub fn all(tests: Vec<Code>) -> Code {
        tests.into_iter().rev().reduce(|rest, test| test.and(rest)).unwrap_or(Code::truth(true))
    }

    pub fn then(self, next: Code) -> Code {
        Code::Then(Box::new([self, next]))
    }

    pub fn bind(name: &str, value: Code, body: Code) -> Code {
        Code::Let(name.to_owned(), Box::new([value, body]))
    }

    /// This code in the scope of some bindings.
    pub fn after(self, bindings: Vec<(String, Code)>) -> Code {
        bindings.into_iter().rfold(self, |body, (name, value)| Code::bind(&name, value, body))
    }

    pub fn lambda(parameters: impl IntoIterator<Item = String>, body: Code) -> Code {
        Code::Lambda(parameters.into_iter().collect(), Box::new(body))
    }

    pub fn is(&self, constant: &str) -> bool {
        matches!(self, Code::Constant(text) if text == constant)
    }

    /// Whether it can be written twice at no cost.
    pub fn is_atom(&self) -> bool {
        matches!(self, Code::Constant(_) | Code::Variable { is_mutable: false, .. })
    }

    pub fn parts(&self) -> &[Code] {
        match self {
            Code::Constant(_) | Code::Variable { .. } => &[],
            Code::Call(_, parts) | Code::Loop(_, _, parts) | Code::Again(_, parts) => parts,
            Code::If(parts) => &parts[..],
            Code::Let(_, parts) | Code::Then(parts) => &parts[..],
            Code::Set(_, part)
            | Code::Lambda(_, part)
            | Code::Block(_, part)
            | Code::Leave(_, part) => std::slice::from_ref(part),
        }
    }

    pub fn parts_mut(&mut self) -> &mut [Code] {
        match self {
            Code::Constant(_) | Code::Variable { .. } => &mut [],
            Code::Call(_, parts) | Code::Loop(_, _, parts) | Code::Again(_, parts) => parts,
            Code::If(parts) => &mut parts[..],
            Code::Let(_, parts) | Code::Then(parts) => &mut parts[..],
            Code::Set(_, part)
            | Code::Lambda(_, part)
            | Code::Block(_, part)
            | Code::Leave(_, part) => std::slice::from_mut(part),
        }
    }

    pub fn take(&mut self) -> Code {
        std::mem::replace(self, Code::Constant(String::new()))
    }

    pub fn map(mut self, change: &mut dyn FnMut(Code) -> Code) -> Code {
        self.parts_mut().iter_mut().for_each(|part| *part = change(part.take()));
        self
    }

    pub fn effect(&self) -> Effect {
        let own = match self {
            Code::Lambda(..) => return Effect::None,
            Code::Variable { is_mutable: true, .. } => Effect::Reads,
            Code::Call(effect, _) => *effect,
            Code::Set(..) | Code::Leave(..) | Code::Again(..) => return Effect::Writes,
            _ => Effect::None,
        };
        self.parts().iter().map(Code::effect).fold(own, Effect::max)
    }

    /// Whether it may jump to a block or a loop around it.
    pub fn escapes(&self) -> bool {
        fn search<'a>(code: &'a Code, inner: &mut Vec<&'a str>) -> bool {
            match code {
                Code::Lambda(..) => return false,
                Code::Leave(label, _) | Code::Again(label, _) if !inner.contains(&&label[..]) => {
                    return true;
                }
                Code::Block(label, _) | Code::Loop(label, ..) => inner.push(label),
                _ => {}
            }
            code.parts().iter().any(|part| search(part, inner))
        }
        search(self, &mut Vec::new())
    }

    /// How often a variable is read or assigned.
    pub fn uses(&self, wanted: &str) -> usize {
        let is_use =
            matches!(self, Code::Variable { name, .. } | Code::Set(name, _) if name == wanted);
        usize::from(is_use) + self.parts().iter().map(|part| part.uses(wanted)).sum::<usize>()
    }
}
