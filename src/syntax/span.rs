//! Places in source text.

/// A range of bytes in the one offset space that all source files share.
#[derive(
    Clone,
    Copy,
    Debug,
    Default,
    PartialEq,
    Eq,
    Hash,
    PartialOrd,
    Ord,
    serde::Serialize,
    serde::Deserialize,
)]
pub struct Span {
    pub start: u32,
    pub end: u32,
}

impl Span {
    /// The place of what was made and not read.  No file has offset 0.
    pub const NONE: Span = Span { start: 0, end: 0 };

    /// For code that mix makes and that counts as the library's: no message shows this place.
    pub const IN_LIBRARY: Span = Span { start: 1, end: 1 };

    /// The files of `library/` lie below this offset, and all other files from it on.
    pub const LIBRARY_END: u32 = 1 << 20;

    pub fn is_none(self) -> bool {
        self.start == 0
    }

    /// Whether this is a place that an error may point at: a real one, outside the library.
    pub fn is_user(self) -> bool {
        self.start >= Span::LIBRARY_END
    }

    /// This place, or `other` if there is none.
    pub fn or(self, other: Span) -> Span {
        if self.is_none() { other } else { self }
    }
}
