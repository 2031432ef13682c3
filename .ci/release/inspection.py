"""Checks that an executable asks no more of its host than its target promises."""

import hashlib
import re
import struct
from collections.abc import Iterator
from pathlib import Path

from project import Failure, output
from targets import Target

SYSTEM_LIBRARIES = {
    "Linux": r"lib(c|m|dl|pthread|rt|util)\.so\.\d|ld-linux-.*",
    "Windows": r"(?i)(api-ms-win-.*|advapi32|bcryptprimitives|kernel32|ntdll|user32|userenv|ws2_32)\.dll",
    "Darwin": r"/usr/lib/lib(System\.B|iconv\.2|charset\.1|objc\.A)\.dylib",
}

MACH_O_CPUS = {"x86_64": 0x1000007, "aarch64": 0x100000C}
MH_MAGIC_64, MH_TWOLEVEL, MH_NOUNDEFS = 0xFEEDFACF, 0x80, 0x1
LC_LOAD_DYLIB, LC_CODE_SIGNATURE, LC_BUILD_VERSION = 0xC, 0x1D, 0x32
CODE_DIRECTORY_SLOT, SHA_256 = 0, 2


def inspect(target: Target, executable: Path) -> str:
    """Says what it found."""
    check = {"Linux": check_elf, "Windows": check_pe, "Darwin": check_mach_o}[target.system]
    libraries, findings = check(target, executable)
    require(bool(libraries), "its libraries could not be read")
    for library in libraries:
        is_system = re.fullmatch(SYSTEM_LIBRARIES[target.system], library)
        require(bool(is_system), f"it needs {library}, which a host may lack")
    return f"{findings}, and only the system's libraries"


def require(holds: bool, fault: str) -> None:
    if not holds:
        raise Failure(fault)


def check_elf(target: Target, executable: Path) -> tuple[list[str], str]:
    text = output("objdump", "--private-headers", executable)
    newest = max((int(a), int(b)) for a, b in re.findall(r"GLIBC_(\d+)\.(\d+)", text))
    findings = f"needs glibc {newest[0]}.{newest[1]}"
    require(newest <= target.oldest, f"it {findings}")
    return re.findall(r"NEEDED +(\S+)", text), findings


def check_pe(target: Target, executable: Path) -> tuple[list[str], str]:
    text = output("objdump", "--private-headers", executable)
    # See emulator/unicorn/src/code_cache.c.
    fault = "it removes exception handlers, which is not safe while tests run in parallel"
    require("RemoveVectoredExceptionHandler" not in text, fault)
    return re.findall(r"DLL Name: (\S+)", text), "removes no exception handler"


def check_mach_o(target: Target, executable: Path) -> tuple[list[str], str]:
    image = executable.read_bytes()
    magic, cpu, _, _, _, _, flags = struct.unpack_from("<7I", image)
    require((magic, cpu) == (MH_MAGIC_64, MACH_O_CPUS[target.cpu]), "it is for another CPU")
    bound = MH_TWOLEVEL | MH_NOUNDEFS
    require(flags & bound == bound, "the linker did not find each import in a library")
    libraries, oldest, is_signed = [], None, False
    for kind, command in load_commands(image):
        if kind == LC_LOAD_DYLIB:
            (name,) = struct.unpack_from("<I", command, 8)
            libraries.append(command[name:].rstrip(b"\0").decode())
        elif kind == LC_BUILD_VERSION:
            minor, major = struct.unpack_from("<xBH", command, 12)
            oldest = (major, minor)
        elif kind == LC_CODE_SIGNATURE:
            check_signature(image, *struct.unpack_from("<I", command, 8))
            is_signed = True
    require(oldest == target.oldest, f"its minimum version is {oldest}, not {target.oldest}")
    require(is_signed or target.cpu == "x86_64", "Apple silicon runs nothing that is not signed")
    signature = "a signature that matches each page" if is_signed else "no signature"
    return libraries, f"needs macOS {target.oldest_text}, has {signature}"


def load_commands(image: bytes) -> Iterator[tuple[int, bytes]]:
    (count,), offset = struct.unpack_from("<I", image, 16), 32
    for _ in range(count):
        kind, size = struct.unpack_from("<2I", image, offset)
        yield kind, image[offset : offset + size]
        offset += size


def check_signature(image: bytes, start: int) -> None:
    """An ad hoc signature is a list of the hashes of all pages before it."""
    (count,) = struct.unpack_from(">I", image, start + 8)
    slots = dict(struct.iter_unpack(">2I", image[start + 12 : start + 12 + 8 * count]))
    directory = image[start + slots[CODE_DIRECTORY_SLOT] :]
    hashes_at, pages, limit, kind, page_bits = struct.unpack_from(">I8xIIxBxB", directory, 16)
    require(limit == start and kind == SHA_256, "its signature does not cover all of it")
    size = 1 << page_bits
    hashes = [hashlib.sha256(image[at : min(at + size, limit)]) for at in range(0, limit, size)]
    signed = directory[hashes_at : hashes_at + 32 * pages]
    require(signed == b"".join(it.digest() for it in hashes), "its signature does not match it")
