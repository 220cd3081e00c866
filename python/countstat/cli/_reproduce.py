"""`countstat reproduce`: the paper's tables and figures."""

from argparse import Namespace

from countstat.cli._output import emit
from countstat.paper import reproduce


def run(arguments: Namespace) -> int:
    report = reproduce(
        arguments.out, quick=arguments.quick, seed=arguments.seed, threads=arguments.threads
    )
    emit(arguments.json, report._json(), report._tables())
    return int(not report.passed)
