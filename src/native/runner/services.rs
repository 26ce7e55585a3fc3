//! What generated code does not do inline: most primitives, general arithmetic, collecting, and
//! reporting errors.  The site of the call says which.

use super::Running;
use crate::native::image::{Request, Site, Term};
use crate::runtime::layout::{FORWARD_BYTE, Windows};
use crate::runtime::{Fault, Primitive, Runtime, Value};
use crate::syntax::Span;

/// What [`primitive`] gives if the program is to leave.  No value has its low byte.
pub const FAILED: Value = Value::immediate(FORWARD_BYTE, 0);

/// A fault, the primitive that met it, and where.  Boxed, so that a result fits two registers.
struct Failure(Box<(Fault, Option<Primitive>, Span)>);

impl Failure {
    #[cold]
    fn new(fault: Fault, primitive: Option<Primitive>, span: Span) -> Failure {
        Failure(Box::new((fault, primitive, span)))
    }
}

/// Gives whether the program goes on.
pub extern "C" fn serve(runtime: &mut Runtime) -> bool {
    let mut running = Running { runtime };
    let word = std::mem::take(&mut running.registers().operation);
    if word == 0 {
        return running.at_site(Running::serve);
    }
    let (primitive, operands) = running.named_call(word);
    match primitive.function()(running.runtime, operands) {
        Ok(result) if running.runtime.heap.wants_collection() => {
            running.at_site(|running, site| running.give_number(site, result, false))
        }
        Ok(result) => {
            running.registers().result = result;
            true
        }
        // It will fail again, and be reported at its place.
        Err(_) => running.at_site(Running::serve),
    }
}

/// Does the call that a [`crate::native::abi::primitive_word`] names, without looking up its site.
pub extern "C" fn primitive(runtime: &mut Runtime, word: u64) -> Value {
    let mut running = Running { runtime };
    let (primitive, operands) = running.named_call(word);
    running.apply_primitive(primitive, operands, Span::NONE).unwrap_or_else(|failure| {
        running.fail_at_site(failure);
        FAILED
    })
}

impl Running<'_> {
    #[inline]
    fn named_call<'b>(&mut self, word: u64) -> (Primitive, &'b [Value]) {
        (Primitive::ALL[usize::from(word as u16)], self.buffered(0..(word >> u16::BITS) as usize))
    }

    /// Does `service` for the site of the call, and gives whether the program goes on.
    #[inline(never)]
    fn at_site(mut self, service: impl FnOnce(&mut Self, &Site) -> Result<(), Failure>) -> bool {
        let lost =
            || Failure::new(Fault::message("the code has lost its tables"), None, Span::NONE);
        let site = self.runner().code.site(self.return_address()).ok_or_else(lost);
        site.and_then(|site| service(&mut self, site))
            .map_err(|failure| self.fail_at_site(failure))
            .is_ok()
    }

    #[inline]
    fn give_number(&mut self, site: &Site, number: Value, unboxed: bool) -> Result<(), Failure> {
        let (mut result, bits) =
            ([number], number.as_flonum().filter(|_| unboxed).map(f64::to_bits));
        if self.runtime.heap.wants_collection() {
            let here = |fault| Failure::new(fault, None, site.span);
            self.collect_at(site, &mut result, 0).map_err(here)?;
        }
        self.registers().result = bits.map_or(result[0], Value);
        Ok(())
    }

    #[inline]
    fn return_address(&mut self) -> usize {
        // SAFETY: the routine has set this to where its return address is.
        unsafe { *(self.registers().frame as *const usize) }
    }

    #[cold]
    #[inline(never)]
    fn fail_at_site(&mut self, failure: Failure) {
        let ((fault, primitive, span), code) = (*failure.0, &self.runner().code);
        let is_wrapper =
            code.procedure(self.return_address()).is_some_and(|found| found.is_wrapper);
        let place = if is_wrapper { code.call_span(self.registers().count) } else { span };
        self.fail(fault, primitive, place);
    }

    #[inline]
    fn serve(&mut self, site: &Site) -> Result<(), Failure> {
        let operands = self.buffered(0..site.operands as usize);
        let here = |fault| Failure::new(fault, None, site.span);
        match &site.request {
            Request::Primitive(code) => {
                let result = self.apply_primitive(code.primitive(), operands, site.span)?;
                self.registers().result = result;
                self.open_window(code.primitive(), operands);
            }
            Request::Formula { terms, unboxed } => {
                let result = self.evaluate(terms, operands)?;
                self.give_number(site, result, *unboxed)?;
            }
            Request::Room(bytes) => self.collect_at(site, &mut [], *bytes).map_err(here)?,
            Request::Remember => self.runtime.heap.spill_remembered(),
            Request::NotProcedure => return Err(here(Fault::not_procedure(operands[0]))),
            Request::Undefined => return Err(here(Fault::undefined(operands[0]))),
            Request::Interrupted => return Err(here(self.interrupted())),
            Request::Call => {}
        }
        Ok(())
    }

    #[inline]
    fn apply_primitive(
        &mut self,
        primitive: Primitive,
        operands: &[Value],
        span: Span,
    ) -> Result<Value, Failure> {
        primitive.function()(self.runtime, operands)
            .map_err(|fault| Failure::new(fault, Some(primitive), span))
    }

    /// Lets the characters after this one pass without a service.
    fn open_window(&mut self, primitive: Primitive, operands: &[Value]) {
        match primitive {
            Primitive::ReadChar | Primitive::PeekChar => {
                self.runtime.open_window(Windows::INPUT, operands.first().copied())
            }
            Primitive::WriteChar => {
                self.runtime.open_window(Windows::OUTPUT, operands.get(1).copied())
            }
            _ => {}
        }
    }

    /// The operands that have been read make room for the values that wait.
    #[inline]
    fn evaluate(&mut self, terms: &[Term], words: &mut [Value]) -> Result<Value, Failure> {
        let (mut read, mut waiting) = (0, 0);
        let mut value = Value::UNSPECIFIED;
        for term in terms {
            value = match *term {
                Term::Value => words[read],
                Term::Unboxed => {
                    let boxed = self.runtime.heap.flonum(f64::from_bits(words[read].0));
                    boxed.map_err(|fault| Failure::new(fault, None, Span::NONE))?
                }
                Term::Apply { primitive, count, span } => {
                    let operands = waiting - count as usize..waiting;
                    waiting = operands.start;
                    self.apply_primitive(primitive.primitive(), &words[operands], span)?
                }
            };
            read += usize::from(!matches!(term, Term::Apply { .. }));
            words[waiting] = value;
            waiting += 1;
        }
        Ok(value)
    }

    fn collect_at(&mut self, site: &Site, held: &mut [Value], bytes: usize) -> Result<(), Fault> {
        let Some(roots) = &site.roots else { return Ok(()) };
        let first = site.operands as usize;
        self.collect(first..first + roots.buffered as usize, held, bytes)
    }
}
