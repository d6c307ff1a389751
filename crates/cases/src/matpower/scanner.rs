//! The characters of a MATLAB file: spaces, comments, names, numbers and strings.

use crate::draft::Parsed;
use std::fmt::Display;

pub(super) struct Scanner<'a> {
    text: &'a str,
    pub at: usize,
}

impl<'a> Scanner<'a> {
    pub fn new(text: &'a str) -> Self {
        Self { text, at: 0 }
    }

    pub fn rest(&self) -> &'a str {
        &self.text[self.at..]
    }

    pub fn peek(&self) -> Option<char> {
        self.rest().chars().next()
    }

    pub fn line_of(&self, at: usize) -> usize {
        1 + self.text.as_bytes()[..at].iter().filter(|&&byte| byte == b'\n').count()
    }

    fn whole_line(&self) -> &'a str {
        let start = self.text[..self.at].rfind('\n').map_or(0, |end| end + 1);
        self.text[start..].lines().next().unwrap_or("").trim()
    }

    /// An error that quotes the current line.
    pub fn fail<T>(&self, cause: impl Display) -> Parsed<T> {
        let line: String = self.whole_line().chars().take(100).collect();
        Err(format!("line {}: {cause}, in `{line}`", self.line_of(self.at)))
    }

    fn skip_line(&mut self) {
        self.at += self.rest().find('\n').unwrap_or(self.rest().len());
    }

    /// Skips spaces, comments and continuations, but no line end. Returns whether there were any.
    pub fn skip_space(&mut self) -> bool {
        let start = self.at;
        while let Some(next) = self.peek() {
            match next {
                '\n' => break,
                '%' | '#' if self.rest()[1..].starts_with('{') && self.whole_line().len() == 2 => self.skip_block(),
                '%' | '#' => self.skip_line(),
                '.' if self.rest().starts_with("...") => {
                    self.skip_line();
                    self.eat("\n");
                }
                _ if next.is_whitespace() => self.at += next.len_utf8(),
                _ => break,
            }
        }
        self.at > start
    }

    fn skip_block(&mut self) {
        let mut depth = 0;
        loop {
            match self.whole_line() {
                "%{" | "#{" => depth += 1,
                "%}" | "#}" => depth -= 1,
                _ => {}
            }
            self.skip_line();
            if depth == 0 || !self.eat("\n") {
                return;
            }
        }
    }

    /// Takes `token` if it comes next, with no space before it.
    pub fn eat(&mut self, token: &str) -> bool {
        let found = self.rest().starts_with(token);
        self.at += if found { token.len() } else { 0 };
        found
    }

    /// Takes `token` if it comes next after any spaces.
    pub fn take(&mut self, token: &str) -> bool {
        self.skip_space();
        self.eat(token)
    }

    /// A name, with the fields that follow it: `mpc.bus`.
    pub fn name(&mut self) -> Option<&'a str> {
        let (rest, mut length) = (self.rest(), 0);
        while rest[length..].starts_with(|c: char| c.is_ascii_alphabetic()) {
            length +=
                rest[length..].find(|c: char| !c.is_ascii_alphanumeric() && c != '_').unwrap_or(rest.len() - length);
            let has_field = rest[length..]
                .strip_prefix('.')
                .is_some_and(|field| field.starts_with(|c: char| c.is_ascii_alphabetic()));
            length += usize::from(has_field);
        }
        self.at += length;
        (length > 0).then(|| &rest[..length])
    }

    pub fn number(&mut self) -> Parsed<f64> {
        let (bytes, mut length) = (self.rest().as_bytes(), 0);
        while let Some(&byte) = bytes.get(length) {
            let after = bytes.get(length + 1).copied().unwrap_or(b' ');
            let belongs = match byte {
                b'.' => !b"*/^.".contains(&after),
                b'+' | b'-' => length > 0 && b"eEdD".contains(&bytes[length - 1]),
                _ => byte.is_ascii_alphanumeric(),
            };
            if !belongs {
                break;
            }
            length += 1;
        }
        let word = &self.rest()[..length];
        let Ok(value) = word.parse().or_else(|_| word.replace(['d', 'D'], "e").parse()) else {
            return self.fail(format!("`{word}` is not a number"));
        };
        self.at += length;
        Ok(value)
    }

    /// A string in `quote`s, in which a doubled quote stands for one.
    pub fn string(&mut self, quote: char) -> Parsed<String> {
        let mut string = String::new();
        loop {
            self.at += 1;
            let Some(length) = self.rest().find([quote, '\n']).filter(|&at| self.rest()[at..].starts_with(quote))
            else {
                return self.fail("a quote is not closed");
            };
            string += &self.rest()[..length];
            self.at += length + 1;
            if self.peek() != Some(quote) {
                return Ok(string);
            }
            string.push(quote);
        }
    }
}
