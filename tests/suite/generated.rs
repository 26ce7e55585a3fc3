//! Generated programs print the same on every engine.

#[path = "../generated/mod.rs"]
mod differential;

#[test]
fn generated_programs_agree_on_every_engine() {
    differential::compare(0, 351, differential::ENGINES, None);
}

#[test]
fn generated_programs_agree_with_their_residual_programs() {
    differential::specialized::compare(0, 120, &|source| {
        crate::support::run(source, &["--no-value"])
    });
}

#[test]
fn the_generated_compiler_of_a_generated_subject_agrees_with_the_specializer() {
    differential::specialized::compare_compilers(100, 1, &[crate::support::MIX, "run"]);
}

#[test]
fn random_subjects_agree_with_their_residual_programs() {
    differential::subjects::compare(differential::subjects::subject::case, 0, 400);
}

#[test]
fn random_r7rs_subjects_agree_with_their_residual_programs() {
    differential::subjects::compare(differential::subjects::subject::r7rs_case, 1, 100);
}

#[test]
fn random_guests_agree_with_their_residual_programs() {
    differential::subjects::compare(differential::subjects::guests::case, 1, 50);
}
