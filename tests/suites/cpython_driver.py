"""Runs one module of CPython's suite, on either side, in a folder that holds `request.json`.

Each test is logged when it starts and when it ends, so that a crash loses only that test.
"""

import importlib
import json
import os
import sys
import tempfile
import unittest
from collections.abc import Iterator


def flatten(suite: unittest.TestSuite) -> Iterator[unittest.TestCase]:
    for test in suite:
        yield from flatten(test) if isinstance(test, unittest.TestSuite) else [test]


class Logger(unittest.TestResult):
    def __init__(self) -> None:
        super().__init__()
        self.path, self.process = os.path.abspath("log.jsonl"), os.getpid()

    def log(self, name: str, outcome: str | None) -> None:
        # A test's forked child may fall back into the runner.
        if os.getpid() == self.process:
            with open(self.path, "a") as log:
                print(json.dumps([name, outcome]), file=log)

    def startTest(self, test: unittest.TestCase) -> None:
        self.flush()
        self.log(test.id(), None)
        super().startTest(test)

    def stopTest(self, test: unittest.TestCase) -> None:
        super().stopTest(test)
        # A test passes although some of its subtests are skipped.
        skips = [f"skipped: {why}" for skipped, why in self.skipped if skipped is test]
        problems = [text for _, text in self.errors + self.failures] + skips
        self.log(test.id(), problems[0] if problems else "passed")
        self.errors, self.failures, self.skipped = [], [], []

    def flush(self) -> None:
        """Prints what went wrong between tests, in the set-up of a class or a module."""
        for fixture, text in self.errors + self.skipped:
            print(fixture, text, file=sys.stderr)
        self.errors, self.skipped = [], []


def main() -> None:
    with open("request.json") as file:
        request = json.load(file)
    logger = Logger()
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        os.chdir(folder)
        # Only this module means no more than loopback when it asks for the network.
        resources = ["network"] if request["module"] == "test_socketserver" else []
        vars(importlib.import_module("test.support")).update(use_resources=resources, verbose=0)
        module = importlib.import_module(f"test.{request['module']}")
        tests = flatten(unittest.defaultTestLoader.loadTestsFromModule(module))
        only, done = request["only"] and set(request["only"]), set(request["done"])
        wanted = [t for t in tests if t.id() not in done and (not only or t.id() in only)]
        unittest.TestSuite(wanted).run(logger)
        logger.flush()


if __name__ == "__main__":
    main()
