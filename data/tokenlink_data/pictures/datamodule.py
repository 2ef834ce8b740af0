"""Pictures as packets."""

from collections.abc import Sequence
from functools import cached_property

from torch import Tensor

from tokenlink_data.items import ItemDataModule
from tokenlink_data.pictures.folder import PictureFolder


class PictureDataModule(ItemDataModule):
    """A picture a packet. Past the last one they come again, in a new order and on other draws of the channel."""

    repeats = True
    remedy = PictureFolder.remedy

    @cached_property
    def folder(self) -> PictureFolder:
        """The pictures without their tokens, and crops of them to train on."""
        return PictureFolder(self.source.location, self.source.picture_size)

    def has_split(self, split: str) -> bool:
        return self.folder.has_split(split)

    def items(self, split: str) -> Sequence[Tensor]:
        return self.folder.pictures(split)

    def item_hash(self, split: str, number: int) -> str:
        return self.folder.pictures(split).hashes[number]

    def fingerprint(self, split: str) -> str:
        return self.folder.fingerprint(split)
