//! Expands a `macro_rules!` macro that stands for items.  It may have one rule, and no repetition
//! within another.

use std::collections::HashMap;

use proc_macro2::{Group, TokenStream, TokenTree};

type Fragments = HashMap<String, Vec<Vec<TokenTree>>>;

pub fn expand(rules: TokenStream, input: TokenStream) -> Option<TokenStream> {
    let rules = trees(rules);
    let ([TokenTree::Group(pattern), _, _, TokenTree::Group(template)]
    | [TokenTree::Group(pattern), _, _, TokenTree::Group(template), _]) = &rules[..]
    else {
        return None;
    };
    let (mut fragments, input) = (Fragments::new(), trees(input));
    let rest = bind(&trees(pattern.stream()), &input, None, &mut fragments)?;
    rest.is_empty().then(|| fill(template.stream(), &fragments, 0))?
}

fn trees(stream: TokenStream) -> Vec<TokenTree> {
    stream.into_iter().collect()
}

fn is(tree: &TokenTree, character: char) -> bool {
    matches!(tree, TokenTree::Punct(punct) if punct.as_char() == character)
}

fn same(first: &TokenTree, second: &TokenTree) -> bool {
    first.to_string() == second.to_string()
}

/// The separator of a repetition, and what follows its `*`.
fn separator(after: &[TokenTree]) -> Option<(Option<&TokenTree>, &[TokenTree])> {
    match after {
        [mark, rest @ ..] if "*+?".chars().any(|character| is(mark, character)) => {
            Some((None, rest))
        }
        [separator, _, rest @ ..] => Some((Some(separator), rest)),
        _ => None,
    }
}

/// Gives the rest of the input.  A fragment runs up to the pattern's next token, or to `end`.
fn bind<'a>(
    mut pattern: &[TokenTree],
    mut input: &'a [TokenTree],
    end: Option<&TokenTree>,
    fragments: &mut Fragments,
) -> Option<&'a [TokenTree]> {
    loop {
        pattern = match pattern {
            [] => return Some(input),
            [dollar, TokenTree::Group(repeated), after @ ..] if is(dollar, '$') => {
                let (separator, rest) = separator(after)?;
                while !input.is_empty() {
                    input = bind(&trees(repeated.stream()), input, separator, fragments)?;
                    input = &input[usize::from(separator.is_some()).min(input.len())..];
                }
                rest
            }
            [dollar, name, _, kind, rest @ ..] if is(dollar, '$') => {
                let ends = |tree: &TokenTree| rest.first().or(end).is_some_and(|e| same(e, tree));
                let length = match kind.to_string().as_str() {
                    "ident" | "literal" | "tt" => 1,
                    _ => input.iter().position(ends).unwrap_or(input.len()),
                };
                fragments.entry(name.to_string()).or_default().push(input.get(..length)?.to_vec());
                input = &input[length..];
                rest
            }
            [token, rest @ ..] => {
                input = input.split_first().filter(|(first, _)| same(first, token))?.1;
                rest
            }
        };
    }
}

/// Nothing, if a fragment does not occur as often as `round` needs.
fn fill(template: TokenStream, fragments: &Fragments, round: usize) -> Option<TokenStream> {
    let (template, mut filled) = (trees(template), TokenStream::new());
    let mut template = &template[..];
    loop {
        template = match template {
            [] => return Some(filled),
            [dollar, TokenTree::Group(repeated), after @ ..] if is(dollar, '$') => {
                let (separator, rest) = separator(after)?;
                let most = fragments.values().map(Vec::len).max().unwrap_or(0);
                for round in 0..most {
                    filled.extend(separator.filter(|_| round > 0).cloned());
                    filled.extend(fill(repeated.stream(), fragments, round)?);
                }
                rest
            }
            [dollar, name, rest @ ..] if is(dollar, '$') => {
                let all = fragments.get(&name.to_string())?;
                filled.extend(all.get(if all.len() == 1 { 0 } else { round })?.clone());
                rest
            }
            [TokenTree::Group(group), rest @ ..] => {
                let inner = Group::new(group.delimiter(), fill(group.stream(), fragments, round)?);
                filled.extend([TokenTree::Group(inner)]);
                rest
            }
            [token, rest @ ..] => {
                filled.extend([token.clone()]);
                rest
            }
        };
    }
}
