"""What a folder remembers of its W&B runs."""

import contextlib
import json
from pathlib import Path
from typing import Any

from tokenlink_data.cache import json_digest, replacing


class Notes:
    """JSON values by JSON keys, a file each, so that threads need no lock. A note that is lost costs no results."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder / "wandb" / "tokenlink"

    def read(self, *key: Any) -> Any:
        try:
            return json.loads(self._file(key).read_bytes())
        except (OSError, ValueError):
            return None

    def write(self, *key: Any, value: Any) -> None:
        with contextlib.suppress(OSError):  # a folder that is reported on may be another user's
            self._folder.mkdir(parents=True, exist_ok=True)
            with replacing(self._file(key)) as scratch:
                scratch.write_text(json.dumps(value), encoding="utf-8")

    def _file(self, key: tuple[Any, ...]) -> Path:
        return self._folder / f"{json_digest(key)[:16]}.json"
