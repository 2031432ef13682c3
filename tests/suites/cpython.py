"""CPython's own suite, as Debian ships it. A group is a module such as test_os."""

import json
import shutil
import tempfile
from pathlib import Path

from sides import Outcomes, Side

PYTHON = "/usr/bin/python3.11"
SUITE = Path("/usr/lib/python3.11/test")
DRIVER = Path(__file__).with_name("cpython_driver.py")

# The modules that exercise the kernel.
KERNEL_MODULES = """
    asyncio.test_events asyncio.test_sendfile asyncio.test_server asyncio.test_sock_lowlevel
    asyncio.test_streams asyncio.test_subprocess asyncio.test_unix_events
    epoll fcntl fileio fork1 ftplib glob grp httpservers mmap openpty os pathlib poll popen posix
    pty pwd resource select selectors shutil signal socket socketserver stat subprocess tempfile
    thread threading threadsignals time wait3 wait4
"""
GROUPS = [f"test_{name}" for name in KERNEL_MODULES.split()]


def every_group() -> list[str]:
    return sorted(path.name.removesuffix(".py") for path in SUITE.glob("test_*"))


def run(side: Side, module: str, only: list[str] | None) -> Outcomes:
    """After a test that ends or hangs the interpreter, a new one goes on with the next."""
    outcomes: Outcomes = {}
    while True:
        with tempfile.TemporaryDirectory() as name:
            logged, output = attempt(side, Path(name), module, only, list(outcomes))
        cut_short = [test for test, outcome in logged.items() if outcome is None]
        outcomes |= {test: outcome or f"cut short: {output}" for test, outcome in logged.items()}
        if not cut_short:
            return {test: f"not run: {output}" for test in only or []} | outcomes


def attempt(
    side: Side, folder: Path, module: str, only: list[str] | None, done: list[str]
) -> tuple[dict[str, str | None], str]:
    log = folder / "log.jsonl"
    log.touch()
    log.chmod(0o666)
    shutil.copy(DRIVER, folder)
    request = {"module": module, "only": only, "done": done}
    (folder / "request.json").write_text(json.dumps(request))
    status, output = side.run([PYTHON, DRIVER.name], folder, lambda: log.stat().st_size)
    ending = "no progress" if status is None else f"status {status}"
    logged = dict(json.loads(line) for line in log.read_text().splitlines())
    return logged, f"{ending}\n{output[-2000:]}"
