"""What a `:py` block sees: tokens, operations, the parser and the builder."""

from __future__ import annotations

import re
import struct
from collections.abc import Iterable, MutableSequence
from dataclasses import dataclass, field
from typing import Any

from l2_channel import ParseError, ask


@dataclass
class Token:
    lexeme: str
    line: int = 0
    column: int = 0
    start: int = 0
    end: int = 0
    # The compiler's number for a token that it made, by which errors find their place.
    number: int | None = field(default=None, repr=False, compare=False)


@dataclass
class Op:
    op: str
    data: Any = None
    loc: Any = None


@dataclass
class StructField:
    name: str
    offset: int
    size: int


def received(fields: dict[str, Any] | None) -> Token | None:
    return None if fields is None else Token(**fields)


def sent(tokens: Iterable[Token]) -> list[dict[str, object]]:
    return [
        {
            "lexeme": str(it.lexeme),
            "line": max(it.line, 0),
            "column": max(it.column, 0),
            "number": it.number,
        }
        for it in tokens
    ]


def spelled_like(template: Token | None, lexemes: Iterable[str]) -> list[Token]:
    at = template or Token("")
    return [Token(str(text), at.line, at.column, at.start, at.end, at.number) for text in lexemes]


def is_identifier(text: str) -> bool:
    return re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", text) is not None


def emit_definition(out: list[Token], template: Token, name: str, body: Iterable[str]) -> None:
    out.extend(spelled_like(template, ["word", name, *body, "end"]))


def as_cell(value: float) -> int:
    if isinstance(value, float):
        value = struct.unpack("<q", struct.pack("<d", value))[0]
    return (int(value) + 2**63) % 2**64 - 2**63


def encoded(op: Op) -> object:
    if op.op == "literal":
        if isinstance(op.data, str):
            return op.data
        if isinstance(op.data, (int, float)):
            return as_cell(op.data)
        raise ParseError(f"a literal is an int, a float or a str, not {op.data!r}")
    if op.op in ("for_begin", "for_end"):
        return {key: str(op.data[key]) for key in ("loop", "end")}
    return str(op.data)


class Module:
    """The context at top level."""


class Definition:
    """A word or macro. Setting `immediate` or `compile_only` changes the word."""

    name: str
    immediate: bool
    compile_only: bool

    def __init__(self, fields: dict[str, object]) -> None:
        vars(self).update(fields)

    def __setattr__(self, attribute: str, value: object) -> None:
        vars(self)[attribute] = value
        ask(
            "mark",
            name=self.name,
            immediate=bool(self.immediate),
            compile_only=bool(self.compile_only),
        )


def described(fields: dict[str, object] | None) -> Definition | None:
    return None if fields is None else Definition(fields)


class Dictionary:
    def lookup(self, name: str) -> Definition | None:
        return described(ask("look_up", name=name))


class Tokens(MutableSequence[Any]):
    """The compiler's tokens, from the first `:py` block on."""

    def __len__(self) -> int:
        return int(ask("length"))

    def _checked(self, index: int) -> int:
        length = len(self)
        if not -length <= index < length:
            raise IndexError("token index out of range")
        return index % length

    def __getitem__(self, index: int | slice) -> Any:  # noqa: ANN401 - a token or a list
        if isinstance(index, slice):
            return [self[at] for at in range(*index.indices(len(self)))]
        return received(ask("get", index=self._checked(index)))

    def __setitem__(self, index: int | slice, value: Any) -> None:  # noqa: ANN401
        if not isinstance(index, slice):
            index = self._checked(index)
            index, value = slice(index, index + 1), [value]
        start, stop, step = index.indices(len(self))
        if step != 1:
            raise ValueError("a slice of tokens cannot be assigned with a step")
        ask("splice", start=start, count=max(stop - start, 0), tokens=sent(value))

    def __delitem__(self, index: int | slice) -> None:
        if not isinstance(index, slice):
            index = self._checked(index)
            index = slice(index, index + 1)
        self[index] = []

    def insert(self, index: int, value: Token) -> None:
        self[index:index] = [value]


class Parser:
    def __init__(self) -> None:
        self.tokens = Tokens()
        self.dictionary = Dictionary()

    @property
    def pos(self) -> int:
        return int(ask("position"))

    @pos.setter
    def pos(self, position: int) -> None:
        ask("seek", position=max(position, 0))

    @property
    def context_stack(self) -> list[Module | Definition]:
        word = described(ask("open_word"))
        return [Module()] if word is None else [Module(), word]

    def next_token(self) -> Token:
        return Token(**ask("next_token"))

    def peek_token(self) -> Token | None:
        return received(ask("peek_token"))

    def _eof(self) -> bool:
        return self.peek_token() is None

    def emit_node(self, op: Op) -> None:
        ask("emit", op=str(op.op), data=encoded(op))

    def inject_token_objects(self, tokens: Iterable[Token]) -> None:
        ask("inject", tokens=sent(tokens))

    def most_recent_definition(self) -> Definition | None:
        return described(ask("latest_word"))


class MacroContext:
    def __init__(self, parser: Parser) -> None:
        self.parser = parser
        self.next_token = parser.next_token
        self.peek_token = parser.peek_token
        self.emit_node = parser.emit_node
        self.inject_token_objects = parser.inject_token_objects
        self.most_recent_definition = parser.most_recent_definition
        self._label_count = 0

    def emit_literal(self, value: float | str) -> None:
        self.emit_node(Op("literal", value))

    def emit_word(self, name: str) -> None:
        self.emit_node(Op("word", name))

    def inject_tokens(self, tokens: Iterable[str], template: Token | None = None) -> None:
        self.inject_token_objects(spelled_like(template, tokens))

    def new_label(self, prefix: str) -> str:
        self._label_count += 1
        return f"L_{prefix}_{self._label_count}"

    def set_token_hook(self, handler: str | None) -> None:
        ask("set_hook", name=handler)


class Builder:
    """Collects the lines of an intrinsic."""

    def __init__(self) -> None:
        self.lines: list[str] = []

    def emit(self, line: str) -> None:
        self.lines.append(str(line))

    def comment(self, text: str) -> None:
        self.lines += [f"; {line}" for line in str(text).splitlines()]

    def push_literal(self, value: float) -> None:
        low, high = struct.unpack("<ii", struct.pack("<q", as_cell(value)))
        if high == low >> 31:
            self.push_label(str(low))
        else:
            self.lines += [
                "lea r12, [r12 - 8]",
                f"mov dword [r12], {low}",
                f"mov dword [r12 + 4], {high}",
            ]

    def push_label(self, symbol: str) -> None:
        self.lines += ["lea r12, [r12 - 8]", f"mov qword [r12], {symbol}"]

    def push_from(self, register: str) -> None:
        self.lines += ["lea r12, [r12 - 8]", f"mov [r12], {register}"]

    def pop_to(self, register: str) -> None:
        self.lines += [f"mov {register}, [r12]", "lea r12, [r12 + 8]"]
