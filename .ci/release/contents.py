"""What goes with the executable: the manual, the licences and the source."""

import os
import sys
from pathlib import Path

from project import NAME, ROOT, VERSION, output
from toolchain import zig_folder

# Contents by path.
Files = dict[str, bytes]

SOURCE_ARCHIVE = f"{NAME}-source.tar.gz"
GENERATED = {
    "share/man/man1/polyemu.1": "--man",
    "share/bash-completion/completions/polyemu": "bash",
    "share/zsh/site-functions/_polyemu": "zsh",
    "share/fish/vendor_completions.d/polyemu.fish": "fish",
}
# The runtime code that Zig links in.
RUNTIME_LICENCES = {
    "zig.txt": "LICENSE",
    "libunwind.txt": "lib/libunwind/LICENSE.TXT",
    "mingw-w64.txt": "lib/libc/mingw/COPYING",
}


def within(folder: str, files: Files) -> Files:
    return {f"{folder}/{name}": data for name, data in files.items()}


def checked_out(*paths: str) -> Files:
    """As Cargo sees them: with the changes that are not committed."""
    listing = output("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard", *paths)
    names = sorted(listing.split("\0"))
    return {name: (ROOT / name).read_bytes() for name in names if (ROOT / name).is_file()}


def completions(polyemu: Path) -> Files:
    return {name: output(polyemu, "completions", it).encode() for name, it in GENERATED.items()}


def manual() -> Files:
    return checked_out(":(glob)*.md", "docs", "spec", "examples")


def licences() -> Files:
    runtime = {name: (zig_folder() / path).read_bytes() for name, path in RUNTIME_LICENCES.items()}
    crates = output(sys.executable, ROOT / ".ci/licences.py", "--notices").encode()
    others = within("licenses", {"dependencies.txt": crates, **runtime})
    return {**checked_out("LICENSE", "licenses"), **others, "SOURCE.txt": source_notice().encode()}


def repository() -> str | None:
    """Known only in a workflow."""
    server, name = os.environ.get("GITHUB_SERVER_URL"), os.environ.get("GITHUB_REPOSITORY")
    return f"{server}/{name}" if server and name else None


def source_notice() -> str:
    commit = output("git", "rev-parse", "HEAD").strip()
    changes = ", with changes that were not committed" if output("git", "status", "-s") else ""
    url = repository()
    place = f"at {url}/releases/tag/v{VERSION}" if url else "beside this package"
    return (
        f"This polyemu {VERSION} executable contains Unicorn, and is distributed under GPL-2.0.\n"
        f"It was built from commit {commit}{changes}.\n\n"
        f"Its source is in {SOURCE_ARCHIVE}, which is released {place}.\n"
        "That archive also holds Unicorn and every other crate in the executable, in crates/.\n"
        "If you pass the executable on, pass that archive on with it.\n"
    )


def source() -> Files:
    paths = map(Path, output(sys.executable, ROOT / ".ci/licences.py", "--crates").splitlines())
    return {**checked_out(), **within("crates", {path.name: path.read_bytes() for path in paths})}
