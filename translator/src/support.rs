//! Reads the Scheme that is written by hand.
//!
//! Rust can call a definition whose comment ends in its type: `;; fn(&Vec<T>) -> usize`, or
//! `;; const usize`.  A definition with the name of a Rust function takes that function's place.
//! Four kinds of comment speak of types:
//!
//! - `;; type Box<T> = T;` makes one type another.
//! - `;; extends Pile` makes a type a vector with some methods of its own.
//! - `;; enum Primitive` says that a type's variants are numbers that the tables define.
//! - `;; tabled Datum` says that the tables have a form of their own for a type.

use std::collections::HashMap;

use crate::rust::program::kebab;
use crate::{Definition, Error, File, Result};

#[derive(Default)]
pub struct Support {
    pub definitions: Vec<Definition>,
    names: HashMap<String, usize>,
    /// The text of each type, with its place.
    signatures: HashMap<String, (String, String, usize)>,
    pub aliases: HashMap<String, syn::ItemType>,
    vectors: Vec<String>,
    enumerations: Vec<String>,
    written: Vec<String>,
}

impl Support {
    pub fn read(files: &[File]) -> Result<Support> {
        let mut support = Support::default();
        for file in files {
            let (mut chunk, mut signature, mut depth) = (String::new(), None, 0);
            for (line, number) in file.text.lines().zip(1..) {
                let fault = |message| Error { file: file.path.clone(), line: number, message };
                match line.strip_prefix(";; ").filter(|_| depth == 0) {
                    Some(ty) if ty.starts_with("fn(") || ty.starts_with("const ") => {
                        let ty = ty.trim_start_matches("const ").to_owned();
                        signature = Some((ty, file.path.clone(), number));
                    }
                    Some(alias) if alias.starts_with("type ") => {
                        let item: syn::ItemType =
                            syn::parse_str(alias).map_err(|error| fault(error.to_string()))?;
                        support.aliases.insert(item.ident.to_string(), item);
                    }
                    Some(text) if let Some(name) = text.strip_prefix("extends ") => {
                        support.vectors.push(name.to_owned());
                    }
                    Some(text) if let Some(name) = text.strip_prefix("enum ") => {
                        support.enumerations.push(name.to_owned());
                    }
                    Some(text) if let Some(name) = text.strip_prefix("tabled ") => {
                        support.written.push(name.to_owned());
                    }
                    _ if depth == 0 && (line.is_empty() || line.starts_with(";;;")) => {
                        chunk.clear()
                    }
                    _ => chunk.extend([line, "\n"]),
                }
                let tokens = tokens(line);
                let count = |wanted| tokens.iter().filter(|&&token| token == wanted).count();
                depth = (depth + count("("))
                    .checked_sub(count(")"))
                    .ok_or_else(|| fault("this closes more than is open".to_owned()))?;
                if depth == 0 && !tokens.is_empty() {
                    let definition = Definition::of_text(std::mem::take(&mut chunk));
                    support
                        .signatures
                        .extend(signature.take().map(|s| (definition.name.clone(), s)));
                    if support
                        .names
                        .insert(definition.name.clone(), support.definitions.len())
                        .is_some()
                    {
                        return Err(fault(format!("`{}` is defined twice", definition.name)));
                    }
                    support.definitions.push(definition);
                }
            }
        }
        Ok(support)
    }

    pub fn signature(&self, name: &str) -> Result<Option<syn::Type>> {
        let parse = |(text, file, line): &(String, String, usize)| {
            let fault =
                |e: syn::Error| Error { file: file.clone(), line: *line, message: e.to_string() };
            syn::parse_str(text).map_err(fault)
        };
        self.signatures.get(name).map(parse).transpose()
    }

    pub fn defines(&self, name: &str) -> bool {
        self.names.contains_key(name)
    }

    /// Whether the Rust definition of a type does not count.
    pub fn replaces(&self, ty: &str) -> bool {
        self.aliases.contains_key(ty) || self.is_vector(ty)
    }

    /// Whether a native type has this name in Scheme.
    pub fn has_owner(&self, name: &str) -> bool {
        self.signatures
            .keys()
            .any(|key| key.split_once('.').is_some_and(|(owner, _)| owner == name))
    }

    pub fn is_vector(&self, ty: &str) -> bool {
        ty == "Vec" || self.vectors.iter().any(|name| name == ty)
    }

    /// The enum and the variant that a name such as `primitive:car` stands for.
    pub fn variant<'a>(&self, name: &'a str) -> Option<(&str, &'a str)> {
        let (owner, variant) = name.split_once(':')?;
        Some((self.enumerations.iter().find(|name| kebab(name) == owner)?, variant))
    }

    /// Whether the tables have a form of their own for a type.
    pub fn is_written(&self, ty: &str) -> bool {
        self.written.iter().any(|name| name == ty)
    }

    /// Whether a procedure only gives its one argument, so that a call needs no code.
    pub fn is_identity(&self, name: &str) -> bool {
        let text = self.names.get(name).map(|&index| &self.definitions[index].text);
        text.is_some_and(|text| matches!(tokens(text)[..], [_, _, _, _, x, ")", y, ")"] if x == y))
    }

    pub fn is_enumeration(&self, ty: &str) -> bool {
        self.enumerations.iter().any(|name| name == ty)
    }
}

/// The parentheses and the words of some Scheme, outside strings and comments.
pub fn tokens(text: &str) -> Vec<&str> {
    let (mut tokens, mut rest) = (Vec::new(), text);
    while let Some(first) = rest.chars().next() {
        let word = |from: usize| {
            let ends = |c: char| c.is_whitespace() || "()'`,\";".contains(c);
            rest[from..].find(ends).map_or(rest.len(), |length| from + length)
        };
        let (length, is_token) = match first {
            ';' => (rest.find('\n').unwrap_or(rest.len()), false),
            '"' => {
                let mut is_escaped = true;
                let end = rest.find(|c| {
                    let ends = c == '"' && !is_escaped;
                    is_escaped = c == '\\' && !is_escaped;
                    ends
                });
                (end.map_or(rest.len(), |end| end + 1), false)
            }
            '#' if rest.starts_with("#\\") => (word(3), false),
            '(' | ')' => (1, true),
            _ if word(0) == 0 => (first.len_utf8(), false),
            _ => (word(0), true),
        };
        tokens.extend(is_token.then_some(&rest[..length]));
        rest = &rest[length..];
    }
    tokens
}
