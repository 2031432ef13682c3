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
    let tokens = with_header(text, |path| preprocess::strictly(path, &HeaderSearch::default()));
    spell(&tokens.unwrap()).replace(' ', "")
}

fn load(text: &str) -> Result<Vec<Function>, String> {
    with_header(text, |path| read(path, &HeaderSearch::default())).map(|header| header.functions)
}

fn lenient(text: &str) -> Header {
    with_header(text, |path| read_leniently(path.as_ref(), &HeaderSearch::default())).unwrap()
}

/// A letter for each type of `name:RESULT(PARAMETERS)`.
fn summary(functions: &[Function]) -> String {
    let letter = |ty: &Type| match ty {
        Type::Void => "v".into(),
        Type::Char { .. } => "c".into(),
        Type::Int { bytes, .. } => bytes.to_string(),
        Type::Float => "f".into(),
        Type::Double => "d".into(),
        Type::Pointer { .. } => "p".into(),
        Type::Record { .. } => "s".into(),
        _ => "?".to_owned(),
    };
    let one = |function: &Function| match &function.prototype {
        Ok(it) => {
            let params: String = it.params.iter().map(|(_, ty)| letter(ty)).collect();
            format!("{}:{}({params})", function.name, letter(&it.result))
        }
        Err(_) => format!("{}:refused", function.name),
    };
    functions.iter().map(one).collect::<Vec<_>>().join(" ")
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
    assert_eq!(summary(&functions), "skipped:s() also_skipped:?(4) defined_here:4() f:p(2pppp4)");
    assert!(functions[2].is_only_defined && !functions[3].is_only_defined);
    assert_eq!(functions[3].symbol, "f2");
}

#[test]
fn a_header_need_not_stand_alone() {
    let header = lenient(
        r#"#include "absent.h"
        #error include another
        #define renamed renamed_v2
        extern "C" {
        API extern const char *name(int end, double d) __attribute__((pure)) NOTHROW;
        DEPRECATED("why") size_t WINAPI count(FILE *file, uint8_t) NONNULL((1));
        API HANDLE open_it(HANDLE); class Other { public: int no(); };
        void (*pointer)(int); int variable = call(1); int renamed(float);
        #ifdef FEATURE
        double hidden(double); int twice(int); double name(void);
        #elif defined OTHER
        float twice(float);
        #endif
        }"#,
    );
    let expected = "name:p(4d) count:8(p1) open_it:?(?) renamed_v2:4(f) renamed:4(f) hidden:d(d) \
                    twice:refused";
    assert_eq!(summary(&header.functions), expected);
}

#[test]
#[cfg(all(target_os = "linux", target_arch = "x86_64"))]
fn layouts_are_those_of_gcc() {
    let text = "#include <sys/stat.h>\n#include <sys/epoll.h>\n#include <netinet/in.h>
        #include <dirent.h>\n#include <stdio.h>
        enum { N = 3, M = N * 2 }; typedef enum __attribute__((packed)) { SMALL } Small;
        typedef struct { char a; union { short b; double c; }; Small d[M][2], e; } Mixed;
        #pragma pack(push, 2)
        typedef struct { char a; long b; struct stat s; } Packed;
        #pragma pack(pop)
        typedef struct { struct epoll_event e; struct sockaddr_in in; struct dirent d; } System;
        typedef struct { char a; FILE f; int (*g)(int); char tail[]; } Last;
        typedef struct { long a; int b : 3; long c; } Bits;\n";
    let header = lenient(text);
    let own = || header.records.iter().filter(|it| it.is_own && it.name.is_some());
    let mut checks = String::from(text);
    let mut check = |fact: String| checks += &format!("_Static_assert({fact}, \"{fact}\");\n");
    for Record { name, fields, layout, .. } in own() {
        let name = name.as_ref().unwrap();
        for Field { name: field, offset, .. } in fields {
            check(format!("__builtin_offsetof({name}, {field}) == {offset}"));
        }
        match layout {
            Ok(it) => {
                check(format!("sizeof({name}) == {} && _Alignof({name}) == {}", it.size, it.align))
            }
            Err(why) => assert_eq!((&**name, &**why), ("Bits", "it has a bit-field")),
        }
    }
    assert_eq!(own().map(|it| it.fields.len()).collect::<Vec<_>>(), [5, 3, 3, 4, 1]);
    with_header(&checks, |path| {
        let gcc = std::process::Command::new("gcc").args(["-fsyntax-only", "-xc", path]).status();
        assert!(gcc.unwrap().success());
    });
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
    let prototypes: Vec<&str> = listing.lines().filter(|line| line.contains("*/ extern")).collect();
    assert!(prototypes.len() > 500);
    for line in prototypes {
        let name = line.split(" (").next().unwrap().rsplit([' ', '*']).next().unwrap();
        let is_read = ours.iter().any(|function| function.name == name);
        assert!(is_read || line.contains("_Float128"), "{line}");
    }
}
