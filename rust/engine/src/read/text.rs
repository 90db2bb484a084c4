//! A stored order as lines of text: terms, or rows for a data frame.

use std::fmt::Write;

use itertools::Itertools;
use rug::ops::Pow;
use rug::{Integer, Rational};

use super::strings::{Orbit, OrbitStream};
use crate::error::{Error, Result};
use crate::model::pauli::{self, Factor};
use crate::model::{Model, Monomial};

/// Each method returns whole lines, at least `size` bytes of them unless the order ends first.
pub trait Reader: Send {
    fn terms(&mut self, size: usize) -> Result<String>;
    /// With `values`, a fraction for each parameter, there is one row for each string.
    fn rows(&mut self, size: usize, values: Option<&[String]>) -> Result<String>;
}

pub struct TextReader<const D: usize> {
    pub stream: OrbitStream<D>,
    /// Whether to list every string, or one for each orbit.
    pub expand: bool,
}

impl<const D: usize> TextReader<D> {
    fn lines(
        &mut self,
        size: usize,
        mut write: impl FnMut(&Orbit<D>, usize, &mut String),
    ) -> Result<String> {
        let mut text = String::new();
        while text.len() < size.max(1)
            && let Some(orbit) = self.stream.next_orbit()?
        {
            write(orbit, if self.expand { orbit.members.len() } else { 1 }, &mut text);
        }
        Ok(text)
    }
}

impl<const D: usize> Reader for TextReader<D> {
    fn terms(&mut self, size: usize) -> Result<String> {
        let model = self.stream.model.clone();
        let prefix = if model.is_imaginary(self.stream.order) { "i*" } else { "" };
        let numbered =
            model.parameters.iter().enumerate().all(|(i, name)| *name == format!("h{i}"));
        self.lines(size, |orbit, members, text| {
            let coefficients = [1, -1].map(|sign| {
                let terms = orbit
                    .coefficient
                    .iter()
                    .map(|(monomial, integer)| (monomial, integer.clone() * sign));
                if numbered { bracket(terms) } else { algebra(terms, &model.parameters) }
            });
            for (string, negative) in &orbit.members[..members] {
                text.extend([prefix, &coefficients[usize::from(*negative)], "*"]);
                push_string(&model, string, text);
                text.push('\n');
            }
        })
    }

    fn rows(&mut self, size: usize, values: Option<&[String]>) -> Result<String> {
        let (model, expand) = (self.stream.model.clone(), self.expand);
        let values =
            values.map(|values| parse_values(values, model.parameters.len())).transpose()?;
        let mut start = String::new();
        self.lines(size, |orbit, members, text| {
            let end = if expand { "\n".to_owned() } else { format!("\t{}\n", orbit.members.len()) };
            let tails = [1, -1].map(|sign| match &values {
                Some(values) => vec![format!(
                    "\t{:e}{end}",
                    nearest(&(evaluate(&orbit.coefficient, values) * sign))
                )],
                None => orbit
                    .coefficient
                    .iter()
                    .map(|(powers, integer)| row(powers, integer.clone() * sign) + &end)
                    .collect(),
            });
            for (string, negative) in &orbit.members[..members] {
                start.clear();
                push_string(&model, string, &mut start);
                let longest =
                    string.iter().flat_map(|factor| factor.cell).max().unwrap_or(0) as u64 + 1;
                for number in [string.len() as u64, longest]
                    .into_iter()
                    .chain(pauli::count_letters(string).map(u64::from))
                {
                    start.extend(["\t", itoa::Buffer::new().format(number)]);
                }
                tails[usize::from(*negative)]
                    .iter()
                    .for_each(|tail| text.extend([&start[..], tail]));
            }
        })
    }
}

fn push_string<const D: usize>(model: &Model<D>, string: &[Factor<D>], text: &mut String) {
    let mut number = itoa::Buffer::new();
    for (letter, name) in ["Sx", "Sy", "Sz"].into_iter().enumerate() {
        for factor in string.iter().filter(|factor| factor.letter == letter) {
            text.push_str(name);
            for (axis, x) in factor.cell.into_iter().enumerate() {
                text.push(if axis == 0 { '(' } else { ',' });
                text.push_str(number.format(x + 1));
            }
            if model.sites > 1 {
                text.extend([";", number.format(factor.site + 1)]);
            }
            text.push_str(")*");
        }
    }
    text.pop();
}

/// `[-32;-24,2,0]`: a constant has no powers, and any other monomial has them all.
fn bracket<'a>(terms: impl Iterator<Item = (&'a Monomial, Integer)>) -> String {
    let mut monomials =
        terms.map(|(powers, integer)| match powers.iter().all(|&power| power == 0) {
            true => integer.to_string(),
            false => format!("{integer},{}", powers.iter().format(",")),
        });
    format!("[{}]", monomials.join(";"))
}

/// `(-48*J + 8*J*h^2)`
fn algebra<'a>(terms: impl Iterator<Item = (&'a Monomial, Integer)>, names: &[String]) -> String {
    let mut text = String::from("(");
    for (index, (powers, integer)) in terms.enumerate() {
        text +=
            [["", "-"], [" + ", " - "]][usize::from(index > 0)][usize::from(integer.is_negative())];
        text += &integer.abs().to_string();
        for (name, &power) in names.iter().zip(powers).filter(|(_, power)| **power > 0) {
            text.extend(["*", name]);
            if power > 1 {
                text.extend(["^", itoa::Buffer::new().format(power)]);
            }
        }
    }
    text + ")"
}

fn row(powers: &Monomial, integer: Integer) -> String {
    let mut text = String::new();
    for &power in powers {
        text.extend(["\t", itoa::Buffer::new().format(power)]);
    }
    let digits = integer.to_string();
    // Parsing rounds to nearest, where GMP's own conversion truncates.
    let value: f64 = digits.parse().unwrap_or(f64::NAN);
    write!(text, "\t{digits}\t{value:e}").expect("a string takes any text");
    text
}

fn parse_values(values: &[String], parameters: usize) -> Result<Vec<Rational>> {
    let parsed: Option<Vec<_>> = values.iter().map(|value| value.parse().ok()).collect();
    let problem = || Error::Input(format!("expected {parameters} fractions, not {values:?}"));
    parsed.filter(|values| values.len() == parameters).ok_or_else(problem)
}

fn evaluate(coefficient: &[(Monomial, Integer)], values: &[Rational]) -> Rational {
    let term = |(powers, integer): &(Monomial, Integer)| {
        values
            .iter()
            .zip(powers)
            .map(|(value, &power)| value.clone().pow(power))
            .product::<Rational>()
            * integer
    };
    coefficient.iter().map(term).sum()
}

/// The nearest float, with ties to even. GMP's own conversion rounds towards zero.
fn nearest(value: &Rational) -> f64 {
    let inner = value.to_f64();
    let outer = if value.is_negative() { inner.next_down() } else { inner.next_up() };
    let (Some(a), Some(b)) = (Rational::from_f64(inner), Rational::from_f64(outer)) else {
        return inner;
    };
    match value.cmp_abs(&((a + b) / 2u8)) {
        std::cmp::Ordering::Less => inner,
        std::cmp::Ordering::Equal if inner.to_bits().is_multiple_of(2) => inner,
        _ => outer,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fractions_round_as_float_division_does() {
        for (a, b) in itertools::iproduct!(-40..40, 1..40) {
            assert_eq!(nearest(&Rational::from((a, b))), f64::from(a) / f64::from(b));
        }
        for odd in [(1u64 << 53) + 1, (1 << 53) + 3] {
            assert_eq!(nearest(&Rational::from(odd)), odd as f64);
        }
    }
}
