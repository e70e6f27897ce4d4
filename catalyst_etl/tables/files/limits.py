"""Limits on input, far above real use, so that a damaged file cannot exhaust time or memory."""

from whalepower.errors import InputError

MIB = 2**20

FILE_BYTES = 32 * 1024 * MIB  # also once inflated; files of this size are streamed
BLOCK_BYTES = 256 * MIB
YAML_BYTES = 256 * MIB
WORKBOOK_BYTES = 1024 * MIB
PARQUET_BYTES = 2048 * MIB
JSON_VALUE_CHARACTERS = 256 * MIB  # one element of an array, or a document that is not an array
RULES_BYTES = MIB
LINE_CHARACTERS = MIB
ROWS = 30_000_000
FRAGMENTS = 2_000_000
TOKENS = 100
COLUMNS = 1_000
CELLS = 50_000_000
NESTING = 64
DIGITS = 100

# Real exports shrink 2 to 20 times and deflate cannot pass 1,032. Small files are harmless.
INFLATION = 250
INFLATION_GRACE_BYTES = 32 * MIB


def exceeded(limit: int, what: str, place: str) -> InputError:
    """The error for more than ``limit`` of ``what``."""
    return InputError(
        f"{place}: more than {limit:,} {what}, which is the limit and far above any real "
        "export. Check that it is the right file and is not damaged."
    )


def check(amount: int, limit: int, what: str, place: str) -> None:
    """Refuse ``amount`` of ``what`` when it is past ``limit``."""
    if amount > limit:
        raise exceeded(limit, what, place)


def check_inflation(inflated: int, compressed: int, place: str) -> None:
    """Refuse a decompression bomb, given its size in bytes after and before inflating."""
    if inflated > max(INFLATION_GRACE_BYTES, INFLATION * compressed):
        raise InputError(
            f"{place}: it inflates to more than {INFLATION} times its size, which is the limit. "
            "If it is a real export, give it uncompressed, as CSV."
        )
