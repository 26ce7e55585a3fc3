//! The Rust API, beyond what its examples show.

use lexpr::{Value, sexp};
use mix::{Analysis, Engine, Error, Options, Outcome, Program, Residual, Source};

use crate::support::Folder;

const ENGINES: [Engine; 3] = [Engine::Interpreter, Engine::Machine, Engine::Native];
const POWER: &str = "(define (power n x) (if (= n 0) 1 (* x (power (- n 1) x))))";

fn run(text: &str) -> Result<Outcome, Error> {
    Source::new("p.scm", text).compile(&Options::new())?.run(&[])
}

#[test]
fn values_go_in_and_come_out_unchanged() {
    let second = Source::new("p.scm", "(define (second a b) (list a b))");
    let analysis = second.analyse(Some("Second"), &["A"]).unwrap();
    let atoms = [Value::symbol("Two words"), "a\"λ\r\n".into(), ' '.into(), u64::MAX.into()];
    let datum = Value::append([sexp!(#(1.5 #t () -7)), Value::list(atoms)], sexp!(tail));
    let residual = analysis.specialize(std::slice::from_ref(&datum)).unwrap().source;
    for engine in ENGINES {
        let program = residual.compile(&Options::new().engine(engine)).unwrap();
        let value = program.run(std::slice::from_ref(&datum)).unwrap().value().unwrap();
        assert_eq!(value, Value::list([datum.clone(), datum.clone()]));
    }
}

#[test]
fn what_lexpr_or_scheme_lacks_is_an_error() {
    let ring = "(let ((p (list 1))) (set-cdr! p p) p)";
    for (text, written) in [("(/ 1 3)", "1/3"), ("car", "#<procedure>"), (ring, "#0=(1 . #0#)")] {
        let outcome = run(text).unwrap();
        assert!(outcome.value().unwrap_err().message().contains(written));
        assert_eq!(outcome.written(), written);
    }
    assert!(Source::from_values("p", &[Value::keyword("key")]).is_err());
    assert_eq!(run("(if #f #f)").unwrap().value(), Ok(Value::Nil));
}

#[test]
fn faults_are_values() {
    let exited = run("(display 1) (exit 3)").unwrap();
    assert_eq!((exited.output(), exited.exit_status()), ("1", Some(3)));
    let unclosed = run("\n (car").unwrap_err().to_string();
    assert_eq!(unclosed, "this parenthesis is never closed\n --> p.scm:2:2\n2 |  (car\n  |  ^");
    assert!(Source::open("no such file").unwrap_err().message().starts_with("cannot read"));
    let power = Source::new("power.scm", POWER);
    assert!(power.analyse(None, &["m"]).unwrap_err().message().contains("no parameter `m`"));
    let analysis = power.analyse(None, &["x"]).unwrap();
    assert!(analysis.specialize(&[]).is_err() && analysis.specialize_to(&power).is_err());
    let program = Source::new("p.scm", "(lambda () cra)").compile(&Options::new()).unwrap();
    assert!(program.warnings()[0].contains("unbound variable `cra`"));
}

#[test]
fn the_bundled_interpreter_specializes_to_a_program() {
    let scheme = Source::bundled("r4rs").unwrap().analyse(None, &["program"]).unwrap();
    let residual = scheme.specialize_to(&Source::new("p.scm", "(* 6 7)")).unwrap().source;
    assert!(residual.text().contains("final-continuation"));
    let outcome = residual.compile(&Options::new().optimize(false)).unwrap().run(&[]).unwrap();
    assert_eq!(outcome.value(), Ok(sexp!(42)));
}

#[test]
fn a_bundled_language_is_chosen_by_the_name_of_the_source() {
    let program = Source::new("p.while", "x := 6; write x * 7").compile(&Options::new());
    assert_eq!(program.unwrap().run(&[]).unwrap().output(), "42\n");
}

/// Goes through every step, with collections, a stack overflow, a load and an error.
fn round(number: i64, shared: &Program, folder: &Folder) {
    let analysis = Source::new("power.scm", POWER).analyse(None, &["n"]).unwrap();
    let residual = analysis.specialize(&[(number % 5).into()]).unwrap().source;
    let options = Options::new().engine(ENGINES[number as usize % 3]).stack_limit(1 << 20);
    let outcome = residual.compile(&options).unwrap().run(&[sexp!(2)]).unwrap();
    assert_eq!(outcome.value(), Ok((1 << (number % 5)).into()));
    let path = Value::string(folder.path("part.scm").to_str().unwrap());
    let error = shared.run(&[path]).unwrap_err();
    assert!(error.message().starts_with("recursion too deep") && error.output() == "50000");
}

fn shared_program() -> (Program, Folder) {
    let text = "(load (read (open-input-string (cadr (command-line))))) (define (f) (- (f))) (f)";
    let options = Options::new().stack_limit(1 << 20);
    let part = "(display (length (vector->list (make-vector 50000 0))))";
    (Source::new("p.scm", text).compile(&options).unwrap(), Folder::with("part.scm", part))
}

#[test]
fn threads_work_at_once_and_share_a_program() {
    fn is_shareable<T: Send + Sync>() {}
    is_shareable::<(Source, Analysis, Residual, Options, Program, Outcome, Error)>();
    let (shared, folder) = &shared_program();
    std::thread::scope(|scope| {
        for first in [0, 100] {
            scope.spawn(move || (first..first + 10).for_each(|n| round(n, shared, folder)));
        }
    });
}

/// The test runs itself again alone, since other tests' threads would count too.
#[test]
#[cfg(target_os = "linux")]
fn repeated_use_does_not_grow_memory() {
    const ALONE: &str = "MIX_TEST_ALONE";
    if std::env::var_os(ALONE).is_none() {
        let mut again = std::process::Command::new(std::env::current_exe().unwrap());
        again.args(["--exact", "library::repeated_use_does_not_grow_memory"]).env(ALONE, "1");
        let report = String::from_utf8(again.output().unwrap().stdout).unwrap();
        return assert!(report.contains("1 passed"), "{report}");
    }
    let (shared, folder) = &shared_program();
    let after = |rounds| {
        (0..rounds).for_each(|number| round(number, shared, folder));
        let pages = std::fs::read_to_string("/proc/self/statm").unwrap();
        let resident: usize = pages.split(' ').nth(1).unwrap().parse().unwrap();
        let mappings = std::fs::read_to_string("/proc/self/maps").unwrap().lines().count();
        (resident * 4096, mappings, std::fs::read_dir("/proc/self/fd").unwrap().count())
    };
    let (before, later) = (after(30), after(150));
    let (bytes, mappings, files) = before;
    let is_steady = later.0 < bytes + (3 << 20) && later.1 < mappings + 30 && later.2 == files;
    assert!(is_steady, "{before:?} became {later:?}");
}

#[test]
fn a_handler_of_the_host_may_run_while_the_stack_grows() {
    use std::os::unix::thread::JoinHandleExt;
    extern "C" fn nothing(_: libc::c_int) {}
    // SAFETY: the handler does nothing, and no other test uses this signal.
    unsafe { libc::signal(libc::SIGURG, nothing as extern "C" fn(libc::c_int) as usize) };
    let slowly = "(define cell (vector 0))
        (let deeper ((n 300000))
          (do ((i 0 (+ i 1))) ((= i 1000)) (vector-set! cell 0 i))
          (if (= n 0) (vector-ref cell 0) (car (list (+ 1 (deeper (- n 1)))))))";
    let runner = std::thread::spawn(|| run(slowly).unwrap().value().unwrap());
    while !runner.is_finished() {
        // SAFETY: the thread has not been joined.
        unsafe { libc::pthread_kill(runner.as_pthread_t(), libc::SIGURG) };
        std::thread::sleep(std::time::Duration::from_micros(20));
    }
    assert_eq!(runner.join().unwrap(), sexp!(300999));
}
