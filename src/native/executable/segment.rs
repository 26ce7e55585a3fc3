//! Adds a segment to an ELF executable, so that the system loads some more bytes with it.
//!
//! The table of segments cannot grow where it stands, so the new one takes the entry of a note,
//! which nothing needs at run time.  It gets a section too, since that is what `strip` goes by.

use std::fs::File;
use std::os::unix::fs::FileExt;

use object::elf::{self, FileHeader64, ProgramHeader64, SectionHeader64};
use object::read::elf::FileHeader;
use object::{NativeEndian, ReadRef, U32, U64, pod};

const NATIVE: NativeEndian = NativeEndian {};
const SECTION_NAME: &[u8] = b".mix.program\0";

type Header = FileHeader64<NativeEndian>;
type Segment = ProgramHeader64<NativeEndian>;
type Section = SectionHeader64<NativeEndian>;

/// The changes to a file.
pub struct Addition {
    /// Bytes that replace those at these offsets.
    pub patches: Vec<(u64, Vec<u8>)>,
    /// What goes between the old end and the new bytes, which end the file.
    pub tables: Vec<u8>,
    /// How far the new bytes are, once loaded, after those at the offset that was asked about.
    pub distance: u64,
}

fn table<T: pod::Pod>(file: &File, offset: u64, count: usize) -> Option<Vec<T>> {
    let mut bytes = vec![0; count * size_of::<T>()];
    file.read_exact_at(&mut bytes, offset).ok()?;
    Some(bytes.read_slice_at(0, count).ok()?.to_vec())
}

/// Makes room for `length` bytes, if the file is 64-bit ELF and has a note.
pub fn add(file: &File, length: u64, origin: u64) -> Option<Addition> {
    let mut header = *Header::parse(&table::<u8>(file, 0, size_of::<Header>())?[..]).ok()?;
    let (segments_offset, end) = (header.e_phoff.get(NATIVE), file.metadata().ok()?.len());
    let mut segments: Vec<Segment> =
        table(file, segments_offset, header.e_phnum.get(NATIVE).into())?;
    let is_loaded = |segment: &&Segment| segment.p_type.get(NATIVE) == elf::PT_LOAD;
    let loaded = segments.iter().filter(is_loaded);
    let origin = loaded.clone().find_map(|segment| {
        let within = origin.checked_sub(segment.p_offset.get(NATIVE))?;
        (within < segment.p_filesz.get(NATIVE)).then(|| segment.p_vaddr.get(NATIVE) + within)
    })?;
    let page = loaded.clone().map(|segment| segment.p_align.get(NATIVE)).max()?;
    let top = |segment: &Segment| segment.p_vaddr.get(NATIVE) + segment.p_memsz.get(NATIVE);
    let free = loaded.map(top).max()?.checked_next_multiple_of(page)?;
    let address_of = |offset| free + offset % page;

    let tables = with_section(file, &mut header, length, address_of).unwrap_or_default();
    let offset = end + tables.len() as u64;
    let note = segments.iter().rposition(|segment| segment.p_type.get(NATIVE) == elf::PT_NOTE)?;
    segments.remove(note);
    let last = segments.iter().rposition(|segment| is_loaded(&segment))?;
    let segment = Segment {
        p_type: U32::new(NATIVE, elf::PT_LOAD),
        p_flags: U32::new(NATIVE, elf::PF_R),
        p_offset: U64::new(NATIVE, offset),
        p_vaddr: U64::new(NATIVE, address_of(offset)),
        p_paddr: U64::new(NATIVE, address_of(offset)),
        p_filesz: U64::new(NATIVE, length),
        p_memsz: U64::new(NATIVE, length),
        p_align: U64::new(NATIVE, page),
    };
    segments.insert(last + 1, segment);
    let patches = vec![
        (0, pod::bytes_of(&header).to_vec()),
        (segments_offset, pod::bytes_of_slice(&segments).to_vec()),
    ];
    Some(Addition { patches, tables, distance: address_of(offset) - origin })
}

/// New copies of the sections' names and of their table, for the end of the file, if it has any.
fn with_section(
    file: &File,
    header: &mut Header,
    length: u64,
    address_of: impl Fn(u64) -> u64,
) -> Option<Vec<u8>> {
    let end = file.metadata().ok()?.len();
    let mut sections: Vec<Section> =
        table(file, header.e_shoff.get(NATIVE), header.e_shnum.get(NATIVE).into())?;
    let names = sections.get_mut(usize::from(header.e_shstrndx.get(NATIVE)))?;
    let name = names.sh_size.get(NATIVE);
    let mut tables: Vec<u8> = table(file, names.sh_offset.get(NATIVE), name as usize)?;
    tables.extend(SECTION_NAME);
    names.sh_offset.set(NATIVE, end);
    names.sh_size.set(NATIVE, tables.len() as u64);
    let sections_offset = (end + tables.len() as u64).next_multiple_of(size_of::<u64>() as u64);
    let offset = sections_offset + ((sections.len() + 1) * size_of::<Section>()) as u64;
    sections.push(Section {
        sh_name: U32::new(NATIVE, name as u32),
        sh_type: U32::new(NATIVE, elf::SHT_PROGBITS),
        sh_flags: U64::new(NATIVE, elf::SHF_ALLOC.into()),
        sh_addr: U64::new(NATIVE, address_of(offset)),
        sh_offset: U64::new(NATIVE, offset),
        sh_size: U64::new(NATIVE, length),
        sh_link: U32::default(),
        sh_info: U32::default(),
        sh_addralign: U64::new(NATIVE, 1),
        sh_entsize: U64::default(),
    });
    header.e_shoff.set(NATIVE, sections_offset);
    header.e_shnum.set(NATIVE, sections.len() as u16);
    tables.resize((sections_offset - end) as usize, 0);
    tables.extend(pod::bytes_of_slice(&sections));
    Some(tables)
}
