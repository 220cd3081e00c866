import pytest

from countstat.theory._pipeline import run_pipeline


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("bad", [0, 1, 2])
@pytest.mark.parametrize("stage", ["prepare", "solve", "store"])
def test_no_failure_is_lost(stage, bad, threads):
    def step(name):
        def call(item, *_):
            if (name, item) == (stage, bad):
                raise ValueError(f"{name} {item}")
            return item

        return call

    with pytest.raises(ValueError, match=f"{stage} {bad}"):
        run_pipeline(range(3), step("prepare"), step("solve"), step("store"), threads)
