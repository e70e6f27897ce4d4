"""A store's Zarr metadata and coordinates, all derived from its plan.

The root document holds the plan and a consolidated copy of every array's metadata. Replacing that
one object commits an extension, so a reader sees the old store or the new and never a mixture.
"""

import hashlib
import json
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from whalepower.errors import InputError
from whalepower.sweeps.store.chunk_layout import ChunkLayout
from whalepower.sweeps.store.plan import OPTIONAL_FIXED_KEYS, Plan
from whalepower.sweeps.store.shards import (
    TEXT,
    chunk_codecs,
    decode_chunk,
    encode_chunk,
    shard_codecs,
)
from whalepower.sweeps.store.storage import BOOKKEEPING, MARKERS, Storage, parse_object
from whalepower.sweeps.store.variables import RULE_AXES, StoredVariable, kept_variables

# The attribute that holds the plan in each format that a release has written. Each format has its
# own, so that a release which cannot read a store refuses it even if the root document is lost.
_PLAN_KEYS = {1: "plan", 4: "plan_v4", 5: "plan_v5", 6: "plan_v6", 7: "plan_v7"}
FORMAT_VERSION = max(_PLAN_KEYS)
_AXES_OF_FORMAT_4 = {"exponent", "approval", "correlation", "abstention", "cap", "minimum"}
ROOT = "zarr.json"
# What file managers, and a freshly formatted volume, leave in a folder that is otherwise empty.
_SYSTEM_FILES = {".DS_Store", "Thumbs.db", "lost+found"}
# The chunk lengths of the coordinates that count (profile, voter), and of those that list values.
_INDEX_CHUNK = 2**18
_VALUE_CHUNK = 2**12
# A dimension has a folder of its name, which must be one that Zarr and every system can have.
_FOLDER_NAME = re.compile(r'[^\W_][^/\\:*?"<>|\x00-\x1f]{0,99}')


def format_version(plan: Plan) -> int:
    """Only a plan of format 1 lacks `stored_quotas`. Format 5 has thresholds, or further axes.

    Format 6 has periods or a partial list, whose crowd an older release would take for holders.
    Format 7 has changed its tolerance, so that an older release would take its blocks for pending.
    """
    if not plan.stored_quotas:
        return 1
    if plan.earlier_tolerances:
        return 7
    if plan.by or plan.is_partial:
        return 6
    has_later_axes = set(plan.dims) - set(plan.source_dims) - _AXES_OF_FORMAT_4
    return 5 if has_later_axes or plan.spec.keys() & set(OPTIONAL_FIXED_KEYS) else 4


def check_period_name(by: str) -> None:
    """Some file systems do not tell upper case from lower."""
    taken = {ROOT, "profile", "quota", "voter", "is_unlisted", *RULE_AXES}
    taken |= {variable.name for variable in kept_variables("ratio")}
    if by.casefold() in taken or not _FOLDER_NAME.fullmatch(by):
        raise InputError(
            f"a store cannot have a dimension that is called {by!r}: rename that column, for "
            "example to period",
            option="by",
        )


def attributes(plan: Plan) -> dict[str, Any]:
    optional = {"by": plan.by, "earlier_tolerances": plan.earlier_tolerances}
    return {
        "format_version": format_version(plan),
        "whalepower_version": plan.whalepower_version,
        "kernel_version": plan.kernel_version,
        "spec": plan.spec,
        "inputs": plan.inputs,
    } | {name: value for name, value in optional.items() if value}


def find_plan(storage: Storage) -> Plan | None:
    """The store's plan, or None where nothing is stored yet. Anything else is refused."""
    root = parse_object(storage.get(ROOT))
    if _lookup(root, "attributes", "whalepower_version") is not None:
        _check_format(storage.name, _lookup(root, "attributes", "format_version"))
    plan = _plan_in(_lookup(root, "consolidated_metadata", "metadata", BOOKKEEPING))
    if plan := plan or _plan_in(parse_object(storage.get(f"{BOOKKEEPING}/{ROOT}"))):
        return plan
    others = sorted(set(storage.names()) - {BOOKKEEPING} - _SYSTEM_FILES)
    if others := others or ([MARKERS] if storage.names(MARKERS) else []):
        # Another client may have made the store between the two looks.
        if not root and parse_object(storage.get(ROOT)):
            return find_plan(storage)
        raise InputError(
            f"{storage.name} is not a whalepower store: it holds {others[0]!r} and no plan of a "
            "sweep. It was left as it is; name a store, or for a new sweep a new or empty folder"
        )
    return None


def read_plan(storage: Storage) -> Plan:
    if plan := find_plan(storage):
        return plan
    raise InputError(f"there is no store at {storage.name}; check the path, or run a sweep into it")


def stale_objects(storage: Storage, plan: Plan) -> Iterator[tuple[str, Iterable[bytes]]]:
    """The metadata and coordinates that are not as the plan has them, with their right content.

    The root comes last, so that an extension shows only once all else is in place.
    """
    nodes = _nodes(plan)
    for dim in plan.lengths:
        yield from _stale_coordinates(storage, plan, dim)
    documents = {f"{name}/{ROOT}": node for name, node in nodes.items()} | {ROOT: _root(plan)}
    for key, document in documents.items():
        if not _contains(parse_object(storage.get(key)), document):
            yield key, [_serialize(document)]


def commit_plan(storage: Storage, plan: Plan) -> None:
    """Create, extend or mend a store's metadata. A kill at any point leaves it resumable."""
    if not storage.exists(ROOT):
        # First, so that a half-made store is known as ours.
        storage.put(ROOT, [_serialize(_root(plan))])
    for key, content in stale_objects(storage, plan):
        storage.put(key, content)


def _check_format(store: str, version: Any) -> None:
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            f"{store} has format_version {version}, and this whalepower reads "
            f"up to {FORMAT_VERSION}; upgrade whalepower"
        )
    if version not in list(_PLAN_KEYS):
        raise InputError(
            f"{store} has format_version {version}, which no release of whalepower has written; "
            "sweep its spec again, into a new store"
        )


def _root(plan: Plan) -> dict[str, Any]:
    consolidated = {"kind": "inline", "must_understand": False, "metadata": _nodes(plan)}
    return _group(attributes(plan)) | {"consolidated_metadata": consolidated}


def _nodes(plan: Plan) -> dict[str, dict[str, Any]]:
    nodes = {dim: _coordinate(plan, dim) for dim in plan.lengths}
    nodes |= {variable.name: array_metadata(plan, variable) for variable in plan.variables}
    key = _PLAN_KEYS[format_version(plan)]
    record = {field: value for field, value in asdict(plan).items() if value is not None}
    return nodes | {BOOKKEEPING: _group({key: record, "plan_sha256": _checksum(record)})}


def _group(attributes: dict[str, Any]) -> dict[str, Any]:
    return {"zarr_format": 3, "node_type": "group", "attributes": attributes}


def _array(plan: Plan, dims: Sequence[str], dtype: str, tile: Sequence[int]) -> dict[str, Any]:
    return {
        "zarr_format": 3,
        "node_type": "array",
        "shape": [plan.lengths[dim] for dim in dims],
        "dimension_names": list(dims),
        "data_type": dtype,
        "fill_value": "NaN" if dtype.startswith("float") else "" if dtype == TEXT else 0,
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": list(tile)}},
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "/"}},
    }


def array_metadata(plan: Plan, variable: StoredVariable) -> dict[str, Any]:
    ones = [1] * len(plan.leading_dims(variable))
    shard, chunk = plan.layout.shards[variable.name], plan.layout.chunks[variable.name]
    return _array(plan, plan.dims_of(variable), variable.dtype, ones + shard) | {
        "codecs": shard_codecs(variable.dtype, ones + chunk),
        "attributes": variable.attributes,
    }


def _coordinate(plan: Plan, dim: str) -> dict[str, Any]:
    _, dtype, size = _labels(plan, dim)
    return _array(plan, [dim], dtype, [size]) | {"codecs": chunk_codecs(dtype), "attributes": {}}


def _labels(plan: Plan, dim: str) -> tuple[Sequence[Any], str, int]:
    """A dimension's values, their type and their chunk size, which no extension changes."""
    if dim in ("profile", "voter"):
        return range(plan.lengths[dim]), "int64", _INDEX_CHUNK
    values = plan.quotas if dim == "quota" else plan.stored_axes[dim]
    return values, {int: "int64", str: TEXT}.get(type(values[0]), "float64"), _VALUE_CHUNK


def _stale_coordinates(
    storage: Storage, plan: Plan, dim: str
) -> Iterator[tuple[str, Iterable[bytes]]]:
    labels, dtype, size = _labels(plan, dim)
    for number, start in enumerate(range(0, len(labels), size)):
        key, part = f"{dim}/c/{number}", labels[start : start + size]
        found = decode_chunk(storage.get(key) or b"", dtype)
        if found is None or not np.array_equal(found[: len(part)], _as_array(part, dtype)):
            yield key, _encoded_labels(part, dtype, size)


def _encoded_labels(labels: Sequence[Any], dtype: str, size: int) -> Iterator[bytes]:
    """They are encoded only when written: a dry run merely counts the chunks."""
    yield from encode_chunk(_as_array(labels, dtype), [size], "" if dtype == TEXT else 0)


def _as_array(labels: Sequence[Any], dtype: str) -> np.ndarray:
    if isinstance(labels, range):
        return np.arange(labels.start, labels.stop, dtype=dtype)
    return np.array(labels, object if dtype == TEXT else dtype)


def _plan_in(node: Any) -> Plan | None:
    for key in _PLAN_KEYS.values():
        record = _lookup(node, "attributes", key)
        if record is not None and _checksum(record) == _lookup(node, "attributes", "plan_sha256"):
            return Plan(**record | {"layout": ChunkLayout(**record["layout"])})
    return None


def _checksum(record: Any) -> str:
    return hashlib.sha256(json.dumps(record, sort_keys=True).encode()).hexdigest()


def _contains(found: Any, wanted: Any) -> bool:
    """Equality that lets `found` have more keys, such as attributes that a user has added."""
    if isinstance(wanted, dict) and isinstance(found, dict):
        return all(key in found and _contains(found[key], each) for key, each in wanted.items())
    return found == wanted


def _serialize(document: dict[str, Any]) -> bytes:
    return json.dumps(document, allow_nan=False).encode()


def _lookup(document: Any, *keys: str) -> Any:
    for key in keys:
        document = document.get(key) if isinstance(document, dict) else None
    return document
