"""The messages between this process and the compiler: JSON, one on a line.

The compiler sends a request (`define`, `macro` or `intrinsic`) and answers the calls that come
back, until `done` or `failed`.
"""

from __future__ import annotations

import io
import json
import os
from typing import Any

# Whatever a block or its children do with the standard streams must not reach the messages.
REQUESTS = os.fdopen(os.dup(0), encoding="utf-8")
REPLIES = os.fdopen(os.dup(1), "w", encoding="utf-8")
os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
os.dup2(2, 1)


class ParseError(Exception):
    """Fails the build with its message."""


def send(kind: str, /, **fields: object) -> None:
    REPLIES.write(json.dumps({"kind": kind, **fields}) + "\n")
    REPLIES.flush()


def ask(kind: str, /, **fields: object) -> Any:  # noqa: ANN401 - it is JSON
    send(kind, **fields)
    answer = json.loads(REQUESTS.readline())
    if "error" in answer:
        raise ParseError(answer["error"])
    return answer["value"]


class CompilerOutput(io.TextIOBase):
    """The compiler's standard output."""

    def write(self, text: str) -> int:
        ask("print", text=text)
        return len(text)
