"""Random masked models of other families, on a cased byte-pair vocabulary of more bits a token than the tiny BERT's."""

import torch
import transformers
from tokenizers import Tokenizer, decoders, models, pre_tokenizers, trainers

from tiny_models import TEXT

SPECIAL = {"cls_token": "<s>", "pad_token": "<pad>", "sep_token": "</s>", "mask_token": "<mask>"}
VOCAB_SIZE = 4200  # 13 bits, so 7 symbols of 4-QAM where the tiny BERT has 6
_SHAPE = {"hidden_size": 32, "num_attention_heads": 2, "intermediate_size": 48, "max_position_embeddings": 160}
_FAMILIES = {
    "roberta": _SHAPE | {"num_hidden_layers": 2, "initializer_range": 0.4},
    # A global layer, two that see four tokens to each side, and another global one.
    "modernbert": _SHAPE | {"num_hidden_layers": 4, "local_attention": 8, "initializer_range": 0.2},
    "deberta": _SHAPE | {"num_hidden_layers": 1},
}


def _byte_pairs():
    tokenizer = Tokenizer(models.BPE())
    tokenizer.pre_tokenizer = pre_tokenizers.ByteLevel(add_prefix_space=False)
    tokenizer.decoder = decoders.ByteLevel()
    trainer = trainers.BpeTrainer(
        vocab_size=700,
        special_tokens=list(SPECIAL.values()),
        initial_alphabet=pre_tokenizers.ByteLevel.alphabet(),
        show_progress=False,
    )
    tokenizer.train_from_iterator([TEXT], trainer)
    tokenizer.add_tokens([f"Spare{number}" for number in range(VOCAB_SIZE - tokenizer.get_vocab_size())])
    return transformers.PreTrainedTokenizerFast(tokenizer_object=tokenizer, **SPECIAL)


def build(folder):
    """By family, the folder of its model."""
    torch.manual_seed(0)
    tokenizer = _byte_pairs()
    ids = {"pad_token_id": 1, "bos_token_id": 0, "cls_token_id": 0, "eos_token_id": 2, "sep_token_id": 2}
    for family, shape in _FAMILIES.items():
        config = transformers.AutoConfig.for_model(family, vocab_size=VOCAB_SIZE, **ids, **shape)
        transformers.AutoModelForMaskedLM.from_config(config).save_pretrained(folder / family)
        tokenizer.save_pretrained(folder / family)
    return {family: str(folder / family) for family in _FAMILIES}
