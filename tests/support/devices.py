import countstat as cs

TRANSISTOR = cs.TunnelJunctions([1, 1, 1], [1, 1, 1], [0, 0.7, 0.7])
ASYMMETRIC = cs.TunnelJunctions([0.02, 0.03, 0.05], [1, 3, 2], [0, 2, -3], offset=3.0)
BLOCKADE = cs.TunnelJunctions([0.02, 0.03, 0.05], [1, 3, 2], [0, 0.5, -0.3], beta=20)
ALUMINIUM = cs.TunnelJunctions.from_si(
    [1e-16, 1.2e-16, 2e-17], [1e5, 2.5e5, float("inf")], [0, 4e-4, 3e-3], temperature=0.1
)
LINEAR = cs.LinearRates([1, 0.5, 2], [1.5, 1, 0.5], [4, 9, 2])
CONSTANT = cs.ConstantRates([[0, 1, 2], [3, 0, 3], [1, 0.5, 0]])


def from_keys(keys):
    """The tunnel junctions of an entry in the reference file."""
    arguments = {name: value for name, value in keys.items() if name != "model"}
    arguments["resistances"] = [float(r) for r in arguments["resistances"]]
    build = cs.TunnelJunctions.from_si if "temperature" in arguments else cs.TunnelJunctions
    return build(**arguments)
