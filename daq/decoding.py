"""Turn a user's file into text. It imports nothing of ours, so that any package may use it."""

import re

# Given every encoding that it knows, chardet takes many a short table for a rare one.
_ENCODINGS = (
    *("utf-8", "utf-8-sig"),
    *("utf-16", "utf-16-le", "utf-16-be"),
    *("utf-32", "utf-32-le", "utf-32-be"),
    *("cp1252", "cp932"),
)
_PLAIN_LINES = re.compile(rb"^[\t\n\r -~]*\n", re.MULTILINE)
_CONTROL_BYTE = re.compile(rb"[\x00-\x08\x0e-\x19\x1b-\x1f]")  # Ctrl-Z may end a text file


class NotTextError(ValueError):
    """The bytes are binary data, or damaged text."""

    def __init__(self, line: int) -> None:
        super().__init__(f"line {line}: not text")
        self.line = line


def decode_text(content: bytes) -> str:
    """Decode a file that was saved as Unicode, Windows-1252 or Shift-JIS.

    The last two are told apart by statistics, so a file with only one or two characters beyond
    ASCII may get the wrong one. Raises NotTextError, with the line at which the text ends.
    """
    import chardet  # here, since most commands read no user's file before they answer

    sample = _telling_words(content)
    detected = chardet.detect(sample, include_encodings=_ENCODINGS, max_bytes=len(sample) + 1)
    if detected["encoding"] is None:
        readable = _CONTROL_BYTE.split(content, maxsplit=1)[0]
        raise NotTextError(readable.count(b"\n") + 1)
    try:
        return content.decode(detected["encoding"])
    except UnicodeDecodeError as error:
        raise NotTextError(content.count(b"\n", 0, error.start) + 1) from None


def _telling_words(content: bytes) -> bytes:
    """Give each word beyond ASCII once. Plain and repeated words drown chardet's statistics."""
    if _CONTROL_BYTE.search(content):  # UTF-16 and binary data have no words
        return content
    if content.isascii():
        return b""
    words = re.split(rb"[\s,;]", _PLAIN_LINES.sub(b"", content))
    return b" ".join(dict.fromkeys(word for word in words if not word.isascii()))
