"""Checkpoint files: a signature line, a line of JSON, raw arrays, and the SHA-256 of all that."""

from __future__ import annotations

import hashlib
import json
import math
import re
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from bnc.errors import InputError, Notice
from bnc.io import write_whole
from bnc.plugins import kinds
from bnc.search.build import Search
from bnc.search.distributed.state import Frontier, Standing, State, capture, restore
from bnc.search.numerics.block import Block
from bnc.search.numerics.exact_rows import exact_vector
from exactlp import parse_number

FORMAT = 2
MAX_BYTES = 2**33
_SIGNATURE = re.compile(rb"bnc checkpoint ([0-9]{1,9})\n")
_LEAST_INTERVAL = 2.0
#: In the file's order, and by its names: "floors" are the signed bounds, and "proved" the safe ones.
_ARRAYS = {
    "floors": "<f8",
    "link_parents": "<i8",
    "link_ends": "<i8",
    "changes": "<f8",
    "node_links": "<i8",
    "depths": "<i8",
    "bounds": "<f8",
    "proved": "<f8",
    "indptr": "<i4",
    "indices": "<i4",
    "data": "<f8",
    "lower": "<f8",
    "upper": "<f8",
    "cut_origins": "<i4",
    "cut_in_lp": "?",
    "pseudocosts": "<f8",
}
#: Format 2 adds the rows from branchings, after those.
_ARRAYS |= {f"rows_{name}": _ARRAYS[name] for name in Block._fields} | {"row_ends": "<i8"}


class Checkpointer(kinds.Listener, built_in=True):
    """Saves at the start, at the end, and between them as often as takes a twentieth of the time at most."""

    name = "checkpoint"
    node_event_seconds = 0.01
    search: Search

    def __init__(self, path: Path) -> None:
        self._path, self._due = path, 0.0

    def notify(self, event: kinds.Event) -> None:
        started = time.perf_counter()
        if event.kind != "end" and started < self._due:
            return
        try:
            write_whole(self._path, _encode(capture(self.search), _problem_digest(self.search)))
        except (InputError, OSError) as error:
            if event.kind == "start":
                raise InputError(str(error)) from None
            warnings.warn(f"the checkpoint was not written: {error}", Notice, stacklevel=1)
        self._due = started + max(_LEAST_INTERVAL, 20 * (time.perf_counter() - started))


def resume(search: Search, path: Path) -> bool:
    """Put a new search where the stored one was. False if a plug-in lets it take the incumbent only."""
    state, primal = _read(path, search), search.primal
    if state.incumbent is not None:
        judgement = search.checker.judge(state.incumbent, math.inf, as_given=True, polish=False)
        if judgement.point != state.incumbent:
            raise InputError(
                f"{path}: the checkpoint is of another problem: its incumbent is infeasible here"
            )
        primal.improve(state.incumbent, judgement.value)
    if search.is_proving:
        cause = "a certificate needs the whole search, so only the checkpoint's incumbent is taken"
        warnings.warn(f"{path}: {cause}", Notice, stacklevel=1)
        return False
    for caller in search.plugins.callers:
        with caller as plugin:
            is_trusted = plugin.trusts_checkpoint(state.plugin_names, state.standing.rigorous)
        if not is_trusted:
            cause = "its search has dropped nodes that this one needs, so only its incumbent is taken"
            warnings.warn(f"{path}: {cause}", Notice, stacklevel=1)
            return False
    if primal.exact and not state.standing.rigorous:
        raise InputError(f"{path}: this search has trusted floating point, so it cannot go on in exact mode")
    if not primal.beats(state.standing.given_up):
        raise InputError(
            f"{path}: this search has dropped nodes within its gap, so it cannot go on with a smaller one"
        )
    search.tree.drain()
    for node in state.frontier.nodes():
        search.tree.add(node)
    search.limits.nodes = state.nodes
    search.limits.node_limit += state.nodes
    if not restore(search, state):
        search.tree.drain()
    return True


def _problem_digest(search: Search) -> str:
    lazies = sorted(c.plugin.fingerprint or c.name for c in search.plugins.of(kinds.LazyConstraint))
    return hashlib.sha256(json.dumps([search.problem.model.fingerprint, lazies]).encode()).hexdigest()


def _encode(state: State, problem: str) -> bytes:
    arrays = {**vars(state), **state.frontier._asdict(), **state.cuts._asdict()}
    arrays |= {"floors": state.signed, "proved": state.frontier.safe_bounds}
    arrays |= {f"rows_{name}": array for name, array in state.frontier.rows._asdict().items()}
    point = state.incumbent
    header = {
        "problem": problem,
        "incumbent": None
        if point is None
        else {j: str(point[j]) for j in np.flatnonzero((point.floats != 0) | point.inexact()).tolist()},
        "rigorous": state.standing.rigorous,
        "assumes": state.standing.assumes,
        "bounds": [value.hex() for value in (state.standing.given_up, state.lp_bound, state.root_bound)],
        "plugins": state.plugin_names,
        "nodes": state.nodes,
        "lengths": {name: len(arrays[name]) for name in _ARRAYS},
    }
    parts = [f"bnc checkpoint {FORMAT}\n{json.dumps(header)}\n".encode()]
    content = b"".join([*parts, *(arrays[name].astype(kind).tobytes() for name, kind in _ARRAYS.items())])
    return content + hashlib.sha256(content).digest()


def _read(path: Path, search: Search) -> State:
    try:
        with open(path, "rb") as file:
            if not (signature := _SIGNATURE.fullmatch(first := file.readline(40))):
                raise InputError(f"{path}: this is not a checkpoint of bnc")
            if not 1 <= (version := int(signature[1])) <= FORMAT:
                raise InputError(
                    f"{path}: checkpoint format {version} is unknown; this bnc reads 1 to {FORMAT}"
                )
            if path.stat().st_size > MAX_BYTES:
                raise InputError(f"{path}: the file is larger than the limit of {MAX_BYTES // 2**30} GiB")
            rest = file.read()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if hashlib.sha256(first + rest[:-32]).digest() != rest[-32:]:
        raise InputError(f"{path}: the checkpoint is damaged: its checksum does not match")
    line, _, body = rest[:-32].partition(b"\n")
    try:
        header = json.loads(line)
        if header["problem"] == _problem_digest(search):
            return _decode(header, body, version, search.problem.model.num_variables)
    except (ValueError, KeyError, TypeError, IndexError, AttributeError, RecursionError) as error:
        raise InputError(f"{path}: the checkpoint is damaged: {error}") from None
    raise InputError(f"{path}: the checkpoint is of another model, or of other lazy constraints")


def _decode(header: dict[str, Any], body: bytes, version: int, columns: int) -> State:
    arrays, offset = {f"rows_{name}": array for name, array in Block.empty()._asdict().items()}, 0
    arrays["row_ends"] = np.zeros(min(header["lengths"]["depths"], len(body)), dtype=np.int64)
    for name, kind in _ARRAYS.items():
        if version == 1 and name in arrays:
            continue
        stored = np.frombuffer(body, kind, header["lengths"][name], offset)
        arrays[name] = stored.astype(stored.dtype.newbyteorder("="))
        offset += stored.nbytes
    point = None
    if header["incumbent"] is not None:
        values = [parse_number("0")] * columns
        for column, value in header["incumbent"].items():
            values[int(column)] = parse_number(value)
        point = exact_vector(values)
    given_up, lp_bound, root_bound = map(float.fromhex, header["bounds"])
    state = State(
        signed=arrays["floors"],
        frontier=Frontier(
            **{name: arrays[name] for name in Frontier._fields if name in arrays},
            safe_bounds=arrays["proved"],
            rows=Block(*(arrays[f"rows_{name}"] for name in Block._fields)),
        ),
        incumbent=point,
        standing=Standing(given_up, bool(header["rigorous"]), [str(name) for name in header["assumes"]]),
        cuts=Block(*(arrays[name] for name in Block._fields)),
        cut_origins=arrays["cut_origins"],
        cut_in_lp=arrays["cut_in_lp"],
        plugin_names=[str(name) for name in header["plugins"]],
        pseudocosts=arrays["pseudocosts"],
        nodes=int(header["nodes"]),
        lp_bound=lp_bound,
        root_bound=root_bound,
    )
    if any(np.isnan(array).any() for array in arrays.values()) or not _fits(state, columns):
        raise ValueError("its arrays do not fit together")
    return state


def _fits(state: State, columns: int) -> bool:
    """Kernels check no index, so all are checked here."""
    nodes, cuts = state.frontier, state.cuts

    def within(values: Any, low: Any, end: Any) -> bool:
        return bool(((low <= values) & (values < end)).all())

    def divides(ends: Any, length: int) -> bool:
        steps = np.diff(ends, prepend=0)
        return bool((steps >= 0).all() and steps.sum() == length)

    def are_rows(rows: Block) -> bool:
        return (
            len(rows.indptr) - 1 == rows.size == len(rows.upper)
            and rows.indptr[0] == 0
            and divides(rows.indptr, len(rows.data))
            and len(rows.indices) == len(rows.data)
            and within(rows.indices, 0, columns)
        )

    per_node = nodes.node_links, nodes.depths, nodes.bounds, nodes.safe_bounds, nodes.row_ends
    return (
        len(state.signed) == 2 * columns
        and len(state.pseudocosts) in (0, 5 * (2 * columns + 1))
        and len(nodes.link_ends) == len(nodes.link_parents)
        and within(nodes.link_parents, -1, np.arange(len(nodes.link_parents)))
        and divides(nodes.link_ends, len(nodes.changes))
        and not (nodes.link_ends % 2).any()
        and within(nodes.changes[0::2], 0, 2 * columns)
        and len({len(part) for part in per_node}) == 1
        and within(nodes.node_links, -1, len(nodes.link_parents))
        and are_rows(nodes.rows)
        and divides(nodes.row_ends, nodes.rows.size)
        and are_rows(cuts)
        and cuts.size == len(state.cut_origins) == len(state.cut_in_lp)
        and within(state.cut_origins, 0, len(state.plugin_names))
    )
