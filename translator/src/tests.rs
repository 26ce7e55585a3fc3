//! Text in, text out.  `tests/suite/translated.rs` of mix runs what the translator makes.

use crate::{File, Translation, translate};

const SUPPORT: &str = "
;; fn(&Vec<T>) -> usize
(define (vec.len v) (vector-ref v 3))
(define (vec.at v index) (vector-ref (vector-ref v 1) index))
(define (option.is-some o) (if o #t #f))
(define (unused) 0)
(define (main) (sample/f))
";

fn translated(rust: &str, support: &str) -> Result<Translation, String> {
    let rust = File { path: "src/sample.rs".into(), text: format!("{rust}\nstruct Nothing;") };
    let tabled = if rust.text.contains("struct Table") { "Table" } else { "Nothing" };
    let support = File { path: "support.scm".into(), text: format!("{SUPPORT}{support}") };
    translate(&[rust], &[support], &format!("crate::sample::{tabled}"))
        .map_err(|errors| errors.iter().map(ToString::to_string).collect::<Vec<_>>().join("\n"))
}

#[track_caller]
fn assert_gives(rust: &str, expected: &str) {
    let scheme = translated(rust, "").unwrap().scheme;
    let functions =
        scheme.split(";;; src/sample.rs").nth(1).and_then(|rest| rest.split(";;;").next());
    let words = |text: &str| text.split_whitespace().collect::<Vec<_>>().join(" ");
    assert_eq!(words(functions.unwrap()), words(expected));
}

#[test]
fn what_follows_a_return_goes_to_the_other_branch() {
    assert_gives(
        "fn f(n: Option<u32>) -> Option<u32> { let m = n?; if m > 9 { return None; } Some(m * 2) }",
        "(define (sample/f n) (and n (if (> n 9) #f (* n 2))))",
    );
}

#[test]
fn a_loop_over_a_vector_counts() {
    assert_gives(
        "fn f(items: &[u32]) -> bool { for &item in items { if item == 0 { return true; } } false }",
        "(define (sample/f items)
           (let loop ((i 0))
             (and (< i (vec.len items)) (or (eqv? (vec.at items i) 0) (loop (+ i 1))))))",
    );
}

#[test]
fn operands_are_bound_only_where_their_order_matters() {
    assert_gives(
        "struct Clock { now: u32 }
         impl Clock { fn tick(&mut self) -> u32 { self.now += 1; self.now } }
         fn f(clock: &mut Clock) -> u32 { clock.now + clock.tick() }",
        "(define (sample/f clock) (let ((t%1 (clock:now clock))) (+ t%1 (clock.tick clock))))
         (define (clock.tick self) (clock:now! self (+ (clock:now self) 1)) (clock:now self))",
    );
}

#[test]
fn a_copy_struct_is_made_anew_and_a_newtype_is_its_field() {
    assert_gives(
        "#[derive(Clone, Copy)] struct Id(u32);
         #[derive(Clone, Copy)] struct Mark { id: Id, count: u32 }
         fn f(mut mark: Mark) -> Mark { mark.id.0 = 1; mark }",
        "(define (sample/f mark) (set! mark (mark:id= mark 1)) mark)",
    );
}

#[test]
fn a_macro_for_items_is_expanded() {
    assert_gives(
        "macro_rules! constants { ($($name:ident = $n:expr),*) => { $(fn $name() -> u32 { $n })* }; }
         constants!(f = g() + 1, g = 2);",
        "(define (sample/f) (+ (sample/g) 1)) (define (sample/g) 2)",
    );
}

#[test]
fn a_support_definition_replaces_a_function_and_what_nothing_reaches_is_left_out() {
    let rust = "fn f() -> u32 { g() } fn g() -> u32 { unsafe { 1 } } fn h() { todo!() }";
    let scheme = translated(rust, "(define (sample/g) 2)").unwrap().scheme;
    assert!(scheme.contains("(define (sample/g) 2)"), "{scheme}");
    assert!(!scheme.contains("sample/h") && !scheme.contains("unused"), "{scheme}");
}

#[test]
fn the_tables_leave_out_the_fields_that_nothing_reads() {
    let rust =
        "struct Table { read: u32, unread: Other } struct Other; fn f(t: &Table) -> u32 { t.read }";
    let writers = translated(rust, "").unwrap().rust;
    assert!(writers.contains("record([field_0.tabled(), false.tabled()])"), "{writers}");
    assert!(!writers.contains("Other"), "{writers}");
}

#[test]
fn what_has_no_translation_is_an_error_with_its_place() {
    let faults = [
        (
            "fn f(v: &[u32]) {\n v.rotate(); }",
            "2: the method `rotate` of `Vec<u32>` has no translation",
        ),
        ("fn f() {\n\n std::process::abort() }", "3: `std::process::abort` has no translation"),
        ("fn f() { println!() }", "1: `println!` has no translation"),
        ("fn f(v: &mut &[u32]) {}", "1: a `&mut` to a reference has no translation"),
        ("fn f() -> f64 {\n 1.5 }", "2: this kind of literal has no translation"),
    ];
    for (rust, expected) in faults {
        assert_eq!(translated(rust, "").err(), Some(format!("src/sample.rs:{expected}")));
    }
    let fault = translated("", "").err();
    assert_eq!(fault.as_deref(), Some("in `main`:1: nothing defines `sample/f`"));
}
