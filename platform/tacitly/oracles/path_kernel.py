"""Compiled Dijkstra that stops at the target."""

import numpy as np
from numba import njit

from tacitly.vectors import Vector


@njit(cache=True, nogil=True)
def cheapest_path(
    first: np.ndarray,
    edges: np.ndarray,
    tails: np.ndarray,
    heads: np.ndarray,
    profits: Vector,
    source: int,
    target: int,
) -> tuple[Vector, bool]:
    """`edges[first[v]:first[v + 1]]` leave node v. Edges beyond `profits` are free."""
    priced = len(profits)
    distance = np.full(len(first) - 1, np.inf)
    reached_by = np.empty(len(first) - 1, np.int32)
    keys, nodes = np.empty(len(edges) + 1), np.empty(len(edges) + 1, np.int32)
    distance[source], keys[0], nodes[0], size = 0.0, 0.0, source, 1
    while size > 0 and nodes[0] != target:
        key, node = keys[0], nodes[0]
        size -= 1
        hole = 0
        while 2 * hole + 1 < size:
            child = 2 * hole + 1
            if child + 1 < size and keys[child + 1] < keys[child]:
                child += 1
            if keys[child] >= keys[size]:
                break
            keys[hole], nodes[hole], hole = keys[child], nodes[child], child
        keys[hole], nodes[hole] = keys[size], nodes[size]
        if key > distance[node]:
            continue
        for k in range(first[node], first[node + 1]):
            edge = edges[k]
            head = heads[edge]
            length = key + max(-profits[edge], 0.0) if edge < priced else key
            if length < distance[head]:
                distance[head], reached_by[head], hole = length, edge, size
                size += 1
                while hole > 0 and keys[(hole - 1) // 2] > length:
                    parent = (hole - 1) // 2
                    keys[hole], nodes[hole], hole = keys[parent], nodes[parent], parent
                keys[hole], nodes[hole] = length, head
    x = np.zeros(priced)
    node = target
    while size > 0 and node != source:
        if reached_by[node] < priced:
            x[reached_by[node]] = 1.0
        node = tails[reached_by[node]]
    return x, size > 0
