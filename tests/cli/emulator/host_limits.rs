//! No limit of the host shows in a guest, and one that cannot be worked around stops the run.

use super::c_guest;
use crate::support::{Finished, POLYEMU, Scratch};

fn under_limit(scratch: &Scratch, limit: &str) -> Finished {
    scratch.run("sh", &["-c", &format!("{limit}; exec \"$0\" run ./guest --stats"), POLYEMU])
}

#[test]
fn a_guest_can_use_more_files_than_the_host_lets_us_open() {
    let scratch = c_guest(
        r#"#include <fcntl.h>
        #include <sys/mman.h>
        int fds[600]; char *maps[600], name[32], other[32], byte;
        int main(void) {
            mkdir("d", 0755);
            for (int i = 0; i < 600; i++) {
                sprintf(name, "d/%d", i), sprintf(other, "d/other%d", i);
                fds[i] = open(name, O_CREAT | O_RDWR, i % 7 ? 0644 : 0);
                if (write(fds[i], (char[]){i}, 1) != 1) return 1;
                maps[i] = mmap(0, 1, PROT_WRITE, MAP_SHARED, fds[i], 0);
                if (i % 5 == 1) rename(name, other);
                if (i % 5 == 2) link(name, other);
                if (i % 5 >= 2) unlink(name);
                if (i % 2) close(fds[i]);
            }
            rename("d", "e");
            for (int i = 0; i < 600; i++) if ((*maps[i])++ != (char)i) return 2;
            for (int i = 0; i < 600; i += 2)
                if (write(fds[i], "x", 1) != 1 || pread(fds[i], &byte, 1, 0) != 1 || byte != (char)(i + 1)) return 3;
            return 0;
        }"#,
    );
    let runs = ["ulimit -n 24; umask 077", "true"].map(|limit| {
        let run = under_limit(&scratch, limit).succeeds();
        assert_eq!(scratch.read("e/10"), [11, b'x']);
        assert_eq!([scratch.read("e/other1"), scratch.read("e/other2")], [&[2][..], &[3, b'x']]);
        assert_eq!(scratch.run("stat", &["-c%a", "e", "e/10", "e/0"]).stdout, "755\n644\n0\n");
        std::fs::remove_dir_all(scratch.path("e")).unwrap();
        run.stderr
    });
    assert_eq!(runs[0], runs[1]);
}

#[test]
fn a_host_that_runs_out_stops_the_run() {
    let scratch = c_guest(
        r#"int main(void) {
            static char block[1 << 16];
            int fd = creat("big", 0644);
            while (write(fd, block, sizeof block) > 0);
            return puts("the guest saw it");
        }"#,
    );
    let run = under_limit(&scratch, "ulimit -f 256").exits_with(125);
    assert_eq!(run.stderr_has("big: File too large").stdout, "");
}
