//! What the compiler leaves out of unannotated code, seen by the runtime functions that it needs.

use crate::support::Scratch;

const CHECKS: [&str; 5] =
    ["fail_type", "fail_field", "fail_plus", "fail_comparison", "FIELD_PLACES"];

/// The run-time checks that are left in the program.
fn checks(source: &str) -> Vec<&'static str> {
    let scratch = Scratch::with("a.grl", source);
    scratch.polyemu(&["build", "a.grl", "--emit", "ir", "-o", "a.ir"]).succeeds();
    let ir = scratch.read_text("a.ir");
    CHECKS.into_iter().filter(|name| ir.contains(name)).collect()
}

const TREES: &str = "
fn tree(depth) {
  let kids = if depth == 0 { []; } else { [tree(depth - 1), tree(depth - 1)]; };
  return {depth: depth, kids: kids};
}
fn size(node) {
  return if node.depth == 0 { 1; } else { size(node.kids[0]) + size(node.kids[1]); };
}";

#[test]
fn types_flow_through_calls_records_and_lists() {
    assert_eq!(checks(&format!("{TREES} fn main() {{ print(size(tree(5))); }}")), [""; 0]);
}

#[test]
fn a_check_stays_where_it_can_fail() {
    let left =
        checks(&format!("{TREES} fn main() {{ print(size(tree(5)), size({{depth: 1}})); }}"));
    assert_eq!(left, ["fail_field"]);
}
