import pytest
from tokenizers import Tokenizer, decoders, models, normalizers, pre_tokenizers, trainers
from transformers import PreTrainedTokenizerFast

from tokenlink_data.vocabulary import Vocabulary

SPECIAL = ["[UNK]", "[MASK]", "[SEP]"]


@pytest.fixture(autouse=True)
def cache(tmp_path_factory, monkeypatch):
    folder = tmp_path_factory.mktemp("cache")
    monkeypatch.setenv("TOKENLINK_CACHE", str(folder))
    return folder


@pytest.fixture(scope="session")
def wordpiece():
    """The word `wN` has the id N, for N below 5,000, so that a packet shows where it came from."""
    letters = "abcdefghijklmnopqrstuvwxyz"
    tokens = [f"w{n}" for n in range(5000)] + SPECIAL + list(letters + "[].,") + [f"##{char}" for char in letters]
    tokenizer = Tokenizer(models.WordPiece({token: at for at, token in enumerate(tokens)}, unk_token="[UNK]"))
    tokenizer.normalizer = normalizers.BertNormalizer()
    tokenizer.pre_tokenizer = pre_tokenizers.BertPreTokenizer()
    tokenizer.decoder = decoders.WordPiece()
    special = {"unk_token": "[UNK]", "mask_token": "[MASK]", "sep_token": "[SEP]"}
    return Vocabulary(PreTrainedTokenizerFast(tokenizer_object=tokenizer, **special))


@pytest.fixture(scope="session")
def byte_pairs():
    """Like GPT-2's: it loses nothing, and a word's token depends on the space before it."""
    tokenizer = Tokenizer(models.BPE())
    tokenizer.pre_tokenizer = pre_tokenizers.ByteLevel(add_prefix_space=False)
    tokenizer.decoder = decoders.ByteLevel()
    trainer = trainers.BpeTrainer(initial_alphabet=pre_tokenizers.ByteLevel.alphabet(), show_progress=False)
    tokenizer.train_from_iterator(["the cat sat on the mat"], trainer)
    return Vocabulary(PreTrainedTokenizerFast(tokenizer_object=tokenizer, eos_token="<|endoftext|>"))


@pytest.fixture
def write(tmp_path):
    def write(name, content):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return str(path)

    return write
