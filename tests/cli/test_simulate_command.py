import os
import sys
from pathlib import Path

import pytest

import countstat as cs


@pytest.mark.parametrize(
    ("flags", "name", "options"),
    [
        ("", "transistor", {}),
        ("--initial -2 --method gillespie", "transistor", {"initial": -2, "method": "gillespie"}),
        ("--initial left", "double_dot", {"initial": "left"}),
        ("--method langevin --step 1e-2", "linear", {"method": "langevin", "step": 0.01}),
    ],
)
def test_the_file_holds_what_the_library_gives(countstat, flags, name, options):
    line = f"simulate {name} --time 20 --samples 1e2 --seed 7 --out c.npz --json {flags}"
    assert countstat(line).json()["samples"] == 100
    assert cs.load_counts("c.npz") == cs.simulate(cs.example(name), 20, 100, seed=7, **options)


def test_a_checkpoint_resumes_with_its_own_seed(countstat):
    line = "simulate transistor --out c.csv --checkpoint saved --json --samples"
    first, second = countstat(line, 50).json(), countstat(line, 80).json()
    whole = cs.simulate(cs.example("transistor"), first["time"], 80, seed=first["seed"])
    assert second["seed"] == first["seed"] and (cs.load_counts("c.csv").z == whole.z).all()
    assert "time" in countstat(line, 80, "--time", 3).refusal()


@pytest.mark.parametrize(
    ("out", "message"),
    [
        ("nowhere/c.npz", "nowhere/c.npz: No such file"),
        ("folder.npz", "directory"),
        ("c.xlsx", ".npz or .csv"),
        ("m.toml", "already an input"),
    ],
)
def test_the_output_is_checked_before_the_run(countstat, monkeypatch, out, message):
    monkeypatch.setattr("countstat.cli._sampling.simulate", lambda *a, **k: pytest.fail("it ran"))
    Path("folder.npz").mkdir()
    cs.example("constant").save("m.toml")
    assert message in countstat("simulate m.toml --out", out).refusal()
    assert sorted(os.listdir()) == ["folder.npz", "m.toml"]


def test_a_running_cluster_does_the_work(countstat):
    distributed = pytest.importorskip("distributed")
    line = "simulate transistor --time 20 --samples 200 --seed 7 --out c.npz --scheduler"
    with distributed.LocalCluster(
        n_workers=1,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
    ) as cluster:
        assert countstat(line, cluster.scheduler_address).status == 0
        assert cluster.scheduler.n_tasks > 0
    assert cs.load_counts("c.npz") == cs.simulate(cs.example("transistor"), 20, 200, seed=7)


def test_a_scheduler_needs_an_address_and_dask(countstat, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    line = "simulate transistor --out c.npz --scheduler"
    assert "is empty" in countstat(line, "").refusal()
    assert "countstat[dask]" in countstat(line, "unused").refusal()
