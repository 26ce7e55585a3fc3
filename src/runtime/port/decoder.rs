//! Bytes to characters, piece by piece.
//!
//! The encoding is UTF-8 unless a byte-order mark says otherwise.  Only Scheme text, which has no
//! zero byte in UTF-8, is also known by its zeros.  Invariant: the characters are the same however
//! the bytes are cut into pieces.

use crate::syntax::encoding::Encoding;

#[derive(Default)]
pub struct Decoder {
    /// Known once enough bytes have come.
    encoding: Option<Encoding>,
    is_scheme: bool,
    /// The bytes that have given no character yet.
    partial: Vec<u8>,
    /// The bytes of the first characters, until there are others.
    opening: Vec<u8>,
    is_past_opening: bool,
}

impl Decoder {
    /// The characters that `piece` completes.  An empty piece is the end.
    pub fn decode(&mut self, piece: &[u8]) -> String {
        self.partial.extend_from_slice(piece);
        self.characters(piece.is_empty())
    }

    /// Says that the bytes are Scheme text, when none of the last characters has been taken.  If
    /// those were the first, it gives others in their place.
    pub fn start_over_as_scheme(&mut self) -> Option<String> {
        if self.is_past_opening || std::mem::replace(&mut self.is_scheme, true) {
            return None;
        }
        if self.encoding.take().is_some() {
            self.partial = std::mem::take(&mut self.opening);
        }
        Some(self.characters(false))
    }

    fn characters(&mut self, is_at_end: bool) -> String {
        let encoding = match self.encoding {
            Some(encoding) => {
                (self.opening, self.is_past_opening) = (Vec::new(), true);
                encoding
            }
            None if !is_at_end && Encoding::is_unsure(&self.partial, self.is_scheme) => {
                return String::new();
            }
            None => {
                let (encoding, mark) = match self.is_scheme {
                    true => Encoding::detect(&self.partial),
                    false => Encoding::marked(&self.partial).unwrap_or((Encoding::Utf8, 0)),
                };
                self.opening = self.partial.clone();
                self.partial.drain(..mark);
                *self.encoding.insert(encoding)
            }
        };
        let whole = if is_at_end { self.partial.len() } else { whole(encoding, &self.partial) };
        let text = encoding.decode(&self.partial[..whole]);
        self.partial.drain(..whole);
        text
    }
}

/// How many of `bytes` no later ones can change the meaning of.
fn whole(encoding: Encoding, bytes: &[u8]) -> usize {
    match encoding {
        Encoding::Utf8 => {
            let is_cut = |&start: &usize| {
                str::from_utf8(&bytes[start..])
                    .is_err_and(|error| error.valid_up_to() == 0 && error.error_len().is_none())
            };
            (bytes.len().saturating_sub(3)..bytes.len()).find(is_cut).unwrap_or(bytes.len())
        }
        Encoding::Utf16 { big_endian } => {
            let even = bytes.len() & !1;
            let high = even.checked_sub(1 + usize::from(big_endian)).map(|at| bytes[at]);
            if matches!(high, Some(0xd8..0xdc)) { even - 2 } else { even }
        }
        Encoding::Utf32 { .. } => bytes.len() & !3,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn decoded(bytes: &[u8], size: usize, is_scheme: bool) -> String {
        let mut decoder = Decoder { is_scheme, ..Decoder::default() };
        bytes.chunks(size).chain([&[][..]]).map(|piece| decoder.decode(piece)).collect()
    }

    #[test]
    fn the_size_of_the_pieces_changes_nothing() {
        const BYTES: [u8; 12] = [0, 0, b'a', 0x80, 0xbb, 0xbf, 0xd8, 0xdc, 0xef, 0xf0, 0xfe, 0xff];
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..20_000 {
            let bytes: Vec<u8> =
                (0..random.usize(1..9)).map(|_| BYTES[random.usize(..12)]).collect();
            let (size, is_scheme) = (random.usize(1..4), random.bool());
            assert_eq!(
                decoded(&bytes, size, is_scheme),
                decoded(&bytes, 9, is_scheme),
                "{bytes:x?}"
            );
        }
    }

    #[test]
    fn a_line_in_a_code_page_does_not_wait_for_the_next() {
        assert!(Decoder::default().decode(b"caf\xe9\n").ends_with('\n'));
    }
}
