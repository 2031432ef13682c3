//! `:py` blocks.

use super::{output, program, refused};
use crate::support::{POLYEMU, finish};

#[test]
fn the_parser_can_be_inspected_and_changed() {
    let text = r#"
:py twice {
    uses = {"count": 0}  # }
    def macro(ctx):
        parser = ctx.parser
        uses["count"] += 1
        parser.shared = uses
        assert parser.tokens[parser.pos - 1].lexeme == "twice" and not parser._eof()
        parser.tokens[parser.pos:parser.pos] = [parser.peek_token()]
} ;
:py facts {
    def macro(ctx):
        parser, token = ctx.parser, ctx.next_token()
        word, latest = parser.context_stack[-1], ctx.most_recent_definition()
        assert isinstance(word, Definition) and isinstance(ctx, MacroContext)
        assert parser.dictionary.lookup("missing") is None and parser.dictionary.lookup("dup")
        assert is_identifier("a_1") and not is_identifier("1") and StructField("a", 0, 8).size == 8
        facts = [word.name, latest.name, latest.immediate, token.line, token.column, parser.shared]
        ctx.emit_literal(" ".join(map(str, facts)))
        ctx.emit_word("puts")
} ;
:py at-top {
    def macro(ctx):
        assert isinstance(ctx.parser.context_stack[-1], Module)
        print("compiling")
        ctx.inject_token_objects([Token(lexeme=it, line=1, column=0, start=0, end=0) for it in "word five 5 end".split()])
} ;
at-top
word main twice five + print
facts x end"#;
    let scratch = program(text);
    assert_eq!(scratch.polyemu(&["build", "a.sl"]).succeeds().stdout, "compiling\n");
    assert_eq!(scratch.run("./a.out", &[]).stdout, "10\nmain five False 31 6 {'count': 1}\n");
}

#[test]
fn every_kind_of_op_compiles() {
    let text = r#"
:py all {
    def macro(ctx):
        items, over = ctx.new_label("list"), ctx.new_label("over")
        loop = {"loop": ctx.new_label("loop"), "end": ctx.new_label("end")}
        ctx.emit_node(Op("list_begin", items))
        ctx.parser.emit_node(Op(op="literal", data=3))
        ctx.set_token_hook("swallow")
        return [Op("for_begin", loop), Op("word", "r@"), Op("for_end", loop), Op("list_end", items),
                Op("jump", over), Op("word", "drop"), Op("label", over), Op("word", "@"),
                Op("word_ptr", "print"), Op("word", "call"), Op("literal", 1.0), Op("literal", 2**64 - 1)]
} ;
word call jmp end
word swallow clear-token-hook 1 end
word main all swallowed print print end"#;
    assert_eq!(output(text), format!("3\n-1\n{}\n", 1f64.to_bits()));
}

#[test]
fn intrinsics_stand_in_their_word() {
    let text = r#"
:py count {
    n = 0
    def intrinsic(builder):
        global n
        n += 1
        builder.push_literal(n << 40)
} ;
:py top {
    def intrinsic(builder):
        builder.emit("again_here:")
} ;
:py back-unless-zero {
    def macro(ctx):
        ctx.emit_word("dup")
        ctx.emit_word("back-unless-zero")
    def intrinsic(builder):
        builder.pop_to("rax")
        builder.emit("test rax, rax")
        builder.emit("jnz again_here")
} ;
inline word next count 40 shr puti end
word main next next 3 top dup puti 1 - back-unless-zero end"#;
    assert_eq!(output(text), "12321");
}

#[test]
fn exceptions_are_compile_errors() {
    let block = |body| format!(":py p {{\n  def macro(ctx):\n    {body}\n}} ;\nword main p end");
    refused(&block("raise ParseError('my words')"), &[], "6:11", "my words");
    refused(&block("1 / 0"), &[], "6:11", "ZeroDivisionError").stderr_has("1 / 0");
    refused(&block("1 +"), &[], "2:5", "SyntaxError");
    refused(&block("import os; os._exit(0)"), &[], "6:11", "the Python process has ended");
    refused(&block("import time; time.sleep(99)"), &["--py-seconds", "1"], "", "--py-seconds");
    refused(":py p { x = 1 } ;", &[], "2:5", "must define `macro(ctx)` or `intrinsic(builder)`");
}

#[test]
fn only_a_block_needs_python() {
    let build =
        |text| finish(program(text).command(POLYEMU, &["build", "a.sl"]).env("PATH", "/none"), "");
    build("import libs/fn.sl\nword main end").succeeds();
    build(":py p { def macro(ctx): pass } ;").exits_with(1).stderr_has("needs Python 3");
}
