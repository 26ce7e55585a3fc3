//! Rust values as Scheme data, which `library/cogen/tables.scm` gives the form that translated code
//! expects.
//!
//! A vector is a struct, a tuple or a variant, and a list is a `Vec` unless it starts with a symbol.
//! The translator writes the impls for structs and enums.

use std::sync::Arc;

use crate::number::Number;
use crate::runtime::Primitive;
use crate::syntax::{Datum, Items, Kind, Symbol, symbol};

include!(concat!(env!("OUT_DIR"), "/tables.rs"));

pub trait Tabled {
    fn tabled(&self) -> Datum;
}

/// The definitions of the numbers of the primitives that translated code names.
pub fn variants() -> impl Iterator<Item = Datum> {
    let parts = |&(name, number): &(&str, u32)| [Symbol::new(name).into(), number.tabled()];
    VARIANTS.iter().map(move |variant| Datum::form(symbol!("define"), parts(variant)))
}

fn record<const N: usize>(fields: [Datum; N]) -> Datum {
    Kind::Vector(fields.into_iter().collect()).into()
}

macro_rules! tabled {
    ($($(<$($parameter:ident),*>)? for $ty:ty, |$value:ident| $datum:expr;)*) => {$(
        impl$(<$($parameter: Tabled),*>)? Tabled for $ty {
            fn tabled(&self) -> Datum {
                let $value = self;
                $datum
            }
        }
    )*};
}

tabled! {
    for bool, |truth| (*truth).into();
    for u16, |n| i64::from(*n).into();
    for u32, |n| i64::from(*n).into();
    for usize, |n| (*n as i64).into();
    for char, |c| Datum::form(symbol!("character"), [u32::from(*c).tabled()]);
    for str, |text| Kind::String(text.into()).into();
    for String, |text| text[..].tabled();
    for Arc<str>, |text| text[..].tabled();
    for Symbol, |name| Datum::form(symbol!("symbol"), [name.text().tabled()]);
    for Number, |n| Datum::form(symbol!("number"), [Kind::Number(n.clone()).into()]);
    for Primitive, |primitive| (*primitive as u32).tabled();
    for Items, |items| items[..].tabled();
    <T> for [T], |items| Datum::list(items.iter().map(|item| crate::deep::deeper(|| item.tabled())));
    <T> for Vec<T>, |items| items[..].tabled();
    <T> for Box<[T]>, |items| items[..].tabled();
    <T> for Box<T>, |boxed| (**boxed).tabled();
    <T> for Option<T>, |option| match option {
        Some(held) => Datum::form(symbol!("some"), [held.tabled()]),
        None => false.into(),
    };
    <A, B> for (A, B), |pair| record([pair.0.tabled(), pair.1.tabled()]);
}
