"""The two functions that take either a model or counts."""

from typing import Any

from numpy.typing import ArrayLike

from countstat._cumulant_table import Cumulants
from countstat.inference._counts import Counts
from countstat.models._model import Model


def cumulants(
    model: Model | Counts, order: int = 2, method: str = "series", *, block: int | None = None
) -> Cumulants:
    if isinstance(model, Counts):
        from countstat.inference._sample_cumulants import sample_cumulants

        return sample_cumulants(model, order, block=block)
    from countstat.theory._cumulants import exact_cumulants

    return exact_cumulants(model, order, method)


def check(
    model: Model | Counts, order: int = 2, *, affinities: ArrayLike | None = None, **options: Any
) -> Any:
    if isinstance(model, Counts):
        from countstat.inference._fluctuation_test import check_counts

        return check_counts(model, affinities, **options)
    from countstat.theory._check import check_model

    return check_model(model, order)
