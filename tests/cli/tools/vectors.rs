//! The tools on AVX code.

use serde_json::json;

use super::*;

const GATHER: &str = "lea rax, [rel table]\nvpmovzxbq ymm1, [rax]\nvpcmpeqd ymm10, ymm10, ymm10
    vpgatherqq ymm2, [rax + 8 * ymm1], ymm10\nvpcmpeqd xmm3, xmm3, xmm3\nvpmaskmovq [rsp], ymm3, ymm2
    vzeroupper\nsection .data\ntable: db 2, 1, 1, 2, 0, 0, 0, 0\ndq 0xaa, 0xbb\nsection .text";

#[test]
fn a_trace_shows_whole_ymm_registers_and_only_the_elements_that_were_stored() {
    let scratch = assembly(GATHER);
    scratch.polyemu(&["run", "a.asm", "--trace=a.json", "--trace-format=json"]).succeeds();
    let text = scratch.read_text("a.json");
    let records: Vec<Value> = text.lines().map(|line| line.parse().unwrap()).collect();
    let gathered = format!("0xbb{:016x}{:016x}{:016x}", 0xaa, 0xaa, 0xbb);
    assert_eq!(records[3]["registers"], json!({"ymm10": "0x0", "ymm2": gathered}));
    let writes = records[5]["writes"].as_array().unwrap();
    assert_eq!(writes.iter().map(|write| &write["value"]).collect::<Vec<_>>(), ["0xbb", "0xaa"]);
    scratch.polyemu(&["run", "a.asm", "--trace=a.text"]).succeeds();
    scratch.polyemu(&["diff", "a.text", "a.json"]).succeeds();
}

#[test]
fn diff_finds_a_difference_in_an_upper_half() {
    let scratch =
        assembly("vmovdqu ymm5, [rel table]\nsection .data\ntable: dq 0, 0, 0, 1\nsection .text");
    scratch.write("b.asm", scratch.read_text("a.asm").replace("0, 1", "0, 2"));
    scratch.polyemu(&["diff", "a.asm", "b.asm"]).exits_with(1).stdout_has("ymm5=0x20000");
}

#[test]
fn verify_compares_avx_code_with_the_real_cpu() {
    let run = assembly(GATHER).polyemu(&["verify", "a.asm"]).succeeds();
    run.stderr_has("the emulator agree on 9 ");
}
