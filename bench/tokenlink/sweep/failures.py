"""A scheme that fails stops alone. The others finish, and the command then says that one failed."""

import logging
import sys
import traceback
from dataclasses import dataclass, field, replace

from tokenlink_data.errors import InputError, legible

log = logging.getLogger(__name__)

PLUG_IN_ERRORS = (Exception, SystemExit)


@dataclass(frozen=True)
class Failure:
    """Why the scheme `label` stopped. A mistake that the harness can name has a `cause` and no `trace`."""

    label: str
    cause: str
    trace: str | None
    error: BaseException | None = field(default=None, compare=False)

    @classmethod
    def of(cls, label: str, error: BaseException) -> "Failure":
        trace = None if isinstance(error, InputError) else "".join(traceback.format_exception(error))
        cause = str(error) if trace is None else traceback.format_exception_only(error)[0].strip().partition("\n")[0]
        traceback.clear_frames(error.__traceback__)  # their variables would keep the scheme's networks alive
        return cls(label, cause, trace, error)

    def portable(self) -> "Failure":
        """Without the exception, which may not survive the way to another process."""
        return replace(self, error=None)

    def exception(self) -> BaseException:
        """The original, or one like it if that was raised in another process."""
        return self.error or (InputError if self.trace is None else RuntimeError)(self.cause)


class Failures:
    """The schemes that have failed, by label. If `shown`, each is reported once, as it is added."""

    def __init__(self, shown: bool = True) -> None:
        self._shown = shown
        self._failed: dict[str, Failure] = {}

    def __contains__(self, label: str) -> bool:
        return label in self._failed

    def add(self, failure: Failure) -> None:
        if failure.label in self._failed:
            return
        self._failed[failure.label] = failure
        if not self._shown:
            return
        if failure.trace:
            print("\n".join(map(legible, failure.trace.splitlines())), file=sys.stderr)
        log.error("the scheme %r is left unfinished: %s", failure.label, failure.cause)

    def raise_first(self) -> None:
        """For a caller in Python, who gets the scheme's own exception."""
        for failure in self._failed.values():
            raise failure.exception()

    def exit_if_any(self) -> None:
        """For a command: status 1 if a scheme crashed, or 2 if it only made a mistake that was named."""
        if self._failed:
            raise SystemExit(1 if any(failure.trace for failure in self._failed.values()) else 2)
