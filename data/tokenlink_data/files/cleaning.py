"""Rules that make the same text the same string, however it was saved."""

import re
import unicodedata

# Text that once passed through Latin-1 has control characters where Windows-1252 has quotes, dashes and "œ".
_WINDOWS_1252 = {chr(code): bytes([code]).decode("cp1252", "ignore") for code in range(0x80, 0xA0) if code != 0x85}
_INVISIBLE = re.compile("[\x00-\x08\x0e-\x1b\x7f-\x84\x86-\x9f\xad\u200b\u2060\ufeff\ud800-\udfff]")
_TERMINAL_CODE = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")


def tidy(text: str) -> str:
    """`text` in composed form, with single spaces, and without soft hyphens, control characters or colour codes."""
    if not text.isprintable():
        text = _INVISIBLE.sub(lambda match: _WINDOWS_1252.get(match[0], ""), _TERMINAL_CODE.sub("", text))
    return unicodedata.normalize("NFC", " ".join(text.split()))
