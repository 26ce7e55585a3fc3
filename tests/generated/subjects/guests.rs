//! Random guests for the interpreters of `tests/idioms`.  Each has the dynamic input `n`.
//!
//! The types are `I` integer, `R` small count, `B` boolean, `F` function from `I` to `I`, `L` list
//! or stream, `O` object, and `E` statement.

use super::grammar::{Grammar, Rule, Writer};
use super::tree::Tree;
use super::{Case, Language};

struct Idiom {
    language: Language,
    grammar: Grammar,
    prelude: &'static str,
    /// Definitions of the function `@` of a count `r` and a parameter `p`, with the type `P`, that
    /// give the type `T`.
    functions: &'static [&'static str],
    call: &'static str,
    /// Whether a parameter may be assigned.
    assigns: bool,
    main: &'static str,
}

pub fn case(seed: u64) -> Case {
    let idiom = &IDIOMS[seed as usize % IDIOMS.len()];
    let mut writer = Writer::new(&idiom.grammar, seed);
    let mut text = writer.write(idiom.prelude, 0);
    for index in 0..writer.random.u32(..4) {
        let (name, kinds) = (format!("fn{index}"), [writer.any_type(), writer.any_type()]);
        let typed = |template: &str| {
            let [parameter, result] = kinds.map(String::from);
            template.replace('@', &name).replace("{P", &format!("{{{parameter}"))
                .replace("{T", &format!("{{{result}")).replace("=T", &format!("={result}"))
        };
        text += &writer.within(|writer| {
            writer.bind("r", 'R', false);
            writer.bind("p", kinds[0], idiom.assigns);
            let (template, depth) = (typed(writer.pick(idiom.functions)), writer.random.u32(1..3));
            writer.write(&template, depth)
        });
        writer.learn(30, &kinds[1].to_string(), &typed(idiom.call), true);
    }
    writer.bind("n", 'R', false);
    let depth = writer.random.u32(2..5);
    text += &writer.write(idiom.main, depth);
    let calls = format!("({}) ({})", writer.random.u32(..4), writer.random.u32(..4));
    Case { language: idiom.language, tree: Tree::parse(&format!("() ({text}) ({calls})")) }
}

const fn language(file: &'static str, entry: &'static str) -> Language {
    Language { file, entry, parser: None }
}

const fn grammar(types: &'static str, rules: &'static [Rule], leaves: &'static [Rule]) -> Grammar {
    Grammar { types, callable: "F", replaceable: "", rules, leaves }
}

const IDIOMS: &[Idiom] = &[
    Idiom {
        language: language("scopes", "run-scopes"),
        grammar: grammar("IIIFFL", &[
            Rule(8, "*", "(if {B} {T} {T})"),
            Rule(8, "*", "(let (($x {U})) {E x:U} {T x:U})"),
            Rule(4, "*", "(let () (define $x {U}) {E x:U} {T x:U})"),
            Rule(3, "*", "(let () (define ($f $i $x) (if (= $i 0) $x ($f (- $i 1) {T i=R x:T}))) ($f {R} {T}))"),
            Rule(2, "*", "(let (($x {T})) (let () (define ($f) $x) (if {B} (define $x {T}) 0) {E x:T} ($f)))"),
            Rule(2, "*", "(let () (define ($f) $x) (define $x {T}) {E x:T} ($f))"),
            Rule(2, "*", "(car (cdr (list {U} {T})))"),
            Rule(2, "*E", "(let (($l {L})) (if (null? $l) {T} (let (($x (car $l)) ($r (cdr $l))) {T x:I r:L})))"),
            Rule(10, "I", "(+ {I} {I})"), Rule(4, "I", "(remainder (* {I} {I}) 101)"), Rule(15, "I", "({F} {I})"),
            Rule(2, "I", "((if {B} + -) {I} {I})"),
            Rule(20, "F", "(lambda ($x) {E~ x:I} {I~ x:I})"), Rule(20, "L", "(cons {I} {L})"),
            Rule(10, "E", "(set! {=U} {U})"), Rule(5, "E", "(if {B} {E} {E})"), Rule(5, "B", "(< {I} {I})"),
        ], &[
            Rule(1, "IR", "0"), Rule(1, "IR", "2"), Rule(1, "I", "7"), Rule(3, "I", "{?R}"), Rule(1, "B", "(< {R} 2)"), Rule(1, "B", "(= {I} {R})"),
            Rule(1, "F", "-"), Rule(3, "F", "(lambda ($x) {E~ x=I} (+ $x {I~}))"), Rule(1, "L", "'()"), Rule(1, "L", "(list {I} {I})"),
            Rule(1, "E", "0"), Rule(5, "E", "(set! {=I} (+ {I} 1))"), Rule(2, "E", "(set! {=U} {U})"),
        ]),
        prelude: "",
        functions: &[
            "(define (@ r p) {E} {T})",
            "(define (@ r p) (if (= r 0) {T} (@ (- r 1) {P})))",
            "(define (@ r p) (if (= r 0) {T} (let (($x (@ (- r 1) {P}))) {E x=T} {T x=T})))",
        ],
        call: "(@ {R} {P})",
        assigns: true,
        main: "(define $x {I}) (define $f {F x:I}) {E x:I f:F} (list {I x:I f:F} ($f n) $x)",
    },
    Idiom {
        language: language("cek", "run-cek"),
        grammar: grammar("I", &[
            Rule(8, "I", "(if {B} {I} {I})"), Rule(8, "I", "(let $x {I} {I x=I})"), Rule(8, "I", "(try {I} $x {I x=I})"),
            Rule(4, "I", "(if {B} (raise {I}) {I})"), Rule(1, "I", "(raise {I})"), Rule(10, "I", "(+ {I} {I})"), Rule(4, "I", "(- {I} {I})"),
            Rule(3, "I", "(mod (* {I} {I}) 101)"), Rule(5, "B", "(< {I} {I})"),
        ], &[
            Rule(1, "IR", "0"), Rule(1, "IR", "2"), Rule(1, "I", "7"), Rule(3, "I", "{?R}"), Rule(1, "B", "(< {R} 2)"), Rule(1, "B", "(= {I} {R})"),
        ]),
        prelude: "",
        functions: &[
            "(fun @ (r p) {T})",
            "(fun @ (r p) (if (= r 0) {T} (@ (- r 1) {P})))",
            "(fun @ (r p) (if (= r 0) {T} (+ {T} (@ (- r 1) {P}))))",
            "(fun @ (r p) (if (< r 1) {T} (let $x (try (@ (- r 1) {P}) $y (@ (- r 2) $y)) {T x=T})))",
        ],
        call: "(@ {R} {P})",
        assigns: false,
        main: "{I}",
    },
    Idiom {
        language: language("need", "run-need"),
        grammar: grammar("IIIFLL", &[
            Rule(8, "*", "(if {B} {T} {T})"), Rule(10, "*", "(let $x {U} {T x=U})"), Rule(4, "*", "((fn ($x $y) {T x=U y=I}) {U} {I})"),
            Rule(1, "*", "(let $x (mod 1 0) {T})"), Rule(2, "*", "(head (pair {T} {U}))"),
            Rule(10, "I", "(+ {I} {I})"), Rule(3, "I", "(mod (* {I} {I}) 101)"), Rule(10, "I", "({F} {I})"), Rule(8, "I", "(head {L})"),
            Rule(8, "I", "(item {L} {R})"), Rule(20, "F", "(fn ($x) {I x=I})"), Rule(10, "L", "(pair {I} {L})"), Rule(10, "L", "(tail {L})"),
            Rule(10, "L", "(each {F} {L})"), Rule(5, "B", "(< {I} {I})"),
        ], &[
            Rule(1, "IR", "0"), Rule(1, "IR", "2"), Rule(1, "I", "7"), Rule(3, "I", "{?R}"), Rule(1, "B", "(< {R} 2)"), Rule(1, "B", "(= {I} {R})"),
            Rule(1, "F", "(fn ($x) (+ $x {I}))"), Rule(1, "L", "(from {I})"),
        ]),
        prelude: "(def (from k) (pair k (from (+ k 1)))) (def (each f s) (pair (f (head s)) (each f (tail s))))
                  (def (item s i) (if (= i 0) (head s) (item (tail s) (- i 1))))",
        functions: &[
            "(def (@ r p) {T})",
            "(def (@ r p) (if (= r 0) {T} (@ (- r 1) {P})))",
            "(def (@ r p) (if (= r 0) {T} (let $x (@ (- r 1) {P}) {T x=T})))",
        ],
        call: "(@ {R} {P})",
        assigns: false,
        main: "{I}",
    },
    Idiom {
        language: language("classes", "run-classes"),
        grammar: grammar("IIO", &[
            Rule(8, "*", "(if {B} {T} {T})"), Rule(10, "*", "(let $x {U} {E x:U} {T x:U})"),
            Rule(10, "I", "(+ {I} {I})"), Rule(3, "I", "(% (* {I} {I}) 101)"), Rule(10, "I", "(send {O} get)"), Rule(8, "IE", "(send {O} add {I})"),
            Rule(10, "O", "(new link {I} {O})"), Rule(8, "O", "(send {O} next)"), Rule(5, "O", "(new double {I})"),
            Rule(10, "E", "(:= {=U} {U})"), Rule(5, "E", "(if {B} {E} {E})"), Rule(5, "B", "(< {I} {I})"),
        ], &[
            Rule(1, "IR", "0"), Rule(1, "IR", "2"), Rule(1, "I", "7"), Rule(3, "I", "{?R}"), Rule(1, "B", "(< {R} 2)"), Rule(1, "B", "(= {I} {R})"),
            Rule(2, "O", "(new cell {I})"), Rule(1, "O", "(new double {I})"), Rule(1, "E", "0"), Rule(4, "E", "(:= {=I} (+ {I} 1))"),
            Rule(3, "E", "(send {?O} add {I})"),
        ]),
        prelude: "(class cell root (v) (get () v) (add (x) (:= v (+ v x))) (next () this))
                  (class double cell () (add (x) (:= v (+ (send this get) (* x 2)))))
                  (class link cell (rest) (get () (+ v (send rest get))) (next () rest))",
        functions: &[
            "(class @ double () (go (r p) {E} (:= v (+ v {I})) {T}))",
            "(class @ cell () (go (r p) (if (= r 0) {T} (send this go (- r 1) {P}))))",
            "(class @ cell () (go (r p) (if (= r 0) {T} (let $x (send this go (- r 1) {P}) (send this add 1) {E x=T} {T x=T}))))",
        ],
        call: "(send (new @ 1) go {R} {P})",
        assigns: true,
        main: "(main (let $o {O} (let $x {I o:O} {E o:O x:I} (+ {I o:O x:I} (send $o get)))))",
    },
    // Parentheses only group here.  `[` and `]` stand for those of Lox, and `begin` and `end` for braces.
    Idiom {
        language: Language { file: "lox", entry: "run-lox", parser: Some("parse-lox") },
        grammar: grammar("IIIFOO", &[
            Rule(4, "*", "([ {B} and {T} or {T} ])"),
            Rule(10, "I", "([ {I} + {I} ])"), Rule(4, "I", "([ {I} - {I} ])"), Rule(10, "I", "({F} [ {I} ])"), Rule(6, "I", "({O} . v)"),
            Rule(6, "I", "({O} . get [ ])"), Rule(3, "I", "([ {=I} = {I} ])"), Rule(10, "F", "({O} . add)"), Rule(10, "F", "(counter [ {I} ])"),
            Rule(10, "O", "(Link [ {I} , {O} ])"), Rule(8, "O", "({O} . next [ ])"), Rule(5, "B", "({I} < {I})"), Rule(2, "B", "({O} == {O})"),
            Rule(10, "E", "(begin (var $x = {U} ;) {E x:U} {E x:U} end)"), Rule(8, "E", "(if [ {B} ] {E} else {E})"),
            Rule(6, "E", "(for [ var $i = 0 ; $i < {R} ; $i = $i + 1 ] begin {E i=R} {E i=R} end)"),
            Rule(8, "E", "(begin (fun $f [ $x ] begin {E~ x:I} (if [ {B~} ] return {I~ x:I} ;) {E~ x:I} (return {I~ x:I} ;) end) {E f=F} (print $f [ {I} ] ;) end)"),
            Rule(3, "E", "(begin (class $c < Cell begin (get [ ] begin {E~} (return super . get [ ] + {I~} ;) end) end) (var $o = $c [ {I} ] ;) {E o:O} (print $o . get [ ] ;) end)"),
            Rule(8, "E", "({=U} = {U} ;)"), Rule(5, "E", "({O} . v = {I} ;)"), Rule(8, "E", "(print {U} ;)"),
            Rule(2, "E", "(begin (var $o = {O} ;) ($o . other = {I} ;) (print $o . other ;) end)"),
        ], &[
            Rule(1, "IR", "0"), Rule(1, "IR", "2"), Rule(1, "I", "7"), Rule(3, "I", "{?R}"), Rule(1, "B", "({R} < 2)"), Rule(1, "B", "({I} == {R})"),
            Rule(2, "F", "(counter [ {I} ])"), Rule(1, "F", "floor"), Rule(1, "O", "(Cell [ {I} ])"),
            Rule(2, "E", "(print {I} ;)"), Rule(3, "E", "({=I} = {I} + 1 ;)"), Rule(1, "E", "({=U} = {U} ;)"),
        ]),
        prelude: "(fun counter [ c ] begin (fun step [ x ] begin c = c + x ; return c ; end) return step ; end)
                  (class Cell begin (init [ v ] begin this . v = v ; end) (get [ ] begin return this . v ; end)
                     (add [ x ] begin return this . v = this . v + x ; end) (next [ ] begin return this ; end) end)
                  (class Link < Cell begin (init [ v , rest ] begin super . init [ v ] ; this . rest = rest ; end)
                     (get [ ] begin return this . v + this . rest . get [ ] ; end) (next [ ] begin return this . rest ; end) end)",
        functions: &[
            "(fun @ [ r , p ] begin {E} (return {T} ;) end)",
            "(fun @ [ r , p ] begin (if [ r == 0 ] return {T} ;) {E} (return @ [ r - 1 , {P} ] ;) end)",
            "(fun @ [ r , p ] begin (if [ r == 0 ] return {T} ;) (var $x = @ [ r - 1 , {P} ] ;) {E x=T} (return {T x=T} ;) end)",
        ],
        call: "(@ [ {R} , {P} ])",
        assigns: true,
        main: "(var $x = {I} ;) (var $y = {U x:I} ;) {E x:I y:U} {E x:I y:U} (print $x ;) (print $y ;)",
    },
];
