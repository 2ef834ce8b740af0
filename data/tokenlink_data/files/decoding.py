"""Bytes to text: the one place that decides on an encoding."""

import codecs
import io
import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

from tokenlink_data.errors import InputError
from tokenlink_data.files.codepages import likely_code_page, reads_as_western
from tokenlink_data.files.listing import File

logger = logging.getLogger(__name__)

# In characters. A longer line of plain text is read in pieces; a longer record has to be parsed whole, and is refused.
LONGEST_PIECE = 1 << 20
LONGEST_RECORD = 64_000_000

_CHUNK_BYTES = 1 << 16
# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_DOCUMENT_MAGIC = (b"%PDF-", b"{\\rtf", b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x89PNG", b"\xff\xd8\xff")
_ZSTANDARD_MAGIC = b"\x28\xb5\x2f\xfd"
_PRESUMED = "cp1252"
_DECLARATION = re.compile(rb"""<(?:meta[^>]*charset|\?xml[^>]*encoding)\s*=\s*["']?([\w-]+)""", re.IGNORECASE)
_CONTROL = re.compile("[\x00-\x06\x0e-\x19]")
_BEYOND_ASCII = re.compile(rb"[A-Za-z]{0,30}+[\x80-\xff][A-Za-z\x80-\xff]*")


def codec_named(encoding: str) -> str:
    """Python's name for the encoding that the user gave."""
    try:
        "a".encode(encoding)
        return codecs.lookup(encoding).name
    except (LookupError, ValueError):
        raise InputError(f"there is no encoding {encoding!r}; give --encoding one such as utf-8 or cp1252") from None


def decode_bytes(raw: bytes, name: str, encoding: str | None = None, has_flag: bool = True) -> str:
    """The text of `raw`, by the rules for files, with every line end as a newline.

    Messages call it `name`, and offer `--encoding` if it `has_flag`.
    """
    with _decoded(io.BytesIO(raw), name, encoding, True, has_flag) as text:
        return text.read()


@contextmanager
def open_text(file: File, encoding: str | None, thorough: bool = True) -> Iterator[IO[str]]:
    """`file` as text, with every line end as a newline. Unless `thorough`, only its start is fit to be read."""
    with file.open() as stream, _decoded(stream, str(file), encoding, thorough) as text:
        yield text


def read_lines(file: File, encoding: str | None, thorough: bool = True) -> Iterator[str]:
    """The lines of `file`. A very long one comes in pieces, cut between words where there are any."""
    with open_text(file, encoding, thorough) as text:
        rest = ""
        while line := text.readline(LONGEST_PIECE - len(rest)):
            line, rest = rest + line, ""
            if len(line) == LONGEST_PIECE and not line.endswith("\n"):
                cut = _last_gap(line, 0)
                line, rest = line[:cut], line[cut:]
            yield line
        if rest:
            yield rest


def cut_between_words(record: str) -> Iterator[str]:
    """`record` in the pieces that `read_lines` would give."""
    start = 0
    while len(record) - start > LONGEST_PIECE:
        cut = _last_gap(record, start)
        yield record[start:cut]
        start = cut
    yield record[start:]


def record_lines(text: IO[str], name: str) -> Iterator[str]:
    """The lines of a format whose lines cannot be cut."""
    for number, line in enumerate(iter(lambda: text.readline(LONGEST_RECORD + 1), ""), 1):
        if len(line) > LONGEST_RECORD:
            raise InputError(f"line {number} of {name} has over {LONGEST_RECORD:,} characters; save it as plain text")
        yield line


def _last_gap(text: str, start: int) -> int:
    limit = start + LONGEST_PIECE
    gap = max(text.rfind(" ", start, limit), text.rfind("\t", start, limit))
    return gap if gap > start else limit


@contextmanager
def _decoded(
    stream: IO[bytes], name: str, encoding: str | None, thorough: bool, has_flag: bool = True
) -> Iterator[IO[str]]:
    head = stream.read(_CHUNK_BYTES)
    codec = _marked_codec(head) or (codec_named(encoding) if encoding else _wide_codec(head))
    if codec in ("utf-16", "utf-32") and not _marked_codec(head):
        codec = _wide_codec(head) or f"{codec}-le"
    _refuse_binary(head, codec or "latin-1", name)
    if thorough:
        checked = _checked_codec(stream, codec, name, has_flag)
        if codec is None and checked == _PRESUMED:
            example = _words_beyond_ascii(stream)[0].decode(checked)[:40]
            remedy = "give --encoding" if has_flag else "save it as UTF-8"
            logger.warning("reading %s as cp1252, which gives words like %r; if wrong, %s", name, example, remedy)
    else:
        is_utf8 = _first_bad_line(io.BytesIO(head), "utf-8", whole=False) is None
        checked = codec or ("utf-8" if is_utf8 else _declared_codec(head) or _PRESUMED)
    stream.seek(0)
    text = io.TextIOWrapper(stream, encoding=checked, errors="strict" if thorough else "replace")
    try:
        yield text
    except InputError:
        # In the wrong encoding, a sound file looks faulty in other ways.
        if not thorough:
            _checked_codec(stream, codec, name, has_flag)
        raise


def _declared_codec(head: bytes) -> str | None:
    """What a page of HTML or XML says of itself. Browsers take Latin-1 to mean Windows-1252."""
    declared = _DECLARATION.search(head[:2048]) if head.lstrip().startswith(b"<") else None
    try:
        codec = codec_named(declared[1].decode()) if declared else None
    except InputError:
        return None
    if codec is None or codec.startswith("utf"):
        return None
    return {"iso8859-1": "windows-1252", "ascii": None, "cp1252": "windows-1252", "gb2312": "gb18030"}.get(codec, codec)


def _marked_codec(head: bytes) -> str | None:
    return next((codec for mark, codec in _MARKS.items() if head.startswith(mark)), None)


def _wide_codec(head: bytes) -> str | None:
    """UTF-16 or UTF-32 without a mark, told by where the zero bytes of spaces and Latin letters fall."""
    zeros = [head[offset::4].count(0) / max(len(head) / 4, 1) for offset in range(4)]
    if min(zeros[2:]) > 0.9 and zeros[0] < 0.1:
        return "utf-32-le"
    if min(zeros[:2]) > 0.9 and zeros[3] < 0.1:
        return "utf-32-be"
    even, odd = (zeros[0] + zeros[2]) / 2, (zeros[1] + zeros[3]) / 2
    if max(even, odd) > 0.1 and min(even, odd) < max(even, odd) / 20 and (len(head) % 2 == 0):
        codec = "utf-16-le" if odd > even else "utf-16-be"
        # In one-byte text with a stray zero, that zero is no part of a space or a line end.
        if max(even, odd) > 0.6 or re.search("[ \n]", head.decode(codec, "replace")):
            return codec
    return None


def _refuse_binary(head: bytes, codec: str, name: str) -> None:
    if head.startswith(_ZSTANDARD_MAGIC):
        raise InputError(f"{name} is compressed with Zstandard; unpack it with `zstd -d`")
    text = head.decode(codec, "replace")
    if head.startswith(_DOCUMENT_MAGIC) or len(_CONTROL.findall(text)) > max(len(text) / 100, 1):
        raise InputError(f"{name} is binary, not text; save it as plain text, CSV, JSON Lines or Parquet")


def _checked_codec(stream: IO[bytes], stated: str | None, name: str, has_flag: bool) -> str:
    """An encoding that all of `stream` is valid in: the stated one, else UTF-8, else Windows-1252 if plausible."""
    line = _first_bad_line(stream, stated or "utf-8")
    if line is None:
        return stated or "utf-8"
    if stated:
        remedy = f"{'give the right --encoding, or ' if has_flag else ''}save the file again as UTF-8"
        raise InputError(f"line {line} of {name} is not valid {stated.removesuffix('-sig')}; {remedy}")
    words = _words_beyond_ascii(stream)
    stream.seek(0)
    declared = _declared_codec(stream.read(_CHUNK_BYTES))
    if declared and _first_bad_line(stream, declared) is None:
        return declared
    if sum(_is_utf8(word) for word in words) > len(words) / 5:
        raise InputError(f"{name} is UTF-8 only in part, and line {line} is not; mend it or save it again as UTF-8")
    if reads_as_western(words) and _first_bad_line(stream, _PRESUMED) is None:
        return _PRESUMED
    cause = f"line {line} of {name} is not UTF-8, and its encoding is not certain"
    if not has_flag:
        raise InputError(f"{cause}; save it as UTF-8")
    guess = likely_code_page(_lines_beyond_ascii(stream))
    hint = f" (perhaps {guess})" if guess and _first_bad_line(stream, guess) is None else ""
    raise InputError(f"{cause}; give it with --encoding{hint}, or save the file as UTF-8")


def _first_bad_line(stream: IO[bytes], codec: str, whole: bool = True) -> int | None:
    stream.seek(0)
    decoder = codecs.getincrementaldecoder(codec)()
    line = 1
    try:
        while chunk := stream.read(_CHUNK_BYTES):
            text = decoder.decode(chunk)
            line += text.count("\n")
        decoder.decode(b"", final=whole)
    except UnicodeDecodeError as error:
        return line + error.object[: error.start].decode(error.encoding, "replace").count("\n")
    except UnicodeError:
        return line
    return None


def _words_beyond_ascii(stream: IO[bytes]) -> list[bytes]:
    """The first few thousand words that tell one code page from another, however far into the file they are."""
    stream.seek(0)
    words: list[bytes] = []
    while len(words) < 5000 and (chunk := stream.read(_CHUNK_BYTES) + stream.readline(200)):
        if not chunk.isascii():
            words += _BEYOND_ASCII.findall(chunk)
    return words


def _lines_beyond_ascii(stream: IO[bytes]) -> bytes:
    """Whole lines, since the second byte of an East Asian character can be any letter or sign."""
    stream.seek(0)
    sample = b""
    while len(sample) < _CHUNK_BYTES and (line := stream.readline(LONGEST_PIECE)):
        if not line.isascii():
            sample += line
    return sample


def _is_utf8(word: bytes) -> bool:
    return "\ufffd" not in word.decode("utf-8", "replace")
