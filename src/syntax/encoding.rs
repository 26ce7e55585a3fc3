//! Bytes to text, for files as people save them.
//!
//! The encoding is UTF-8 unless a byte-order mark or the pattern of zero bytes says otherwise.
//! No code page is guessed: what does not decode becomes [`UNDECODABLE`], which the reader
//! skips in a comment and refuses anywhere else.

/// Stands for bytes that are no character.  Unicode reserves it for such internal use.
pub const UNDECODABLE: char = '\u{ffff}';

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Encoding {
    Utf8,
    Utf16 { big_endian: bool },
    Utf32 { big_endian: bool },
}

/// Of two that start alike, the longer comes first.
const MARKS: [(&[u8], Encoding); 5] = [
    (&[0xef, 0xbb, 0xbf], Encoding::Utf8),
    (&[0xff, 0xfe, 0, 0], Encoding::Utf32 { big_endian: false }),
    (&[0, 0, 0xfe, 0xff], Encoding::Utf32 { big_endian: true }),
    (&[0xff, 0xfe], Encoding::Utf16 { big_endian: false }),
    (&[0xfe, 0xff], Encoding::Utf16 { big_endian: true }),
];

impl Encoding {
    /// The encoding that a byte-order mark at the start of `bytes` names, and the mark's length.
    pub fn marked(bytes: &[u8]) -> Option<(Encoding, usize)> {
        let (mark, encoding) = MARKS.iter().find(|(mark, _)| bytes.starts_with(mark))?;
        Some((*encoding, mark.len()))
    }

    /// Whether bytes after these could change the answer of `marked`, or for Scheme of `detect`.
    pub fn is_unsure(bytes: &[u8], is_scheme: bool) -> bool {
        MARKS.iter().any(|(mark, _)| mark.len() > bytes.len() && mark.starts_with(bytes))
            || is_scheme && matches!(bytes, [..0x80] | [..0x80, 0] | [..0x80, 0, 0])
    }

    /// The encoding of Scheme text that begins with `bytes`, and the length of its mark.
    pub fn detect(bytes: &[u8]) -> (Encoding, usize) {
        match bytes {
            _ if let Some(marked) = Encoding::marked(bytes) => marked,
            // Scheme text starts with an ASCII character, and holds no zero byte in UTF-8.
            [1..0x80, 0, 0, 0, ..] => (Encoding::Utf32 { big_endian: false }, 0),
            [0, 0, 0, 1..0x80, ..] => (Encoding::Utf32 { big_endian: true }, 0),
            [1..0x80, 0, ..] => (Encoding::Utf16 { big_endian: false }, 0),
            [0, 1..0x80, ..] => (Encoding::Utf16 { big_endian: true }, 0),
            _ => (Encoding::Utf8, 0),
        }
    }

    /// The text of `bytes`, which have no byte-order mark.  Line ends stay as they are.
    pub fn decode(self, bytes: &[u8]) -> String {
        match self {
            Encoding::Utf8 => {
                let mut text = String::with_capacity(bytes.len());
                for chunk in bytes.utf8_chunks() {
                    text.push_str(chunk.valid());
                    text.extend(chunk.invalid().first().map(|_| UNDECODABLE));
                }
                text
            }
            Encoding::Utf16 { big_endian } => {
                let units = units(bytes, 2, big_endian).map(|unit| unit as u16);
                char::decode_utf16(units).map(|c| c.unwrap_or(UNDECODABLE)).collect()
            }
            Encoding::Utf32 { big_endian } => units(bytes, 4, big_endian)
                .map(|unit| char::from_u32(unit).unwrap_or(UNDECODABLE))
                .collect(),
        }
    }
}

fn units(bytes: &[u8], size: usize, big_endian: bool) -> impl Iterator<Item = u32> {
    let append = |unit: u32, byte: &u8| unit << 8 | u32::from(*byte);
    bytes.chunks(size).map(move |unit| match big_endian {
        _ if unit.len() < size => UNDECODABLE.into(),
        true => unit.iter().fold(0, append),
        false => unit.iter().rev().fold(0, append),
    })
}

/// The text of a whole file, in which every line ends with a line feed.
pub fn decode(bytes: &[u8]) -> String {
    let (encoding, mark) = Encoding::detect(bytes);
    let text = encoding.decode(&bytes[mark..]);
    if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text }
}

#[cfg(test)]
mod tests {
    use super::*;

    const TEXT: &str = "(display \"é𝄞\")\n";

    #[test]
    fn every_unicode_encoding_gives_the_same_text() {
        for text in [TEXT.to_owned(), format!("\u{feff}{TEXT}")] {
            let encodings: [Vec<u8>; 5] = [
                text.bytes().collect(),
                text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
                text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
                text.chars().flat_map(|c| u32::from(c).to_le_bytes()).collect(),
                text.chars().flat_map(|c| u32::from(c).to_be_bytes()).collect(),
            ];
            encodings.iter().for_each(|bytes| assert_eq!(decode(bytes), TEXT));
        }
    }

    #[test]
    fn line_ends_become_line_feeds() {
        assert_eq!(decode(b"a\r\nb\rc\n"), "a\nb\nc\n");
    }

    #[test]
    fn a_code_page_is_not_guessed() {
        assert_eq!(decode(b"caf\xe9!"), format!("caf{UNDECODABLE}!"));
    }
}
