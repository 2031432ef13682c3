"""Imports modules whose names and texts are the arguments, so that the bridge needs no files."""

import sys
import types

arguments, sys.argv[1:] = sys.argv[1:], []
while arguments:
    name, text, *arguments = arguments
    module = sys.modules[name] = types.ModuleType(name)
    exec(text, vars(module))  # noqa: S102 - the texts are the compiler's own
