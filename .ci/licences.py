"""Checks that every crate in the executable may be combined with Unicorn, which is GPL-2.0.

For a release, --notices prints their licence texts, and --crates the paths of their sources.
"""

import json
import re
import subprocess
import sys
from pathlib import Path
from typing import Any

# Plain Apache-2.0 is missing on purpose: its patent terms conflict with GPL-2.0.
COMPATIBLE = {
    "0BSD",
    "Apache-2.0 WITH LLVM-exception",
    "BSD-2-Clause",
    "BSD-3-Clause",
    "BSL-1.0",
    "CC0-1.0",
    "GPL-2.0",
    "GPL-2.0-only",
    "GPL-2.0-or-later",
    "ISC",
    "LGPL-2.1-or-later",
    "MIT",
    "MIT-0",
    "Unicode-3.0",
    "Unlicense",
    "Zlib",
}

Package = dict[str, Any]


def is_compatible(expression: str) -> bool:
    """Evaluates an SPDX expression, in which older crates write / for OR.

    >>> [is_compatible(it) for it in ["MIT/Apache-2.0", "(MIT OR CDDL-1.0) AND Zlib"]]
    [True, True]
    >>> [is_compatible(it) for it in ["Apache-2.0", "(MIT OR Zlib) AND CDDL-1.0", ""]]
    [False, False, False]
    """
    if inner := re.search(r"\(([^()]*)\)", expression):
        stand_in = "MIT" if is_compatible(inner[1]) else "none"
        return is_compatible(expression.replace(inner[0], stand_in))
    choices = re.split(" OR |/", expression)
    return any(all(name.strip() in COMPATIBLE for name in it.split(" AND ")) for it in choices)


def linked_packages() -> list[Package]:
    """The crates of others whose code is in the executable on some host: no build tools or tests."""
    command = ["cargo", "metadata", "--locked", "--format-version", "1"]
    root = Path(__file__).resolve().parent.parent
    metadata = json.loads(subprocess.check_output(command, cwd=root))
    packages = {package["id"]: package for package in metadata["packages"]}
    edges = {node["id"]: node["deps"] for node in metadata["resolve"]["nodes"]}
    pending, seen = [metadata["resolve"]["root"]], set()
    while pending:
        current = pending.pop()
        is_macro = any("proc-macro" in target["kind"] for target in packages[current]["targets"])
        if current not in seen and not is_macro:
            seen.add(current)
            for edge in edges[current]:
                if any(kind["kind"] is None for kind in edge["dep_kinds"]):
                    pending.append(edge["pkg"])
    foreign = [packages[name] for name in seen if packages[name]["source"]]
    return sorted(foreign, key=lambda package: (package["name"], package["version"]))


def title(package: Package) -> str:
    return f"{package['name']} {package['version']} ({package['license']})"


def notices(packages: list[Package]) -> str:
    """Each text once, under the crates that carry it."""
    users: dict[str, list[str]] = {}
    for package in packages:
        files = sorted(Path(package["manifest_path"]).parent.iterdir())
        named = [it for it in files if re.match("(?i)licen[cs]e|copying|notice", it.name)]
        texts = [it.read_text("utf-8", "replace").strip() for it in named if it.is_file()]
        for text in texts or ["These crates name their licences, but carry no text of them."]:
            users.setdefault(text, []).append(title(package))
    rule = "=" * 79
    return "\n\n".join("\n".join([rule, *names, rule, "", text]) for text, names in users.items())


def crate_file(package: Package) -> Path:
    """What Cargo downloaded: it unpacks cache/REGISTRY/NAME.crate into src/REGISTRY/NAME."""
    folder = Path(package["manifest_path"]).parent
    return folder.parents[2] / "cache" / folder.parent.name / f"{folder.name}.crate"


def main() -> int:
    packages = linked_packages()
    refused = [package for package in packages if not is_compatible(package["license"] or "")]
    for package in refused:
        print(f"licences: {title(package)} is not known to suit GPL-2.0", file=sys.stderr)
    if "--notices" in sys.argv:
        sys.stdout.buffer.write(notices(packages).encode() + b"\n")
    if "--crates" in sys.argv:
        print(*map(crate_file, packages), sep="\n")
    return 1 if refused else 0


if __name__ == "__main__":
    sys.exit(main())
