"""The two places where a test runs: the real kernel and the emulator."""

import os
import signal
import subprocess
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

ENVIRONMENT = {"PATH": "/usr/bin:/bin", "LANG": "C.UTF-8", "HOME": "/tmp"}
# New namespaces leave a native run no network but loopback, and no processes but its own.
ISOLATE = ["unshare", "--net", "--ipc", "--pid", "--fork", "--kill-child", "--mount-proc"]
SET_UP = 'PATH=$PATH:/usr/sbin; ip link set lo up && "$@"; exit $?'
NOBODY = ["--reuid=65534", "--regid=65534", "--clear-groups"]


@dataclass(frozen=True)
class Side:
    """Without `polyemu`, the real kernel."""

    polyemu: Path | None
    # The seconds for which a run may show no progress.
    patience: float
    # For `polyemu run`.
    options: tuple[str, ...] = ()

    def wrap(self, command: list[str]) -> list[str]:
        variables = [f"{key}={value}" for key, value in ENVIRONMENT.items()]
        if self.polyemu:
            options = [*self.options, *(f"--env={variable}" for variable in variables)]
            return [str(self.polyemu), "run", command[0], *options, "--", *command[1:]]
        is_root = os.geteuid() == 0
        isolate = ISOLATE if is_root else [*ISOLATE, "--map-current-user", "--keep-caps"]
        drop = ["setpriv", "--inh-caps=-all", "--ambient-caps=-all", *(NOBODY if is_root else [])]
        return [*isolate, "sh", "-c", SET_UP, "sh", *drop, "env", "-i", *variables, *command]

    def run(
        self, command: list[str], folder: Path, progress: Callable[[], int] = lambda: 0
    ) -> tuple[int | None, str]:
        """Runs in `folder`, and gives the status (None if it hung) and all that was printed."""
        folder.chmod(0o777)
        with (folder / "output").open("w+", errors="replace") as output:
            process = subprocess.Popen(
                self.wrap(command),
                cwd=folder,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )
            try:
                status = self.watch(process, progress)
            finally:
                if process.poll() is None:
                    os.killpg(process.pid, signal.SIGKILL)
                    process.wait()
            output.seek(0)
            return status, output.read()

    def watch(self, process: "subprocess.Popen[bytes]", progress: Callable[[], int]) -> int | None:
        reached, since = progress(), time.monotonic()
        while time.monotonic() - since < self.patience:
            try:
                return process.wait(timeout=1)
            except subprocess.TimeoutExpired:
                if progress() != reached:
                    reached, since = progress(), time.monotonic()
        return None


# The outcome of each test by name: PASSED, or why not.
Outcomes = dict[str, str]
PASSED = "passed"
