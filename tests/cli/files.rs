//! Sources as people save them, in every language.

use crate::support::{POLYEMU, Scratch, finish};
use crate::terminal::Terminal;

struct Sample {
    extension: &'static str,
    /// Prints 42, and has `café` in a comment.
    program: &'static str,
    /// A program whose string holds `TEXT`, if the language has strings.
    with_string: Option<&'static str>,
}

const SAMPLES: &[Sample] = &[
    Sample {
        extension: "turbo",
        program: "// café\nfn main() -> int {\n    print(42);\n    return 0;\n}\n",
        with_string: None,
    },
    Sample {
        extension: "grl",
        program: "// café\nfn main() {\n    print(42);\n}\n",
        with_string: Some("fn main() { print(\"TEXT\"); }"),
    },
    Sample {
        extension: "sl",
        program: "# café\nimport stdlib.sl\nword main\n    42 puti cr\nend\n",
        with_string: Some("import stdlib.sl\nword main \"TEXT\" puts end"),
    },
    Sample {
        extension: "sid",
        program: "# café\n(\n    42 print!\n)!\n",
        with_string: Some("\"TEXT\" print!"),
    },
    Sample {
        extension: "asm",
        program: "; café\nglobal _start\n_start:\n    push `42\\n`\n    mov rsi, rsp\n\
                  mov edi, 1\nmov edx, 3\nmov eax, 1\nsyscall\nmov edi, 0\nmov eax, 60\nsyscall\n",
        with_string: Some("global _start\n_start: db \"TEXT\""),
    },
];

fn latin1(text: &str) -> Vec<u8> {
    text.chars().map(|character| character as u8).collect()
}

#[test]
fn every_way_of_saving_gives_the_same_program() {
    for Sample { extension, program, .. } in SAMPLES {
        let windows = format!("\u{FEFF}{}", program.replace('\n', "\r\n"));
        let forms: [(&str, Vec<u8>); 5] = [
            ("byte-order mark and CRLF", windows.clone().into()),
            ("UTF-16 LE", windows.encode_utf16().flat_map(u16::to_le_bytes).collect()),
            ("UTF-16 BE", windows.encode_utf16().flat_map(u16::to_be_bytes).collect()),
            ("Windows-1252 with tabs", latin1(program.replace("    ", "\t").trim_end())),
            ("script", format!("#!/usr/bin/env -S polyemu run\n{program}").into()),
        ];
        for (form, bytes) in forms {
            let name = format!("mon dossier é/main.{}", extension.to_uppercase());
            let run = Scratch::with(&name, bytes).build_and_run(&name, &["-O0"]).succeeds();
            assert_eq!(run.stdout, "42\n", "{extension}: {form}");
        }
    }
}

#[test]
fn source_comes_from_stdin() {
    let scratch = Scratch::new();
    for Sample { extension, program, .. } in SAMPLES {
        let mut command = scratch.command(POLYEMU, &["run", "-", "--lang", extension]);
        assert_eq!(finish(&mut command, program).succeeds().stdout, "42\n", "{extension}");
    }
}

#[test]
fn what_is_ambiguous_is_refused_with_its_cause() {
    for Sample { extension, program, with_string } in SAMPLES {
        let mut cases = Vec::new();
        // In L2, as in its original compiler, any Unicode space separates tokens.
        if *extension != "sl" {
            cases.push((program.replace("    ", "\u{A0}").into_bytes(), "non-breaking space"));
        }
        if let Some(program) = with_string {
            cases.push((latin1(&program.replace("TEXT", "café")), "0xE9 is not valid UTF-8"));
            cases.push((program.replace("\"TEXT\"", "“text”").into(), "curly quote"));
        }
        for (bytes, cause) in cases {
            let name = format!("a.{extension}");
            let refused = Scratch::with(&name, bytes).polyemu(&["build", &name]);
            assert!(refused.status == 1 && refused.stderr.contains(cause), "{name}: {refused:?}");
        }
    }
}

#[test]
fn colour_follows_the_terminal_and_no_color() {
    let scratch = Scratch::with("a.turbo", "@");
    assert!(!scratch.polyemu(&["check", "a.turbo"]).exits_with(1).stderr.contains('\x1B'));
    for (setting, has_colour) in [("-u NO_COLOR", true), ("NO_COLOR=1", false)] {
        let scratch = Scratch::with("a.turbo", "@");
        let terminal =
            Terminal::start(&scratch, &format!("env {setting} '{POLYEMU}' check a.turbo"));
        terminal.wait_for("[status 1]");
        assert_eq!(terminal.has_colour(), has_colour, "{setting}");
    }
}

#[test]
fn json_messages_give_editors_the_place() {
    for Sample { extension, program, .. } in SAMPLES {
        let name = format!("a.{extension}");
        let scratch = Scratch::with(&name, program.replace("    ", "\t“x”! "));
        let checked = scratch.polyemu(&["check", &name, "--message-format", "json"]).exits_with(1);
        let parse = |line| serde_json::from_str::<serde_json::Value>(line).expect(line);
        let first = &checked.stderr.lines().map(parse).collect::<Vec<_>>()[0];
        let line = program.lines().position(|line| line.starts_with(' ')).unwrap() + 1;
        assert_eq!((&first["version"], &first["severity"]), (&1.into(), &"error".into()));
        let span = &first["span"];
        assert!(span["file"] == name && span["line"] == line && span["column"] == 2, "{first}");
    }
}
