use super::tokens::spell;
use super::*;

/// Runs `read` on a header with this text.
fn with_header<T>(text: &str, read: impl FnOnce(&str) -> T) -> T {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("test.h");
    std::fs::write(&path, text).unwrap();
    read(path.to_str().unwrap())
}

fn expanded(text: &str) -> String {
    let tokens = with_header(text, |path| preprocess::preprocess(path, &HeaderSearch::default()));
    spell(&tokens.unwrap()).replace(' ', "")
}

fn load(text: &str) -> Outcome<Vec<CFunction>> {
    with_header(text, |path| {
        load_header(path, None, &HeaderSearch::default(), &mut Labels::default())
    })
}

#[test]
fn macros_expand_as_the_standard_says() {
    let cases = [
        ("#define A A + B\n#define B A\nA", "A+A"),
        ("#define f(a) a*g\n#define g(a) f(a)\nf(2)(9)", "2*9*g"),
        ("#define J(a, b) a ## b\n#define X 1\nJ(X, 2) J(, X) J(x,)", "X21x"),
        ("#define S(x) #x\nS(a\"b\")", r#""a\"b\"""#),
        ("#define V(f, ...) p(f, ##__VA_ARGS__)\nV(1) V(1, 2, 3)", "p(1)p(1,2,3)"),
        ("#define O(...) [__VA_OPT__(x)]\nO() O(1)", "[][x]"),
        ("#define L a \\\n b /* \n */ c\nL", "abc"),
        ("#if -1 > 0u && (2 || 1 / 0) && 'a' == 0x61\nyes\n#else\nno\n#endif", "yes"),
        ("#if 0\n#if 1\nit's\n#endif\n#elif defined X || !defined(Y)\nb\n#else\nc\n#endif", "b"),
        ("#if __has_include(<stdbool.h>) ? 1 + 2 * 3 == 7 : 0\nyes\n#endif", "yes"),
    ];
    for (text, expected) in cases {
        assert_eq!(expanded(text), expected, "{text}");
    }
}

#[test]
fn types_are_followed_through_typedefs() {
    let functions = load(
        "typedef unsigned short u16; typedef u16 *row; typedef struct { int x[2 * 3]; } S;
         enum e { A = 1 << 2 }; static const int k = (1, 2), j[] = {1};
         S skipped(void); long double also_skipped(int);
         static inline int defined_here(void) { return 1; }
         row f(u16, char *text, char **rows, S *s, int (*g)(int), enum e, ...) __asm__(\"\" \"f2\");",
    )
    .unwrap();
    let [defined_here, f] = &functions[..] else { panic!("{} functions", functions.len()) };
    assert_eq!((defined_here.params.len(), &*defined_here.library), (0, "test"));
    let (int, any) = (|bytes, signed| CType::Int { bytes, signed }, CType::Pointer(Form::Any));
    assert_eq!(
        f.params,
        [int(2, false), CType::Text, CType::Pointer(Form::Str), any, any, int(4, true)]
    );
    assert_eq!((f.result, f.variadic, &*f.symbol), (CType::Pointer(Form::Int), true, "f2"));
    let names: Vec<&str> = f.param_names.iter().map(Label::text).collect();
    assert_eq!(names, ["p0", "text", "rows", "s", "g", "p5", "..."]);
}

#[test]
fn errors_name_the_line() {
    let doubling: String = (0..30).map(|n| format!("#define M{} M{n} M{n}\n", n + 1)).collect();
    let cases = [
        ("\n#include \"absent.h\"", "test.h:2: cannot find \"absent.h\""),
        ("#include \"test.h\"", "test.h:1: includes nest deeper"),
        ("#error too old", "test.h:1: #error too old"),
        ("#if 1 +\n#endif", "test.h:1: invalid condition"),
        ("\n\n#if 1", "test.h:3: `#if` without `#endif`"),
        ("int f(void);\nint g(int a b);", "test.h:2: unexpected `b`"),
        ("/* open", "test.h:1: unclosed comment"),
        (&format!("{doubling}M30"), "test.h:31: macros expand to over"),
    ];
    for (text, expected) in cases {
        let error = load(text).err().unwrap_or_default();
        assert!(error.contains(expected), "{error}");
    }
}

/// gcc's `-aux-info` lists every prototype that it reads.
#[test]
#[cfg(all(target_os = "linux", target_arch = "x86_64"))]
fn system_headers_declare_what_gcc_finds() {
    let headers =
        "stdio stdlib string math ctype time unistd stdint limits errno signal wchar fcntl";
    let text: String = headers.split(' ').map(|name| format!("#include <{name}.h>\n")).collect();
    let listing = with_header(&text, |path| {
        let output = format!("{path}.txt");
        let arguments = ["-fsyntax-only", "-xc", path, "-aux-info", &output];
        assert!(std::process::Command::new("gcc").args(arguments).status().unwrap().success());
        std::fs::read_to_string(output).unwrap()
    });
    let ours = load(&text).unwrap();
    let unsupported = ["long double", "_Float64x", "_Float128", "div_t", "union sigval"];
    let prototypes: Vec<&str> = listing.lines().filter(|line| line.contains("*/ extern")).collect();
    assert!(prototypes.len() > 500);
    for line in prototypes {
        let name = line.split(" (").next().unwrap().rsplit([' ', '*']).next().unwrap();
        let is_read = ours.iter().any(|function| function.name.text() == name);
        assert!(is_read || unsupported.iter().any(|ty| line.contains(ty)), "{line}");
    }
}
