"""Shows the values of Greyalien and SID in gdb and lldb.

The layouts are those of each language's `values.tsys`. Memory is only read.
"""

import importlib
import struct
import sys
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Any, TypeAlias

# An object of gdb or lldb, whose modules exist only inside them.
Foreign: TypeAlias = Any

MOST_ITEMS = 100
MOST_DEPTH = 6
MOST_BYTES = 400
MOST_STEPS = 10_000
WORD = (1 << 64) - 1


class Values:
    def __init__(self, read: Callable[[int, int], bytes], symbol: Callable[[str], int]) -> None:
        self.read = read
        self.symbol = symbol

    def word(self, address: int, index: int = 0) -> int:
        return int.from_bytes(self.read(address + 8 * index, 8), "little")

    def words(self, address: int, count: int) -> Iterator[int]:
        return (self.word(address, index) for index in range(count))

    def text(self, string: int) -> str:
        header = self.word(string)
        start = self.word(string, 1) if header & 1 else string + 8
        length = min(header >> 32, MOST_BYTES)
        text = self.read(start, length).decode(errors="replace") if length else ""
        return text + ("..." if length < header >> 32 else "")

    def name(self, address: int) -> str:
        letters = (self.read(address + index, 1) for index in range(MOST_BYTES))
        return b"".join(iter(letters.__next__, b"\0")).decode(errors="replace")

    def show(self, type_name: str, number: int) -> str:
        """`number` is what the debug data makes of the word: an integer, or one beyond 2^62."""
        if -(1 << 62) <= number < 1 << 62:
            return str(number)
        word = (number ^ 1 << 62) << 1 & WORD
        return self.sid(word, 0) if type_name == "sid_value" else self.greyalien(word | 1, 0)

    def greyalien(self, word: int, depth: int) -> str:
        if word & 1 == 0:
            return str(signed(word) >> 1)
        if word == 1:
            return "<unbound>"
        header, parts = self.word(word - 1), word + 7
        form, length = header & 0xFFFF_FFFF, header >> 32
        if form < 2:
            return f'"{self.text(word - 1)}"'
        if form < 4:
            if length > MOST_ITEMS:
                return f"<an Int of {length} words>"
            return "-" * (form - 2) + str(int.from_bytes(self.read(parts, 8 * length), "little"))
        if form == 7:
            items = (self.greyalien(it, depth + 1) for it in self.words(parts, length))
            return f"[{listed(items, depth)}]"
        _, name, _, _, count, fields = self.words(self.symbol("rt.FORMS") + 48 * form, 6)

        def part(position: int) -> str:
            return self.greyalien(self.word(parts, position), depth + 1)

        if fields:
            places = (fields + 16 * index for index in range(count))
            pairs = (f"{self.name(self.word(it))}: {part(self.word(it, 1))}" for it in places)
            return "{" + listed(pairs, depth) + "}"
        return self.name(name) + (f"({listed(map(part, [0]), depth)})" if count else "")

    def sid(self, word: int, depth: int) -> str:
        if word & 1:
            return str(signed(word) >> 1)
        if word & 2:
            return as_float((word >> 4 | word << 60) - (5 << 59))
        if word & 4:
            kind, payload = word >> 3 & 31, word >> 8
            if kind == 1:
                return "true" if payload else "false"
            if kind == 4:
                letters = payload.to_bytes(7, "little").rstrip(b"\0")
                return f"'{letters.decode(errors='replace')}'"
            return self.text(self.word(self.symbol("sid.labels"), 4 * payload))
        return self.sid_object(word, depth) if word else "<unbound>"

    def sid_object(self, address: int, depth: int) -> str:
        def inner(word: int) -> str:
            return self.sid(word, depth + 1)

        kind = (self.word(address) & 255) >> 1 ^ 5
        shows: dict[int, Callable[[], str]] = {
            2: lambda: str(signed(self.word(address, 1))),
            3: lambda: as_float(self.word(address, 1)),
            4: lambda: f"'{self.text(self.word(address, 1))}'",
            5: lambda: f'"{self.text(address)}"',
            7: lambda: f"[{listed(map(inner, self.items(address)), depth)}]",
            8: lambda: "{" + listed((inner(key) for key, _ in self.entries(address)), depth) + "}",
            9: lambda: "{" + (listed(pairs(), depth) or ":") + "}",
            13: lambda: f"<pointer {self.word(address, 1):#x}>",
            14: lambda: "<type>",
            15: lambda: "<name>",
        }

        def pairs() -> Iterator[str]:
            return (f"{inner(key)}: {inner(value)}" for key, value in self.entries(address))

        return shows.get(kind, lambda: "<block>")()

    def versions(self, address: int) -> list[int]:
        """From this version of a list or table to the current one, which has the store."""
        chain = [address]
        while len(chain) < MOST_STEPS and (later := self.word(chain[-1], 2)):
            chain.append(later)
        if self.word(chain[-1], 2):
            raise ValueError("its history is too long to follow")
        return chain

    def items(self, address: int) -> Iterator[int]:
        length = self.word(address) >> 32
        *stale, current = self.versions(address)
        if not stale:
            return self.words(self.word(address, 1), length)
        changes = {self.word(it, 1) >> 32: self.word(it, 3) for it in reversed(stale)}
        start, store = self.word(address, 1) & 0xFFFF_FFFF, self.word(current, 3) + 16
        return (changes.get(at) or self.word(store, at) for at in range(start, start + length))

    def entries(self, address: int) -> Iterator[tuple[int, ...]]:
        header = self.word(address)
        if not header & 256:
            keys = self.words(self.word(address, 1), header >> 32)
            return zip(keys, self.words(address + 16, header >> 32), strict=True)
        *stale, current = self.versions(address)
        changes = {self.word(it, 1) & 0xFFFF_FFFF: it + 24 for it in reversed(stale)}
        store = self.word(current, 1)
        used = max([self.word(store, 2), *(at + 1 for at in changes)])
        places = (changes.get(at, store + 32 + 24 * at) for at in range(used))
        return islice((tuple(self.words(it, 2)) for it in places if self.word(it)), header >> 32)


def signed(word: int) -> int:
    return word - (word >> 63 << 64)


def as_float(bits: int) -> str:
    return repr(struct.unpack("<d", struct.pack("<Q", bits & WORD))[0])


def listed(items: Iterable[str], depth: int) -> str:
    if depth >= MOST_DEPTH:
        return "..."
    most = MOST_ITEMS >> depth
    shown = list(islice(items, most + 1))
    return ", ".join(shown[:most] + ["..."] * (len(shown) > most))


class GdbPrinter:
    def __init__(self, value: Foreign) -> None:
        self.value = value

    def to_string(self) -> str:
        gdb = importlib.import_module("gdb")
        values = Values(
            lambda address, length: bytes(gdb.selected_inferior().read_memory(address, length)),
            lambda name: int(gdb.parse_and_eval(f"(long) &'{name}'")),
        )
        return values.show(self.value.type.name, int(self.value))


def gdb_printer(value: Foreign) -> GdbPrinter | None:
    is_ours = value.type.name in ("greyalien_value", "sid_value") and not value.is_optimized_out
    return GdbPrinter(value) if is_ours else None


def lldb_summary(value: Foreign, _: object) -> str:
    lldb, target = importlib.import_module("lldb"), value.GetTarget()
    values = Values(
        lambda address, length: target.GetProcess().ReadMemory(address, length, lldb.SBError()),
        lambda name: target.FindSymbols(name)[0].symbol.addr.GetLoadAddress(target),
    )
    return values.show(value.GetTypeName(), value.GetValueAsSigned())


def __lldb_init_module(debugger: Foreign, _: object) -> None:
    debugger.HandleCommand(
        f"type summary add -v -F {__name__}.lldb_summary greyalien_value sid_value"
    )


if "gdb" in sys.modules:
    sys.modules["gdb"].pretty_printers.append(gdb_printer)
