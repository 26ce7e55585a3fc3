//! Runs Cranelift on the procedures that the analysis has reached, on all cores.

use std::cmp::Reverse;
use std::fmt::Write as _;
use std::sync::atomic::{AtomicUsize, Ordering};

use cranelift_codegen::control::ControlPlane;
use cranelift_codegen::ir::{self, types};
use cranelift_codegen::isa::{self, OwnedTargetIsa};
use cranelift_codegen::settings::{self, Configurable};
use cranelift_codegen::{CompiledCode, Context, FinalizedRelocTarget};

use super::abi::{GREATEST_FRAME_BYTES, Routine};
use super::block_order;
use super::emit::{self, Emitted, Symbol, Unit};
use super::polish::{self, Polished, Rough};
use crate::flat::ProcedureId;
use crate::typed::pieces::GREATEST_WHOLE;
use crate::typed::plan::Plan;

/// Another thread is worth starting for this many steps.
const STEPS_PER_THREAD: usize = 150;
/// A procedure of more steps, which could not be cut, gets the quick register allocator though it
/// has loops.
const GREATEST_ALLOCATED_WELL: usize = 20_000;
const THREAD_STACK: usize = 16 << 20;

/// A procedure in machine code, not yet linked.
pub struct Compiled {
    pub id: ProcedureId,
    pub polished: Polished,
    /// The offsets of its sites count from the start of its code.
    pub emitted: Emitted,
    pub printed: String,
}

struct Targets {
    thorough: OwnedTargetIsa,
    quick: OwnedTargetIsa,
}

/// Code assumes SSE 4.1 and no more, so that an executable runs on any processor since 2008.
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
    let mut builder =
        isa::lookup_by_name("x86_64-unknown-linux-gnu").map_err(|error| error.to_string())?;
    for feature in ["has_sse3", "has_ssse3", "has_sse41"] {
        builder.enable(feature).map_err(|error| error.to_string())?;
    }
    builder.finish(settings::Flags::new(flags)).map_err(|error| error.to_string())
}

/// Gives the procedures in the program's order.
pub fn procedures(unit: &Unit<'_>) -> Result<Vec<Compiled>, String> {
    let targets = Targets { thorough: target("backtracking")?, quick: target("single_pass")? };
    let sizes = (0..).map(ProcedureId).zip(unit.plans.iter().map(Plan::size));
    let mut jobs: Vec<_> = sizes.filter(|&(id, _)| unit.facts.summaries.is_reached(id)).collect();
    jobs.sort_by_key(|&(_, size)| Reverse(size));
    let next = AtomicUsize::new(0);
    let work = || {
        let mut context = Context::new();
        let taken = std::iter::from_fn(|| jobs.get(next.fetch_add(1, Ordering::Relaxed)));
        taken.map(|&(id, _)| procedure(unit, &targets, id, &mut context)).collect::<Vec<_>>()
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
    let polished = polish::polish(&rough(compiled, &emitted.symbols))?;
    if polished.frame_bytes as usize > GREATEST_FRAME_BYTES {
        return Err("a procedure needs too many values at once".into());
    }
    place_sites(compiled, &polished, &mut emitted);
    Ok(Compiled { id, polished, emitted, printed })
}

/// Gives each site its return address and its frame, and drops those that were never reached.
fn place_sites(compiled: &CompiledCode, polished: &Polished, emitted: &mut Emitted) {
    let locations = compiled.buffer.get_srclocs_sorted();
    for call in compiled.buffer.call_sites() {
        let index = locations.partition_point(|location| location.end < call.ret_addr);
        let location = locations.get(index).filter(|location| location.start < call.ret_addr);
        if let Some(site) =
            location.and_then(|found| emitted.sites.get_mut(found.loc.bits() as usize))
        {
            site.offset = polished.return_address(call.ret_addr);
            site.frame_bytes = polished.frame_bytes;
        }
    }
    emitted.sites.retain(|site| site.offset != 0);
}

fn rough<'a>(compiled: &'a CompiledCode, symbols: &[Symbol]) -> Rough<'a> {
    let references = compiled.buffer.relocs().iter().filter_map(|relocation| {
        let FinalizedRelocTarget::ExternalName(ir::ExternalName::User(name)) = relocation.target
        else {
            return None;
        };
        Some((relocation.offset, symbols[name.as_u32() as usize]))
    });
    let locations = compiled.buffer.get_srclocs_sorted().iter();
    let switches = locations.filter(|location| location.loc.bits() == emit::SWITCH);
    let switches = switches.map(|location| location.start..location.end).collect();
    Rough { code: compiled.code_buffer(), references: references.collect(), switches }
}
