"""Runs the `:py` blocks of one L2 compilation, as the compiler asks."""

from __future__ import annotations

import json
import re
import sys
import textwrap
import traceback
import types
from collections.abc import Callable
from typing import Any

import l2_api as api
from l2_channel import REQUESTS, CompilerOutput, ParseError, send

CONTEXT = api.MacroContext(api.Parser())
BLOCKS: list[dict[str, Any]] = []
GLOBALS = (
    api.Token,
    api.Op,
    api.StructField,
    ParseError,
    api.MacroContext,
    api.Definition,
    api.Module,
    api.is_identifier,
    api.emit_definition,
)


def define(request: dict[str, Any]) -> object:
    # A module of its own lets dataclasses and pickle find the block's globals.
    module = types.ModuleType(f"l2_block_{len(BLOCKS)}")
    sys.modules[module.__name__] = module
    namespace = vars(module)
    namespace.update({item.__name__: item for item in GLOBALS})
    BLOCKS.append(namespace)
    code = compile(textwrap.dedent(request["source"]), f"<block {len(BLOCKS) - 1}>", "exec")
    exec(code, namespace)  # noqa: S102 - running the block is the purpose
    return [callable(namespace.get(name)) for name in ("macro", "intrinsic")]


def run_macro(request: dict[str, Any]) -> object:
    result = BLOCKS[request["block"]]["macro"](CONTEXT)
    for op in result or ():
        if not isinstance(op, api.Op):
            raise ParseError("`macro` must return None or a list of Op")
        CONTEXT.emit_node(op)
    return None


def run_intrinsic(request: dict[str, Any]) -> object:
    builder = api.Builder()
    BLOCKS[request["block"]]["intrinsic"](builder)
    return "\n".join(builder.lines)


def report(error: BaseException) -> None:
    """Sends the message, with the block and line that raised it."""
    places = [(it.filename, it.lineno) for it in traceback.extract_tb(error.__traceback__)]
    text = str(error)
    if isinstance(error, SyntaxError):
        places.append((error.filename or "", error.lineno))
        text = error.msg
    blocks = [(re.fullmatch(r"<block (\d+)>", name), line) for name, line in places]
    own = [(int(block[1]), line) for block, line in blocks if block and line]
    message = text if isinstance(error, ParseError) else f"{type(error).__name__}: {text}"
    send("failed", message=message, place=own[-1] if own else None)


def serve() -> None:
    handlers: dict[str, Callable[[dict[str, Any]], object]]
    handlers = {"define": define, "macro": run_macro, "intrinsic": run_intrinsic}
    sys.stdout = CompilerOutput()
    send("done", value=None)
    while line := REQUESTS.readline():
        request = json.loads(line)
        try:
            value = handlers[request["kind"]](request)
        except BaseException as error:  # noqa: BLE001 - even `sys.exit()` is a compile error
            report(error)
        else:
            send("done", value=value)


serve()
