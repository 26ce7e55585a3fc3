//! Images in memory, and the way from an address in their code to what the tables say of it.

use std::sync::Arc;

use crate::memory::Mapping;
use crate::native::image::{Image, Procedure, Site, Tables};
use crate::native::{processor, system};
use crate::runtime::layout::WORD;
use crate::runtime::{Fault, Frame, Outcome, Runtime, Value};
use crate::syntax::Span;

/// No two return addresses that have sites are closer than this many bytes.
pub const SITE_SPACING: usize = 4;

/// The images of one runtime.  None is ever unloaded, since closures may outlive their program.
#[derive(Default)]
pub struct Code {
    /// In the order of their addresses.
    images: Vec<Loaded>,
}

pub struct Loaded {
    mapping: Mapping,
    tables: Arc<Tables>,
    /// By offset over [`SITE_SPACING`].
    returns: Vec<Return>,
}

/// The size in words of the frame that waits at a return address, and one more than the index
/// of its site.  All but a few are zeros, and take no memory.
type Return = [u32; 2];

impl Loaded {
    /// Maps `image` and installs its constants.  Also gives the program as a procedure.
    pub fn new(runtime: &mut Runtime, image: &Image) -> Result<(Loaded, Outcome), Fault> {
        let data_offset = Image::data_offset(image.code.len());
        let mapping = Mapping::reserve(data_offset + image.constants.bytes())
            .filter(|mapping| mapping.commit(mapping.start()..mapping.end()))
            .ok_or_else(Fault::out_of_memory)?;
        let start = mapping.start();
        let code_word = |index: u64| start as u64 + u64::from(image.entries[index as usize]);
        // SAFETY: the mapping has room for the code and the constants, and the runner keeps it
        // for as long as the runtime lives.
        unsafe {
            (start as *mut u8).copy_from_nonoverlapping(image.code.as_ptr(), image.code.len());
            if !system::make_executable(start..start + data_offset) {
                return Err(Fault::message(
                    "the system does not let mix run the code that it made",
                ));
            }
            processor::synchronize(start..start + image.code.len());
            runtime.install(&image.constants, (start + data_offset) as *mut Value, code_word)?;
        }
        let mut returns = vec![[0; 2]; image.code.len() / SITE_SPACING + 1];
        for (index, site) in image.tables.sites.iter().enumerate() {
            returns[site.offset as usize / SITE_SPACING] =
                [site.frame_bytes / WORD as u32, index as u32 + 1];
        }
        if image.perf_map {
            write_perf_map(start, image);
        }
        let program = runtime.heap.closure(code_word(0), &[]);
        Ok((Loaded { mapping, tables: image.tables.clone(), returns }, program))
    }

    /// For the register `latest_code`.
    pub fn extent(&self) -> [usize; 3] {
        [self.mapping.start(), self.returns.len() * SITE_SPACING, self.returns.as_ptr() as usize]
    }
}

impl Code {
    pub fn is_empty(&self) -> bool {
        self.images.is_empty()
    }

    pub fn add(&mut self, image: Loaded) {
        let index = self.images.partition_point(|at| at.mapping.start() < image.mapping.start());
        self.images.insert(index, image);
    }

    /// The image that holds `address`, and the offset in it.
    #[inline]
    fn locate(&self, address: usize) -> Option<(&Loaded, usize)> {
        let image = match &self.images[..] {
            [only] => only,
            images => images.get(images.partition_point(|image| image.mapping.end() <= address))?,
        };
        Some((image, address.wrapping_sub(image.mapping.start())))
    }

    #[inline]
    pub fn site(&self, return_address: usize) -> Option<&Site> {
        Some(self.frame(return_address)?.0)
    }

    /// The site of a return address, and the size in words of the frame that waits there.
    #[inline]
    pub fn frame(&self, return_address: usize) -> Option<(&Site, usize)> {
        let (image, offset) = self.locate(return_address)?;
        let [words, site] = *image.returns.get(offset / SITE_SPACING)?;
        Some((image.tables.sites.get((site as usize).wrapping_sub(1))?, words as usize))
    }

    pub fn procedure(&self, address: usize) -> Option<&Procedure> {
        let (image, offset) = self.locate(address)?;
        let procedures = &image.tables.procedures;
        let earlier = procedures.partition_point(|at| at.offset as usize <= offset);
        procedures[..earlier].last().filter(|_| address < image.mapping.end())
    }

    /// What an error report says of the frame that waits at `return_address`.
    pub fn describe(&self, return_address: usize) -> Option<Frame> {
        let procedure = self.procedure(return_address)?.name.clone();
        Some(Frame { span: self.site(return_address)?.span, procedure })
    }

    /// The span of the call that made the count word `count`.
    pub fn call_span(&self, count: u64) -> Span {
        let start = (count >> u32::BITS) as u32;
        let found = self.images.iter().find_map(|image| {
            let spans = &image.tables.call_spans;
            spans.binary_search_by_key(&start, |span| span.start).ok().map(|index| spans[index])
        });
        found.unwrap_or(Span::NONE)
    }
}

/// Tells `perf` the names of the procedures.  The program runs just as well if that fails.
fn write_perf_map(start: usize, image: &Image) {
    let procedures = &image.tables.procedures;
    let ends = procedures.iter().skip(1).map(|next| next.offset).chain([image.code.len() as u32]);
    let names = procedures.iter().zip(ends).map(|(procedure, end)| {
        let (offset, name) = (procedure.offset, procedure.name.as_deref().unwrap_or("lambda"));
        (start + offset as usize..start + end as usize, format!("{name}@{offset:x}"))
    });
    if let Err(error) = system::write_perf_map(names) {
        tracing::warn!("cannot write the perf map: {error}");
    }
}
