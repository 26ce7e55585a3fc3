//! Makes the Rust that writes a value for the translated code to read.
//!
//! That is an `impl Tabled` for each struct and enum within the value, which gives its form in
//! Scheme.  Whatever the translated code never looks at is left out.  The including module has the
//! trait, its other impls and `record`.  `VARIANTS` lists the variants that the code needs of
//! the enums that only the support files declare.

use std::fmt::Write;

use heck::ToUpperCamelCase;

use crate::layout::Layout;
use crate::link::Linked;
use crate::rust::names::{Entity, Imports, Namespace};
use crate::rust::program::Program;
use crate::rust::types::{Head, Type};
use crate::{Error, Result};

pub fn writers(program: &Program, linked: &Linked, tabled: &str) -> Result<String> {
    let path: Vec<String> = tabled.split("::").map(str::to_owned).collect();
    let Entity::Data(root) = program.resolve(0, &Imports::default(), &path, Namespace::Types)
    else {
        return Err(Error {
            file: tabled.to_owned(),
            line: 1,
            message: "there is no such type".into(),
        });
    };
    let (mut types, mut text) = (vec![root], String::new());
    for index in 0.. {
        let Some(&data) = types.get(index) else { break };
        text += &writer(program, linked, data, &mut types)?;
    }
    let mut variants: Vec<String> = (linked.used.iter())
        .filter_map(|name| {
            let (ty, variant) = program.support.variant(name)?;
            Some(format!("    ({name:?}, {ty}::{} as u32),\n", variant.to_upper_camel_case()))
        })
        .collect();
    variants.sort();
    Ok(format!("{text}const VARIANTS: &[(&str, u32)] = &[\n{}];\n", variants.concat()))
}

/// Adds the structs and enums that a type mentions.
fn gather(ty: &Type, types: &mut Vec<usize>, program: &Program) {
    if let Some(&Head::Data(data)) = ty.head()
        && !types.contains(&data)
        && !program.support.is_written(&program.data[data].rust_name)
    {
        types.push(data);
    }
    ty.arguments().iter().for_each(|part| gather(part, types, program));
}

fn writer(
    program: &Program,
    linked: &Linked,
    index: usize,
    types: &mut Vec<usize>,
) -> Result<String> {
    let (data, path, layout) =
        (&program.data[index], program.rust_path(index), program.layout(index));
    let is_whole = data.derives("PartialEq") || layout == Layout::Transparent;
    let is_tested =
        |variant| linked.used.contains(&format!("{}?", program.constructor(index, variant)));
    let mut arms = String::new();
    let mut is_seen = is_whole;
    for (number, variant) in data.variants.iter().enumerate() {
        let (mut bound, mut cells) = (String::new(), Vec::new());
        cells.extend(data.is_enum.then(|| format!("{number}_u32.tabled()")));
        for (at, field) in variant.fields.iter().enumerate() {
            if is_whole || linked.used.contains(&program.accessor(index, number, at)) {
                gather(
                    &program.field_type(&Type::Of(Head::Data(index), Vec::new()), number, at)?,
                    types,
                    program,
                );
                let _ = write!(bound, "{}: field_{at}, ", field.name);
                cells.push(format!("field_{at}.tabled()"));
            } else {
                cells.push("false.tabled()".to_owned());
            }
        }
        is_seen |= is_tested(number) || !bound.is_empty();
        let name = if data.is_enum { format!("Self::{}", variant.name) } else { "Self".to_owned() };
        let value = match layout {
            Layout::Transparent | Layout::Number => cells.concat(),
            Layout::Record | Layout::Tagged => format!("record([{}])", cells.join(", ")),
        };
        let _ = writeln!(arms, "            {name} {{ {bound}.. }} => {value},");
    }
    let lifetimes: Vec<&str> = data.generics.lifetimes().map(|_| "'_").collect();
    let body = if is_seen {
        format!("match self {{\n{arms}        }}")
    } else {
        "false.tabled()".to_owned()
    };
    Ok(format!(
        "impl Tabled for {path}<{}> {{\n    fn tabled(&self) -> Datum {{\n        {body}\n    }}\n}}\n\n",
        lifetimes.join(", ")
    ))
}
