import subprocess
import sys
from pathlib import Path

import pytest

import countstat as cs

PUBLIC = [name for name in cs.__all__ if name != "__version__"]


@pytest.mark.parametrize("name", PUBLIC)
def test_every_public_name_is_documented(name):
    assert getattr(cs, name).__doc__
    assert (
        f"::: countstat.{name}\n" in (Path(__file__).parents[1] / "docs/reference.md").read_text()
    )


def test_exact_theory_imports_no_heavy_library():
    program = (
        "import sys, countstat as cs; cs.check(cs.example('transistor'));"
        "print(*{'scipy', 'pandas', 'xarray', 'matplotlib', 'rich'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == ""


def test_the_instruction_set_can_be_capped(monkeypatch):
    monkeypatch.setenv("COUNTSTAT_ISA", "baseline")
    assert cs.build_info()["isa"] == "baseline"
    monkeypatch.setenv("COUNTSTAT_ISA", "avx512")
    assert cs.build_info()["isa"] == cs.build_info()["supported_isa"]
    monkeypatch.setenv("COUNTSTAT_ISA", "fastest")
    with pytest.raises(ValueError, match="baseline, avx2 or avx512"):
        cs.build_info()
