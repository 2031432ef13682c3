//! polyemu under the name `nasm`: its flags, and the build systems that drive it.

use std::fs;
use std::path::PathBuf;
use std::process::{Command, Output};

const SOURCE: &str = "%include 'answer.inc'\nglobal answer\nanswer: mov eax, ANSWER + MORE\nret\n\
    section .note.GNU-stack noalloc\n";
const CALLER: &str = "int answer(void);\nint main(void) { return answer(); }\n";

/// A folder with a small project, and with `bin/nasm`.
struct Project(tempfile::TempDir);

impl Project {
    fn new() -> Project {
        let project = Project(tempfile::tempdir().unwrap());
        project.write("answer.asm", SOURCE).write("main.c", CALLER);
        project.write("inc/answer.inc", "%define ANSWER 40\n");
        fs::create_dir(project.path("bin")).unwrap();
        std::os::unix::fs::symlink(env!("CARGO_BIN_EXE_polyemu"), project.path("bin/nasm"))
            .unwrap();
        project
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, text: &str) -> &Project {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), text).unwrap();
        self
    }

    fn shell(&self, script: &str) -> Output {
        let path = format!("{}:{}", self.path("bin").display(), std::env::var("PATH").unwrap());
        let mut shell = Command::new("sh");
        shell.args(["-ec", script]).current_dir(self.0.path()).env("PATH", path);
        shell.env_remove("SOURCE_DATE_EPOCH").env_remove("CARGO_TARGET_DIR").output().unwrap()
    }

    /// The stdout of a script that must succeed.
    fn run(&self, script: &str) -> String {
        let output = self.shell(script);
        let [stdout, stderr] =
            [output.stdout, output.stderr].map(|it| String::from_utf8_lossy(&it).into_owned());
        assert!(output.status.success(), "{script}: {stdout}{stderr}");
        stdout
    }

    /// The stderr of a script that must fail as NASM does.
    fn refuse(&self, script: &str) -> String {
        let output = self.shell(script);
        assert_eq!(output.status.code(), Some(1), "{script}");
        String::from_utf8(output.stderr).unwrap()
    }

    /// `build` must use our assembler, and must learn from it which files a source includes.
    fn assert_builds(&self, build: &str) {
        let status = format!("{build} >&2; build/main || echo $?");
        assert_eq!(self.run(&status), "42\n");
        self.write("inc/answer.inc", "%ifdef __POLYEMU__\n%define ANSWER 50\n%endif\n");
        assert_eq!(self.run(&status), "52\n");
    }
}

#[test]
fn cmake_drives_it() {
    let project = Project::new();
    project.write(
        "CMakeLists.txt",
        "cmake_minimum_required(VERSION 3.20)\nproject(p C ASM_NASM)\nadd_executable(main main.c answer.asm)\n\
         target_include_directories(main PRIVATE inc)\ntarget_compile_definitions(main PRIVATE MORE=2)\n",
    );
    // CMake prefers a `nasm` beside the C compiler to one on the PATH.
    let configured = project.run("cmake -B build -DCMAKE_ASM_NASM_COMPILER=$PWD/bin/nasm");
    assert!(configured.contains("ASM_NASM compiler identification is NASM"));
    project.assert_builds("cmake --build build");
}

#[test]
fn meson_drives_it() {
    let project = Project::new();
    project.write(
        "meson.build",
        "project('p', 'c', 'nasm')\n\
         executable('main', 'main.c', 'answer.asm', include_directories: 'inc', nasm_args: '-DMORE=2')\n",
    );
    assert!(project.run("meson setup build --werror").contains("nasm 2.16.01"));
    project.assert_builds("ninja -C build");
}

#[test]
fn nasm_rs_drives_it() {
    let project = Project::new();
    project.write("inc/answer.inc", "%define ANSWER 39 + __POLYEMU__\n");
    let mut build = nasm_rs::Build::new();
    build.nasm(project.path("bin/nasm")).min_version(2, 15, 0).debug(true).define("MORE", "2");
    build.target("x86_64-unknown-linux-gnu").out_dir(project.0.path()).include(project.path("inc"));
    let objects = build.file(project.path("answer.asm")).compile_objects().unwrap();
    let script = format!("gcc main.c {} -o main; ./main || echo $?", objects[0].display());
    assert_eq!(project.run(&script), "42\n");
}

#[test]
fn it_has_the_defaults_of_nasm() {
    let project = Project::new();
    project.write("flat.asm", "bits 64\nret\n").write("call.asm", "extern f\ncall f\n");
    assert_eq!(project.run("nasm flat.asm; od -An -tx1 flat"), " c3\n");
    let object = project.run("nasm -felf64 call.asm; readelf -SrW call.o");
    assert!(
        object.contains("R_X86_64_PC32") && !object.contains(".debug") && !object.contains(".note")
    );
    assert!(
        project
            .run("nasm -f elf64 -g -F dwarf call.asm; readelf -SW call.o")
            .contains(".debug_line")
    );
    assert!(project.refuse("nasm call.asm").contains("starts in 16-bit mode"));
    assert!(project.refuse("nasm -f elf32 call.asm").contains("replace `int 0x80` by `syscall`"));
    assert!(project.refuse("nasm -f win64 call.asm").contains("`win64` is not served"));
    assert!(project.refuse("nasm -q call.asm").contains("unknown option `-q`"));
    assert!(project.refuse("echo @loop > loop; nasm @loop").contains("than the limit of 1000"));
}

#[test]
fn it_lists_dependencies() {
    let project = Project::new();
    let rule = "answer.o : answer.asm inc/answer.inc\n\n";
    assert_eq!(project.run("nasm -felf64 -Iinc -M answer.asm; test ! -e answer.o"), rule);
    assert_eq!(
        project.run("nasm -felf64 -Iinc/ -DMORE=1 answer.asm -MD -l list; cat answer.o.d"),
        rule
    );
    assert!(project.run("cat list").contains("B829000000"));
    assert_eq!(
        project.run("nasm -MG -MP -MQ 'a b$' -MF rule answer.asm; cat rule"),
        "a\\ b$$ : answer.asm answer.inc\n\nanswer.asm :\n\nanswer.inc :\n\n"
    );
    let refusal = project.shell("nasm -Iinc -M -MF inc/answer.inc answer.asm").stderr;
    assert!(String::from_utf8_lossy(&refusal).contains("refusing to overwrite the input"));
}

#[test]
fn it_reads_what_comes_before_the_source_in_order() {
    let project = Project::new();
    project
        .write("a.asm", "not assembly: A B ANSWER\n")
        .write("flags", "-DA=1 -DB=2\n-UB -P inc/answer.inc");
    assert_eq!(project.run("nasm -E @flags a.asm"), "%line 1+1 a.asm\nnot assembly: 1 B 40\n");
    let symbols =
        project.run("NASMENV='-felf64 -Iinc' nasm --prefix _ -DMORE=0 answer.asm; nm answer.o");
    assert!(symbols.ends_with(" T _answer\n"), "{symbols}");
}

#[test]
fn the_host_stays_out_unless_asked() {
    let project = Project::new();
    project
        .write("date.asm", "db __DATE__, ' ', __?UTC_TIME?__")
        .write("env.asm", "db %str(%!WORD)");
    assert_eq!(
        project.run("SOURCE_DATE_EPOCH=951782461 nasm date.asm -o -"),
        "2000-02-29 00:01:01"
    );
    assert!(project.refuse("nasm date.asm").contains("SOURCE_DATE_EPOCH"));
    assert_eq!(project.run("WORD=seen nasm --host-env env.asm -o -"), "seen");
    assert!(project.refuse("WORD=seen nasm env.asm").contains("--host-env"));
}

#[test]
fn a_structure_ends_in_the_last_section_that_was_named_without_brackets() {
    let source = "[section .data]\ndb 1\nstruc pair\n.first: resq 1\nendstruc\ndb 2, 3\n";
    let sizes =
        Project::new().write("a.asm", source).run("nasm -felf64 a.asm && size -A a.o | tr -s ' '");
    assert!(sizes.contains(".data 1 ") && sizes.contains(".text 2 "), "{sizes}");
}
