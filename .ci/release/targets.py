"""The hosts that a release serves."""

import platform
from dataclasses import dataclass

from project import NAME


@dataclass(frozen=True)
class Target:
    triple: str
    system: str
    # The oldest version of glibc, macOS or Windows that the executable runs on.
    oldest: tuple[int, ...]
    wheel_platform: str

    @property
    def cpu(self) -> str:
        return self.triple.partition("-")[0]

    @property
    def oldest_text(self) -> str:
        return ".".join(map(str, self.oldest))

    @property
    def executable(self) -> str:
        return "polyemu.exe" if self.system == "Windows" else "polyemu"

    @property
    def name(self) -> str:
        """Of the archive, and of the folder in it."""
        return f"{NAME}-{self.triple}"

    @property
    def is_this_host(self) -> bool:
        cpu = platform.machine().replace("arm64", "aarch64")
        return (self.system, self.cpu) == (platform.system(), cpu)


TARGETS = [
    Target(
        "x86_64-unknown-linux-gnu", "Linux", (2, 17), "manylinux_2_17_x86_64.manylinux2014_x86_64"
    ),
    Target(
        "aarch64-unknown-linux-gnu",
        "Linux",
        (2, 17),
        "manylinux_2_17_aarch64.manylinux2014_aarch64",
    ),
    Target("x86_64-pc-windows-gnullvm", "Windows", (10,), "win_amd64"),
    Target("aarch64-apple-darwin", "Darwin", (11, 0), "macosx_11_0_arm64"),
    Target("x86_64-apple-darwin", "Darwin", (11, 0), "macosx_11_0_x86_64"),
]
