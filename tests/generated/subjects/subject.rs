//! Random subjects: global variables, recursive procedures, and an entry `(main s n k l)` whose
//! first parameter is static.

use std::collections::HashSet;

use super::grammar::{Rule, Writer};
use super::rules::{HELPERS, R7RS, R7RS_HELPERS, RISKS, STATIC_INPUT, SUBJECTS};
use super::tree::Tree;
use super::{Case, Language};

const LINES: std::ops::RangeInclusive<usize> = 30..=200;

pub fn case(seed: u64) -> Case {
    of_usual_length(seed, false)
}

/// With records, hash tables, exceptions and parameters.
pub fn r7rs_case(seed: u64) -> Case {
    of_usual_length(seed, true)
}

fn of_usual_length(seed: u64, is_r7rs: bool) -> Case {
    let mut seeds = fastrand::Rng::with_seed(seed);
    let mut drafts =
        std::iter::repeat_with(|| draft(Writer::new(&SUBJECTS, seeds.u64(..)), is_r7rs));
    drafts.find(|case| LINES.contains(&case.subject().lines().count())).unwrap()
}

fn draft(mut writer: Writer, is_r7rs: bool) -> Case {
    if is_r7rs {
        writer.learn_some(R7RS, 3);
    }
    if writer.random.u32(..6) == 0 {
        RISKS.iter().for_each(|Rule(weight, kinds, text)| writer.learn(*weight, kinds, text, true));
    }
    let mut definitions = String::new();
    for index in 0..writer.pick(&[0, 0, 0, 1, 2, 3]) {
        let (name, kind) = (format!("global{index}"), writer.any_type());
        definitions += &writer.write(&format!("(define {name} {{{kind}}})"), 0);
        let is_assignable = writer.random.bool();
        writer.bind(&name, kind, is_assignable);
    }
    for index in 0..writer.random.u32(..4) {
        definitions += &procedure(&mut writer, &format!("step{index}"));
    }
    let (mut entry, input) = entry(&mut writer);
    let helpers = helpers(&mut writer, &format!("{entry} {definitions}"), is_r7rs);
    // A specializer may treat inputs that are numbers in a way of their own.
    let takes_numbers = writer.random.bool();
    if takes_numbers {
        let key = writer.pick(&["(list-ref '(a b c) k)", "(case k ((0) 'a) ((1) 'b) (else 'c))"]);
        entry = entry.replacen("(let* (", &format!("(let* ((k {key}) (l (list l 1))"), 1);
    }
    let mut call = || {
        let (count, key) = (writer.random.u32(..4), writer.random.usize(..3));
        let inputs = match takes_numbers {
            true => format!("({count} {key} {{Q}})"),
            false => format!("({count} {} ({{Q}} {{Q}}))", ["a", "b", "c"][key]),
        };
        writer.write(&inputs, 0)
    };
    let calls = [call(), call()].join(" ");
    let tree = Tree::parse(&format!("({entry} {helpers} {definitions}) ({input}) ({calls})"));
    Case { language: Language::NONE, tree }
}

/// A procedure that recurs on a count.  The writer learns to call it.
fn procedure(writer: &mut Writer, name: &str) -> String {
    let kinds: Vec<char> = (0..writer.random.u32(1..4)).map(|_| writer.any_type()).collect();
    let result = if writer.random.bool() { kinds[0] } else { writer.any_type() };
    let holes: String = kinds.iter().map(|kind| format!(" {{{kind}}}")).collect();
    let is_calm = writer.random.bool();
    let text = writer.within(|writer| {
        writer.is_calm = is_calm;
        writer.bind("n", 'R', false);
        let mut text = format!("(define ({name} n");
        for (index, &kind) in kinds.iter().enumerate() {
            let (parameter, is_assignable) = (format!("p{index}"), writer.random.bool());
            writer.bind(&parameter, kind, is_assignable);
            text += &format!(" {parameter}");
        }
        let recursion = format!("({name} (- n 1){holes})");
        let step = match writer.random.u32(..4) {
            0 => format!("(begin {{E}} {recursion})"),
            1 => format!("(let (($r {recursion})) {{E r:{result}}} $r)"),
            2 => format!("(let (($r {recursion})) {{E r:{result}}} {{{result} r:{result}}})"),
            _ => format!("(if {{B}} {recursion} (begin {recursion} {{{result}}}))"),
        };
        let depth = writer.random.u32(..3);
        text + &writer.write(&format!(") (if (= n 0) {{{result}}} {step}))"), depth)
    });
    let call = format!("({name} {{R}}{holes})");
    writer.learn(40, &result.to_string(), &call, is_calm);
    writer.learn(15, "E", &format!("(let (($r {call})) {{E r:{result}}} (show $r))"), is_calm);
    text
}

/// The entry, and the items of its static input.
fn entry(writer: &mut Writer) -> (String, String) {
    let (mut bindings, mut input) = (String::new(), String::new());
    let mut variables = Vec::new();
    writer.bind("n", 'R', false);
    writer.bind("k", 'Y', true);
    writer.bind("l", 'C', true);
    let statics = writer.random.usize(1..5);
    for index in 0..statics + writer.random.usize(..4) {
        let (kind, value) = if index < statics {
            let (kind, datum) = writer.pick(STATIC_INPUT);
            input += &(writer.write(datum, 0) + " ");
            (kind, format!("(list-ref s {index})"))
        } else {
            let (kind, depth) = (writer.any_type(), writer.random.u32(..3));
            (kind, writer.write(&format!("{{{kind}}}"), depth))
        };
        let name = format!("v{index}");
        bindings += &format!("({name} {value})");
        let is_assignable = kind != 'R' && writer.random.u32(..3) > 0;
        writer.bind(&name, kind, is_assignable);
        variables.push((name, kind));
    }
    let mut body = String::new();
    for _ in 0..writer.random.u32(1..5) {
        let (statement, depth) =
            (writer.pick(&["{E}", "(show {I})", "(show {U})"]), writer.random.u32(1..4));
        body += &writer.write(statement, depth);
    }
    // Whatever is shown whole escapes, so most variables are only looked into.
    for (name, kind) in variables {
        let look = match kind {
            'C' => "(car @)",
            'L' => "(apply + @)",
            'V' | 'D' => "(vector-ref @ 1)",
            'M' => "(map cdr @)",
            'O' => "(map cadr @)",
            'F' => "(@ 1)",
            'W' => "((vector-ref @ 0) 1)",
            'H' => "(demand @)",
            'N' => "(cdr (binding 'b @))",
            'G' => "(call @ n)",
            'Z' => "(resume @ n)",
            _ => "@",
        };
        body += &format!("(show {})", writer.pick(&[look, look, look, "@"]).replace('@', &name));
    }
    let result = writer.pick(&["{I}", "{I}", "{C}", "{D}", "{V}", "(list {?Y} {U})"]);
    let result = writer.write(result, 1);
    (format!("(define (main s n k l) (let* ({bindings}) {body} {result}))"), input)
}

/// The helpers that `text` uses, directly or through others.
fn helpers(writer: &mut Writer, text: &str, is_r7rs: bool) -> String {
    let mut unused: Vec<Tree> = Vec::new();
    for alternatives in R7RS_HELPERS.iter().filter(|_| is_r7rs).chain(HELPERS) {
        let group = Tree::parse(writer.pick(alternatives));
        let names: Vec<&str> = group.items().iter().flat_map(defined).collect();
        if !unused.iter().flat_map(defined).any(|name| names.contains(&name)) {
            unused.extend_from_slice(group.items());
        }
    }
    let words = |tree: &Tree| tree.words().into_iter().map(str::to_owned).collect::<Vec<_>>();
    let mut names: HashSet<String> = words(&Tree::parse(text)).into_iter().collect();
    let mut used = String::new();
    while let Some(index) =
        unused.iter().position(|form| defined(form).into_iter().any(|name| names.contains(name)))
    {
        let form = unused.remove(index);
        names.extend(words(&form));
        used += &form.to_string();
    }
    used
}

fn defined(form: &Tree) -> Vec<&str> {
    let heads = |parts| <[Tree]>::iter(parts).map(|part| part.words()[0]).collect::<Vec<_>>();
    match (form.words()[0], form.items()) {
        ("define", parts) => heads(&parts[1..2]),
        ("defineType", parts) => heads(&parts[2..]),
        (_, parts) => {
            let procedures = parts[4..].iter().flat_map(|field| heads(&field.items()[1..]));
            heads(&parts[2..4]).into_iter().chain(procedures).collect()
        }
    }
}
