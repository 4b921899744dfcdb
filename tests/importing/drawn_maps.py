"""Small maps drawn in km round a zone of 1 km, for the fixture `town`."""

from contraflow_sim.model.parts import is_outside

PLACES = {1: (0, 0), 2: (0.5, 0), 3: (1.5, 0), 4: (3, 0), 5: (4, 0), 6: (6, 0), 7: (8, 0)}
DEGREES_A_KM = 1 / 111.195


def road(*nodes, lanes=2, highway="primary", name="Valley Road", **tags):
    return nodes, {"highway": highway, "lanes": lanes, "name": name, **tags}


def outside(scenario):
    """The outside edges that can be reversed, and those that cannot."""
    edges, ids = scenario.edges, scenario.nodes.id
    own = [(f"{ids[edges.tail[e]]}>{ids[edges.head[e]]}", edges.reversible[e]) for e in is_outside(edges).nonzero()[0]]
    return tuple({step for step, reversible in own if reversible == wanted} for wanted in (True, False))


def both(*roads):
    return {step for own in roads for step in (own, ">".join(own.split(">")[::-1]))}
