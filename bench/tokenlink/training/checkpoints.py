"""Checkpoints that only the first rank touches, so that nodes need no shared disk."""

from pathlib import Path
from typing import Any

import torch
import torch.distributed as dist
from lightning.pytorch.plugins.io import TorchCheckpointIO

from tokenlink_data.cache import replacing


class FirstRankCheckpoints(TorchCheckpointIO):
    def save_checkpoint(self, checkpoint: dict[str, Any], path: str | Path, storage_options: Any = None) -> None:
        """Lightning writes to the temporary folder, and a kill during its copy to another disk leaves half a file."""
        with replacing(Path(path)) as scratch:
            torch.save(checkpoint, scratch)

    def load_checkpoint(self, path: str | Path, *arguments: Any, **options: Any) -> dict[str, Any]:
        if not dist.is_initialized():
            return super().load_checkpoint(path, *arguments, **options)
        shared = [super().load_checkpoint(path, *arguments, **options) if dist.get_rank() == 0 else {}]
        dist.broadcast_object_list(shared)
        return shared[0]
