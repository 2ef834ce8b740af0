"""Random causal models of many families, with the kinds of tokeniser that the real ones have."""

import string

import torch
import transformers
from tokenizers import Tokenizer, decoders, models, normalizers, pre_tokenizers, trainers

from tiny_models import TEXT

_SIZE = {"hidden_size": 32, "num_hidden_layers": 2, "num_attention_heads": 4, "intermediate_size": 40}
_LLAMA = _SIZE | {"num_key_value_heads": 2, "head_dim": 8, "max_position_embeddings": 64}
_SLIDING = _LLAMA | {"sliding_window": 5}
_MIXED = _SLIDING | {"layer_types": ["sliding_attention", "full_attention"]}
_SIGLIP = _SIZE | {"image_size": 8, "patch_size": 4}

SHAPES = {
    "llama": _LLAMA,
    "mistral": _SLIDING,
    "qwen2": _MIXED | {"use_sliding_window": True},
    "qwen3": _LLAMA,
    "gemma": _LLAMA,
    "gemma2": _MIXED | {"attn_logit_softcapping": 0.5, "final_logit_softcapping": 3.0, "query_pre_attn_scalar": 8},
    "gemma3_text": _MIXED,
    "gemma3": {"text_config": _MIXED, "vision_config": _SIGLIP, "mm_tokens_per_image": 4},
    "gpt_neox": _SIZE,
    "olmo2": _LLAMA,
    "phi": _LLAMA,
    "phi3": _SLIDING,
    "smollm3": _LLAMA | {"no_rope_layer_interval": 2},
    "bloom": {"hidden_size": 32, "n_layer": 2, "n_head": 4},  # states no window
    "mpt": {"d_model": 32, "n_layers": 2, "n_heads": 4, "max_seq_len": 24},  # states it by another name
    "mamba": {"hidden_size": 32, "num_hidden_layers": 2, "state_size": 4},  # a recurrent state
    "mixtral": _SLIDING | {"num_local_experts": 4},  # its experts' batches depend on the other texts
    "rwkv": {"hidden_size": 32, "num_hidden_layers": 2},  # a state that is no cache of transformers
    "openai-gpt": {"n_embd": 32, "n_layer": 2, "n_head": 4, "n_positions": 24},  # no cache at all
}


def _trained(tokenizer, trainer, **special):
    tokenizer.train_from_iterator([TEXT.lower()], trainer)
    return transformers.PreTrainedTokenizerFast(tokenizer_object=tokenizer, **special)


def sentence_pieces():
    """As Llama 2's, it puts a space before every text. As Gemma's, it has a mask token. It knows only ASCII."""
    tokenizer = Tokenizer(models.BPE(unk_token="<unk>"))
    tokenizer.normalizer = normalizers.Sequence([normalizers.Prepend("▁"), normalizers.Replace(" ", "▁")])
    tokenizer.pre_tokenizer = pre_tokenizers.Split("▁", "merged_with_next")
    tokenizer.decoder = decoders.Sequence([decoders.Replace("▁", " "), decoders.Fuse(), decoders.Strip(" ", 1, 0)])
    special = {f"{name}_token": f"<{name}>" for name in ("unk", "eos", "bos", "mask")}
    known = {"special_tokens": list(special.values()), "initial_alphabet": list(string.punctuation + string.digits)}
    trainer = trainers.BpeTrainer(vocab_size=600, show_progress=False, **known)
    return _trained(tokenizer, trainer, **special)


def byte_pairs(add_prefix_space=False):
    """As Qwen's, it has no BOS."""
    tokenizer = Tokenizer(models.BPE())
    tokenizer.pre_tokenizer = pre_tokenizers.ByteLevel(add_prefix_space=add_prefix_space)
    tokenizer.decoder = decoders.ByteLevel()
    alphabet = pre_tokenizers.ByteLevel.alphabet()
    trainer = trainers.BpeTrainer(vocab_size=600, initial_alphabet=alphabet, show_progress=False)
    return _trained(tokenizer, trainer, eos_token="<|endoftext|>")


def network(family, tokenizer):
    """Its embedding has spare rows, as Qwen's has. Large weights make priors that depend on the context."""
    ids = {"bos_token_id": tokenizer.bos_token_id, "eos_token_id": tokenizer.eos_token_id, "pad_token_id": None}
    text = {"vocab_size": len(tokenizer) + 7, "initializer_range": 0.2, **ids}
    shape = SHAPES[family]
    shape = shape | ({"text_config": shape["text_config"] | text} if "text_config" in shape else text)
    torch.manual_seed(0)
    return transformers.AutoModelForCausalLM.from_config(transformers.AutoConfig.for_model(family, **shape)).eval()


def save(folder, family, tokenizer):
    network(family, tokenizer).save_pretrained(folder)
    tokenizer.save_pretrained(folder)
    return str(folder)
