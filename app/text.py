"""Which encoding the bytes of a user's file are in."""

CODE_PAGE = "cp1252"  # of a text that is not Unicode
_UNICODE = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")


def encoding_of(content: bytes) -> str:
    """The name of a codec. Decode strictly with it, since content that is no text gives UTF-8."""
    import chardet

    found = chardet.detect(
        content,
        max_bytes=len(content) or 1,
        include_encodings=[*_UNICODE, CODE_PAGE],
        compat_names=False,
    )
    return found["encoding"] or "utf-8"
