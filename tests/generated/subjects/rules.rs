//! The grammar of subjects.  Any expression may have effects, since operands go from left to right.
//!
//! | Type | | Type | |
//! |---|---|---|---|
//! | `I` | integer | `F` | closure from `I` to `I` |
//! | `R` | count from 0 to 3 | `W` | vector of two `F` |
//! | `J` | index from 0 to 2 | `H` | tagged thunk, which its value overwrites |
//! | `B` | boolean | `X` | syntax of the language of `ev` |
//! | `Y` | `a`, `b` or `c` | `N` | environment of `ev`, which can grow |
//! | `L` | list of `I` | `G` | tagged closure over an `X` and an `N` |
//! | `C` | the same, never empty | `M` | table from `Y` to `I` |
//! | `V` | vector of three `I` | `O` | table from `Y` to `C` |
//! | `D` | instance of `Shape` | `Z` | chain of tagged frames |
//! | `S` | string of three characters | `K` | continuation that takes an `I` |
//! | `A` | any datum | `E` | effect, whose value is not used |
//! | `Q` | a numeral | `P` | syntax within a constant |

use super::grammar::{Grammar, Rule};

pub const SUBJECTS: Grammar =
    Grammar { types: "IIIIIBYLCCCCVVDDSAFFFWHNGGMOZX", callable: "FWH", replaceable: "W", rules: RULES, leaves: LEAVES };

/// The parts of the static input: a type, and the template of a datum.
pub const STATIC_INPUT: &[(char, &str)] = &[
    ('I', "{Q}"), ('R', "2"), ('Y', "b"), ('C', "({Q} {Q})"), ('L', "({Q} {Q} {Q})"), ('V', "#({Q} {Q} {Q})"),
    ('M', "((a . {Q}) (b . {Q}) (c . {Q}))"), ('O', "((a {Q}) (b {Q} {Q}) (c {Q}))"), ('D', "#(seg {Q} {Q})"),
    ('D', "#(wrap {Q} #(dot {Q}))"), ('X', "{P}"), ('X', "{P}"), ('A', "-0."), ('S', "\"abc\""),
];

/// Rules that can end the program.
pub const RISKS: &[Rule] = &[
    Rule(2, "*E", "(if {B} {T} (error \"stop\" {I}))"),
    Rule(2, "I", "(car {L})"),
    Rule(1, "I", "(quotient {I} {I})"),
    Rule(1, "I", "(vector-ref {V} {R})"),
    Rule(1, "I", "(letType (((Seg $x $y) {D})) {I x:I y:I})"),
    Rule(1, "I", "(cdr (assq (if {B} {Y} 'z) {M}))"),
    Rule(1, "E", "(if {B} ({F} 1 2))"),
    Rule(1, "E", "(let (($x (+ 1 (if {B} 1 {A})))) {E})"),
];

/// Rules for R7RS.  A variable of type `t` shows that there is a handler.
pub const R7RS: &[Rule] = &[
    Rule(8, "*E", "(let (($t 0)) (guard ($e ((number? $e) {T e=I})) {E t=t} (if {B t=t} (raise {I})) {T t=t}))"),
    Rule(20, "E", "(if {B} (raise (+ {?t} {I})))"),
    Rule(2, "*E", "(guard ($e ((pair? $e) {E e=C} {T e=C})) {E} (if {B} (raise {C})) {T})"),
    Rule(2, "*E", "(let (($c {C})) (guard ($e ((error-object? $e) (let (($x (car (error-object-irritants $e)))) {E x=C c=C} {T c=C x=C}))) {E c=C} (if {B} (error \"stop\" $c)) {T}))"),
    Rule(2, "*E", "(let (($l {L})) (guard ($e ((error-object? $e) {T})) {E} (let (($x (car $l))) {T x:I})))"),
    Rule(3, "I", "(with-exception-handler (lambda ($e) (if (number? $e) (begin {E~ e=I} {I~ e=I}) 0)) (lambda () (+ {I} (raise-continuable {I}))))"),
    Rule(3, "*", "(let* (($p (make-parameter {T})) ($f (lambda () ($p)))) (parameterize (($p {T})) {E} (if {B} ($f) {T})))"),
    Rule(3, "*", "(let (($h (make-hash-table))) (hash-table-set! $h 'a {T}) (hash-table-set! $h {Y} {T}) (if {B} (hash-table-delete! $h {Y})) (hash-table-ref $h {Y} (lambda () {T})))"),
    Rule(3, "L", "(let (($h (make-hash-table))) (for-each (lambda ($x) (hash-table-update!/default $h $x {F} 0)) (first-few {L})) (hash-table-values $h))"),
    Rule(2, "*", "(let (($h (make-hash-table eq?)) ($c {C})) (hash-table-set! $h $c {T c=C}) {E c=C} (hash-table-ref/default $h (if {B} $c {C}) {T}))"),
    Rule(5, "*", "(let* (($x (make-box {T} {I})) ($y (if {B} $x (make-box {T} 0)))) (if {B} (set-box-item! $y {T})) {E} (box-item $x))"),
    Rule(2, "*", "(let $f (($i {R}) ($x (make-box {T} #f))) (if (= $i 0) (box-item (or (box-next $x) $x)) ($f (- $i 1) (make-box {T} $x))))"),
];

/// As `HELPERS`, and in place of those that define the same names.
pub const R7RS_HELPERS: &[&[&str]] = &[
    &["(define-record-type box (make-box item next) box? (item box-item set-box-item!) (next box-next))"],
    &["(define-record-type closure (make-closure body env) closure? (body closure-body set-closure-body!) (env closure-env))
       (define (call g x) (if (closure? g) (ev (closure-body g) (extend 'a x (closure-env g))) (error \"no-closure\")))"],
    &[
        "(define-record-type scope (make-scope entries outer) scope? (entries scope-entries set-scope-entries!) (outer scope-outer))
         (define (make-top) (make-scope (map cons '(a b c) '(0 1 2)) #f))
         (define (extend name value env) (make-scope (list (cons name value)) env))
         (define (binding name env) (or (assq name (scope-entries env)) (binding name (scope-outer env))))
         (define (declare! name value env) (set-scope-entries! env (cons (cons name value) (scope-entries env))) value)",
        "(define (make-top) (let ((env (extend 'a 0 #f))) (declare! 'b 1 env) (declare! 'c 2 env) env))
         (define (extend name value env) (let ((inner (cons (make-hash-table) env))) (declare! name value inner) inner))
         (define (binding name env) (hash-table-ref (car env) name (lambda () (binding name (cdr env)))))
         (define (declare! name value env) (hash-table-set! (car env) name (cons name value)) value)",
    ],
];

const RULES: &[Rule] = &[
    // Control
    Rule(10, "*E", "(if {B} {T} {T})"),
    Rule(10, "*E", "(let (($x {U})) {E x:U} {T x:U})"),
    Rule(6, "*", "(let (($x {T})) {E x:T} {E x:T} $x)"),
    Rule(4, "*E", "(let* (($x {U}) ($y (if {B} $x {U}))) {E x:U y:U} {E y:U} {T y:U x:U})"),
    Rule(5, "*E", "(begin {E} {T})"),
    Rule(2, "*E", "(case {Y} ((a) {T}) ((b) {T}) (else {T}))"),
    Rule(2, "*E", "(let (($l {L})) (if (pair? $l) (let (($x (car $l))) {T x:I l=C}) {T}))"),
    Rule(3, "*E", "(caseType {D} ((Dot $x) {T x:I}) ((Seg $x $y) {T x:I y:I}) ((Wrap $x $d) {T x:I d:D}))"),
    Rule(1, "*", "(apply (lambda ($x . $r) {T x:U r:L}) {U} {L})"),
    Rule(1, "*", "(call-with-values (lambda () (values {U} {I})) (lambda ($x $y) {T x:U y:I}))"),
    Rule(2, "*", "(let () (define $x {U}) (define ($f $y) {T x:U y:I}) (if {B} ($f {I}) (begin ($f 0) ($f 1))))"),
    Rule(1, "*", "(let (($p (delay {T}))) (if {B} (force $p)) {E} (force $p))"),
    // Loops, and recursions whose results are changed
    Rule(5, "*", "(let (($n {R})) (do (($i 0 (+ $i 1)) ($x {T} {T i=I x=T})) ((= $i $n) $x) {E i=I x=T}))"),
    Rule(4, "*", "(let $f (($i {R})) (if (= $i 0) {T} (let (($x ($f (- $i 1)))) {E i=R x:T} $x)))"),
    Rule(3, "*", "(let $f (($i {R}) ($x {U})) (if (= $i 0) {T x:U} (let (($y ($f (- $i 1) {U x:U}))) {E x:U y:T} {T x:U y:T})))"),
    Rule(3, "*", "(let $f (($i {R}) ($x {T}) ($y {T})) (if (< $i 1) (begin {E y:T x:T} $x) ($f (- $i 1) $y {T x:T y:T})))"),
    Rule(1, "*", "(let $f (($i {R})) (if (< $i 1) {T} (let* (($x ($f (- $i 1))) ($y ($f (- $i 2)))) {E x:T y:T} {T x:T y:T})))"),
    Rule(2, "*", "(let $f (($i {R}) ($k (lambda ($x) $x))) (if (= $i 0) ($k {T}) ($f (- $i 1) (lambda ($x) ($k {T i=R x:T})))))"),
    Rule(1, "*", "(letrec (($f (lambda ($i $x) (if (= $i 0) $x ($g (- $i 1) {T x:T})))) ($g (lambda ($i $x) {E x:T} (if (> $i 0) ($f (- $i 1) $x) $x)))) ($f {R} {T}))"),
    Rule(2, "*", "(let (($i {R}) ($x {T})) (let $f () (when (> $i 0) (set! $i (- $i 1)) {E x:T} ($f))) $x)"),
    Rule(2, "*", "(let (($s (list {T})) ($n {R})) (do (($i 0 (+ $i 1))) ((= $i $n)) (set! $s (cons {T i=I} $s))) (list-ref $s (modulo {J} (+ $n 1))))"),
    Rule(2, "E", "(for-each (lambda ($x) {E x:I}) (first-few {L}))"),
    // Continuations
    Rule(2, "*", "(call/cc (lambda ($k) {E} (if {B} ($k {T})) {E} {T}))"),
    Rule(3, "I", "(call/cc (lambda ($k) {E k=K} {I k=K}))"),
    Rule(6, "E", "(if {B} ({?K} {I}))"),
    Rule(1, "*", "(let (($k #f) ($n {R})) (let (($x (call/cc (lambda ($j) (set! $k $j) {T})))) {E x:T} (if (> $n 0) (begin (set! $n (- $n 1)) ($k {T x:T})) $x)))"),
    Rule(1, "*", "(let (($k (list #f)) ($n 0) ($x {T})) (if {B} (call/cc (lambda ($j) (set-car! $k $j)))) (let (($y {U x:T})) {E x:T y:U}) (set! $n (+ $n 1)) (if (and (car $k) (< $n 3)) ((car $k) #f)) $x)"),
    Rule(1, "I", "(dynamic-wind (lambda () (show 'in)) (lambda () {I}) (lambda () (show {?I})))"),
    // Values that pass through dynamic data
    Rule(3, "*", "(hide {T})"),
    Rule(1, "*", "(make-dynamic {T})"),
    Rule(2, "*", "(vector-ref (vector {T} {T} {T}) {J})"),
    Rule(2, "*", "(let (($v (make-vector 3 {T}))) (vector-set! $v {J} {T}) (vector-ref $v {J}))"),
    Rule(2, "*", "(cdr (assq {Y} (list (cons 'a {T}) (cons 'b {T}) (cons 'c {T}))))"),
    Rule(2, "*", "(let (($p (hide (list {T})))) (if {B} (set-car! $p {T})) (car $p))"),
    Rule(2, "*", "(let (($p (list 'tag {T} {U}))) (if {B} (set-car! (cdr $p) {T})) (cadr (if {B} $p (hide $p))))"),
    // Effects
    Rule(14, "E", "(set! {=U} {U})"),
    Rule(8, "E", "(if {B} (set! {=U} {U}))"),
    Rule(8, "E", "(if {B} (set! {=I} {I}))"),
    Rule(5, "E", "(if {B} {E})"),
    Rule(8, "E", "(show {?U})"),
    Rule(4, "E", "(show {I})"),
    Rule(10, "E", "(set-car! {C} {I})"),
    Rule(3, "E", "(let (($p {C})) (set-cdr! $p (first-few {L})))"),
    Rule(1, "E", "(let (($p {C})) (set-cdr! $p (cons {I} (cdr $p))))"),
    Rule(6, "E", "(vector-set! {V} {J} {I})"),
    Rule(1, "E", "(vector-fill! {V} {I})"),
    Rule(4, "E", "(vector-set! {D} 1 {I})"),
    Rule(4, "E", "(set-cdr! (assq {Y} {M}) {I})"),
    Rule(2, "E", "(set-cdr! (assq {Y} {O}) {C})"),
    Rule(2, "E", "(vector-set! {W} (modulo {J} 2) {F})"),
    Rule(2, "E", "(string-set! {S} {J} (if {B} #\\x #\\y))"),
    Rule(4, "E", "(declare! {Y} {I} {N})"),
    Rule(2, "E", "(declare! {Y} {I} (closure-env {G}))"),
    Rule(1, "E", "(set-closure-body! {G} {X})"),
    Rule(2, "E", "({F} {I})"),
    Rule(3, "E", "(show (eq? {C} {C}))"),
    // Integers and tests
    Rule(12, "I", "(+ {I} {I})"),
    Rule(5, "I", "(- {I} {I})"),
    Rule(3, "I", "(modulo (* {I} {I}) 101)"),
    Rule(12, "I", "(car {C})"),
    Rule(3, "I", "(length {L})"),
    Rule(2, "I", "(apply + {L})"),
    Rule(6, "I", "(vector-ref {V} {J})"),
    Rule(4, "I", "(vector-ref {D} 1)"),
    Rule(3, "I", "(weight {D})"),
    Rule(5, "I", "(cdr (assq {Y} {M}))"),
    Rule(14, "I", "({F} {I})"),
    Rule(5, "I", "(demand {H})"),
    Rule(5, "I", "(ev {X} {N})"),
    Rule(7, "I", "(call {G} {I})"),
    Rule(3, "I", "(cdr (binding {Y} {N}))"),
    Rule(4, "I", "(resume {Z} {I})"),
    Rule(1, "I", "(char->integer (string-ref {S} {J}))"),
    Rule(20, "B", "(< {I} {I})"),
    Rule(20, "B", "(= {R} {J})"),
    Rule(10, "B", "(odd? {I})"),
    Rule(8, "B", "(eq? {Y} {Y})"),
    Rule(5, "B", "(null? {L})"),
    Rule(5, "B", "(and {B} {B})"),
    Rule(5, "B", "(or {B} (not {B}))"),
    Rule(4, "B", "(eq? {C} {C})"),
    Rule(2, "B", "(eq? {V} {V})"),
    Rule(2, "B", "(eq? {D} {D})"),
    Rule(2, "B", "(eq? {G} {G})"),
    Rule(1, "B", "(eq? {H} {H})"),
    Rule(2, "B", "(let* (($c {I}) ($m (lambda () (lambda ($x) (set! $c (+ $c $x)) $c))) ($f ($m))) (eq? $f (if {B f=F} $f {F f=F})))"),
    Rule(2, "B", "(equal? {L} {L})"),
    Rule(1, "B", "(equal? {D} {D})"),
    Rule(1, "B", "(eqv? {A} (if {B} 0. -0.))"),
    Rule(2, "B", "(pair? (memv {I} {L}))"),
    Rule(1, "B", "(vector? {A})"),
    Rule(2, "B", "(eq? (car {H}) 'ready)"),
    Rule(3, "R", "(modulo {I} 4)"),
    Rule(3, "J", "(modulo {I} 3)"),
    Rule(20, "Y", "(list-ref '(a b c) {J})"),
    // Data
    Rule(10, "CL", "(cons {I} {L})"),
    Rule(10, "CL", "(list {I} {I})"),
    Rule(10, "L", "{C}"),
    Rule(10, "L", "(cdr {C})"),
    Rule(4, "CL", "(append (first-few {L}) {C})"),
    Rule(4, "CL", "(map {F} (first-few {C}))"),
    Rule(3, "CL", "(reverse {C})"),
    Rule(3, "CL", "(vector->list {V})"),
    Rule(2, "CL", "(last-pair {C})"),
    Rule(3, "CL", "(or (memv {I} {L}) {C})"),
    Rule(10, "CL", "(cdr (assq {Y} {O}))"),
    Rule(3, "CL", "(map cdr {M})"),
    Rule(20, "V", "(vector {I} {I} {I})"),
    Rule(5, "V", "(list->vector (list {I} 1 {I}))"),
    Rule(10, "D", "(Seg {I} {I})"),
    Rule(10, "D", "(Wrap {I} {D})"),
    Rule(8, "D", "(vector 'seg {I} {I})"),
    Rule(4, "D", "(list->vector (vector->list {D}))"),
    Rule(10, "M", "(cons (cons {Y} {I}) {M})"),
    Rule(10, "O", "(cons (cons {Y} {C}) {O})"),
    Rule(10, "S", "(string-copy {S})"),
    Rule(10, "A", "(cons {I} {A})"),
    Rule(10, "A", "(vector {D} {C} {B})"),
    // Closures, thunks, frames and environments
    Rule(25, "F", "(lambda ($x) {I~ x:I})"),
    Rule(20, "F", "(lambda ($x) {E~ x:I} {I~ x:I})"),
    Rule(15, "F", "(let (($c {I})) (lambda ($x) (set! $c (+ $c {I~ x:I c:I})) $c))"),
    Rule(8, "F", "(let (($g {F})) (lambda ($x) ($g {I~ x:I g=F})))"),
    Rule(8, "F", "(vector-ref {W} (modulo {J} 2))"),
    Rule(5, "F", "(let (($g {G})) (lambda ($x) (call $g $x)))"),
    Rule(30, "H", "(list 'waiting (lambda () {E~} {I~}))"),
    Rule(30, "H", "(list 'syntax {X} {N})"),
    Rule(30, "N", "(extend {Y} {I} {N})"),
    Rule(10, "N", "(closure-env {G})"),
    Rule(30, "G", "(make-closure {X} {N})"),
    Rule(15, "G", "(let* (($e (extend 'c {I} {N})) ($g (make-closure {X} $e))) (if {B} (declare! {Y} {I} $e)) {E e=N g=G} $g)"),
    Rule(30, "X", "'{P}"),
    Rule(10, "X", "(list '+ {X} {X})"),
    Rule(5, "X", "{I}"),
    Rule(20, "Z", "(list 'add {Z} {I})"),
    Rule(20, "Z", "(list 'then {Z} {X} {N})"),
    Rule(10, "Z", "(list 'skip {Z})"),
];

const LEAVES: &[Rule] = &[
    Rule(1, "QIPA", "0"), Rule(1, "QIP", "1"), Rule(1, "QIP", "2"), Rule(1, "QI", "5"), Rule(1, "QI", "-3"),
    Rule(4, "I", "{?R}"),
    Rule(1, "RJ", "0"), Rule(1, "RJ", "1"), Rule(1, "RJ", "2"), Rule(1, "R", "(hide 2)"), Rule(3, "J", "(modulo {R} 3)"),
    Rule(1, "BA", "#t"), Rule(1, "B", "#f"), Rule(6, "B", "(= {R} 1)"), Rule(4, "B", "(< {I} 2)"), Rule(3, "B", "(eq? {Y} 'a)"),
    Rule(1, "YA", "'a"), Rule(1, "Y", "'b"), Rule(1, "Y", "'c"),
    Rule(2, "L", "'()"), Rule(4, "LA", "{?C}"), Rule(2, "CL", "(list {I})"), Rule(1, "CL", "'({Q} {Q})"),
    Rule(2, "V", "(vector {I} 0 {I})"), Rule(1, "V", "(make-vector 3 {I})"), Rule(1, "V", "'#({Q} {Q} {Q})"),
    Rule(2, "DA", "(Dot {I})"), Rule(2, "D", "(Seg {I} {I})"), Rule(1, "D", "'#(dot {Q})"),
    Rule(2, "SA", "(make-string 3 #\\s)"), Rule(1, "S", "(string #\\a #\\b #\\c)"), Rule(1, "A", "0."),
    Rule(2, "M", "(list (cons 'a {I}) (cons 'b {I}) (cons 'c 0))"), Rule(1, "M", "'((a . {Q}) (b . {Q}) (c . {Q}))"),
    Rule(2, "O", "(list (cons 'a {C}) (cons 'b {C}) (list 'c 0))"), Rule(1, "O", "'((a {Q}) (b {Q}) (c {Q}))"),
    Rule(2, "F", "(lambda ($x) (+ $x {I~}))"), Rule(1, "F", "-"),
    Rule(4, "F", "(lambda ($x) {E~ x=I} {I~})"), Rule(2, "F", "(let (($c {I})) (lambda ($x) (let (($o $c)) (set! $c $x) $o)))"),
    Rule(1, "W", "(vector {F} {F})"),
    Rule(1, "H", "(list 'ready {I})"), Rule(2, "H", "(list 'waiting (lambda () {E~} {I~}))"), Rule(2, "H", "(list 'syntax {X} {N})"),
    Rule(2, "N", "(extend {Y} {I} (make-top))"), Rule(1, "N", "(make-top)"),
    Rule(1, "G", "(make-closure {X} {N})"),
    Rule(1, "X", "'{P}"),
    Rule(3, "P", "a"), Rule(2, "P", "b"), Rule(2, "P", "c"), Rule(3, "P", "(+ {P} {P})"), Rule(1, "P", "(if0 {P} {P} {P})"),
    Rule(1, "P", "(set b {P})"), Rule(1, "P", "(set a {P})"), Rule(1, "P", "(def c {P})"), Rule(1, "P", "(def b {P})"),
    Rule(2, "Z", "(list 'done)"), Rule(1, "Z", "'(add (done) {Q})"), Rule(1, "Z", "(list 'then '(done) {X} {N})"),
    Rule(3, "E", "(set! {=I} {I})"), Rule(3, "E", "(set! {=I} (+ {?I} 1))"), Rule(3, "E", "(set! {=U} {U})"),
    Rule(3, "E", "(if {B} (set! {=I} {I}))"), Rule(3, "E", "(set-car! {?C} {I})"), Rule(2, "E", "(vector-set! {?V} {J} {I})"),
    Rule(1, "E", "(vector-set! {?D} 1 {I})"), Rule(1, "E", "(set-cdr! (assq {Y} {?M}) {I})"), Rule(2, "E", "(show ({?F} {I}))"),
    Rule(1, "E", "(declare! {Y} {I} {?N})"), Rule(1, "E", "(show (call {?G} {I}))"), Rule(1, "E", "(show (demand {?H}))"),
    Rule(2, "E", "(show {?U})"), Rule(1, "E", "(show {I})"),
];

/// The definitions that a subject gets if it uses them, with alternatives for some.
pub const HELPERS: &[&[&str]] = &[
    &["(define (show x) (write x) (newline))"],
    &[
        "(define zero (read (open-input-string \"0\"))) (define (hide x) (if (eqv? zero 0) x zero))",
        "(define zero (read (open-input-string \"0\"))) (define (hide x) (let ((v (vector 0 0))) (vector-set! v zero x) (vector-ref v 0)))",
    ],
    &["(define (first-few l) (let next ((l l) (i 3)) (if (and (pair? l) (> i 0)) (cons (car l) (next (cdr l) (- i 1))) '())))"],
    &["(defineType Shape (Dot x) (Seg x y) (Wrap x inner))"],
    &["(define (weight d) (caseType d ((Dot x) x) ((Seg x y) (+ x y)) ((Wrap x inner) (- x (weight inner)))))"],
    &[
        "(define (make-closure body env) (list 'closure body env)) (define (closure-env g) (caddr g))
         (define (set-closure-body! g body) (set-car! (cdr g) body))
         (define (call g x) (if (eq? (car g) 'closure) (ev (cadr g) (extend 'a x (caddr g))) (error \"no-closure\")))",
        "(define (make-closure body env) (vector 'closure body env)) (define (closure-env g) (vector-ref g 2))
         (define (set-closure-body! g body) (vector-set! g 1 body))
         (define (call g x) (ev (vector-ref g 1) (extend 'a x (vector-ref g 2))))",
        "(defineType Value (Closure body env)) (define (make-closure body env) (Closure body env))
         (define (closure-env g) (letType (((Closure body env) g)) env)) (define (set-closure-body! g body) (vector-set! g 1 body))
         (define (call g x) (caseType g ((Closure body env) (ev body (extend 'a x env)))))",
    ],
    &[
        "(define (make-top) (list (list (cons 'a 0) (cons 'b 1) (cons 'c 2))))
         (define (extend name value env) (cons (list (cons name value)) env))
         (define (binding name env) (or (assq name (car env)) (binding name (cdr env))))
         (define (declare! name value env) (set-car! env (cons (cons name value) (car env))) value)",
        "(define (make-top) (vector (map cons '(a b c) '(0 1 2)) #f))
         (define (extend name value env) (vector (list (cons name value)) env))
         (define (binding name env) (let next ((l (vector-ref env 0))) (cond ((null? l) (binding name (vector-ref env 1))) ((eq? (caar l) name) (car l)) (else (next (cdr l))))))
         (define (declare! name value env) (let ((old (assq name (vector-ref env 0)))) (if old (set-cdr! old value) (vector-set! env 0 (cons (cons name value) (vector-ref env 0)))) value))",
    ],
    &["(define (ev x env) (cond ((number? x) x) ((symbol? x) (cdr (binding x env))) (else (case (car x)
         ((+) (+ (ev (cadr x) env) (ev (caddr x) env))) ((if0) (ev (if (= (ev (cadr x) env) 0) (caddr x) (cadddr x)) env))
         ((set) (let ((value (ev (caddr x) env))) (set-cdr! (binding (cadr x) env) value) value))
         (else (declare! (cadr x) (ev (caddr x) env) env))))))"],
    &["(define (demand h) (if (eq? (car h) 'ready) (cadr h)
         (let ((value (if (eq? (car h) 'waiting) ((cadr h)) (ev (cadr h) (caddr h))))) (set-car! h 'ready) (set-cdr! h (list value)) value)))"],
    &["(define (resume k value) (case (car k) ((done) value) ((add) (resume (cadr k) (+ value (caddr k))))
         ((then) (resume (cadr k) (ev (caddr k) (extend 'a value (cadddr k))))) (else (if (odd? value) value (resume (cadr k) value)))))"],
];
