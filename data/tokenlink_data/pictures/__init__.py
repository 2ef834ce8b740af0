"""The pictures corpus: a folder of them, as tensors, crops and packets."""

from tokenlink_data.pictures.datamodule import PictureDataModule

__all__ = ["PictureDataModule"]
