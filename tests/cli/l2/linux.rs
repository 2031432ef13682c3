//! `linux.sl` beside the C library's headers.

use std::fs;

use polyemu_isa::linux::syscall;

use super::output;
use crate::support::{Scratch, project_file};

const HEADERS: &str = "#include <fcntl.h>
#include <netinet/in.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>
#define FD_STDIN STDIN_FILENO
#define FD_STDOUT STDOUT_FILENO
#define FD_STDERR STDERR_FILENO
";

#[test]
fn constants_and_call_numbers_are_those_of_the_headers() {
    let library = fs::read_to_string(project_file("compiler/l2/library/stdlib/linux.sl")).unwrap();
    let constants = library.lines().filter_map(|it| it.strip_prefix("macro ")?.split(' ').next());
    let mut names: Vec<(String, String)> = constants.map(|it| (it.into(), it.into())).collect();
    let constant_count = names.len();
    let calls = syscall::ALL.iter().map(|call| call.name);
    names.extend(calls.map(|name| (format!("syscall.{name}.num"), format!("SYS_{name}"))));

    // The newest calls are missing from older headers.
    let show = |(ours, theirs): &(String, String)| {
        format!("#ifdef {theirs}\nprintf(\"{ours} %ld\\n\", (long){theirs});\n#endif\n")
    };
    let body: String = names.iter().map(show).collect();
    let scratch = Scratch::with("a.c", format!("{HEADERS}int main(void) {{\n{body}}}\n"));
    scratch.run("gcc", &["a.c"]).succeeds();
    let expected = scratch.run("./a.out", &[]).succeeds().stdout;
    let known: Vec<&str> = expected.lines().filter_map(|line| line.split(' ').next()).collect();
    assert_eq!(known.iter().filter(|name| !name.starts_with("syscall.")).count(), constant_count);
    assert!(known.len() > constant_count + 300);

    let body: String = known.iter().map(|name| format!("{name} \"{name} \" show\n")).collect();
    let text = format!("import linux.sl\nword show write_buf puti cr end\nword main {body} end");
    assert_eq!(output(&text), expected);
}
