"""The text of `tokenlink send`: typed words, a file or standard input."""

import sys

from tokenlink_data.corpora.text import read_documents
from tokenlink_data.errors import InputError
from tokenlink_data.files.cleaning import tidy
from tokenlink_data.files.decoding import decode_bytes
from tokenlink_data.source import Source

LONGEST_MESSAGE = 200_000


def read_message(words: list[str] | None, source: Source) -> str:
    too_long = InputError(
        f"send takes at most {LONGEST_MESSAGE:,} characters; use `tokenlink run --corpus text --path FILE`"
    )
    if source.path is not None:
        if words:
            raise InputError("send was given both TEXT and --path; drop one")
        source.check()
        documents = read_documents(source)
    elif words and words != ["-"]:
        # Bytes that the locale could not decode come as surrogates, and get the rules for files.
        documents = iter([decode_bytes(" ".join(words).encode(errors="surrogateescape"), "TEXT", source.encoding)])
    elif sys.stdin is None or sys.stdin.isatty():
        raise InputError('there is no text to send; try `tokenlink send "some words"`, --path FILE, or a pipe')
    elif len(raw := sys.stdin.buffer.read(4 * LONGEST_MESSAGE + 5)) > 4 * LONGEST_MESSAGE + 4:
        raise too_long
    else:
        documents = iter([decode_bytes(raw, "standard input", source.encoding)])
    message = ""
    for document in documents:
        if len(message := f"{message} {tidy(document)}".strip()) > LONGEST_MESSAGE:
            raise too_long
    if not message:
        raise InputError("the text is empty; give send at least one word")
    return message
