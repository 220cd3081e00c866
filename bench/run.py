"""Times countstat beside its peers and prints a Markdown table: python bench/run.py [CASE ...]"""

import argparse
import importlib
import os
import platform
from pathlib import Path

from harness import Row

CASES = sorted(path.stem for path in (Path(__file__).parent / "cases").glob("[!_]*.py"))


def duration(seconds: float) -> str:
    for unit, size in (("s", 1.0), ("ms", 1e-3), ("µs", 1e-6)):
        if seconds >= size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds / 1e-9:.3g} ns"


def line(row: Row) -> str:
    peer = ratio = ""
    if row.peer is not None:
        peer = f"{row.peer_name}: {duration(row.peer)}"
        ratio = f"{float(f'{row.peer / row.ours:.3g}'):,g}"
    return f"| {row.work} | {row.unit} | {duration(row.ours)} | {peer} | {ratio} |"


def processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [text.partition(":")[2].strip() for text in lines if text.startswith("model name")]
    return names[0] if names else platform.processor()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"any of {', '.join(CASES)}")
    chosen = parser.parse_args().cases or CASES
    if unknown := set(chosen) - set(CASES):
        parser.error(f"no case is named {', '.join(unknown)}; choose from {', '.join(CASES)}")
    # The peers' linear algebra gets one core too.
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
    import countstat as cs

    print(processor(), *(f"{name} {value}" for name, value in cs.build_info().items()), sep=", ")
    print()
    print("| work | per | countstat | peer | ratio |\n| --- | --- | --- | --- | --- |")
    for case in chosen:
        for row in importlib.import_module(f"cases.{case}").run():
            print(line(row), flush=True)


if __name__ == "__main__":
    main()
