"""Strongly connected components, by Tarjan's method without recursion."""

import numpy as np

from quintstore_core.kernels import U32, kernel, wide

_DONE = 0xFFFFFFFF


@kernel
def strong_components(starts: U32, targets: U32) -> tuple[U32, U32]:
    """Returns each vertex's component, and the vertices sorted by component.

    The graph is in CSR form. Components are numbered in reverse topological order, so no edge leads to a higher one. It
    costs O(vertices + edges).
    """
    size = len(starts) - 1
    components, order = np.empty(size, np.uint32), np.empty(size, np.uint32)
    lowest = np.zeros(size, np.uint32)  # the earliest visit that a vertex leads back to; 0 before its own
    waiting, path = np.empty(size, np.uint32), np.empty((size, 3), np.int64)  # vertex, next edge, visit
    visits = held = done = count = 0
    for root in range(size):
        depth, entering = -1, root if lowest[root] == 0 else -1
        while entering >= 0 or depth >= 0:
            if entering >= 0:
                depth, visits = depth + 1, visits + 1
                path[depth, 0], path[depth, 1], path[depth, 2] = entering, starts[entering], visits
                lowest[entering], waiting[held], held, entering = visits, entering, held + 1, -1
            vertex = path[depth, 0]
            if path[depth, 1] < starts[vertex + 1]:
                target = wide(targets[path[depth, 1]])
                if lowest[target] == 0:
                    entering = target  # the edge is looked at again afterwards
                else:
                    lowest[vertex] = min(lowest[vertex], lowest[target])
                    path[depth, 1] += 1
                continue
            if lowest[vertex] == path[depth, 2]:
                while lowest[vertex] != _DONE:
                    held -= 1
                    components[waiting[held]], lowest[waiting[held]], order[done] = count, _DONE, waiting[held]
                    done += 1
                count += 1
            depth -= 1
    return components, order
