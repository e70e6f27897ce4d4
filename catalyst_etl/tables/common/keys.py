"""Voting keys. Files spell one key as hex, as 0x hex or inside a Bech32 address."""

import numpy as np
import polars as pl

_ALPHABET = "qpzry9x8gf2tvdw0s3jn54khce6mua7l"
_GENERATOR = (0x3B6A57B2, 0x26508E6D, 0x1EA119FA, 0x3D4233DD, 0x2A1462B3)
# A kind byte and a 32-byte key take 53 letters, and the checksum takes 6.
_ADDRESS = rf"^[ct]a1[{_ALPHABET}]{{59}}$"


def decode_addresses(addresses: pl.Series) -> pl.DataFrame:
    """The ``kind`` and hex ``key`` of each Jormungandr address; null where it is not valid."""
    shaped = addresses.filter(addresses.str.contains(_ADDRESS)).unique()
    letters = np.frombuffer("".join(shaped).encode(), np.uint8).reshape(-1, 62)
    table = np.zeros(256, np.uint8)
    table[list(_ALPHABET.encode())] = range(32)
    words, prefix = table[letters[:, 3:]], letters[:, :2]
    bits = np.unpackbits(words[:, :53, None], axis=2)[:, :, 3:].reshape(-1, 265)
    payload = np.packbits(bits[:, :264], axis=1)
    checked = np.hstack([prefix >> 5, np.zeros_like(prefix[:, :1]), prefix & 31, words])
    decoded = pl.DataFrame(
        # The kind's top bit marks a test network.
        {"address": shaped, "kind": payload[:, 0] & 0x7F, "key": to_hex(payload[:, 1:])}
    ).filter(_polymod(checked) == 1)
    frame = addresses.to_frame("address")
    return frame.join(decoded, on="address", how="left", maintain_order="left").drop("address")


def bech32_bytes(text: str) -> bytes:
    """The data of any Bech32 text, such as a certificate. Its checksum is not checked."""
    words = [_ALPHABET.find(letter) % 32 for letter in text.rpartition("1")[2][:-6]]
    return np.packbits(np.unpackbits(np.array(words, np.uint8)[:, None], axis=1)[:, 3:]).tobytes()


def to_hex(keys: np.ndarray) -> pl.Series:
    """Rows of 32 bytes as hex."""
    digits = np.ascontiguousarray(keys).tobytes().hex()
    return pl.Series([digits[at : at + 64] for at in range(0, len(digits), 64)], dtype=pl.String)


def canonical_keys(voters: pl.Series) -> pl.Series:
    """One spelling for each voter: the hex key where there is one, else the name as it is."""
    lower = voters.str.to_lowercase()
    is_hex = lower.str.contains("^(0x[0-9a-f]+|[0-9a-f]{64})$").fill_null(False)
    plain = lower.str.strip_prefix("0x").zip_with(is_hex, voters)
    return decode_addresses(lower)["key"].fill_null(plain).alias(voters.name)


def with_keys(voters: pl.DataFrame) -> pl.DataFrame:
    """Add the column ``key``, which is the same however a file spells the voter."""
    return voters.with_columns(key=canonical_keys(voters["voter"]))


def _polymod(words: np.ndarray) -> np.ndarray:
    """The Bech32 checksum (BIP 173) of each row of 5-bit words. It is 1 for a valid address."""
    feedback = np.zeros(32, np.uint32)
    for bit, generator in enumerate(_GENERATOR):
        feedback[np.arange(32) >> bit & 1 == 1] ^= generator
    state = np.ones(len(words), np.uint32)
    for column in np.ascontiguousarray(words.T):
        state = (state & 0x1FFFFFF) << 5 ^ column ^ feedback[state >> 25]
    return state
