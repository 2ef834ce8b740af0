"""The pieces from which a scheme is made. Those of their members that docs/toolkit.md names are public."""

from tokenlink.channels.model import open_channel
from tokenlink.channels.passage import Passage
from tokenlink.channels.state import Forecast
from tokenlink.coding.block import CodedBlock
from tokenlink.coding.incremental import IncrementalBlock
from tokenlink.coding.polar_block import PolarBlock
from tokenlink.coding.source import SourceCoder
from tokenlink.config.training import TrainConfig
from tokenlink.masking.cache import OrderCache
from tokenlink.masking.policy import Ranking
from tokenlink.modalities.pictures.base import PictureModality
from tokenlink.networks.packed import pack_linears
from tokenlink.phy.bits import from_bits, to_bits
from tokenlink.phy.information import effective_snr_db
from tokenlink.phy.ldpc import LdpcCode
from tokenlink.phy.power import PowerShare, energy
from tokenlink.phy.qam import Modem
from tokenlink.phy.rates import LdpcRates
from tokenlink.phy.tokens import TokenCode
from tokenlink.priors.causal import CausalPrior
from tokenlink.priors.masked import spread
from tokenlink.priors.pretrained import Pretrained
from tokenlink.schemes.composed import Recipe
from tokenlink.schemes.layout import SymbolLayout
from tokenlink.schemes.own_tokens import OwnTokens
from tokenlink.training.learner import Learner

__all__ = [
    "CausalPrior",
    "CodedBlock",
    "Forecast",
    "IncrementalBlock",
    "LdpcCode",
    "LdpcRates",
    "Learner",
    "Modem",
    "OrderCache",
    "OwnTokens",
    "Passage",
    "PictureModality",
    "PolarBlock",
    "PowerShare",
    "Pretrained",
    "Ranking",
    "Recipe",
    "SourceCoder",
    "SymbolLayout",
    "TokenCode",
    "TrainConfig",
    "effective_snr_db",
    "energy",
    "from_bits",
    "open_channel",
    "pack_linears",
    "spread",
    "to_bits",
]
