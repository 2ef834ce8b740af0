"""Folders that `datasets` wrote with `save_to_disk`."""

import json
from pathlib import Path, PurePosixPath

from tokenlink_data.errors import InputError, legible
from tokenlink_data.files.listing import File, list_files, plain_name

_STATE = "state.json"
_SPLIT_OF = {"train": "train", "test": "test"} | dict.fromkeys(("validation", "valid", "val", "dev"), "validation")


def saved_splits(location: Path) -> dict[str, list[File]]:
    """The Arrow files of each split of the data set at or under `location`; none if there is no such data set.

    A data set of one part is all test text, whatever that part is called.
    """
    files = list_files(location, lambda name: name.name == _STATE or name.suffix == ".arrow", "saved data set")
    by_name = {file.name: file for file in files}
    parts = {file.name.parent: _shards(file, by_name) for file in files if file.name.name == _STATE}
    parts = {folder: shards for folder, shards in parts.items() if shards}
    if len(parts) < 2:
        return {"test": next(iter(parts.values()))} if parts else {}
    known = [folder for folder in parts if folder.name in _SPLIT_OF]
    splits = {_SPLIT_OF[folder.name]: parts[folder] for folder in known}
    if not known or len(splits) < len(known) or len({folder.parent for folder in parts}) > 1:
        names = ", ".join(f"{folder.parent.name}/{folder.name}" for folder in list(parts)[:6])
        raise InputError(legible(f"{location} holds several saved data sets ({names}); name one's folder with --path"))
    return splits


def _shards(state: File, by_name: dict[PurePosixPath, File]) -> list[File]:
    """The files that `state` lists. Others beside them are left from `map`, or from an earlier save."""
    with state.open() as stream:
        raw = stream.read()
    try:
        names = [plain_name(shard["filename"]) for shard in json.loads(raw)["_data_files"]]
    except (ValueError, KeyError, TypeError):
        return []
    for name in names:
        if state.name.parent / name not in by_name:
            raise InputError(
                f"{state} lists {legible(str(name))}, which is not beside it; name or copy the whole folder"
            )
    return [by_name[state.name.parent / name] for name in names]
