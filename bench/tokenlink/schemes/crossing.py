"""One trial's way across the channel."""

from tokenlink.channels.draws import ChannelState, draw_channel
from tokenlink.link import Link
from tokenlink.schemes.signals import Observation, Transmission, Trial


class Crossing:
    """The draw of one trial, and what each end learns of it.

    Attributes:
        most_symbols: The symbols that the transmitter may send.
        most_energy: The energy that it may spend on them.
    """

    def __init__(self, trial: Trial, link: Link) -> None:
        self._trial = trial
        self._device = link.device
        self.most_symbols = link.channel_uses(len(trial.packet.ids))
        self.most_energy = self.most_symbols
        self._draw = draw_channel(trial.channel, trial.seed, trial.packet.index, self.most_symbols)

    @property
    def instant_snr_db(self) -> float:
        return self._draw.instant_snr_db(self._trial.snr_db)

    def transmitter_state(self) -> ChannelState:
        """A copy, so that nothing that the transmitter does to it reaches the channel or the receiver."""
        return self._draw.state(self._trial.snr_db, self._device)

    def deliver(self, sent: Transmission) -> Observation:
        state = self._draw.state(self._trial.snr_db, self._device)
        y = self._draw.apply(sent.symbols.to(self._device), state)
        return Observation(y, state, len(self._trial.packet.ids), sent.side.to(self._device, copy=True))
