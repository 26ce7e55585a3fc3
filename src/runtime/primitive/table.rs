//! The primitives, each said once.
//!
//! A row is `Variant "name" (required [optional] ..rest) -> result, effect, code;`.  The argument
//! types are what a call that returns has checked.  Code gets a number of arguments that the row
//! allows.

use std::cmp::Ordering::{Equal, Greater, Less};

use super::{
    Effect, Implementation, Signature, binary, bytes, data, hash, io, numeric, system, text,
};
use crate::number::{Division, Function, Number, Rounding};
use crate::runtime::layout::Kind;
use crate::runtime::{Fault, Outcome, Types, Value};
use crate::syntax::Symbol;

macro_rules! primitives {
    ($($variant:ident $name:literal
        ($($required:ident)* $([$($optional:ident)*])? $(..$rest:ident)?)
        -> $($result:ident)|+, $effect:ident, $code:expr;)*
    ) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
        #[derive(serde::Serialize, serde::Deserialize)]
        pub enum Primitive { $($variant),* }

        impl Primitive {
            /// In the order of their discriminants.
            pub const ALL: &[Primitive] = &[$(Primitive::$variant),*];

            /// A name that starts with `%` is for the library alone.
            pub fn name(self) -> &'static str {
                match self { $(Primitive::$variant => $name),* }
            }

            /// Whether its name says that it is a test or a comparison.
            pub fn is_predicate(self) -> bool {
                self.name().ends_with(['?', '=', '<', '>'])
            }

            pub fn symbol(self) -> Symbol {
                match self { $(Primitive::$variant => crate::syntax::symbol!($name)),* }
            }

            pub fn named(name: Symbol) -> Option<Primitive> {
                match name.keyword()? { $($name => Some(Primitive::$variant),)* _ => None }
            }

            pub fn effect(self) -> Effect {
                match self { $(Primitive::$variant => Effect::$effect),* }
            }

            /// The code, which must get a number of arguments that the primitive accepts.
            #[inline]
            pub fn function(self) -> Implementation {
                const FUNCTIONS: &[Implementation] = &[$($code),*];
                FUNCTIONS[self as usize]
            }

            pub(super) fn signature(self) -> &'static Signature {
                const SIGNATURES: &[Signature] = &[$(Signature {
                    required: &[$(Types::$required),*],
                    optional: &[$($(Types::$optional),*)?],
                    rest: Types::NONE$(.or(Types::$rest))?,
                    result: Types::NONE$(.or(Types::$result))+,
                }),*];
                &SIGNATURES[self as usize]
            }
        }
    };
}

#[inline]
fn truth(holds: bool) -> Outcome {
    Ok(Value::boolean(holds))
}

primitives! {
    // Equivalence and types
    IsEq "eq?" (ANY ANY) -> BOOLEAN, Total, |_, a| truth(a[0] == a[1]);
    IsEqv "eqv?" (ANY ANY) -> BOOLEAN, Total, |r, a| truth(a[0].is_eqv(a[1], r.is_r7rs));
    IsEqual "equal?" (ANY ANY) -> BOOLEAN, Reads, |r, a| truth(a[0].is_equal(a[1], r.is_r7rs));
    Not "not" (ANY) -> BOOLEAN, Total, |_, a| truth(!a[0].is_true());
    IsNull "null?" (ANY) -> BOOLEAN, Total, |_, a| truth(a[0] == Value::NULL);
    IsPair "pair?" (ANY) -> BOOLEAN, Total, |_, a| truth(a[0].is_pair());
    IsSymbol "symbol?" (ANY) -> BOOLEAN, Total, |_, a| truth(a[0].is_symbol());
    IsString "string?" (ANY) -> BOOLEAN, Total, |_, a| truth(a[0].as_string().is_some());
    IsVector "vector?" (ANY) -> BOOLEAN, Total, |_, a| truth(a[0].as_vector().is_some());
    IsProcedure "procedure?" (ANY) -> BOOLEAN, Total, |_, a| truth(a[0].is_procedure());
    IsBoolean "boolean?" (ANY) -> BOOLEAN, Total, |_, a| truth(a[0].is_boolean());
    IsChar "char?" (ANY) -> BOOLEAN, Total, |_, a| truth(a[0].as_character().is_some());
    IsNumber "number?" (ANY) -> BOOLEAN, Total, |_, a| truth(a[0].is_number());
    IsComplex "complex?" (ANY) -> BOOLEAN, Total, |_, a| truth(a[0].is_number());
    IsReal "real?" (ANY) -> BOOLEAN, Total, |_, a| truth(a[0].is_number());
    IsRational "rational?" (ANY) -> BOOLEAN, Total, |_, a| truth(numeric::is_rational(a[0]));
    IsInteger "integer?" (ANY) -> BOOLEAN, Total, |_, a| truth(numeric::is_integer(a[0]));
    IsEofObject "eof-object?" (ANY) -> BOOLEAN, Total, |_, a| truth(a[0] == Value::END_OF_FILE);
    IsInputPort "input-port?" (ANY) -> BOOLEAN, Total, |r, a| truth(r.ports.input(a[0]).is_ok());
    IsOutputPort "output-port?" (ANY) -> BOOLEAN, Total, |r, a| truth(r.ports.output(a[0]).is_ok());

    // Pairs and vectors
    Cons "cons" (ANY ANY) -> PAIR, Allocates, |r, a| r.heap.cons(a[0], a[1]);
    List "list" (..ANY) -> LIST, Allocates, |r, a| r.heap.list(a);
    Car "car" (PAIR) -> ANY, Reads, |_, a| Ok(data::pair(a[0])?.0);
    Cdr "cdr" (PAIR) -> ANY, Reads, |_, a| Ok(data::pair(a[0])?.1);
    SetCar "set-car!" (PAIR ANY) -> UNSPECIFIED, Writes, data::set_car;
    SetCdr "set-cdr!" (PAIR ANY) -> UNSPECIFIED, Writes, data::set_cdr;
    Vector "vector" (..ANY) -> VECTOR, Allocates, |r, a| r.heap.object(Kind::Vector, a);
    MakeVector "make-vector" (FIXNUM [ANY]) -> VECTOR, Reads, data::make_vector;
    VectorLength "vector-length" (VECTOR) -> FIXNUM, Pure, data::vector_length;
    VectorRef "vector-ref" (VECTOR FIXNUM) -> ANY, Reads, data::vector_ref;
    VectorSet "vector-set!" (VECTOR FIXNUM ANY) -> UNSPECIFIED, Writes, data::vector_set;
    VectorFill "vector-fill!" (VECTOR ANY [FIXNUM FIXNUM]) -> UNSPECIFIED, Writes,
        data::vector_fill;

    // Records.  Slot 0 is the type, and never changes.
    Record "%record" (ANY ..ANY) -> RECORD, Allocates, |r, a| r.heap.object(Kind::Record, a);
    IsRecord "%record?" (ANY ANY) -> BOOLEAN, Total, |_, a| truth(a[0].is_record_of(a[1]));
    RecordRef "%record-ref" (RECORD FIXNUM) -> ANY, Reads, data::record_ref;
    RecordSet "%record-set!" (RECORD FIXNUM ANY) -> UNSPECIFIED, Writes, data::record_set;

    // Bytevectors
    IsBytevector "bytevector?" (ANY) -> BOOLEAN, Total, |_, a| truth(a[0].as_bytes().is_some());
    Bytevector "bytevector" (..FIXNUM) -> BYTEVECTOR, Reads, bytes::of_bytes;
    MakeBytevector "make-bytevector" (FIXNUM [FIXNUM]) -> BYTEVECTOR, Reads, bytes::make;
    BytevectorLength "bytevector-length" (BYTEVECTOR) -> FIXNUM, Pure,
        |_, a| Ok(Value::fixnum(bytes::bytes(a[0])?.len() as i64));
    BytevectorRef "bytevector-u8-ref" (BYTEVECTOR FIXNUM) -> FIXNUM, Reads, bytes::get;
    BytevectorSet "bytevector-u8-set!" (BYTEVECTOR FIXNUM FIXNUM) -> UNSPECIFIED, Writes, bytes::set;
    BytevectorCopy "bytevector-copy" (BYTEVECTOR [FIXNUM FIXNUM]) -> BYTEVECTOR, Reads,
        |r, a| r.heap.bytevector(bytes::part(a[0], &a[1..])?);
    BytevectorCopyInto "bytevector-copy!" (BYTEVECTOR FIXNUM BYTEVECTOR [FIXNUM FIXNUM])
        -> UNSPECIFIED, Writes, bytes::copy_into;
    BytevectorAppend "bytevector-append" (..BYTEVECTOR) -> BYTEVECTOR, Reads, bytes::append;
    Utf8ToString "utf8->string" (BYTEVECTOR [FIXNUM FIXNUM]) -> STRING, Reads, bytes::decode;
    StringToUtf8 "string->utf8" (STRING [FIXNUM FIXNUM]) -> BYTEVECTOR, Reads, bytes::encode;

    // Hashes, which differ from one run to another
    EqvHash "%eqv-hash" (ANY) -> FIXNUM, World, |r, a| Ok(hash::eqv(&mut r.heap, a[0]));
    EqualHash "%equal-hash" (ANY) -> FIXNUM, World, |r, a| Ok(hash::equal(&mut r.heap, a[0]));

    // Numbers
    Add "+" (..NUMBER) -> NUMBER, Pure, numeric::add;
    Subtract "-" (NUMBER ..NUMBER) -> NUMBER, Pure, numeric::subtract;
    Multiply "*" (..NUMBER) -> NUMBER, Pure, numeric::multiply;
    Divide "/" (NUMBER ..NUMBER) -> NUMBER, Pure, numeric::divide;
    Quotient "quotient" (INTEGER INTEGER) -> INTEGER, Pure,
        |r, a| numeric::divide_integers(r, a, Division::Quotient);
    Remainder "remainder" (INTEGER INTEGER) -> INTEGER, Pure,
        |r, a| numeric::divide_integers(r, a, Division::Remainder);
    Modulo "modulo" (INTEGER INTEGER) -> INTEGER, Pure,
        |r, a| numeric::divide_integers(r, a, Division::Modulo);
    NumberEqual "=" (NUMBER ..NUMBER) -> BOOLEAN, Pure, |_, a| numeric::ordered(a, |o| o.is_eq());
    Less "<" (NUMBER ..NUMBER) -> BOOLEAN, Pure, |_, a| numeric::ordered(a, |o| o.is_lt());
    Greater ">" (NUMBER ..NUMBER) -> BOOLEAN, Pure, |_, a| numeric::ordered(a, |o| o.is_gt());
    LessOrEqual "<=" (NUMBER ..NUMBER) -> BOOLEAN, Pure, |_, a| numeric::ordered(a, |o| o.is_le());
    GreaterOrEqual ">=" (NUMBER ..NUMBER) -> BOOLEAN, Pure,
        |_, a| numeric::ordered(a, |o| o.is_ge());
    IsZero "zero?" (NUMBER) -> BOOLEAN, Pure, |_, a| numeric::has_sign(a[0], Equal);
    IsPositive "positive?" (NUMBER) -> BOOLEAN, Pure, |_, a| numeric::has_sign(a[0], Greater);
    IsNegative "negative?" (NUMBER) -> BOOLEAN, Pure, |_, a| numeric::has_sign(a[0], Less);
    IsOdd "odd?" (INTEGER) -> BOOLEAN, Pure, |_, a| truth(numeric::is_odd(a[0])?);
    IsEven "even?" (INTEGER) -> BOOLEAN, Pure, |_, a| truth(!numeric::is_odd(a[0])?);
    IsExact "exact?" (NUMBER) -> BOOLEAN, Pure, |_, a| truth(numeric::is_exact(a[0])?);
    IsInexact "inexact?" (NUMBER) -> BOOLEAN, Pure, |_, a| truth(!numeric::is_exact(a[0])?);
    Max "max" (NUMBER ..NUMBER) -> NUMBER, Pure, |r, a| numeric::extreme(r, a, Greater);
    Min "min" (NUMBER ..NUMBER) -> NUMBER, Pure, |r, a| numeric::extreme(r, a, Less);
    Abs "abs" (NUMBER) -> NUMBER, Pure, numeric::abs;
    Gcd "gcd" (..INTEGER) -> INTEGER, Pure, numeric::gcd;
    Lcm "lcm" (..INTEGER) -> INTEGER, Pure, numeric::lcm;
    Numerator "numerator" (NUMBER) -> INTEGER, Pure, |r, a| numeric::part_of_fraction(r, a, 0);
    Denominator "denominator" (NUMBER) -> INTEGER, Pure, |r, a| numeric::part_of_fraction(r, a, 1);
    Floor "floor" (NUMBER) -> INTEGER, Pure, |r, a| numeric::round(r, a, Rounding::Floor);
    Ceiling "ceiling" (NUMBER) -> INTEGER, Pure, |r, a| numeric::round(r, a, Rounding::Ceiling);
    Truncate "truncate" (NUMBER) -> INTEGER, Pure, |r, a| numeric::round(r, a, Rounding::Truncate);
    Round "round" (NUMBER) -> INTEGER, Pure, |r, a| numeric::round(r, a, Rounding::Nearest);
    Rationalize "rationalize" (NUMBER NUMBER) -> NUMBER, Pure,
        |r, a| numeric::binary(r, a, |n, tolerance| Ok(n.rationalize(tolerance)));
    Exp "exp" (NUMBER) -> FIXNUM | FLONUM, Pure, |r, a| numeric::apply(r, a, Function::Exp);
    Log "log" (NUMBER [NUMBER]) -> FIXNUM | FLONUM, Pure, numeric::log;
    Sin "sin" (NUMBER) -> FIXNUM | FLONUM, Pure, |r, a| numeric::apply(r, a, Function::Sin);
    Cos "cos" (NUMBER) -> FIXNUM | FLONUM, Pure, |r, a| numeric::apply(r, a, Function::Cos);
    Tan "tan" (NUMBER) -> FIXNUM | FLONUM, Pure, |r, a| numeric::apply(r, a, Function::Tan);
    Asin "asin" (NUMBER) -> FIXNUM | FLONUM, Pure, |r, a| numeric::apply(r, a, Function::Asin);
    Acos "acos" (NUMBER) -> FIXNUM | FLONUM, Pure, |r, a| numeric::apply(r, a, Function::Acos);
    Atan "atan" (NUMBER [NUMBER]) -> FIXNUM | FLONUM, Pure, numeric::atan;
    Sqrt "sqrt" (NUMBER) -> NUMBER, Pure, |r, a| numeric::apply(r, a, Function::Sqrt);
    IntegerRoot "%integer-root" (EXACT_INTEGER) -> EXACT_INTEGER, Pure, numeric::integer_root;
    Expt "expt" (NUMBER NUMBER) -> NUMBER, Pure, numeric::expt;
    ExactToInexact "exact->inexact" (NUMBER) -> FLONUM, Pure, numeric::to_inexact;
    InexactToExact "inexact->exact" (NUMBER) -> EXACT, Pure,
        |r, a| numeric::unary(r, a, Number::to_exact);
    MakeRectangular "make-rectangular" (NUMBER NUMBER) -> NUMBER, Pure, numeric::make_complex;
    MakePolar "make-polar" (NUMBER NUMBER) -> NUMBER, Pure, numeric::make_complex;
    RealPart "real-part" (NUMBER) -> NUMBER, Pure, |_, a| numeric::number(a[0]).map(|_| a[0]);
    ImagPart "imag-part" (NUMBER) -> FIXNUM, Pure,
        |r, a| numeric::unary(r, a, |_| Ok(Number::Small(0)));
    Magnitude "magnitude" (NUMBER) -> NUMBER, Pure, numeric::abs;
    Angle "angle" (NUMBER) -> FIXNUM | FLONUM, Pure,
        |r, a| numeric::unary(r, a, |n| Number::Small(0).angle_with(n));
    BitwiseAnd "bitwise-and" (..EXACT_INTEGER) -> EXACT_INTEGER, Pure,
        |r, a| numeric::bitwise(r, a, -1, |x, y| x & y);
    BitwiseOr "bitwise-ior" (..EXACT_INTEGER) -> EXACT_INTEGER, Pure,
        |r, a| numeric::bitwise(r, a, 0, |x, y| x | y);
    BitwiseXor "bitwise-xor" (..EXACT_INTEGER) -> EXACT_INTEGER, Pure,
        |r, a| numeric::bitwise(r, a, 0, |x, y| x ^ y);
    BitwiseNot "bitwise-not" (EXACT_INTEGER) -> EXACT_INTEGER, Pure,
        |r, a| numeric::bitwise(r, a, -1, |x, y| x ^ y);
    ArithmeticShift "arithmetic-shift" (EXACT_INTEGER EXACT_INTEGER) -> EXACT_INTEGER, Pure,
        numeric::shift;
    NumberToString "number->string" (NUMBER [FIXNUM]) -> STRING, Reads, numeric::to_string;
    StringToNumber "string->number" (STRING [FIXNUM]) -> NUMBER | FALSE, Reads,
        numeric::from_string;

    // Characters
    CharEqual "char=?" (CHAR ..CHAR) -> BOOLEAN, Pure, |_, a| text::chars(a, false, |o| o.is_eq());
    CharLess "char<?" (CHAR ..CHAR) -> BOOLEAN, Pure, |_, a| text::chars(a, false, |o| o.is_lt());
    CharGreater "char>?" (CHAR ..CHAR) -> BOOLEAN, Pure,
        |_, a| text::chars(a, false, |o| o.is_gt());
    CharLessOrEqual "char<=?" (CHAR ..CHAR) -> BOOLEAN, Pure,
        |_, a| text::chars(a, false, |o| o.is_le());
    CharGreaterOrEqual "char>=?" (CHAR ..CHAR) -> BOOLEAN, Pure,
        |_, a| text::chars(a, false, |o| o.is_ge());
    CharCiEqual "char-ci=?" (CHAR ..CHAR) -> BOOLEAN, Pure,
        |_, a| text::chars(a, true, |o| o.is_eq());
    CharCiLess "char-ci<?" (CHAR ..CHAR) -> BOOLEAN, Pure,
        |_, a| text::chars(a, true, |o| o.is_lt());
    CharCiGreater "char-ci>?" (CHAR ..CHAR) -> BOOLEAN, Pure,
        |_, a| text::chars(a, true, |o| o.is_gt());
    CharCiLessOrEqual "char-ci<=?" (CHAR ..CHAR) -> BOOLEAN, Pure,
        |_, a| text::chars(a, true, |o| o.is_le());
    CharCiGreaterOrEqual "char-ci>=?" (CHAR ..CHAR) -> BOOLEAN, Pure,
        |_, a| text::chars(a, true, |o| o.is_ge());
    IsAlphabetic "char-alphabetic?" (CHAR) -> BOOLEAN, Pure,
        |_, a| truth(text::character(a[0])?.is_alphabetic());
    IsNumeric "char-numeric?" (CHAR) -> BOOLEAN, Pure,
        |_, a| truth(text::character(a[0])?.is_numeric());
    IsWhitespace "char-whitespace?" (CHAR) -> BOOLEAN, Pure,
        |_, a| truth(text::character(a[0])?.is_whitespace());
    IsUpperCase "char-upper-case?" (CHAR) -> BOOLEAN, Pure,
        |_, a| truth(text::character(a[0])?.is_uppercase());
    IsLowerCase "char-lower-case?" (CHAR) -> BOOLEAN, Pure,
        |_, a| truth(text::character(a[0])?.is_lowercase());
    CharToInteger "char->integer" (CHAR) -> FIXNUM, Pure,
        |_, a| Ok(Value::fixnum(text::character(a[0])? as i64));
    IntegerToChar "integer->char" (FIXNUM) -> CHAR, Pure, text::integer_to_character;
    CharUpcase "char-upcase" (CHAR) -> CHAR, Pure,
        |_, a| Ok(Value::character(text::upcase(text::character(a[0])?)));
    CharDowncase "char-downcase" (CHAR) -> CHAR, Pure,
        |_, a| Ok(Value::character(text::downcase(text::character(a[0])?)));
    CharFoldcase "char-foldcase" (CHAR) -> CHAR, Pure,
        |_, a| Ok(Value::character(text::fold_case(&text::character(a[0])?)));
    DigitValue "digit-value" (CHAR) -> FIXNUM | FALSE, Pure, text::digit_value;

    // Strings and symbols
    String "string" (..CHAR) -> STRING, Reads, text::of_characters;
    MakeString "make-string" (FIXNUM [CHAR]) -> STRING, Reads, text::make_string;
    StringLength "string-length" (STRING) -> FIXNUM, Pure,
        |_, a| Ok(Value::fixnum(text::string(a[0])?.len() as i64));
    StringRef "string-ref" (STRING FIXNUM) -> CHAR, Reads, text::string_ref;
    StringSet "string-set!" (STRING FIXNUM CHAR) -> UNSPECIFIED, Writes, text::string_set;
    StringEqual "string=?" (STRING ..STRING) -> BOOLEAN, Reads,
        |_, a| text::strings(a, false, |o| o.is_eq());
    StringLess "string<?" (STRING ..STRING) -> BOOLEAN, Reads,
        |_, a| text::strings(a, false, |o| o.is_lt());
    StringGreater "string>?" (STRING ..STRING) -> BOOLEAN, Reads,
        |_, a| text::strings(a, false, |o| o.is_gt());
    StringLessOrEqual "string<=?" (STRING ..STRING) -> BOOLEAN, Reads,
        |_, a| text::strings(a, false, |o| o.is_le());
    StringGreaterOrEqual "string>=?" (STRING ..STRING) -> BOOLEAN, Reads,
        |_, a| text::strings(a, false, |o| o.is_ge());
    StringCiEqual "string-ci=?" (STRING ..STRING) -> BOOLEAN, Reads,
        |_, a| text::same_but_for_case(a);
    StringCiLess "string-ci<?" (STRING ..STRING) -> BOOLEAN, Reads,
        |_, a| text::strings(a, true, |o| o.is_lt());
    StringCiGreater "string-ci>?" (STRING ..STRING) -> BOOLEAN, Reads,
        |_, a| text::strings(a, true, |o| o.is_gt());
    StringCiLessOrEqual "string-ci<=?" (STRING ..STRING) -> BOOLEAN, Reads,
        |_, a| text::strings(a, true, |o| o.is_le());
    StringCiGreaterOrEqual "string-ci>=?" (STRING ..STRING) -> BOOLEAN, Reads,
        |_, a| text::strings(a, true, |o| o.is_ge());
    Substring "substring" (STRING FIXNUM [FIXNUM]) -> STRING, Reads, text::substring;
    StringAppend "string-append" (..STRING) -> STRING, Reads, text::append;
    StringCopy "string-copy" (STRING [FIXNUM FIXNUM]) -> STRING, Reads, text::substring;
    StringCopyInto "string-copy!" (STRING FIXNUM STRING [FIXNUM FIXNUM]) -> UNSPECIFIED, Writes,
        text::copy_into;
    StringFill "string-fill!" (STRING CHAR [FIXNUM FIXNUM]) -> UNSPECIFIED, Writes, text::fill;
    StringUpcase "string-upcase" (STRING) -> STRING, Reads,
        |r, a| r.heap.string(&text::with_text(a[0], str::to_uppercase)?);
    StringDowncase "string-downcase" (STRING) -> STRING, Reads,
        |r, a| r.heap.string(&text::with_text(a[0], str::to_lowercase)?);
    StringFoldcase "string-foldcase" (STRING) -> STRING, Reads,
        |r, a| r.heap.string(&text::with_text(a[0], text::fold_fully)?);
    StringToList "string->list" (STRING [FIXNUM FIXNUM]) -> LIST, Reads, text::to_list;
    ListToString "list->string" (LIST) -> STRING, Reads, text::of_list;
    SymbolToString "symbol->string" (SYMBOL) -> STRING, Reads, text::symbol_to_string;
    StringToSymbol "string->symbol" (STRING) -> SYMBOL, Reads,
        |r, a| text::with_text(a[0], |name| r.intern(name))?;
    Gensym "gensym" ([ANY]) -> SYMBOL, World, text::fresh_symbol;

    // Input and output
    CurrentInputPort "current-input-port" () -> OTHER, World, |r, _| Ok(r.ports.current_input());
    CurrentOutputPort "current-output-port" () -> OTHER, World, |r, _| Ok(r.ports.current_output());
    CurrentErrorPort "current-error-port" () -> OTHER, World,
        |r, _| Ok(r.shared_cells.error_port.unwrap_or(r.ports.standard_error()));
    SetCurrentErrorPort "%set-current-error-port!" (OTHER) -> UNSPECIFIED, World,
        io::set_current_error_port;
    SetCurrentInputPort "%set-current-input-port!" (OTHER) -> UNSPECIFIED, World,
        |r, a| io::done(r.ports.set_current_input(a[0]));
    SetCurrentOutputPort "%set-current-output-port!" (OTHER) -> UNSPECIFIED, World,
        |r, a| io::done(r.ports.set_current_output(a[0]));
    OpenInputFile "open-input-file" (STRING) -> OTHER, World, io::open_input_file;
    OpenOutputFile "open-output-file" (STRING) -> OTHER, World, io::open_output_file;
    OpenInputString "open-input-string" (STRING) -> OTHER, World, io::open_input_string;
    OpenOutputString "open-output-string" () -> OTHER, World, io::open_output_string;
    GetOutputString "get-output-string" (OTHER) -> STRING, World, io::get_output_string;
    CloseInputPort "close-input-port" (OTHER) -> UNSPECIFIED, World, io::close_input_port;
    CloseOutputPort "close-output-port" (OTHER) -> UNSPECIFIED, World,
        |r, a| io::done(r.ports.output(a[0])?.close());
    ClosePort "close-port" (OTHER) -> UNSPECIFIED, World, io::close_port;
    IsPort "port?" (ANY) -> BOOLEAN, Total, |r, a| truth(r.ports.is_binary(a[0]).is_some());
    IsTextualPort "textual-port?" (ANY) -> BOOLEAN, Total,
        |r, a| truth(r.ports.is_binary(a[0]) == Some(false));
    IsBinaryPort "binary-port?" (ANY) -> BOOLEAN, Total,
        |r, a| truth(r.ports.is_binary(a[0]) == Some(true));
    IsInputPortOpen "input-port-open?" (OTHER) -> BOOLEAN, World,
        |r, a| io::is_open(r, a[0], true);
    IsOutputPortOpen "output-port-open?" (OTHER) -> BOOLEAN, World,
        |r, a| io::is_open(r, a[0], false);
    Read "read" ([OTHER]) -> ANY, World, io::read;
    ReadChar "read-char" ([OTHER]) -> CHAR | EOF, World, |r, a| io::read_character(r, a, true);
    PeekChar "peek-char" ([OTHER]) -> CHAR | EOF, World, |r, a| io::read_character(r, a, false);
    IsCharReady "char-ready?" ([OTHER]) -> BOOLEAN, World, io::is_character_ready;
    ReadLine "read-line" ([OTHER]) -> STRING | EOF, World, io::read_line;
    ReadString "read-string" (FIXNUM [OTHER]) -> STRING | EOF, World, io::read_string;
    EofObject "eof-object" () -> EOF, Total, |_, _| Ok(Value::END_OF_FILE);
    Write "write" (ANY [OTHER]) -> UNSPECIFIED, World, io::write;
    WriteSimple "write-simple" (ANY [OTHER]) -> UNSPECIFIED, World, io::write;
    WriteShared "write-shared" (ANY [OTHER]) -> UNSPECIFIED, World, io::write_shared;
    Display "display" (ANY [OTHER]) -> UNSPECIFIED, World, io::display;
    Newline "newline" ([OTHER]) -> UNSPECIFIED, World, io::newline;
    WriteChar "write-char" (CHAR [OTHER]) -> UNSPECIFIED, World, io::write_character;
    WriteString "write-string" (STRING [OTHER FIXNUM FIXNUM]) -> UNSPECIFIED, World,
        io::write_string;
    FlushOutput "flush-output" ([OTHER]) -> UNSPECIFIED, World, io::flush;
    FileExists "file-exists?" (STRING) -> BOOLEAN, World,
        |_, a| truth(std::path::Path::new(&text::text(a[0])?).exists());
    DeleteFile "delete-file" (STRING) -> UNSPECIFIED, World, io::delete_file;
    TranscriptOn "transcript-on" (STRING) -> UNSPECIFIED, World, io::transcript_on;
    TranscriptOff "transcript-off" () -> UNSPECIFIED, World,
        |r, _| io::done(r.ports.set_transcript(None));

    // Binary input and output
    OpenBinaryInputFile "open-binary-input-file" (STRING) -> OTHER, World,
        |r, a| binary::opened(io::open_input_file(r, a)?, r);
    OpenBinaryOutputFile "open-binary-output-file" (STRING) -> OTHER, World,
        |r, a| binary::opened(io::open_output_file(r, a)?, r);
    OpenInputBytevector "open-input-bytevector" (BYTEVECTOR) -> OTHER, World, binary::open_input;
    OpenOutputBytevector "open-output-bytevector" () -> OTHER, World,
        |r, a| binary::opened(io::open_output_string(r, a)?, r);
    GetOutputBytevector "get-output-bytevector" (OTHER) -> BYTEVECTOR, World, binary::get_output;
    ReadByte "read-u8" ([OTHER]) -> FIXNUM | EOF, World, |r, a| binary::read_byte(r, a, true);
    PeekByte "peek-u8" ([OTHER]) -> FIXNUM | EOF, World, |r, a| binary::read_byte(r, a, false);
    IsByteReady "u8-ready?" ([OTHER]) -> BOOLEAN, World, binary::is_ready;
    ReadBytevector "read-bytevector" (FIXNUM [OTHER]) -> BYTEVECTOR | EOF, World, binary::read;
    ReadIntoBytevector "read-bytevector!" (BYTEVECTOR [OTHER FIXNUM FIXNUM]) -> FIXNUM | EOF, World,
        binary::read_into;
    WriteByte "write-u8" (FIXNUM [OTHER]) -> UNSPECIFIED, World,
        |r, a| binary::write(r, &[bytes::byte(a[0])?], a.get(1));
    WriteBytevector "write-bytevector" (BYTEVECTOR [OTHER FIXNUM FIXNUM]) -> UNSPECIFIED, World,
        |r, a| binary::write(r, bytes::part(a[0], a.get(2..).unwrap_or_default())?, a.get(1));

    // The system
    Error "error" (ANY ..ANY) -> NONE, Aborts, system::error;
    Exit "exit" ([ANY]) -> NONE, Aborts, system::exit;
    EmergencyExit "emergency-exit" ([ANY]) -> NONE, Aborts, system::exit;
    OnFault "%on-fault" (PROCEDURE) -> UNSPECIFIED, World, |r, a| r.on_fault(a[0]);
    LastFault "%last-fault" () -> LIST, World, |r, _| r.last_fault();
    FailAgain "%fail-again" (ANY STRING) -> NONE, Aborts,
        |r, a| Err(r.fail_again(a[0], text::text(a[1])?));
    UseR7rs "%use-r7rs" () -> UNSPECIFIED, World, system::use_r7rs;
    Features "features" () -> LIST, Reads, system::features;
    EnvironmentVariable "get-environment-variable" (STRING) -> STRING | FALSE, World,
        system::environment_variable;
    EnvironmentVariables "get-environment-variables" () -> LIST, World,
        system::environment_variables;
    WrongType "%wrong-type" (SYMBOL STRING ANY) -> NONE, Aborts, system::wrong_type;
    OutOfRange "%out-of-range" (SYMBOL ANY ANY) -> NONE, Aborts, system::out_of_range;
    CommandLine "command-line" () -> LIST, World, system::command_line;
    CurrentSecond "current-second" () -> FLONUM, World, system::current_second;
    CurrentJiffy "current-jiffy" () -> FIXNUM, World, system::current_jiffy;
    JiffiesPerSecond "jiffies-per-second" () -> FIXNUM, Total,
        |_, _| Ok(Value::fixnum(system::JIFFIES_PER_SECOND));
    Runtime "runtime" () -> FLONUM, World, |r, _| r.heap.flonum(r.started.elapsed().as_secs_f64());
    OpenSource "%open-source" (STRING [ANY ANY]) -> FIXNUM, World, system::open_source;
    OpenDatum "%open-datum" (ANY) -> FIXNUM, World, system::open_datum;
    CompileNext "%compile-next" (FIXNUM) -> ANY, World, |r, a| r.compile_next(a[0]);
    ExpandNext "%expand-next" (FIXNUM) -> ANY, World, |r, a| r.expand_next(a[0]);
    At "%at" (ANY FIXNUM FIXNUM) -> ANY, World, system::at;
    Host "%host" (SYMBOL LIST) -> ANY, World, |r, a| r.ask_host(a[0], a[1]);
    SharedCell "%shared-cell" (SYMBOL ANY) -> PAIR, World, |r, a| r.shared_cell(a[0], a[1]);

    // Control
    Values "%values" (LIST) -> ANY, Reads, |r, a| r.heap.values(&data::list(a[0])?);
    ValuesToList "%values->list" (ANY) -> LIST, Reads, data::values_to_list;
    // The library no longer uses these four, but stored listings may.
    MakePromise "%make-promise" (ANY) -> OTHER, Allocates, |r, a| r.heap.object(Kind::Promise, a);
    IsPromise "%promise?" (ANY) -> BOOLEAN, Total, |_, a| truth(data::promise(a[0]).is_ok());
    PromiseRef "%promise-ref" (OTHER) -> ANY, Reads, |_, a| data::promise(a[0]);
    PromiseSet "%promise-set!" (OTHER ANY) -> UNSPECIFIED, Writes, data::promise_set;

    Apply "%apply" (PROCEDURE LIST) -> ANY, Control, engine_only;
    CallWithContinuation "%call/cc" (PROCEDURE) -> ANY, Control, engine_only;

    // The specializer
    AssertStatic "assert-static" (ANY) -> ANY, Hint, |_, a| Ok(a[0]);
    MakeDynamic "make-dynamic" (ANY) -> ANY, Hint, |_, a| Ok(a[0]);
    Locate "%locate" (ANY ANY ANY) -> ANY, World, |_, a| Ok(a[0]);
    Reject "%reject" (ANY LIST) -> NONE, Aborts, system::reject;
    ExpandProgram "%expand-program" (ANY) -> ANY, Static, specializer_only;
    ByName "%primitive-named" (ANY) -> ANY, Static, specializer_only;
}

fn engine_only(_: &mut crate::runtime::Runtime, _: &[Value]) -> Outcome {
    Err(Fault::failure("this is a call, which only an engine can make"))
}

fn specializer_only(_: &mut crate::runtime::Runtime, _: &[Value]) -> Outcome {
    Err(Fault::failure("this works only at specialization time, on static arguments"))
}
