"""Compiled Dijkstra that stops at the target."""

import numpy as np

from tacitly.kernels import kernel
from tacitly.vectors import Vector

_ONE = np.uint64(1)
"""It keeps the indices unsigned."""


@kernel
def cheapest_path(graph: tuple[np.ndarray, ...], profits: Vector, source: int, target: int) -> tuple[Vector, bool]:
    """`edges[first[v]:first[v + 1]]` leave node v. Edges beyond `profits` are free."""
    first, edges, tails, heads = graph
    priced = len(profits)
    distance = np.full(len(first) - 1, np.inf)
    reached_by = np.empty(len(first) - 1, np.uint32)
    keys, nodes = np.empty(len(edges) + 2), np.empty(len(edges) + 2, np.uint32)
    # The heap begins at one, so that the children of a place k are 2k and 2k + 1.
    distance[source], keys[1], nodes[1], size = 0.0, 0.0, source, _ONE
    while size > 0 and nodes[1] != target:
        key, node, last_key, last_node = keys[1], nodes[1], keys[size], nodes[size]
        keys[size] = np.inf
        size -= _ONE
        hole = _ONE
        while hole + hole <= size:
            child = hole + hole + np.uint64(keys[hole + hole + _ONE] < keys[hole + hole])
            if keys[child] >= last_key:
                break
            keys[hole], nodes[hole], hole = keys[child], nodes[child], child
        keys[hole], nodes[hole] = last_key, last_node
        if key > distance[node]:
            continue
        for k in range(first[node], first[node + _ONE]):
            edge = edges[k]
            head = heads[edge]
            length = key + max(-profits[edge], 0.0) if edge < priced else key
            if length < distance[head]:
                size += _ONE
                distance[head], reached_by[head], hole = length, edge, size
                while hole > 1 and keys[hole >> _ONE] > length:
                    keys[hole], nodes[hole], hole = keys[hole >> _ONE], nodes[hole >> _ONE], hole >> _ONE
                keys[hole], nodes[hole] = length, head
    x = np.zeros(priced)
    node = np.uint32(target)
    while size > 0 and node != source:
        if reached_by[node] < priced:
            x[reached_by[node]] = 1.0
        node = tails[reached_by[node]]
    return x, bool(size > 0)
