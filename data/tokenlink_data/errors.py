"""The one exception that stands for a mistake of the user's, and how its message quotes their text."""


class InputError(ValueError):
    """Bad input. The message is one line that names the cause and the remedy."""


def legible(text: str) -> str:
    """`text` with all that cannot be seen spelled out, since an invisible character may be the very mistake."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)
