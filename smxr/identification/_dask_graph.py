"""The dask graph of identification: scan chunks, fold along time, fit in blocks."""

import functools
import itertools
import math
import operator
from collections.abc import Hashable
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from smxr._errors import warn
from smxr._types import Array
from smxr.identification._from_series import SeriesJob
from smxr.identification.seasonal._counts import PairCounts
from smxr.identification.seasonal._job import SeasonalJob
from smxr.observations.series._sampling import (
    is_small,
    valid_masks,
    warn_of_slower_samples,
)
from smxr.observations.series._scanner import Stretch

if TYPE_CHECKING:
    import dask.array as da
    from dask.highlevelgraph import HighLevelGraph

Job: TypeAlias = SeriesJob | SeasonalJob
_Counts: TypeAlias = Stretch | PairCounts  # What the scanner of each makes of a chunk.

# Merged into the running counts together: fewer would copy those counts more often,
# and more would wait in memory.
_CHUNKS_PER_MERGE = 4
_MODEL_CHUNK_BYTES = 1 << 26  # Of all variables together; half of dask's own default.


def lazy_arrays(values: "da.Array", job: Job) -> dict[str, "da.Array"]:
    """Return the model's arrays for dask labels ``(..., steps)``, computing nothing.

    The `job` is planned from the time axis alone. A small array plans again when it is
    computed, from its valid samples.
    """
    from dask.base import tokenize
    from dask.highlevelgraph import HighLevelGraph

    if values.ndim == 1:
        return {k: array[0] for k, array in lazy_arrays(values[None], job).items()}
    job.check_size(1)
    # One missing sample shows the types and the trailing shapes of all arrays.
    nothing: Any = job.scanner.scan(np.full((1, 1), np.nan))
    template = job.finish(nothing, 0, (1,))
    cell_bytes = sum(array.nbytes for array in template.values())
    row_bytes = cell_bytes * math.prod(values.shape[1:-1])
    whole = is_small(values) and (values.ndim == 2 or row_bytes <= _MODEL_CHUNK_BYTES)
    rows_given = values.chunks[0]
    values = values.rechunk(-1) if whole else job.sampling.regular(values)
    *space, time = values.chunks
    widest = math.prod(max(chunks) for chunks in space[1:])
    job.check_size(widest)
    # A model can be far larger than its data, so chunks are cut along the first axis.
    height = max(1, _MODEL_CHUNK_BYTES // (cell_bytes * widest))
    heights = [_cut(size, height) for size in rows_given]
    heights = [list(itertools.chain(*heights))] if whole else heights

    name = f"identify-{tokenize(values, job, whole)}"
    tasks: dict[Any, Any] = {f"{name}-job": job}
    for index in np.ndindex(*map(len, space)):
        if whole:
            job_key, record = _inspect(tasks, name, (values.name, *index, 0))
        else:
            job_key, record = (
                f"{name}-job",
                _fold(tasks, name, (values.name, *index), time),
            )
        rest = tuple(chunks[k] for chunks, k in zip(space[1:], index[1:], strict=True))
        first_block, first_cell = sum(map(len, heights[: index[0]])), 0
        for block, rows in enumerate(heights[index[0]], start=first_block):
            finish = functools.partial(
                type(job).finish, first_cell=first_cell, shape=(rows, *rest)
            )
            tasks[(name, block, *index[1:])] = (finish, job_key, record)
            first_cell += rows * math.prod(rest)
    graph = HighLevelGraph.from_collections(name, tasks, dependencies=[values])  # type: ignore[list-item]
    chunks = (tuple(rows for pieces in heights for rows in pieces), *space[1:])
    return {
        variable: _pick(graph, name, variable, chunks, example)
        for variable, example in template.items()
    }


def _inspect(
    tasks: dict[Any, Any], name: str, chunk: Hashable
) -> tuple[Hashable, Hashable]:
    """Add the tasks that find the step of a whole array from its values, and count it.

    Returns the keys of the job on that step, and of the counts.
    """
    job, record = f"step-{name}", f"scan-{name}"
    tasks[job] = (_on_measured_step, f"{name}-job", chunk)
    tasks[record] = (_scan_whole, job, chunk)
    return job, record


def _fold(
    tasks: dict[Any, Any], name: str, cells: tuple[Hashable, ...], time: tuple[int, ...]
) -> Hashable:
    """Add the tasks that count one chunk of `cells`; return the key of the total.

    `cells` is the key of those chunks without their place along `time`. They merge in
    order into one running total, so memory does not grow with their number.
    """
    waiting: list[Hashable] = []
    first_column = np.cumsum((0, *time)).tolist()
    chunks = [k for k, size in enumerate(time) if size]
    for k in chunks:
        key = (f"scan-{name}", *cells[1:], k)
        tasks[key] = (_scan, f"{name}-job", (*cells, k), first_column[k])
        waiting.append(key)
        if len(waiting) > _CHUNKS_PER_MERGE or (k == chunks[-1] and len(waiting) > 1):
            key = (f"merge-{name}", *cells[1:], k)
            tasks[key] = (_merge, f"{name}-job", *waiting)
            waiting = [key]
    return waiting[0]


def _pick(
    graph: "HighLevelGraph",
    name: str,
    variable: str,
    chunks: tuple[tuple[int, ...], ...],
    example: Array,
) -> "da.Array":
    """Make an array of one `variable` from the dicts that the tasks `name` return."""
    import dask.array as da
    from dask.highlevelgraph import HighLevelGraph

    picked, zeros = f"{variable}-{name}", (0,) * (example.ndim - 1)
    tasks: dict[Any, Any] = {
        (picked, *index, *zeros): (operator.itemgetter(variable), (name, *index))
        for index in np.ndindex(*map(len, chunks))
    }
    graph = HighLevelGraph(
        {**graph.layers, picked: tasks}, {**graph.dependencies, picked: {name}}
    )
    chunks += tuple((size,) for size in example.shape[1:])
    meta = np.empty((0,) * len(chunks), example.dtype)
    return da.Array(graph, picked, chunks, meta=meta)


def _cut(size: int, most: int) -> list[int]:
    return [min(most, size - low) for low in range(0, size, most)]


def _scan(job: Job, values: Array, first_column: int) -> _Counts:
    warn_of_slower_samples(job.request.axis, job.sampling, values, first_column)
    return job.scanner.scan(values, first_column)


def _on_measured_step(job: Job, values: Array) -> Job:
    measured = job.request.job(valid_masks(values))
    if measured.sampling.note and not (
        job.sampling.note and measured.sampling.step == job.sampling.step
    ):
        warn(measured.sampling.note)
    return measured


def _scan_whole(job: Job, values: Array) -> _Counts:
    return job.scanner.scan(job.sampling.regular(values))


def _merge(job: Job, *parts: Any) -> _Counts:
    return job.scanner.merge(*parts)
