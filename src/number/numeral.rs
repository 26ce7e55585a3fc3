//! Numbers to text and back: section 7.1.1 of the report, with `+inf.0` and `+nan.0`.
//!
//! Invariant: what is written in a radix reads back, in that radix, as the same number.  A
//! flonum is written in decimal with the fewest digits that do so.

use std::fmt;

use dashu_int::{IBig, UBig};
use dashu_ratio::RBig;

use super::{Number, Refusal};

/// An exact numeral's exponent may be no larger, since a short text could ask for any size.
const GREATEST_EXACT_EXPONENT: u64 = 1_000_000;

/// The decimal exponents of the flonums that are written without one.
const POSITIONAL: std::ops::RangeInclusive<i32> = -3..=9;
/// Its multiples have an exponent all the same, which is far shorter than their zeros.
const ROUND: f64 = 1e7;

/// The parts of a real numeral after its sign.  A `#` for a digit has become a 0.
enum Magnitude {
    Fraction {
        numerator: String,
        denominator: Option<String>,
        exact: bool,
    },
    /// `digits` times the radix to the power `exponent`.
    Scaled {
        digits: String,
        exponent: i64,
    },
    Special(f64),
}

impl Number {
    /// Reads `text` as a numeral, prefixes included.  `Ok(None)` means that it is no numeral;
    /// `Err` gives the reason why mix refuses one that is.
    pub fn parse(text: &str, radix: u32) -> Result<Option<Number>, String> {
        if let Ok(n) = i64::from_str_radix(text, radix) {
            return Ok(Some(Number::Small(n)));
        }
        // On such texts Rust's grammar of flonums is the report's.
        let is_plain = |byte| matches!(byte, b'0'..=b'9' | b'.' | b'-' | b'e');
        if radix == 10 && text.bytes().all(is_plain) && text.contains('.') {
            return Ok(text.parse().ok().map(Number::Flonum));
        }
        if matches!(text, "+" | "-") {
            return Ok(None);
        }
        let text = text.to_ascii_lowercase();
        let Some((text, radix, exact)) = prefixes(&text, radix) else { return Ok(None) };
        match real(text, radix) {
            Some((negative, magnitude)) => {
                let number = magnitude.value(radix, exact)?;
                Ok(Some(if negative { number.negate() } else { number }))
            }
            None if is_complex(text, radix) => Err(Refusal::Complex.to_string()),
            None => Ok(None),
        }
    }

    /// `radix` is from 2 to 36.
    pub fn to_text(&self, radix: u8) -> String {
        match self {
            _ if radix == 10 => self.to_string(),
            Number::Small(n) => IBig::from(*n).in_radix(radix).to_string(),
            Number::Big(n) => n.in_radix(radix).to_string(),
            Number::Ratio(n) => {
                format!("{}/{}", n.numerator().in_radix(radix), n.denominator().in_radix(radix))
            }
            Number::Flonum(x) => match self.abs().to_exact() {
                Ok(exact) => {
                    let sign = if x.is_sign_negative() { "-" } else { "" };
                    format!("#i{sign}{}", exact.to_text(radix))
                }
                Err(_) => self.to_string(),
            },
        }
    }

    /// The same under R7RS's rules: an inexact number has a point, and a large one has an exponent
    /// only from 1e21 up.
    pub fn to_standard_text(&self, radix: u8) -> String {
        let text = self.to_text(radix);
        match (self, text.split_once('e').filter(|_| radix == 10)) {
            (Number::Flonum(x), Some(_)) if (1.0..1e21).contains(&x.abs()) => {
                if x.fract() == 0.0 {
                    format!("{x}.0")
                } else {
                    format!("{x}")
                }
            }
            (_, Some((digits, exponent))) if !digits.contains('.') => {
                format!("{digits}.0e{exponent}")
            }
            _ => text,
        }
    }
}

/// The text after the prefixes, the radix, and the exactness if a prefix gives it.
fn prefixes(mut text: &str, default: u32) -> Option<(&str, u32, Option<bool>)> {
    let (mut radix, mut exact) = (None, None);
    while let Some(rest) = text.strip_prefix('#') {
        let repeated = match rest.bytes().next()? {
            b'b' => radix.replace(2).is_some(),
            b'o' => radix.replace(8).is_some(),
            b'd' => radix.replace(10).is_some(),
            b'x' => radix.replace(16).is_some(),
            letter @ (b'e' | b'i') => exact.replace(letter == b'e').is_some(),
            _ => return None,
        };
        text = (!repeated).then(|| &rest[1..])?;
    }
    Some((text, radix.unwrap_or(default), exact))
}

/// Whether the numeral is negative, and the rest of it.
fn real(text: &str, radix: u32) -> Option<(bool, Magnitude)> {
    let negative = text.starts_with('-');
    match text.strip_prefix(['+', '-']) {
        Some("inf.0") => Some((negative, Magnitude::Special(f64::INFINITY))),
        Some("nan.0") => Some((false, Magnitude::Special(f64::NAN))),
        unsigned => Some((negative, magnitude(unsigned.unwrap_or(text), radix)?)),
    }
}

/// At least one digit, and then any number of `#`.
fn digits(text: &str, radix: u32) -> Option<String> {
    let known = text.trim_end_matches('#');
    (!known.is_empty() && known.chars().all(|c| c.is_digit(radix))).then(|| text.replace('#', "0"))
}

fn magnitude(text: &str, radix: u32) -> Option<Magnitude> {
    let exact = !text.contains('#');
    if let Some((above, below)) = text.split_once('/') {
        let (numerator, denominator) = (digits(above, radix)?, Some(digits(below, radix)?));
        return Some(Magnitude::Fraction { numerator, denominator, exact });
    }
    if let Some(numerator) = digits(text, radix) {
        return Some(Magnitude::Fraction { numerator, denominator: None, exact });
    }
    let marked = text.split_once(['e', 's', 'f', 'd', 'l']).filter(|_| radix == 10);
    let (mantissa, exponent) = marked.unwrap_or((text, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    Some(Magnitude::Scaled {
        digits: digits(&format!("{whole}{fraction}"), radix)?,
        exponent: exponent_value(exponent)? - fraction.len() as i64,
    })
}

/// A huge exponent is cut down to one that is still out of every range.
fn exponent_value(text: &str) -> Option<i64> {
    const HUGE: i64 = 1 << 40;
    let unsigned = text.strip_prefix(['+', '-']).unwrap_or(text);
    let valid = !unsigned.is_empty() && unsigned.bytes().all(|b| b.is_ascii_digit());
    let size = valid.then(|| unsigned.parse().unwrap_or(HUGE).min(HUGE))?;
    Some(if text.starts_with('-') { -size } else { size })
}

fn is_complex(text: &str, radix: u32) -> bool {
    let is_real = |part: &str| real(part, radix).is_some();
    if let Some((magnitude, angle)) = text.split_once('@') {
        return is_real(magnitude) && is_real(angle);
    }
    let Some(parts) = text.strip_suffix('i') else { return false };
    // The imaginary part starts at the last sign, or at the one before if it has an exponent.
    parts.rmatch_indices(['+', '-']).take(2).any(|(at, _)| {
        let (real, imaginary) = parts.split_at(at);
        (real.is_empty() || is_real(real)) && (imaginary.len() == 1 || is_real(imaginary))
    })
}

impl Magnitude {
    fn value(self, radix: u32, prefix: Option<bool>) -> Result<Number, String> {
        let natural = |digits: &str| UBig::from_str_radix(digits, radix).map_err(|e| e.to_string());
        match self {
            Magnitude::Special(_) if prefix == Some(true) => Err(Refusal::NotFinite.to_string()),
            Magnitude::Special(x) => Ok(Number::Flonum(x)),
            Magnitude::Fraction { numerator, denominator, exact } => {
                let exact = prefix.unwrap_or(exact);
                let (above, below) =
                    (natural(&numerator)?, natural(denominator.as_deref().unwrap_or("1"))?);
                match below.is_zero() {
                    true if exact => Err(Refusal::DivisionByZero.to_string()),
                    true => Ok(Number::Flonum(above.to_f64().value() / 0.0)),
                    false => {
                        Ok(Number::from(RBig::from_parts(above.into(), below))
                            .with_exactness(exact))
                    }
                }
            }
            Magnitude::Scaled { digits, exponent } if radix == 10 && prefix != Some(true) => {
                let x = format!("{digits}e{exponent}").parse::<f64>();
                x.map(Number::Flonum).map_err(|error| error.to_string())
            }
            Magnitude::Scaled { exponent, .. }
                if exponent.unsigned_abs() > GREATEST_EXACT_EXPONENT =>
            {
                Err(format!("an exact numeral's exponent is limited to {GREATEST_EXACT_EXPONENT}"))
            }
            Magnitude::Scaled { digits, exponent } => {
                let scaled =
                    RBig::from(natural(&digits)?) * RBig::from(radix).pow(exponent as isize);
                Ok(Number::from(scaled).with_exactness(prefix == Some(true)))
            }
        }
    }
}

/// The numeral of `n`, without the machinery of formatting, which costs more than the digits do.
#[inline]
pub fn decimal(n: i64, buffer: &mut [u8; 20]) -> &str {
    let (mut rest, mut start) = (n.unsigned_abs(), buffer.len());
    while rest > 0 || start == buffer.len() {
        start -= 1;
        (buffer[start], rest) = (b'0' + (rest % 10) as u8, rest / 10);
    }
    if n < 0 {
        start -= 1;
        buffer[start] = b'-';
    }
    // SAFETY: digits and the sign are ASCII.
    unsafe { str::from_utf8_unchecked(&buffer[start..]) }
}

impl fmt::Display for Number {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Number::Small(n) => out.write_str(decimal(*n, &mut [0; _])),
            Number::Big(n) => write!(out, "{n}"),
            Number::Ratio(n) => write!(out, "{}/{}", n.numerator(), n.denominator()),
            Number::Flonum(x) if x.is_nan() => out.write_str("+nan.0"),
            Number::Flonum(f64::INFINITY) => out.write_str("+inf.0"),
            Number::Flonum(f64::NEG_INFINITY) => out.write_str("-inf.0"),
            Number::Flonum(x) => {
                let scientific = format!("{x:e}");
                let exponent = scientific.rsplit('e').next().and_then(|text| text.parse().ok());
                match exponent.is_some_and(|exponent| POSITIONAL.contains(&exponent)) {
                    true if *x != 0.0 && x % ROUND == 0.0 => out.write_str(&scientific),
                    true if x.fract() == 0.0 => write!(out, "{x}.0"),
                    true => write!(out, "{x}"),
                    false => out.write_str(&scientific),
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(text: &str) -> String {
        match Number::parse(text, 10) {
            Ok(Some(number)) => number.to_string(),
            Ok(None) => "no numeral".into(),
            Err(reason) => reason,
        }
    }

    #[test]
    fn numerals_read_as_the_report_says() {
        let table = "1e2=100.0 1.=1.0 -.5e2=-50.0 #e1.5=3/2 #X-1F=-31 #b#i11=3.0 #i#o17/2=7.5 \
            6/4=3/2 4/2=2 12#.#=120.0 1#/2=5.0 1d2=100.0 #e1e-2=1/100 -0.0=-0.0 #x1e2=482 \
            1e400=+inf.0 1e-99999999999999999999=0.0 #b.11=0.75 #i1/0=+inf.0 1e21=1e21 \
            .0001=1e-4 -9223372036854775809=-9223372036854775809 +nan.0=+nan.0";
        for (text, value) in table.split_whitespace().filter_map(|row| row.split_once('=')) {
            assert_eq!(read(text), value, "{text}");
        }
    }

    #[test]
    fn other_words_are_no_numerals() {
        for text in "+ - . ... 1+ 1e 1e+ #e #.# 1#1 1/ /2 1/2/3 1.2.3 #x#b1 1_0 e1 -> #é".split(' ')
        {
            assert_eq!(read(text), "no numeral", "{text}");
        }
    }

    #[test]
    fn refusals_name_their_reason() {
        for text in ["+i", "1+2i", "1@2", "1e-3-2e-1i"] {
            assert_eq!(read(text), "complex numbers are not supported");
        }
        assert_eq!(read("1/0"), "division by zero");
        assert_eq!(read("#e1e99999999"), "an exact numeral's exponent is limited to 1000000");
    }

    #[test]
    fn flonums_read_back_in_every_radix() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..2000 {
            let x = f64::from_bits(random.u64(..) >> random.u32(..3).pow(4));
            let number = Number::Flonum(if x.is_nan() { -0.0 } else { x });
            for radix in [2, 10, 16] {
                let text = number.to_text(radix);
                assert_eq!(Number::parse(&text, radix.into()), Ok(Some(number.clone())), "{text}");
            }
        }
    }
}
