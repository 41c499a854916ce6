"""Finding which nodes matter, which states each depends on, and how wide the band is."""

import numpy as np
from numpy.typing import NDArray

from flrpy.assess.methods.sam.engine.kernels.jit import kernel
from flrpy.assess.methods.sam.engine.kernels.tape import Edges, Flags, Floats, Places, Slots


@kernel
def unpack_edges(
    batches: NDArray[np.intp], tables: Floats, function: NDArray[np.uint8], edges: Edges
) -> int:
    """Fill in `function` and `edges`, but for any that are zero. Give the number of their nodes.

    A batch is a function, its first node, and its numbers of nodes, of cells summed in each, and of
    terms. Its table has three rows of cells for each term: sources, factors and coefficients.
    """
    count = edge = start = 0
    for batch in range(len(batches)):
        first, size = batches[batch, 1], batches[batch, 2]
        width, terms = batches[batch, 3], batches[batch, 4]
        cells = size * width
        for place in range(size):
            function[first + place] = batches[batch, 0]
            edges.nodes[count], edges.first[count] = first + place, edge
            count += 1
            for cell in range(start + place * width, start + (place + 1) * width):
                for term in range(terms):
                    at = cell + 3 * term * cells
                    source, factor, times = tables[at], tables[at + cells], tables[at + 2 * cells]
                    if source != 0 and factor != 0 and times != 0:
                        edges.target[edge], edges.source[edge] = first + place, source
                        edges.factor[edge], edges.coefficient[edge] = factor, times
                        edge += 1
        start += 3 * terms * cells
    edges.first[count] = edge
    return count


@kernel
def select_edges(edges: Edges, targets: Flags, sources: Flags, chosen: Edges) -> int:
    """Copy those from `sources` into `targets`, and give the number of targets."""
    count = kept = 0
    for place in range(len(edges.nodes)):
        node = edges.nodes[place]
        if not targets[node]:
            continue
        chosen.nodes[count], chosen.first[count] = node, kept
        count += 1
        for edge in range(edges.first[place], edges.first[place + 1]):
            if sources[edges.source[edge]]:
                chosen.target[kept], chosen.source[kept] = node, edges.source[edge]
                chosen.factor[kept] = edges.factor[edge]
                chosen.coefficient[kept] = edges.coefficient[edge]
                kept += 1
    chosen.first[count] = kept
    return count


@kernel
def spread_flags(edges: Edges, moves: Flags, needed: Flags) -> None:
    """What a moving node feeds moves too, and what feeds a needed node is needed."""
    for edge in range(len(edges.target)):
        if moves[edges.source[edge]]:
            moves[edges.target[edge]] = True
    for edge in range(len(edges.target) - 1, -1, -1):
        if needed[edges.target[edge]]:
            needed[edges.source[edge]] = needed[edges.factor[edge]] = True


@kernel
def lay_out_slots(moving: Edges, state_of: Places, slots: Slots, latest: Places) -> int:
    """Fill in `slots`, and give the number of links, or -1 if there is no room for them.

    `state_of` is 1 + a node's place among the states, or else 0. `latest` starts as zeros, and is
    1 + the last slot that each state was given.
    """
    used = links = edge = 0
    for node in range(len(state_of)):
        slots.first[node] = used
        if state_of[node]:
            slots.state[used] = state_of[node] - 1
            used += 1
        while edge < len(moving.target) and moving.target[edge] == node:
            source = moving.source[edge]
            for origin in range(slots.first[source], slots.first[source + 1]):
                if links == len(slots.edge):
                    return -1
                state = slots.state[origin]
                if latest[state] <= slots.first[node]:
                    slots.state[used] = state
                    used += 1
                    latest[state] = used
                slots.edge[links], slots.origin[links] = edge, origin
                slots.destination[links] = latest[state] - 1
                links += 1
            edge += 1
    slots.first[len(state_of)] = used
    return links


@kernel
def measure_reach(curved: Places, slots: Slots, reach: Places) -> None:
    """States that share a curved node meet in the Hessian, and factorising fills in between."""
    for node in curved:
        states = slots.state[slots.first[node] : slots.first[node + 1]]
        low = high = states[0]
        for state in states:
            low, high = min(low, state), max(high, state)
        reach[low] = max(reach[low], high - low)
    for column in range(1, len(reach)):
        if reach[column - 1] > reach[column]:
            reach[column] = reach[column - 1] - 1
