//! The label: a few words in mix's own data that say whether this executable carries a program,
//! and where.  Building fills them in, in the copy, so a built program never takes itself for mix.

use std::borrow::Cow;
use std::fs::File;
use std::hash::Hasher;
use std::io::{self, Read, Seek, SeekFrom};
use std::os::fd::AsRawFd;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::FileExt;
use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering};

/// By these words a label is found in a file.
const MARK: [u64; 2] = [u64::from_ne_bytes(*b"mix labl"), 0x9d3c_51e7_a8f2_604b];
/// A file that is cut short reads as zeros, so those must not mean this.
const NO_PROGRAM: u64 = u64::MAX;
/// For the distance of a program that is not loaded, and ends the file.
pub const IN_FILE: u64 = 0;
const ALIGNMENT: usize = 64;

/// The mark, and the program's length, checksum and distance from here.  It is not constant, so that
/// the compiler does not go by the values below.
#[repr(align(64))]
struct Label([AtomicU64; 5]);

static LABEL: Label = Label([
    AtomicU64::new(MARK[0]),
    AtomicU64::new(MARK[1]),
    AtomicU64::new(NO_PROGRAM),
    AtomicU64::new(0),
    AtomicU64::new(IN_FILE),
]);

pub struct Damaged;

/// The label of an executable that carries `program`.
pub fn describing(program: &[u8], distance: u64) -> Vec<u8> {
    let words = [MARK[0], MARK[1], program.len() as u64, checksum(program), distance];
    words.into_iter().flat_map(u64::to_ne_bytes).collect()
}

/// The program that the running executable carries, if it carries one.
pub fn program() -> Result<Option<Cow<'static, [u8]>>, Damaged> {
    let label = std::hint::black_box(&LABEL);
    let [first, second, length, sum, distance] =
        label.0.each_ref().map(|word| word.load(Ordering::Relaxed));
    let bytes = match distance {
        _ if [first, second] != MARK => None,
        _ if length == NO_PROGRAM => return Ok(None),
        IN_FILE => end_of_own_file(length).ok().map(Cow::from),
        _ => loaded(address().wrapping_add(distance as usize), length as usize).map(Cow::from),
    };
    bytes.filter(|bytes| length > 0 && checksum(bytes) == sum).map(Some).ok_or(Damaged)
}

fn address() -> usize {
    (&raw const LABEL).expose_provenance()
}

/// To touch a page that the file has lost would end the process, so the system tries it first.
fn loaded(start: usize, length: usize) -> Option<&'static [u8]> {
    let last = start.checked_add(length.checked_sub(1)?)?;
    if let Ok((_reader, writer)) = io::pipe() {
        // SAFETY: the call only reads, and fails where it cannot.
        let is_there = |at: usize| unsafe { libc::write(writer.as_raw_fd(), at as _, 1) } == 1;
        [start, last].into_iter().all(is_there).then_some(())?;
    }
    // SAFETY: these are the bytes of a segment, which is never written or unmapped.
    Some(unsafe { std::slice::from_raw_parts(std::ptr::with_exposed_provenance(start), length) })
}

fn end_of_own_file(length: u64) -> io::Result<Vec<u8>> {
    let ((mut file, _), mut bytes) = (own_file()?, Vec::new());
    file.seek(SeekFrom::End((length as i64).wrapping_neg()))?;
    file.read_to_end(&mut bytes).map(|_| bytes)
}

/// The file of the running executable, and the offset of the label in it.
pub fn own_file() -> io::Result<(File, u64)> {
    let labelled = |path: PathBuf| {
        let file = File::open(path)?;
        offset_in(&file).map(|offset| (file, offset))
    };
    // The first is the running file even if its name has since gone to another.  But it is the
    // dynamic loader, if that was the command.
    labelled("/proc/self/exe".into())
        .or_else(|_| labelled(mapped_file().map_or_else(std::env::current_exe, Ok)?))
}

fn mapped_file() -> Option<PathBuf> {
    let maps = std::fs::read("/proc/self/maps").ok()?;
    maps.split(|&byte| byte == b'\n').find_map(|line| {
        let (fields, path) = line.split_at(line.iter().position(|&byte| byte == b'/')?);
        let (start, end) = str::from_utf8(fields).ok()?.split(' ').next()?.split_once('-')?;
        let [start, end] = [start, end].map(|digits| usize::from_str_radix(digits, 16).ok());
        (start?..end?).contains(&address()).then(|| std::ffi::OsStr::from_bytes(path).into())
    })
}

/// The search goes backwards, since a file has its data after its code and its constants.
fn offset_in(file: &File) -> io::Result<u64> {
    const BLOCK: usize = 64 << 10;
    let (mark, size) = (MARK.map(u64::to_ne_bytes), file.metadata()?.len());
    let mut block = vec![0; BLOCK];
    for start in (0..size.div_ceil(BLOCK as u64)).rev().map(|index| index * BLOCK as u64) {
        let block = &mut block[..(size - start).min(BLOCK as u64) as usize];
        file.read_exact_at(block, start)?;
        if let Some(at) =
            block.chunks(ALIGNMENT).rposition(|at| at.starts_with(mark.as_flattened()))
        {
            return Ok(start + (at * ALIGNMENT) as u64);
        }
    }
    Err(io::Error::other("it has been packed or replaced"))
}

fn checksum(bytes: &[u8]) -> u64 {
    let mut hasher = rustc_hash::FxHasher::default();
    hasher.write(bytes);
    hasher.finish()
}
