from . import aggregate as aggregate
from . import chain as chain
from . import gillespie as gillespie
from . import network as network
from . import propagation as propagation

compiler: str

def active_isa() -> str: ...
def supported_isa() -> str: ...
