"""The solver of each form."""

import functools

from countstat.models._chains import Particles
from countstat.models._forms import Chain, Exchange, Form, Graph
from countstat.theory._chain_solver import ChainSolver, ParticleSolver
from countstat.theory._exchange_solver import ExchangeSolver
from countstat.theory._solver import Solver


@functools.lru_cache(maxsize=4)
def solver(form: Form) -> Solver:
    """The last few are kept, so that calls in a loop share their tables."""
    return _build(form)


@functools.singledispatch
def _build(form: object) -> Solver:
    raise TypeError(f"{type(form).__name__} has no solver")


@_build.register
def _(form: Graph) -> Solver:
    from countstat.theory._graph_solver import GraphSolver

    return GraphSolver(form)


_build.register(Exchange, ExchangeSolver)
_build.register(Chain, ChainSolver)
_build.register(Particles, ParticleSolver)
