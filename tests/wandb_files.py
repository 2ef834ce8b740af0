"""Reading back what the real W&B client wrote offline."""

import json
import time
from dataclasses import dataclass, field
from pathlib import Path

from wandb.proto import wandb_internal_pb2

_BLOCK, _HEADER = 32768, 7


def _payloads(data):
    """A `.wandb` file is a LevelDB log: records in fragments, none of which crosses a block."""
    position, payload = _HEADER, b""
    while position + _HEADER <= len(data):
        if (room := -position % _BLOCK) and room < _HEADER:
            position += room
            continue
        size, kind = int.from_bytes(data[position + 4 : position + 6], "little"), data[position + 6]
        payload += data[position + _HEADER : position + _HEADER + size]
        position += _HEADER + size
        if kind in (1, 4) and position <= len(data):
            yield payload
            payload = b""


def _values(items):
    return {item.key or ".".join(item.nested_key): json.loads(item.value_json) for item in items}


@dataclass
class OfflineRun:
    folder: Path
    id: str = ""
    name: str = ""
    group: str = ""
    finished: bool = False
    config: dict = field(default_factory=dict)
    summary: dict = field(default_factory=dict)
    history: list = field(default_factory=list)
    x_axes: dict = field(default_factory=dict)
    artifacts: dict = field(default_factory=dict)

    def table(self, name):
        (file,) = self.folder.glob(f"files/media/table/{name}_*.table.json")
        table = json.loads(file.read_text())
        return [dict(zip(table["columns"], row, strict=True)) for row in table["data"]]


def offline_runs(folder):
    """W&B's own process may write a file some time after `finish` has returned, so wait for each run's last record."""
    deadline = time.monotonic() + 30
    while not all(run.finished for run in _read(folder)) and time.monotonic() < deadline:
        time.sleep(0.1)
    return _read(folder)


def _read(folder):
    runs = []
    for file in Path(folder).glob("wandb/offline-run-*/*.wandb"):
        runs.append(run := OfflineRun(file.parent))
        for record in map(wandb_internal_pb2.Record.FromString, _payloads(file.read_bytes())):
            match record.WhichOneof("record_type"):
                case "run":
                    run.id, run.name, run.group = record.run.run_id, record.run.display_name, record.run.run_group
                    run.config |= _values(record.run.config.update)
                case "config":
                    run.config |= _values(record.config.update)
                case "summary":
                    run.summary |= _values(record.summary.update)
                case "history":
                    run.history.append(_values(record.history.item))
                case "metric":
                    run.x_axes[record.metric.name] = record.metric.step_metric
                case "artifact":
                    run.artifacts[record.artifact.type] = [entry.path for entry in record.artifact.manifest.contents]
                case "exit":
                    run.finished = True
    return runs
