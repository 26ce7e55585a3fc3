//! The listing as both engines take it: flat procedures over single-assignment values.
//!
//! [`lower`] gets there in steps: `translate` checks the listing and turns its operand stack into
//! values; `calls` settles what each call needs; `once` finds what can be global; `captures`
//! finds what each closure holds; and `flatten` makes each procedure stand alone.

mod calls;
mod captures;
mod flatten;
pub mod liveness;
mod nested;
mod once;
mod program;
mod translate;
mod verify;
mod visit;

pub use program::*;
pub use verify::verify;

use crate::listing::Listing;
use crate::syntax::Diagnostic;

/// Checks a listing and lowers it.  With `trace`, the program shows each instruction as it runs.
pub fn lower(listing: &Listing, trace: bool) -> Result<Program, Diagnostic> {
    let mut nested = translate::translate(listing, trace)?;
    nested.drop_unreachable_code();
    nested.find_escapes();
    calls::fit_known_calls(&mut nested)?;
    calls::keep_frames_over_library_calls(&mut nested);
    let captures = captures::find(&nested, &once::made_at_most_once(&nested));
    let program = flatten::flatten(nested, &captures);
    if cfg!(debug_assertions) {
        assert_eq!(verify(&program), Ok(()));
    }
    Ok(program)
}
