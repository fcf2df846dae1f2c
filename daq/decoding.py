"""Turn a user's file into text. It imports nothing of ours, so that any package may use it."""

import re

# Given every encoding that it knows, chardet takes many a short table for a rare one.
_ENCODINGS = (
    *("ascii", "utf-8", "utf-8-sig"),
    *("utf-16", "utf-16-le", "utf-16-be"),
    *("utf-32", "utf-32-le", "utf-32-be"),
    *("cp1252", "cp932"),
)
_CONTROL_BYTE = re.compile(rb"[\x00-\x08\x0e-\x1f]")


class NotTextError(ValueError):
    """The bytes are binary data, or damaged text."""

    def __init__(self, line: int) -> None:
        super().__init__(f"line {line}: not text")
        self.line = line


def decode_text(content: bytes) -> str:
    """Decode a file that was saved as Unicode, Windows-1252 or Shift-JIS.

    The last two are told apart by statistics, so a file with only a few words beyond ASCII may
    get the wrong one. Raises NotTextError, with the line at which the text ends.
    """
    import chardet  # here, since most commands read no user's file before they answer

    # By default chardet stops after 200 kB, and a table's only accent may be in its last row.
    detected = chardet.detect(content, include_encodings=_ENCODINGS, max_bytes=len(content) + 1)
    if detected["encoding"] is None:
        readable = _CONTROL_BYTE.split(content, maxsplit=1)[0]
        raise NotTextError(readable.count(b"\n") + 1)
    try:
        return content.decode(detected["encoding"])
    except UnicodeDecodeError as error:
        raise NotTextError(content.count(b"\n", 0, error.start) + 1) from None
