"""Separate source and channel coding of a picture."""

import math
from functools import cache, lru_cache
from typing import Annotated

import numpy as np
import torch
from PIL import Image, features
from pydantic import Field
from torch import Tensor

from tokenlink import ChannelState, Link, Observation, Packet, Reception, Scheme, Transmission
from tokenlink.toolkit import CodedBlock, LdpcRates
from tokenlink_baselines.long_block import fitted_block
from tokenlink_baselines.spreading import spread_out
from tokenlink_baselines.webp_ldpc import codec, colour

_USES_A_COLOUR_USE = 256  # the mean colour gets one channel use in so many, which costs the block 0.02 dB
_REMEMBERED_MESSAGES = 128  # without fading, a picture meets the same few rates again and again


class WebpLdpc(Scheme):
    """WebP at the scale and quality with the best PSNR that fit, then a CRC and 5G LDPC on 4-, 16- or 64-QAM.

    Where the block is lost, the receiver shows the picture's mean colour, which is sent apart from it.

    Args:
        rate: Information bits for each bit that the channel uses hold on the link's QAM. Without it the transmitter
            knows the channel, and takes the highest rate that the channel allows.
    """

    needs_modality = "pictures"
    poolable = True

    def __init__(self, rate: Annotated[float, Field(gt=0, le=0.9)] | None = None) -> None:
        super().__init__()
        self._rate = rate
        self.transmitter_knows_channel = rate is None

    def prepare(self, link: Link) -> None:
        super().prepare(link)
        if self._rate is None:
            link.channel.require_forecasts()
        self._shape = cache(lambda length: link.modality.render([], length).shape)
        self._message = lru_cache(_REMEMBERED_MESSAGES)(_message)

    def provenance(self) -> dict[str, str]:
        return {"libwebp": str(features.version("webp"))}

    def _layout(self, length: int, channel: ChannelState | None) -> tuple[int, CodedBlock | None]:
        """The uses of the mean colour, which come first, and the block. Where no picture can fit, there is none."""
        uses = self.link.channel_uses(length)
        colour_uses = 3 * math.ceil(uses / _USES_A_COLOUR_USE / 3)
        room = uses - colour_uses
        if room < CodedBlock.FEWEST_BITS:
            return uses, None
        if self._rate is None:
            assert channel is not None
            block = fitted_block(self.link, channel, colour_uses, uses)
        else:
            modem = self.link.code.modem
            share = min(self._rate, LdpcRates(modem.order).highest())
            block = spread_out(modem.order, math.floor(share * room * modem.bits_per_symbol), room, interleaved=True)
        if block is None or block.message_bits < 8 * codec.FEWEST_BYTES:
            return uses, None
        return colour_uses, block

    def _amplitude(self, length: int, colour_uses: int, block: CodedBlock) -> float:
        return math.sqrt((self.link.channel_uses(length) - colour_uses) / block.symbols)

    def transmit(self, packet: Packet, channel: ChannelState | None) -> Transmission:
        picture = packet.content
        colour_uses, block = self._layout(len(packet.ids), channel)
        symbols = colour.modulate(picture.mean(dim=(1, 2)).to(self.link.device), colour_uses)
        if block is None:
            return Transmission(symbols)
        pixels = (picture * 255).round().byte().permute(1, 2, 0).numpy()
        message = self._message(pixels.tobytes(), pixels.shape[1::-1], block.message_bits // 8)
        bits = np.unpackbits(np.frombuffer(message, dtype=np.uint8)).tolist()
        coded = block.modulate(bits + [0] * (block.message_bits - len(bits)), self.link.device)
        return Transmission(torch.cat([symbols, coded * self._amplitude(len(packet.ids), colour_uses, block)]))

    def receive(self, observation: Observation) -> Reception:
        colour_uses, block = self._layout(observation.length, observation.agreed)
        if block and (picture := self._decoded(observation, colour_uses, block)) is not None:
            return Reception(content=picture)
        mean = colour.estimate(*observation.scaled(1.0, colour_uses), observation.channel.noise_var)
        return Reception(content=mean.view(3, 1, 1).expand(self._shape(observation.length)))

    def _decoded(self, observation: Observation, colour_uses: int, block: CodedBlock) -> Tensor | None:
        """None if the block is lost, or holds no picture."""
        amplitude = self._amplitude(observation.length, colour_uses, block)
        y, gain = observation.scaled(amplitude, colour_uses + block.symbols)
        bits = block.trusted_bits(y[colour_uses:], gain[colour_uses:], observation.channel.noise_var)
        if len(bits) < block.message_bits:
            return None
        _, height, width = self._shape(observation.length)
        image = codec.decode(np.packbits(bits).tobytes(), (width, height))
        return None if image is None else torch.from_numpy(np.array(image)).permute(2, 0, 1) / 255


def _message(pixels: bytes, size: tuple[int, int], most_bytes: int) -> bytes:
    return codec.best_message(Image.frombytes("RGB", size, pixels), most_bytes)
