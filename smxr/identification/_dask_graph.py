"""The dask graph of `identify`: scan chunks, fold along time, estimate in blocks."""

import functools
import math
import operator
from typing import Any

import numpy as np

from smxr._limits import check_model_size
from smxr.identification._from_series import SeriesJob

_FOLD = 4  # Chunks merged into the running counts at a time.
_BLOCK = 1 << 26  # Bytes in one chunk of the model, all variables together.


def lazy_arrays(values: Any, job: SeriesJob) -> dict[str, Any]:
    """Return the model's arrays for dask labels ``(..., steps)``, computing nothing."""
    import dask.array as da
    from dask.base import tokenize
    from dask.highlevelgraph import HighLevelGraph

    single = values.ndim == 1
    values = values[None] if single else values
    # One missing sample shows the types and the trailing shapes of all arrays.
    nothing = job.scanner.count(np.full((1, 1), np.nan))
    template = job.finish(nothing, 0, (1,))
    height = _BLOCK // sum(array.nbytes for array in template.values())
    token = tokenize(values, job)
    shared, name = f"identify-job-{token}", f"identify-{token}"
    layer: dict[Any, Any] = {shared: job}
    *space, time = values.chunks
    widest = math.prod(max(chunks) for chunks in space[1:])
    n = len(job.options.labels)
    check_model_size(widest * math.prod(job.own_shape), n, job.options.atoms or 1)
    pieces = [_cut(size, max(1, height // widest)) for size in space[0]]
    for index in np.ndindex(*map(len, space)):
        counts = _fold(layer, values.name, index, time, shared, token)
        rest = tuple(chunks[k] for chunks, k in zip(space[1:], index[1:], strict=True))
        first, low = sum(map(len, pieces[: index[0]])), 0
        for k, rows in enumerate(pieces[index[0]]):
            finish = functools.partial(SeriesJob.finish, low=low, shape=(rows, *rest))
            layer[(name, first + k, *index[1:])] = (finish, shared, counts)
            low += rows * math.prod(rest)
    graph = HighLevelGraph.from_collections(name, layer, dependencies=[values])
    lead = (tuple(rows for own in pieces for rows in own), *space[1:])
    arrays = {}
    for variable, example in template.items():
        own, zeros = f"{variable}-{token}", (0,) * (example.ndim - 1)
        get = operator.itemgetter(variable)
        picks: dict[Any, Any] = {
            (own, *at, *zeros): (get, (name, *at)) for at in np.ndindex(*map(len, lead))
        }
        whole = HighLevelGraph(
            {**graph.layers, own: picks}, {**graph.dependencies, own: {name}}
        )
        chunks = lead + tuple((size,) for size in example.shape[1:])
        array = da.Array(
            whole, own, chunks, meta=np.empty((0,) * len(chunks), example.dtype)
        )
        arrays[variable] = array[0] if single else array
    return arrays


def _fold(
    layer: dict[Any, Any],
    source: str,
    index: tuple[int, ...],
    time: tuple[int, ...],
    shared: str,
    token: str,
) -> Any:
    """Add the tasks that count one chunk of cells; return the key of the total."""
    waiting: list[Any] = []
    offsets = np.cumsum((0, *time)).tolist()
    chunks = [k for k, size in enumerate(time) if size]
    for k in chunks:
        key = (f"identify-scan-{token}", *index, k)
        layer[key] = (_count, shared, (source, *index, k), offsets[k])
        waiting.append(key)
        if len(waiting) > _FOLD or (k == chunks[-1] and len(waiting) > 1):
            key = (f"identify-merge-{token}", *index, k)
            layer[key] = (_merge, shared, *waiting)
            waiting = [key]
    return waiting[0]


def _cut(size: int, most: int) -> list[int]:
    return [min(most, size - low) for low in range(0, size, most)]


def _count(job: SeriesJob, values: Any, offset: int) -> Any:
    return job.scanner.count(values, offset)


def _merge(job: SeriesJob, *parts: Any) -> Any:
    return job.scanner.merge(*parts)
