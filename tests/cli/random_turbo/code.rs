//! Program text in Turbo and in C side by side.

/// What the C text needs. It spells out Turbo's order of evaluation and its division, and gives up
/// on a program that runs too long or recurses too deep.
pub const C_PRELUDE: &str = r#"
int printf(const char *, ...), dprintf(int, const char *, ...), atoi(const char *);
void exit(int);
static int steps, depth;
static void give_up(void) { dprintf(2, "gave up"); exit(0); }
static void step(void) { if (++steps > 300000) give_up(); }
static void leave(int *unused) { depth--; }
#define ENTER __attribute__((cleanup(leave))) int frame; step(); if (++depth > 1000) give_up();
static int divide(int a, int b, const char *place, int is_remainder) {
    if (b == 0) { dprintf(2, "%s: runtime error: division by zero\n", place); exit(1); }
    return is_remainder ? (long)a % b : (long)a / b;
}
#define BINARY(left, op, right) ({ int a = left; int b = right; a op b; })
#define DIVIDE(left, place, is_remainder, right) \
    ({ int a = left; int b = right; divide(a, b, place, is_remainder); })
static void print_int(int x) { printf("%d\n", x); }
static void print_bool(int x) { printf(x ? "true\n" : "false\n"); }
"#;

/// Stands before each Turbo division, and in C for the place of that operator.
const PLACE: char = '@';

#[derive(Clone, Default)]
pub struct Code {
    pub turbo: String,
    pub c: String,
}

impl Code {
    pub fn new(turbo: impl Into<String>, c: impl Into<String>) -> Code {
        Code { turbo: turbo.into(), c: c.into() }
    }

    pub fn int(value: i32) -> Code {
        Code::new(value.to_string(), format!("(int){:#x}", value))
    }

    /// Replaces each `{0}`, `{1}` and so on in the two patterns by that part.
    pub fn fill(turbo: &str, c: &str, parts: &[&Code]) -> Code {
        let mut code = Code::new(turbo, c);
        for (index, part) in parts.iter().enumerate() {
            let hole = format!("{{{index}}}");
            code =
                Code::new(code.turbo.replace(&hole, &part.turbo), code.c.replace(&hole, &part.c));
        }
        code
    }

    /// Like [`Code::fill`], for a pattern that reads the same in both languages.
    pub fn alike(pattern: &str, parts: &[&Code]) -> Code {
        Code::fill(pattern, pattern, parts)
    }

    pub fn binary(&self, op: &str, right: &Code) -> Code {
        let (op, c) = match op {
            "/" | "%" => {
                let is_remainder = u8::from(op == "%");
                (format!("{PLACE}{op}"), format!("DIVIDE({{0}}, {PLACE}, {is_remainder}, {{1}})"))
            }
            "&&" | "||" | "=" => (op.to_owned(), format!("({{0}} {op} {{1}})")),
            _ => (op.to_owned(), format!("BINARY({{0}}, {op}, {{1}})")),
        };
        Code::fill(&format!("({{0}} {op} {{1}})"), &c, &[self, right])
    }

    pub fn with(&self, op: &str, right: i32) -> Code {
        self.binary(op, &Code::int(right))
    }

    pub fn call(&self, arguments: &[Code]) -> Code {
        let turbo: Vec<_> = arguments.iter().map(|argument| &*argument.turbo).collect();
        let names: Vec<_> = (0..arguments.len()).map(|index| format!("a{index}")).collect();
        let values = names.iter().zip(arguments);
        let values: String =
            values.map(|(name, value)| format!("int {name} = {}; ", value.c)).collect();
        Code::new(
            format!("{}({})", self.turbo, turbo.join(", ")),
            format!("({{ {values}{}({}); }})", self.c, names.join(", ")),
        )
    }

    pub fn statement(&self) -> Code {
        Code::alike("{0};\n", &[self])
    }

    pub fn assign(&self, value: &Code) -> Code {
        Code::alike("{0} = {1};\n", &[self, value])
    }

    pub fn push(&mut self, more: &Code) {
        self.turbo += &more.turbo;
        self.c += &more.c;
    }

    /// Tells the C text where each division stands in the Turbo text, which is saved as `file`.
    pub fn resolve_places(&self, file: &str) -> Code {
        let mut pieces = self.c.split(PLACE);
        let mut c = pieces.next().unwrap().to_owned();
        for (line, text) in (1..).zip(self.turbo.lines()) {
            for (earlier, (offset, _)) in text.match_indices(PLACE).enumerate() {
                c += &format!("\"{file}:{line}:{}\"", offset - earlier + 1);
                c += pieces.next().unwrap();
            }
        }
        Code::new(self.turbo.replace(PLACE, ""), c)
    }
}
