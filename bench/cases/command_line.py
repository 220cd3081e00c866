"""Whole commands, from the start of the process to its end."""

import json
import math
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from harness import Row, confirm, median_time

import countstat as cs

READ_ONLY = "import pandas, sys; print(len(pandas.read_csv(sys.argv[1], comment='#')))"


def python(*arguments: object) -> str:
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def run() -> Iterator[Row]:
    ours, text = median_time(lambda: python("-m", "countstat", "--help"))
    confirm("analyze" in text, "the help lists the commands")
    peer, _ = median_time(lambda: python("-c", "import numpy"))
    yield Row("countstat --help", "call", ours, "importing NumPy", peer)
    for rows in (10**6, 10**7):
        yield infer(rows)
    for name, flags in (("reproduce", []), ("reproduce --quick", ["--quick"])):
        yield reproduce(name, flags)


def reproduce(name: str, flags: list[str]) -> Row:
    with tempfile.TemporaryDirectory() as folder:
        command = "-m", "countstat", "reproduce", "--json", "--out", folder, *flags
        seconds, text = median_time(lambda: python(*command), 1)
    confirm(json.loads(text)["passed"], "the reproduction")
    return Row(f"countstat {name}, all cores", "call", seconds)


def infer(rows: int) -> Row:
    rng = np.random.default_rng(1)
    z = rng.poisson([3, 2], (rows, 2)) - rng.poisson(1, (rows, 2))
    with tempfile.TemporaryDirectory() as folder:
        cs.Counts(z, 1.0).save(path := Path(folder) / "counts.csv")
        ours, text = median_time(lambda: python("-m", "countstat", "infer", path, "--json"), 3)
        peer, length = median_time(lambda: python("-c", READ_ONLY, path), 3)
    report = json.loads(text)
    confirm(report["samples"] == int(length) == rows, "every row is read")
    for method in ("poisson", "direct"):
        estimate = report["estimates"][method]
        gap = np.abs(np.subtract(estimate["affinities"], [math.log(3), math.log(2)]))
        confirm((gap < 5 * np.array(estimate["errors"])).all(), f"the {method} affinities")
    return Row(f"countstat infer, {rows:,} rows", "call", ours, "pandas.read_csv alone", peer)
