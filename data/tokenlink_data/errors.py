"""The one exception that stands for a mistake of the user's."""


class InputError(ValueError):
    """Bad input. The message is one line that names the cause and the remedy."""
