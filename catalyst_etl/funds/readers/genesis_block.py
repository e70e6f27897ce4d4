"""Jormungandr's genesis block: an 82-byte header, then fragments, each behind its length.

Older blocks put the header's own length before it. Funds 2 to 5 write a fragment's length in 2
bytes. Later funds use 4, and put an expiry date before each transaction. The header does not say
which, so the layout is the one that ends where the body does.
"""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from whalepower.catalyst_etl.funds.formats import OLD_BLOCK_OPENING
from whalepower.catalyst_etl.funds.readers import genesis
from whalepower.catalyst_etl.funds.readers.base import ExportFile, Extract
from whalepower.catalyst_etl.tables.common.keys import to_hex
from whalepower.catalyst_etl.tables.files import limits
from whalepower.catalyst_etl.tables.files.source import SourceFile

_HEADER_BYTES = 82
# The places of two fields in the header.
_BODY_LENGTH = slice(2, 6)
_BODY_HASH = slice(18, 50)
# The tags of fragments.
_SETTINGS = 0
_FUNDING = 2
_VOTE_PLAN = 10
_MINT = 13
_START_TIME = 2  # the tag of a setting
_PAYLOAD_TYPE = slice(24, 25)  # in a vote plan, after its three dates
_OUTPUT = np.dtype([("kind", "u1"), ("key", "u1", 32), ("value", ">u8")])
_KEY_BYTES = 32
_VALUE_BYTES = 8
_ONE_KEY_KINDS = (3, genesis.ACCOUNT, 6)
_BALLOTS = {b"\x01": "public", b"\x02": "private"}


class _Malformed(Exception):
    """The body does not fit a layout. The arguments are the offset and the cause."""


@dataclass
class _Content:
    outputs: bytearray = field(default_factory=bytearray)
    tokens: list[tuple[str, str, str]] = field(default_factory=list)
    plans: list[bytes] = field(default_factory=list)
    start: int | None = None
    ballots: set[str] = field(default_factory=set)
    unread: int = 0


def read(file: ExportFile) -> Extract:
    source = file.source
    start = _HEADER_BYTES + 2 * source.head.startswith(OLD_BLOCK_OPENING[:2])
    content = _parse(_body(source, start), start, source)
    outputs = np.frombuffer(content.outputs, _OUTPUT)
    kinds = outputs["kind"] & 0x7F
    if not np.isin(kinds, _ONE_KEY_KINDS).all():
        raise source.damaged("the genesis block funds an address of an unknown kind")
    values = pl.Series(outputs["value"].astype(np.uint64)).cast(pl.String)
    entries = pl.DataFrame({"kind": kinds, "voter": to_hex(outputs["key"]), "value": values})
    if content.unread:
        file.notes.append(
            f"{content.unread:,} fragments are not settings, funding, tokens or vote plans, and "
            "were not read"
        )
    tokens = pl.DataFrame(content.tokens, genesis.TOKENS, orient="row")
    extract = genesis.to_extract(
        entries, tokens, content.plans, content.start, file, "genesis block"
    )
    if len(content.ballots) == 1:
        extract.facts["ballots"] = content.ballots.pop()
    return extract


def _body(source: SourceFile, start: int) -> bytes:
    header = source.head[start - _HEADER_BYTES : start]
    if len(header) < _HEADER_BYTES:
        raise source.damaged("the genesis block is cut off inside its header")
    stated = int.from_bytes(header[_BODY_LENGTH])
    limits.check(stated, limits.BLOCK_BYTES, "bytes, by the length in its header", source.place)
    body = source.read(limits.BLOCK_BYTES)[start:]
    if len(body) != stated:
        fault = "is cut off" if len(body) < stated else "is too long"
        raise source.damaged(
            f"the genesis block {fault}: its header gives a length of {stated:,} bytes, "
            f"and {len(body):,} follow"
        )
    if hashlib.blake2b(body, digest_size=32).digest() != header[_BODY_HASH]:
        raise source.damaged("the genesis block is damaged: its content hash does not match")
    return body


def _parse(body: bytes, start: int, source: SourceFile) -> _Content:
    faults = []
    for width in (4, 2):
        try:
            return _content(body, width, source)
        except _Malformed as fault:
            faults.append(fault.args)
    # The layout that got further is the likelier one.
    offset, cause = max(faults)
    raise source.damaged(f"the genesis block is damaged at byte {start + offset:,}: {cause}")


def _content(body: bytes, width: int, source: SourceFile) -> _Content:
    content = _Content()
    expiry_bytes = 8 if width == 4 else 0
    for count, (offset, tag, payload) in enumerate(_fragments(body, width), 1):
        limits.check(count, limits.FRAGMENTS, "fragments", source.place)
        if tag == _FUNDING:
            counts, outputs = payload[expiry_bytes:][:2], payload[expiry_bytes + 2 :]
            if len(counts) < 2 or counts[0] or len(outputs) != counts[1] * _OUTPUT.itemsize:
                raise _Malformed(offset + 1, "a fragment's length does not fit its outputs")
            content.outputs += outputs
        elif tag == _SETTINGS:
            content.start = _start_time(payload)
        elif tag == _VOTE_PLAN and payload[_PAYLOAD_TYPE] in _BALLOTS:
            content.ballots.add(_BALLOTS[payload[_PAYLOAD_TYPE]])
            content.plans.append(payload)
        elif tag == _MINT:
            content.tokens.append(_minted(payload, offset))
        else:
            content.unread += 1
    return content


def _minted(payload: bytes, offset: int) -> tuple[str, str, str]:
    """The token's name behind its length, a zero for its empty policy, an account and a value."""
    policy = 1 + int.from_bytes(payload[:1])
    value = policy + 1 + _KEY_BYTES
    if len(payload) < value + _VALUE_BYTES or payload[policy]:
        raise _Malformed(offset + 1, "a fragment that mints tokens is not of the known form")
    amount = int.from_bytes(payload[value : value + _VALUE_BYTES])
    return payload[1:policy].hex(), payload[policy + 1 : value].hex(), str(amount)


def _fragments(body: bytes, width: int) -> Iterator[tuple[int, int, bytes]]:
    offset = 0
    while offset < len(body):
        start = offset + width
        end = start + int.from_bytes(body[offset:start])
        if not start + 2 <= end <= len(body) or body[start]:
            raise _Malformed(offset, "a fragment's length does not fit the block")
        yield offset, body[start + 1], body[start + 2 : end]
        offset = end


def _start_time(settings: bytes) -> int | None:
    """After a count, each setting has 10 bits of tag, 6 bits of size and then its value."""
    offset = 2
    while offset < min(len(settings), 4096):
        tag, size = divmod(int.from_bytes(settings[offset : offset + 2]), 64)
        if tag == _START_TIME:
            return int.from_bytes(settings[offset + 2 : offset + 2 + size])
        offset += 2 + size
    return None
