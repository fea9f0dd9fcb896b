"""Builds access-only streets into the graph as ends of trips, so that plain shortest-path searches take no shortcut.

The *core* is the largest network of through streets. A node's *depth* counts the changes between through streets and
access-only streets that it takes to get there from the core: a car park has depth 1, and a through street that can be
reached only across that car park has depth 2. A route first makes its way out towards the core, and then its way in.
On the way in it uses `ENTERING` copies of the nodes, from which no arc leads back out. An arc that would do so ends at
a `BARRED` copy, which leads nowhere. No time is added, so every trip keeps its true time.
"""

import numpy as np

from dispatcher.importers.graph.arcs import BARRED, ENTERING, Arcs, Connections
from dispatcher.routing.landmarks import Flags, Integers

UNCONNECTED = -2


def bar_through_traffic(arcs: Arcs) -> Arcs:
    graph = Connections(arcs.source, arcs.target)
    tails, heads = graph.tails, graph.heads
    main = graph.largest_component(np.ones(len(tails), np.bool_))
    core = graph.largest_component(main[tails] & ~arcs.is_access_only)
    if not core.any():
        return arcs
    is_access_only = arcs.is_access_only & ~_in_cul_de_sac(graph, core, arcs.is_access_only)
    depth_in, depth_out = (_depths(graph, core, is_access_only, reverse) for reverse in (False, True))

    leads_out = _depth_after(depth_out[heads], is_access_only) == depth_out[tails]
    depth_on_arc = _depth_after(depth_in[tails], is_access_only)
    leads_in = depth_on_arc == depth_in[heads]
    inward = arcs._replace(target=arcs.target + np.where(leads_in, ENTERING, BARRED))
    is_unchanged = leads_out | ~main[heads] | ~main[tails]
    is_entered = np.zeros(len(graph.nodes), np.bool_)
    is_entered[heads[leads_in & ~is_unchanged]] = True
    copies = inward._replace(source=arcs.source + ENTERING, is_copy=np.ones_like(arcs.is_copy))
    # A barred arc still leads to the stops on its edge, unless there is a way to them at less depth.
    edges, depth_on_edge = arcs.directed_edge // 2, np.full(arcs.directed_edge.max(), depth_on_arc.max())
    np.minimum.at(depth_on_edge, edges[main[tails]], depth_on_arc[main[tails]])
    is_useful = leads_in | (depth_on_arc == depth_on_edge[edges])
    copies = copies.where(graph.reachable(is_entered, leads_in)[tails] & is_useful)
    return arcs._replace(target=np.where(is_unchanged, arcs.target, inward.target)).joined(copies)


def _in_cul_de_sac(graph: Connections, core: Flags, is_access_only: Flags) -> Flags:
    """The arcs of each group of access-only streets that meets the core at one node. It is no shortcut to anywhere."""
    tails, heads = graph.tails, graph.heads
    groups = graph.components(~core[tails] & ~core[heads], "weak")
    group = groups[np.where(core[tails], heads, tails)]
    is_gate = core[tails] != core[heads]
    gates = np.unique([group[is_gate], np.where(core[tails], tails, heads)[is_gate]], axis=1)
    is_outside = ~(core[tails] & core[heads])
    simple = np.setdiff1d(np.flatnonzero(np.bincount(gates[0]) == 1), group[is_outside & ~is_access_only])
    in_one: Flags = is_outside & np.isin(group, simple)
    return in_one


def _depths(graph: Connections, core: Flags, is_access_only: Flags, reverse: bool) -> Integers:
    """Each node's depth on the way in from the core, or with `reverse` on the way out to it."""
    depths = np.where(graph.reachable(core, ~is_access_only, reverse=reverse), 0, UNCONNECTED)
    while True:
        depth, is_known = depths.max() + 1, depths != UNCONNECTED
        is_new = graph.reachable(is_known, is_access_only == depth % 2, reverse=reverse) & ~is_known
        if not is_new.any():
            return depths
        depths[is_new] = depth


def _depth_after(depths: Integers, is_access_only: Flags) -> Integers:
    """The depth at the other end of each arc. Access-only streets have odd depths."""
    after: Integers = depths + (depths % 2 != is_access_only)
    return after
