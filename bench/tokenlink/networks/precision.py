"""Which arithmetic a model runs in."""

import torch

from tokenlink.networks import hub
from tokenlink.networks.backbones import BertBackbone
from tokenlink.networks.families import is_plain_bert
from tokenlink.networks.int8 import int8_works
from tokenlink.networks.packed import cpu_has, cpu_has_bf16
from tokenlink_data.errors import InputError


def has_bf16(device: torch.device) -> bool:
    """In hardware. Emulated, it is slower than fp32."""
    if device.type == "cuda":
        return torch.cuda.is_bf16_supported(including_emulation=False)
    return device.type == "cpu" and cpu_has_bf16()


def has_int8(model: str, device: torch.device) -> bool:
    return device.type == "cpu" and BertBackbone.supports(hub.load_config(model), int8=True) and int8_works()


def resolve_precision(requested: str, model: str, device: torch.device) -> str:
    """What `auto` means for this model and hardware."""
    if requested == "int8" and not has_int8(model, device):
        raise InputError(
            "--precision int8 needs an x86 processor, oneDNN and a BERT, RoBERTa, DistilBERT or ModernBERT; use fp32"
        )
    if requested != "auto":
        return requested
    # With AMX, products in bf16 are so fast that the work of quantising may outweigh them. That is not measured.
    has_amx = has_bf16(device) and cpu_has("amx_tile")
    # For other families int8 must be asked for, so that their stored runs go on in the precision that they have.
    if has_int8(model, device) and is_plain_bert(hub.load_config(model)) and not has_amx:
        return "int8"
    return "bf16" if has_bf16(device) else "fp32"
