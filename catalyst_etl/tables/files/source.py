"""Opening an input file: it is inflated, decoded and checksummed here, within the limits."""

import codecs
import gzip
import hashlib
import io
import os
import zlib
from collections import deque
from collections.abc import Iterator
from functools import cached_property
from itertools import filterfalse
from pathlib import Path

from whalepower.catalyst_etl.tables.files import limits
from whalepower.catalyst_etl.tables.files.options import as_unicode, option
from whalepower.errors import InputError
from whalepower.text import CODE_PAGE, encoding_of

PathLike = str | os.PathLike[str]

_CHUNK_BYTES = 8 * limits.MIB
_HEAD_BYTES = limits.MIB // 4
# The encodings that a file's own bytes prove, so that they overrule one that the user states.
_EVIDENT = ("utf-8-sig", "utf-16", "utf-32")


class SourceFile:
    """An input file. Only its head is read until a reader asks for more."""

    def __init__(self, path: PathLike, *, encoding: str | None = None) -> None:
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"Expected the path of a file, not a {type(path).__name__}.")
        self.path = Path(path).expanduser()
        self.place = as_unicode(str(path))
        self.name = as_unicode(self.path.name)
        self.notes: list[str] = []
        self._stated_encoding = encoding
        if self.path.is_dir():
            raise InputError(f"{path} is a folder. Name a file, or use `whalepower refresh`.")
        if not self.path.exists():
            raise InputError(f"{path}: no such file. Check the path.")
        if not self.path.is_file():
            raise InputError(f"{path} is a pipe or a device. Save it as a file first.")
        self.check_size(limits.FILE_BYTES)
        self.head = next(self.chunks(_HEAD_BYTES), b"")
        if not self.head:
            raise InputError(f"{path} is empty. Export or download it again.")

    @cached_property
    def sha256(self) -> str:
        """The checksum of the file as it lies on disk."""
        return checksum(self.path)

    @property
    def stem(self) -> str:
        """The file's name without its extension."""
        return Path(self.name.removesuffix(".gz")).stem

    @property
    def is_workbook(self) -> bool:
        """Whether the content is a zip archive, as xlsx is."""
        return self.head.startswith(b"PK\x03\x04")

    def check_size(self, limit: int) -> None:
        """Refuse a file of more bytes than the limit without reading it."""
        limits.check(self.path.stat().st_size, limit, "bytes", self.place)

    def chunks(self, size: int = _CHUNK_BYTES) -> Iterator[bytes]:
        """The content, inflated if it is gzipped."""
        try:
            with self.path.open("rb") as file:
                gzipped = file.peek(2).startswith(b"\x1f\x8b")
                stream = gzip.GzipFile(fileobj=file) if gzipped else file
                while chunk := stream.read(size):
                    limits.check_inflation(stream.tell(), file.tell(), self.place)
                    limits.check(stream.tell(), limits.FILE_BYTES, "bytes", self.place)
                    yield chunk
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise self.damaged(f"the gzip file is cut off or damaged ({error})") from None
        except PermissionError:
            raise InputError(f"{self.place} cannot be read. Check its permissions.") from None

    def read(self, limit: int) -> bytes:
        """The whole content, for the formats that cannot be streamed."""
        self.check_size(limit)
        content = io.BytesIO()
        for chunk in self.chunks():
            limits.check(content.tell() + len(chunk), limit, "bytes", self.place)
            content.write(chunk)
        return content.getvalue()

    @cached_property
    def opening(self) -> str:
        """The head as text, good enough to recognise a format by. Empty for a binary file."""
        text = self.head.decode(self._encoding_by(self.head), errors="replace")
        return "" if "\0" in text else text.lstrip("\ufeff").replace("\r", "\n")

    def text(self, size: int = _CHUNK_BYTES) -> Iterator[str]:
        """The content as text, in pieces, with every line ending in a line feed."""
        errors = "strict"
        if self._encoding == CODE_PAGE and not (self._stated_encoding or self._sample.isascii()):
            errors = "backslashreplace"  # it lacks some bytes, and escapes keep such names apart
            self.notes.append(
                "it is not Unicode, so it was read as Windows-1252. Amounts are unaffected; "
                f"if names look wrong, name the code page with {option('encoding')}"
            )
        decoder = codecs.getincrementaldecoder(self._encoding)(errors)
        lines = io.IncrementalNewlineDecoder(decoder, translate=True)
        try:
            for chunk in self.chunks(size):
                yield lines.decode(chunk).replace("\ufeff", "")
            yield lines.decode(b"", final=True)
        except UnicodeError as error:
            raise InputError(
                f"{self.place}: the text is cut off, or is not {self._encoding} ({error}). "
                f"Save it again as UTF-8, or name its code page with {option('encoding')}.",
                option="encoding",
            ) from None

    def unended_line(self) -> str:
        """The text after the last line end. The file is read again to find it."""
        return "".join(deque(filter(None, self.text()), maxlen=2)).rpartition("\n")[2]

    def damaged(self, cause: str) -> InputError:
        """The error for content that is cut off or corrupt."""
        return InputError(f"{self.place}: {cause}. Export or download it again.")

    @cached_property
    def _sample(self) -> bytes:
        """A long file may be ASCII, and so fit any code page, until far below its head."""
        return next(filterfalse(bytes.isascii, self.chunks()), self.head)

    @cached_property
    def _encoding(self) -> str:
        return self._encoding_by(self._sample)

    def _encoding_by(self, sample: bytes) -> str:
        found = encoding_of(sample)
        return found if found.startswith(_EVIDENT) else self._stated_encoding or found


def is_folder(path: object) -> bool:
    return isinstance(path, str | os.PathLike) and Path(path).expanduser().is_dir()


def checksum(path: Path) -> str:
    """The SHA-256 of a file, in hex."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
