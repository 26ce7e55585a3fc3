//! Runs Cranelift on the procedures that the analysis has reached, on all cores.

use std::cmp::Reverse;
use std::fmt::Write as _;
use std::sync::atomic::{AtomicUsize, Ordering};

use cranelift_codegen::control::ControlPlane;
use cranelift_codegen::ir::{self, types};
use cranelift_codegen::isa::{self, OwnedTargetIsa};
use cranelift_codegen::settings::{self, Configurable};
use cranelift_codegen::{CompiledCode, Context, FinalizedMachReloc, FinalizedRelocTarget};

use super::abi::{GREATEST_FRAME_BYTES, Routine};
use super::block_order;
use super::code::{Code, Notes, Reference, Symbol};
use super::emit::{self, Emitted, Unit};
use super::image::{Frame, Site, Top};
use super::processor;
use crate::flat::ProcedureId;
use crate::runtime::layout::WORD;
use crate::syntax::Span;
use crate::typed::pieces::GREATEST_WHOLE;
use crate::typed::plan::Plan;

/// Another thread is worth starting for this many steps.
const STEPS_PER_THREAD: usize = 150;
/// A procedure of more steps, which could not be cut, gets the quick register allocator though it
/// has loops.
const GREATEST_ALLOCATED_WELL: usize = 20_000;
const LEAST_ALIGNMENT: usize = 16;
const THREAD_STACK: usize = 16 << 20;

/// The code of a procedure, and what the tables are to say of it.
pub struct Compiled {
    pub id: ProcedureId,
    pub code: Code,
    /// Their offsets count from the start of its code.
    pub sites: Vec<Site>,
    pub call_spans: Vec<Span>,
    pub buffer_words: usize,
    pub printed: String,
}

struct Targets {
    thorough: OwnedTargetIsa,
    quick: OwnedTargetIsa,
}

fn target(register_allocator: &str) -> Result<OwnedTargetIsa, String> {
    let mut flags = settings::builder();
    let chosen = [
        ("opt_level", "none"),
        ("regalloc_algorithm", register_allocator),
        ("enable_verifier", if cfg!(debug_assertions) { "true" } else { "false" }),
        ("enable_pinned_reg", "true"),
        ("preserve_frame_pointers", "true"),
        ("unwind_info", "false"),
    ];
    for (name, value) in chosen {
        flags.set(name, value).map_err(|error| error.to_string())?;
    }
    let builder = isa::lookup_by_name(processor::TRIPLE).map_err(|error| error.to_string())?;
    builder.finish(settings::Flags::new(flags)).map_err(|error| error.to_string())
}

/// Gives the procedures in the program's order, and where they keep the allocation pointer.
pub fn procedures(unit: &Unit<'_>) -> Result<(Vec<Compiled>, Top), String> {
    let is_alone = !unit.options.shares_runtime && !unit.facts.loads_code;
    let top = if is_alone && unit.options.passes.polish {
        processor::POLISHED_TOP
    } else {
        Top::InRuntime
    };
    let compiled = procedures_with(unit, top)?;
    // One that polish has left plain needs all the others to be as it is.
    if top == Top::InRegister && compiled.iter().any(|procedure| procedure.code.frame.has_pointer) {
        return Ok((procedures_with(unit, Top::InRuntime)?, Top::InRuntime));
    }
    Ok((compiled, top))
}

fn procedures_with(unit: &Unit<'_>, top: Top) -> Result<Vec<Compiled>, String> {
    let targets = Targets { thorough: target("backtracking")?, quick: target("single_pass")? };
    let sizes = (0..).map(ProcedureId).zip(unit.plans.iter().map(Plan::size));
    let mut jobs: Vec<_> = sizes.filter(|&(id, _)| unit.facts.summaries.is_reached(id)).collect();
    jobs.sort_by_key(|&(_, size)| Reverse(size));
    let next = AtomicUsize::new(0);
    let work = || {
        let mut context = Context::new();
        let taken = std::iter::from_fn(|| jobs.get(next.fetch_add(1, Ordering::Relaxed)));
        taken.map(|&(id, _)| procedure(unit, &targets, id, top, &mut context)).collect::<Vec<_>>()
    };
    let wanted = jobs.iter().skip(1).map(|(_, size)| size).sum::<usize>() / STEPS_PER_THREAD;
    let others = match wanted {
        0 => 0,
        _ => wanted.min(std::thread::available_parallelism().map_or(0, |cores| cores.get() - 1)),
    };
    let results = std::thread::scope(|scope| {
        // If the system refuses a thread, the others do its share.
        let spawn =
            |_| std::thread::Builder::new().stack_size(THREAD_STACK).spawn_scoped(scope, work).ok();
        let threads: Vec<_> = (0..others).filter_map(spawn).collect();
        let mut results = work();
        for thread in threads {
            results.extend(thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        }
        results
    });
    let mut compiled = results.into_iter().collect::<Result<Vec<_>, _>>()?;
    compiled.sort_by_key(|procedure| procedure.id);
    Ok(compiled)
}

fn procedure(
    unit: &Unit<'_>,
    targets: &Targets,
    id: ProcedureId,
    top: Top,
    context: &mut Context,
) -> Result<Compiled, String> {
    context.clear();
    let mut emitted = emit::emit(unit, id, &mut context.func);
    let dfg = &context.func.dfg;
    if dfg.values().any(|value| dfg.value_type(value) == types::F64) {
        let services = emitted
            .symbols
            .iter_mut()
            .filter(|symbol| **symbol == Symbol::Routine(Routine::Service));
        services.for_each(|symbol| *symbol = Symbol::Routine(Routine::FloatService));
    }
    let plan = &unit.plans[id.0 as usize];
    let has_loops = plan.blocks.iter().any(|block| block.in_loop);
    if has_loops {
        block_order::keep_loops_together(context);
    }
    let mut printed = String::new();
    if unit.options.print_clif {
        let _ = write!(printed, "{}", context.func.display());
    }
    context.set_disasm(unit.options.print_assembly);

    let is_quick = match has_loops {
        true => plan.size() > GREATEST_ALLOCATED_WELL,
        false => plan.size() > GREATEST_WHOLE || unit.entered_once.contains(&id),
    };
    let target = if is_quick { &targets.quick } else { &targets.thorough };
    let compiled = context.compile(&**target, &mut ControlPlane::default());
    let compiled = compiled.map_err(|error| format!("{:?}", error.inner))?;
    printed.extend(compiled.vcode.as_deref());
    let plain = plain_code(compiled, &emitted)?;
    let polish = || processor::polish(&plain, || notes(compiled, &emitted), top);
    let code = unit.options.passes.polish.then(polish).flatten().unwrap_or(plain);
    if code.frame.bytes as usize > GREATEST_FRAME_BYTES {
        return Err("a procedure needs too many values at once".into());
    }
    let Emitted { mut marked, call_spans, buffer_words, .. } = emitted;
    // A site that was never reached has no return address.
    let sites = code.returns.iter().filter_map(|&(location, offset)| {
        let site = marked[location as usize].site.take()?;
        Some(Site { offset, frame_bytes: code.frame.bytes, ..site })
    });
    Ok(Compiled { id, sites: sites.collect(), code, call_spans, buffer_words, printed })
}

/// The code as Cranelift gives it.
fn plain_code(compiled: &CompiledCode, emitted: &Emitted) -> Result<Code, &'static str> {
    let buffer = &compiled.buffer;
    let references = buffer.relocs().iter().map(|relocation| {
        let FinalizedRelocTarget::ExternalName(ir::ExternalName::User(name)) = relocation.target
        else {
            return Err("its code calls a function of Cranelift's");
        };
        let FinalizedMachReloc { offset, kind, addend, .. } = *relocation;
        Ok(Reference { offset, kind, symbol: emitted.symbols[name.as_u32() as usize], addend })
    });
    let locations = buffer.get_srclocs_sorted();
    let returns = buffer.call_sites().filter_map(|call| {
        let index = locations.partition_point(|location| location.end < call.ret_addr);
        let found = locations.get(index).filter(|location| location.start < call.ret_addr)?;
        (!found.loc.is_default()).then_some((found.loc.bits(), call.ret_addr))
    });
    let layout = buffer.frame_layout();
    let layout = layout.filter(|layout| layout.stackslots.values().all(|slot| slot.offset == 0));
    let below_pointer = layout.ok_or("a frame does not start with its slots")?.frame_to_fp_offset;
    Ok(Code {
        bytes: compiled.code_buffer().to_vec(),
        references: references.collect::<Result<_, _>>()?,
        returns: returns.collect(),
        frame: Frame { bytes: below_pointer + WORD as u32, has_pointer: true },
        alignment: LEAST_ALIGNMENT.max(buffer.alignment as usize),
    })
}

fn notes(compiled: &CompiledCode, emitted: &Emitted) -> Notes {
    let marks = compiled.buffer.get_srclocs_sorted().iter().filter_map(|found| {
        Some((found.start..found.end, emitted.marked.get(found.loc.bits() as usize)?.mark))
    });
    Notes { marks: marks.collect(), slot_bytes: emitted.slot_bytes }
}
