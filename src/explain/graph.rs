//! The graph of versions, for Graphviz.  A memoization point has a double border.

use super::versions::Versions;
use crate::syntax::printable;

pub fn dot(versions: &Versions) -> String {
    let escaped = |line: String| printable(&line).replace('\\', "\\\\").replace('"', "\\\"");
    let mut text = "digraph variants {\n  node [shape=box];\n".to_owned();
    for (index, version) in versions.all.iter().enumerate() {
        let division =
            versions.division(version).into_iter().map(|(name, time)| format!("{name}: {time}"));
        let lines = std::iter::once(versions.name(version))
            .chain(division)
            .chain([format!("result: {}", version.result.name())]);
        let label = lines.map(escaped).collect::<Vec<_>>().join("\\n");
        let borders = 1 + usize::from(version.is_memoization_point);
        text += &format!("  v{index} [label=\"{label}\", peripheries={borders}];\n");
    }
    for (caller, callees) in versions.calls().into_iter().enumerate() {
        text.extend(callees.into_iter().map(|callee| format!("  v{caller} -> v{callee};\n")));
    }
    text + "}\n"
}
