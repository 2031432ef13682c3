//! Links what gcc and our encoder make, and shows the result to Linux, readelf and gdb.

use std::process::Command;

use iced_x86::{Code, Instruction, Register};
use polyemu_isa::elf::{read_relocatable, write_relocatable};
use polyemu_isa::encoder::Encoder;
use polyemu_isa::object::{Binding, InlinedCall, Position, SymbolKind, UnwindRule};

use super::*;

struct Folder(tempfile::TempDir);

impl Folder {
    fn new() -> Folder {
        Folder(tempfile::tempdir().unwrap())
    }

    fn write(&self, name: &str, bytes: impl AsRef<[u8]>) -> &Folder {
        std::fs::write(self.0.path().join(name), bytes).unwrap();
        self
    }

    fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.0.path().join(name)).unwrap()
    }

    /// The output of a shell command, which must succeed and write nothing to stderr.
    fn sh(&self, script: &str) -> String {
        let output =
            Command::new("sh").args(["-ec", script]).current_dir(&self.0).output().unwrap();
        let errors = String::from_utf8_lossy(&output.stderr);
        assert!(
            output.status.success() && errors.is_empty(),
            "{script}: {}\n{errors}",
            output.status
        );
        String::from_utf8(output.stdout).unwrap()
    }

    /// Compiles the source file `name` to an object beside it.
    fn compile(&self, name: &str, flags: &str, text: &str) -> &Folder {
        self.write(name, text).sh(&format!("gcc -c {flags} {name}"));
        self
    }

    /// Writes `a.out`, of which readelf must have no complaint, or returns the errors.
    fn link(&self, objects: Vec<Object>, names: &str) -> Result<&Folder, String> {
        let text = |error: &Diagnostic| format!("{} {:?}", error.message, error.help);
        let mut libraries =
            Libraries::new(Search { folders: vec![self.0.path().into()], ..Search::default() });
        for name in names.split_whitespace() {
            libraries.add_library(name).map_err(|error| text(&error))?;
        }
        let linked = link(objects, &libraries, &Options::default(), &SourceMap::new());
        self.write("new", linked.map_err(|errors| errors.iter().map(text).collect::<String>())?);
        // A copy made by another process cannot be held open by this one's other children.
        self.sh("install new a.out; readelf -a -w a.out >/dev/null");
        Ok(self)
    }

    fn run(&self, names: &str) -> String {
        self.link(vec![], names).unwrap().sh("./a.out one two || echo status $?")
    }
}

/// `main` calls `leaf`, which traps inside an inlined call. Nothing calls `unused`.
fn encoded_program() -> Object {
    let mut object = Object::new("demo.turbo");
    let file = object.file("demo.turbo");
    let line = |line| Position { file, line, column: 1, inlined_in: None };
    let inlined_in =
        Some(object.add_inlined_call(InlinedCall { callee: "inner".into(), site: line(5) }));
    let mut declare = |name, binding| object.declare(name, binding, SymbolKind::Function);
    let [main, missing] = ["main", "missing"].map(|name| declare(name, Binding::Global));
    let [leaf, unused] = ["leaf", "unused"].map(|name| declare(name, Binding::Local));
    let mut code = Encoder::new();

    code.mark_position(line(9));
    code.push(Instruction::with1(Code::Push_r64, Register::RBX).unwrap());
    code.mark_unwind(UnwindRule::ENTRY.with_cfa(Register::RSP, 16).with_saved(Register::RBX, -16));
    code.mark_position(line(10));
    code.call(leaf);
    code.finish(&mut object, main, 16).unwrap();

    code.mark_position(line(4));
    code.push(Instruction::with2(Code::Sub_rm64_imm8, Register::RSP, 40).unwrap());
    code.mark_unwind(UnwindRule::ENTRY.with_cfa(Register::RSP, 48));
    code.mark_position(Position { inlined_in, ..line(1) });
    code.push(Instruction::with(Code::Nopd));
    code.mark_position(Position { inlined_in, ..line(2) });
    code.push(Instruction::with(Code::Ud2));
    code.finish(&mut object, leaf, 16).unwrap();

    code.call(missing);
    code.finish(&mut object, unused, 16).unwrap();
    object
}

fn assert_backtrace(folder: &Folder) {
    let session = folder.sh("gdb -nx -batch -ex 'break demo.turbo:2' -ex run -ex bt a.out 2>&1");
    let frames: Vec<_> = session.lines().filter(|line| line.starts_with('#')).collect();
    let expected =
        ["inner () at demo.turbo:2", "leaf () at demo.turbo:5", "main () at demo.turbo:10"];
    let is_right =
        frames.len() == 3 && frames.iter().zip(expected).all(|(frame, end)| frame.ends_with(end));
    assert!(is_right, "{session}");
}

#[test]
fn encoded_code_links_small_with_a_right_backtrace() {
    let folder = Folder::new();
    folder.link(vec![encoded_program()], "").unwrap();
    assert_backtrace(&folder);
    assert_eq!(folder.sh("nm -j a.out"), "_start\nleaf\nmain\n");
    let segments = folder.sh("readelf -lW a.out");
    assert!(!segments.contains("RWE") && !segments.contains("INTERP"), "{segments}");
    assert!(folder.read("a.out").len() < 2048);
}

#[test]
fn gcc_and_we_both_link_our_relocatable_files() {
    let folder = Folder::new();
    folder.write("demo.o", write_relocatable(&encoded_program()).unwrap());
    folder.compile("missing.c", "", "void missing(void) {}");
    folder.sh("readelf -a -w demo.o >/dev/null; gcc demo.o missing.o");
    assert_backtrace(&folder);
    assert_backtrace(folder.link(vec![], "demo.o missing.o").unwrap());
}

#[test]
fn c_programs_run_against_the_c_library() {
    let program = r#"
        #include <dlfcn.h>
        #include <execinfo.h>
        #include <math.h>
        #include <stdio.h>
        #include <stdlib.h>
        #include <string.h>
        extern char **environ;
        extern int absent(void) __attribute__((weak));
        int shared_counter;
        __thread int first = 7;
        __thread long second __attribute__((aligned(32)));
        __attribute__((constructor)) static void late(void) { shared_counter *= 3; }
        __attribute__((constructor(200))) static void early(void) { shared_counter += 2; }
        static void bye(void) { fputs("bye\n", stdout); }
        int (*volatile pointer)(const char *) = puts;
        int main(int argc, char **argv) {
            void *frames[9];
            atexit(bye);
            clearenv();
            setenv("A", argv[2], 1);
            second += first++;
            printf("%s %.2f %d %d ", environ[0], pow(argc, 0.5), shared_counter, !absent);
            printf("%d %ld %d ", first, second, pointer == dlsym(RTLD_DEFAULT, "puts"));
            printf("%d\n", backtrace(frames, 9));
            return strlen(argv[1]);
        }"#;
    let folder = Folder::new();
    for flags in ["-O2 -g", "-fno-pie -fcommon", "-fno-plt -fPIC -ftls-model=initial-exec"] {
        folder.compile("c.c", &format!("-D_GNU_SOURCE {flags}"), program);
        assert_eq!(folder.run("c.o m"), "A=two 1.73 6 1 8 7 1 4\nbye\nstatus 3\n", "{flags}");
    }
    assert!(folder.sh("readelf -V a.out").contains("GLIBC_2.2.5"));
}

#[test]
fn thread_local_variables_of_position_independent_code_work() {
    let program = "
        #include <pthread.h>
        __thread int own = 1;
        static __thread int first = 10, second = 20;
        extern __thread int theirs;
        void *bump(void *by) { own += (long)by; first += (long)by; second++; theirs++; return 0; }
        int main(void) {
            pthread_t other;
            pthread_create(&other, 0, bump, (void *)100);
            pthread_join(other, 0);
            bump((void *)2);
            return own + first + second + theirs;
        }";
    let folder = Folder::new();
    folder
        .compile("lib.c", "-fPIC", "__thread int theirs = 40;")
        .sh("gcc -shared lib.o -o libt.so");
    for flags in ["-O2 -fPIC -g", "-O2 -fPIC -fno-plt"] {
        assert_eq!(folder.compile("a.c", flags, program).run("a.o t"), "status 77\n", "{flags}");
    }
}

#[test]
fn exceptions_and_inline_functions_of_cpp_work() {
    let shared = "inline int &count() { static int n; return n; }\n";
    let thrower =
        "void unused() { try { throw 1; } catch (...) {} }\nvoid fail() { throw ++count(); }";
    let main = "void fail();\nint main() { count() = 4; try { fail(); } catch (int n) { return n + count(); } }";
    let folder = Folder::new();
    folder.compile("a.cc", "-g -ffunction-sections", &format!("{shared}{thrower}"));
    folder.compile("b.cc", "", &format!("{shared}{main}"));
    assert_eq!(folder.run("a.o b.o stdc++ gcc_s"), "status 10\n");
    assert!(!folder.sh("nm a.out").contains("unused"));
}

#[test]
fn archives_give_only_what_is_needed() {
    let folder = Folder::new();
    folder.compile("main.c", "", "int one(void); int main(int argc) { return one() + argc; }");
    folder.compile("one.c", "", "int two(void); int one(void) { return two() + 10; }");
    folder.compile("two.c", "", "int two(void) { return 20; }");
    folder.compile("clash.c", "", "int main(void) { return 0; }");
    folder.sh("ar rcS libparts.a two.o clash.o one.o");
    assert_eq!(folder.run("parts main.o"), "status 33\n");
    assert!(!folder.sh("readelf -l a.out").contains("INTERP"));
}

#[test]
fn a_whole_c_library_links_statically() {
    let program = "#include <stdio.h>\nint main(int argc) { printf(\"%.1f\\n\", argc / 2.0); }";
    let folder = Folder::new();
    folder.write("a.c", program).sh("musl-gcc -c a.c");
    let parts = "$(musl-gcc -### -static a.o 2>&1 | grep -o '/[^ \"]*/crti\\.o' | tail -1)";
    folder.sh(&format!("from=$(dirname {parts}); cp $from/crt[1in].o $from/libc.a ."));
    assert_eq!(folder.run("crt1.o crti.o a.o libc.a crtn.o"), "1.5\n");
}

#[test]
fn a_shared_library_is_found_again_and_can_call_back() {
    let folder = Folder::new();
    let library = "int value = 4; int back(void); int call(void) { return back() + value; }";
    folder.compile("lib.c", "-fPIC", library).sh("gcc -shared lib.o -o libown.so.1");
    let main = "extern int value; int back(void) { return 30; } int call(void); int main() { value++; return call(); }";
    assert_eq!(folder.compile("main.c", "", main).run("main.o own"), "status 35\n");
}

#[test]
fn errors_name_their_cause_and_place() {
    let folder = Folder::new();
    folder.compile("a.c", "", "int helper(void); int main(void) { return helper(); }");
    folder.compile("b.c", "", "int helpers(void) { return 1; }");
    folder.compile("c.c", "", "static int helper(void) { return 1; } int (*p)(void) = helper;");
    folder.compile(
        "far.s",
        "",
        ".globl _start\n_start: movl $end, %eax\n.bss\n.zero 1<<32\nend:\n",
    );
    folder.write("text.o", "hello").write("libloop.so", "INPUT(-lloop)");
    let cases = [
        ("a.o b.o", "undefined symbol `helper`, in `main` of"),
        ("a.o b.o", "did you mean `helpers`?"),
        ("a.o c.o", "c.o defines it, but does not make it `global`"),
        ("b.o b.o", "duplicate symbol `helpers`"),
        ("b.o", "no entry point"),
        ("far.o", "does not fit in 32 bits, in `_start`"),
        ("text.o", "text.o: it is not an ELF file"),
        ("nowhere", "cannot find the library `nowhere`"),
        ("loop", "without end"),
    ];
    for (names, expected) in cases {
        let message = folder.link(vec![], names).err().unwrap_or_default();
        assert!(message.contains(expected), "{names}: {message}");
    }
}

#[test]
fn an_undefined_symbol_is_shown_on_its_source_line() {
    let mut object = encoded_program();
    object.sections[2].retained = true;
    object.sections[2].lines = object.sections[1].lines[..1].to_vec();
    let mut sources = SourceMap::new();
    sources.add("demo.turbo", "\n\n\n  call missing\n");
    let errors =
        link(vec![object], &Libraries::default(), &Options::default(), &sources).unwrap_err();
    assert_eq!(sources.describe(errors[0].span.unwrap()), "demo.turbo:4:8");
}

#[test]
fn damaged_objects_never_cause_a_panic() {
    let folder = Folder::new();
    let program = "int n; __thread int t; char *s = \"s\"; int _start(void) { return n + t + *s; }";
    let bytes = folder.compile("a.c", "-fcommon", program).read("a.o");
    let mut refused = 0;
    for (at, value) in (0..bytes.len()).flat_map(|at| [(at, 1), (at, 0xff)]) {
        let mut damaged = bytes.clone();
        damaged[at] = value;
        let linked = read_relocatable("a.o", &damaged).ok().and_then(|object| {
            link(vec![object], &Libraries::default(), &Options::default(), &SourceMap::new()).ok()
        });
        refused += usize::from(linked.is_none());
    }
    assert!(refused > 100 && refused < bytes.len());
}
