//! Templates and pattern macros that go wrong. Those that work are golden cases.

use super::{program, refused};

const SECOND: [&str; 2] = ["--l2-edition", "2"];

#[test]
fn an_error_in_a_template_shows_the_use_and_the_definition() {
    for (definition, call, message) in [
        ("(x) $y", "m(1)", "has no argument `$y`"),
        ("(x) $x:int", "m(a)", "needs an integer for `$x`, not `a`"),
        ("(x) $x|sideways", "m(a)", "unknown filter"),
        ("(*x) $x", "m(1)", "is a rest"),
        ("(x) $x", "m(1, 2)", "takes 1 arguments, not 2"),
        ("(x) ct-if $x then 1", "m(1)", "lacks its `end`"),
        ("(x) ct-if $x < 1 then end", "m(a)", "cannot be ordered"),
        ("ct-when first end", "m", "need a loop"),
        ("ct-break", "m", "outside a loop"),
        ("ct-error \"my own\"", "m", "error: my own"),
        ("ct-call nobody", "m", "no `ct-fn` or word `nobody`"),
        ("ct-call drop-it", "m", "stack underflow"),
        ("ct-fn f do ct-call f end ct-call f", "m", "recursion limit of 32"),
        ("ct-include \"absent\"", "m", "cannot find `absent`"),
        ("1 if ct-when true then end end", "m", "outside the blocks"),
        ("$x => $y ;", "m 1", "captures no `$y`"),
    ] {
        let text = format!("word drop-it 2drop end\nmacro m {definition} ;\nword main {call} end");
        refused(&text, &SECOND, "4:11", message).stderr_has("a.sl:3:");
    }
}

#[test]
fn definitions_are_checked() {
    for (text, place, message) in [
        ("macro m (a a) ;", "2:9", "named twice"),
        ("macro m (*a b) ;", "2:9", "must be the last"),
        ("macro m (a) ; word main m(,) end", "2:27", "is empty"),
        ("macro m a => ; b ; ;", "2:16", "has no `=>`"),
        ("macro m $a:odd => ; ;", "2:7", "unknown kind"),
        ("macro n a => ; ; word main n b end", "2:28", "none of its clauses"),
    ] {
        refused(text, &SECOND, place, message);
    }
}

#[test]
fn expansion_stays_within_the_limits() {
    let many = "1, ".repeat(60);
    for (text, message) in [
        (
            format!("macro m (*x) ct-fold a y in x with 0 do $a $a end ; word main m({many}1)"),
            "steps",
        ),
        ("macro m a => m b ; b => m a ; ; word main m a".into(), "in a loop"),
        ("macro m $x => m $x $x ; ; word main m a".into(), "deeper than the limit of 256"),
        (format!("macro m $*a $*b $*c $*d never => ; ; word main m {many}"), "steps"),
        (format!("macro m {} ; word main m", "emit-block ".repeat(3000)), "limit of 2000"),
        (
            "word c list-new dup list-append ct-capture-hash end compile-time c".into(),
            "limit of 100",
        ),
        ("macro m ct-include \"a.sl\" ; word main m".into(), "in a cycle"),
    ] {
        refused(&text, &["--l2-edition=2", "--ct-steps=2000000"], "2:", message);
    }
}

#[test]
fn settings_govern_calls() {
    let text = |setting: &str| {
        format!(
            "word two drop 2 end word set {setting} end compile-time set\nmacro m ct-call two ;
                 word main m end"
        )
    };
    let contract = "\"two\" map-new \"result_kind\" \"list\" map-set ct-set-ct-call-contract";
    refused(&text(contract), &SECOND, "4:", "breaks its contract");
    let sandbox = "\"compile-only\" ct-set-ct-call-sandbox-mode";
    refused(&text(sandbox), &SECOND, "4:", "forbids the call");
    let lenient = text(&format!("{sandbox} \"warn\" ct-set-ct-call-exception-policy"));
    program(&lenient).polyemu(&["check", "a.sl"]).succeeds().stderr_has("warning: `ct-call two`");
}
