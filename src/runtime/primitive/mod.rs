//! The procedures that are written in Rust: what the stages know of them, and their code.
//!
//! Invariant: a primitive calls no procedure and starts no collection, and when it fails it has
//! changed nothing that its arguments hold.

mod binary;
mod bytes;
mod data;
mod hash;
mod io;
mod long;
mod modest;
mod numeric;
mod quick;
mod system;
mod table;
mod text;

use std::cell::RefCell;

use smallvec::SmallVec;

pub use system::FEATURES;
pub use table::Primitive;

use super::{Fault, Options, Outcome, Runtime, Types, Value};
use crate::syntax::{Datum, Kind};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Effect {
    /// Never fails, and depends only on the identity or the immutable parts of its arguments.
    Total,
    /// The same, but may fail.
    Pure,
    /// Makes a fresh mutable object of its arguments and never fails.
    Allocates,
    /// Reads what its arguments hold now.  May fail, and may give a fresh object.
    Reads,
    /// Changes what its first argument holds.
    Writes,
    /// Input, output, the clock: never folded, dropped or reordered.
    World,
    /// Never returns.
    Aborts,
    /// Calls a procedure.
    Control,
    /// Speaks to the specializer.  At run time it gives its argument.
    Hint,
    /// Exists only at specialization time.  At run time it is an error.
    Static,
}

pub type Implementation = fn(&mut Runtime, &[Value]) -> Outcome;

struct Signature {
    required: &'static [Types],
    optional: &'static [Types],
    /// `NONE` if there can be no more.
    rest: Types,
    result: Types,
}

/// The size of the largest object that folding makes.
const FOLDING_HEAP: usize = 1 << 20;

thread_local! {
    /// Holds nothing from one fold to the next but its memory and a bounded table of symbols.
    static SCRATCH: RefCell<Option<Runtime>> = const { RefCell::new(None) };
}

fn scratch() -> Runtime {
    let limit = Some(FOLDING_HEAP);
    Runtime::beside_others(Options { heap_limit: limit, stack_limit: limit, ..Options::default() })
}

/// Gives back the addresses that folding has reserved, which under a limit a program needs.
pub(super) fn release_scratch() {
    SCRATCH.set(None);
}

impl Primitive {
    /// The least and the greatest number of arguments.
    pub fn arity(self) -> (usize, Option<usize>) {
        let Signature { required, optional, rest, .. } = self.signature();
        (required.len(), (*rest == Types::NONE).then_some(required.len() + optional.len()))
    }

    /// Whether it may give procedures or data of another program, which may do anything.
    pub fn links(self) -> bool {
        matches!(self, Primitive::SharedCell | Primitive::CompileNext)
    }

    /// Whether it has no effect, and may give something else in a program that has R7RS's rules.
    fn minds_the_rules(self) -> bool {
        use Primitive::*;
        matches!(self, IsEqv | IsEqual | NumberToString)
    }

    pub fn accepts(self, count: usize) -> bool {
        let (least, most) = self.arity();
        least <= count && most.is_none_or(|most| count <= most)
    }

    /// What the argument at `index` is known to be once a call has returned.
    pub fn argument_type(self, index: usize) -> Types {
        let Signature { required, optional, rest, .. } = self.signature();
        *required.iter().chain(*optional).nth(index).unwrap_or(rest)
    }

    pub fn result_type(self) -> Types {
        self.signature().result
    }

    /// Calls the primitive on any number of arguments.
    pub fn call(self, runtime: &mut Runtime, arguments: &[Value]) -> Outcome {
        if !self.accepts(arguments.len()) {
            return Err(Fault::arity(Some(self.name()), self.arity(), arguments.len()));
        }
        self.function()(runtime, arguments)
    }

    /// The result on constant arguments, computed by the code that runs at run time.  `None` if
    /// the call fails, has an effect, gives something huge or without a datum, or depends on
    /// whether two arguments are one object or on whether the program has R7RS's rules.
    pub fn fold(self, arguments: &[Datum]) -> Option<Datum> {
        use Effect::{Allocates, Pure, Reads, Total};
        if !matches!(self.effect(), Total | Pure | Allocates | Reads) {
            return None;
        }
        SCRATCH.with_borrow_mut(|kept| {
            kept.take_if(|runtime| runtime.symbols.bytes() > FOLDING_HEAP / 4);
            let runtime = kept.get_or_insert_with(scratch);
            runtime.heap.clear();
            let values: Result<SmallVec<[Value; 4]>, Fault> = match self.effect() {
                Total => arguments.iter().map(|datum| outline(runtime, datum)).collect(),
                _ => arguments.iter().map(|datum| runtime.value_of(datum)).collect(),
            };
            let values = values.ok()?;
            if self.needs_identity(&values) {
                return None;
            }
            let mut under = |is_r7rs| {
                runtime.is_r7rs = is_r7rs;
                let result = self.call(runtime, &values).ok()?;
                runtime.datum_of(result).filter(|datum| datum.find_opaque().is_none())
            };
            under(false)
                .filter(|result| !self.minds_the_rules() || under(true).as_ref() == Some(result))
        })
    }

    fn needs_identity(self, values: &[Value]) -> bool {
        let &[a, b] = values else { return false };
        let alike = a.is_pointer() && Types::of(a) == Types::of(b);
        alike && (self == Primitive::IsEq || self == Primitive::IsEqv && !a.is_number())
    }
}

/// A value of the type of `datum`, without the contents, which a total primitive does not read.
fn outline(runtime: &mut Runtime, datum: &Datum) -> Outcome {
    match &datum.kind {
        Kind::List(items) | Kind::Dotted(items) if !items.is_empty() => {
            runtime.heap.cons(Value::NULL, Value::NULL)
        }
        Kind::Vector(_) => runtime.heap.filled_vector(0, Value::NULL),
        Kind::String(_) => runtime.heap.string(""),
        _ => runtime.value_of(datum),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::syntax::read_text;

    fn fold(call: &str) -> Option<String> {
        let data = read_text(call, 1).unwrap();
        let primitive = Primitive::named(data[0].as_symbol().unwrap()).unwrap();
        primitive.fold(&data[1..]).map(|result| result.to_string())
    }

    #[test]
    fn folding_computes_what_has_no_effect() {
        assert_eq!(fold("* 4294967296 4294967296").unwrap(), "18446744073709551616");
        assert_eq!(fold("cdr (a b . #(1/2 \"c\"))").unwrap(), "(b . #(1/2 \"c\"))");
        assert_eq!(fold("eq? a a").unwrap(), "#t");
        assert_eq!(fold("eqv? (a) 1.5").unwrap(), "#f");
    }

    #[test]
    fn folding_leaves_the_rest_to_run_time() {
        let calls = [
            "car ()",
            "car",
            "display 1",
            "/ 1 0",
            "eq? (a) (a)",
            "eqv? \"\" \"\"",
            "eqv? 0. -0.",
            "equal? (0.) (-0.)",
        ];
        for call in calls.into_iter().chain(["expt 7 100000000", "make-vector 1000000 0"]) {
            assert_eq!(fold(call), None, "{call}");
        }
    }

    /// Native code drops checks on the word of these types.
    #[test]
    fn calls_that_return_agree_with_their_signatures() {
        let samples =
            "0 1 -1 2 1152921504606846976 1/2 2.0 .5 +nan.0 (#\\a) () #f #t #\\a a \"12\" #(1)";
        let samples = read_text(samples, 1).unwrap();
        let mut runtime = Runtime::new(Options { heap_limit: Some(1 << 24), ..Options::default() });
        let mut samples: Vec<_> = samples.iter().map(|d| runtime.value_of(d).unwrap()).collect();
        samples.push(runtime.heap.bytevector(&[1, 2]).unwrap());
        samples.push(Primitive::Record.call(&mut runtime, &samples[..2]).unwrap());
        for &primitive in Primitive::ALL.iter().filter(|p| p.effect() != Effect::World) {
            for count in (0..=3).filter(|&count| primitive.accepts(count)) {
                for choice in 0..samples.len().pow(count as u32) {
                    let pick = |i| samples[choice / samples.len().pow(i as u32) % samples.len()];
                    let arguments: Vec<Value> = (0..count).map(pick).collect();
                    let outcome = primitive.call(&mut runtime, &arguments);
                    let total = matches!(primitive.effect(), Effect::Total | Effect::Allocates);
                    assert!(outcome.is_ok() || !total, "{primitive:?}");
                    let Ok(result) = outcome else { continue };
                    assert!(primitive.result_type().meets(Types::of(result)), "{primitive:?}");
                    for (index, &argument) in arguments.iter().enumerate() {
                        let allowed = primitive.argument_type(index);
                        assert!(allowed.meets(Types::of(argument)), "{primitive:?} {index}");
                    }
                }
            }
        }
    }
}
