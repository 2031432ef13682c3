"""stress-ng with --verify. A group is a family of system calls, and a test is a stressor."""

import re
import tempfile
from pathlib import Path

from sides import PASSED, Outcomes, Side

STRESS_NG = "/usr/bin/stress-ng"
OPERATIONS = 20
SECONDS = 2

FAMILIES = {
    "sockets": "epoll sock sockabuse sockfd sockpair udp",
    "terminals": "pty",
    "pipes": "eventfd fifo pipe pipeherd poll sendfile splice tee vm-splice",
    "files": """access chdir chmod chown close copy-file dentry dir dup fallocate fcntl flock fpunch
        fsize fstat getdent hdd inotify link lockf lockofd memfd mknod open rename seal seek symlink
        sync-file touch utime xattr""",
    "ipc": "futex mq msg mutex sem sem-sysv shm shm-sysv",
    "memory": """brk madvise membarrier mincore mlock mmap mmapaddr mmapfixed mprotect mremap msync
        vm-rw""",
    "processes": """daemon exit-group fork get kill nice personality pidfd prctl pthread rlimit
        schedpolicy session set vfork wait yield zombie""",
    "signals": """sigabrt sigchld sigfd sigfpe signal signest sigpending sigpipe sigq sigrt sigsegv
        sigsuspend sigtrap""",
    "time": "alarm clock itimer nanosleep timer timerfd",
}
GROUPS = list(FAMILIES)
# Smaller than the defaults, which take hundreds of megabytes or thousands of files.
SIZES = {
    "copy-file": "--copy-file-bytes=128M",
    "dentry": "--dentries=64",
    "dir": "--dir-dirs=64",
    "chdir": "--chdir-dirs=64",
    "fallocate": "--fallocate-bytes=1M",
    "hdd": "--hdd-bytes=1M",
    "memfd": "--memfd-bytes=2M",
    "mmap": "--mmap-bytes=1M",
    "mremap": "--mremap-bytes=1M",
    "msync": "--msync-bytes=1M",
    "shm": "--shm-bytes=1M",
    "shm-sysv": "--shm-sysv-bytes=1M",
    "sync-file": "--sync-file-bytes=1M",
    "vm-rw": "--vm-rw-bytes=1M",
}


def every_group() -> list[str]:
    return GROUPS


def run(side: Side, family: str, only: list[str] | None) -> Outcomes:
    return {stressor: stress(side, stressor) for stressor in only or FAMILIES[family].split()}


def stress(side: Side, stressor: str) -> str:
    """A stressor that gives up early succeeds too, so it must also have done some work."""
    limits = [f"--{stressor}-ops={OPERATIONS}", f"--timeout={SECONDS}"]
    options = ["--verify", "--metrics-brief", "--temp-path=/tmp", *SIZES.get(stressor, "").split()]
    with tempfile.TemporaryDirectory() as folder:
        status, output = side.run([STRESS_NG, f"--{stressor}=1", *limits, *options], Path(folder))
    has_worked = re.search(rf"\] {stressor} +[1-9]\d* ", output)
    is_clean = status == 0 and has_worked and "stress-ng: fail:" not in output
    return PASSED if is_clean else f"status {status}\n{output[-2000:]}"
