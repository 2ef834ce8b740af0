"""Whether text that is not Unicode can safely be read as Western European.

Detectors such as charset-normalizer often call a short French or English text Baltic or Central European, and a
wrong guess would change words without a sign. So Windows-1252 is accepted on evidence, and all else is left to the
user, with the detector's guess as a hint.
"""

import re
from collections import Counter

_WESTERN = ["àâæçéèêëîïôœùûüÿ", "äöüßé", "áéíóúüñ", "áàâãçéêíóôõúü", "àèéìíòóù", "àçéèíïóòúü", "æøåéèêóòôü", "åäöéšž"]
_WESTERN += ["áéèëíïóöúü", "áðéíóúýþæö", "äöõüšž"]
# The code pages whose text also looks like words in Windows-1252, with the alphabets that they are used for.
_RIVALS = {
    "cp1250": ["ąćęłńóśźż", "áčďéěíňóřšťúůýž", "áäčďéíĺľňóôŕšťúýž", "áéíóöőúüű", "čćđšž", "ăâîşţ"],
    "cp1254": ["âçğıİîöşûü"],
    "cp1257": ["ąčęėįšųūž", "āčēģīķļņšūž"],
}
_LETTERS = "A-Za-zÀ-ÖØ-öø-ÿŒœŠšŽžŸ"
_ODD = re.compile(
    "|".join(
        [
            "[\ufffdƒˆ˜¤¦¨¬¯¸]",
            # A symbol inside a word, or a capital after a small letter: Polish, DOS and Macintosh text.
            f"[{_LETTERS}][‚„†‡‰‹›¡¢£¥§©«±²³¶¹»¼½¾¿×÷][{_LETTERS}]",
            f"[{_LETTERS}][‚„‡±¿]",
            "[a-zß-ÿ][À-ÖØ-ÞŒŠŽŸ]",
            # A Slavic "č" where no Western language has "è".
            "[èÈ][aeiou]",
            # A run of accented letters: Cyrillic, Greek, Hebrew, Arabic and East Asian text.
            "[À-ÿ]{4}|^[À-ÿ]{3}$|[¡-ÿ]{5}",
        ]
    )
)


def reads_as_western(words: list[bytes]) -> bool:
    """Whether `words`, each with a byte beyond ASCII, look right in Windows-1252 and no better in a rival."""
    odd = sum(bool(_ODD.search(word.decode("cp1252", "replace"))) for word in words)
    if odd > len(words) / 20:
        return False
    # A sign that stands alone, as in "£5", is a letter in some rival but no evidence for it.
    counts = Counter(byte for word in words if len(word) > 2 for byte in word if byte > 127)
    western = max(_letters_within(alphabet, counts, "cp1252") for alphabet in _WESTERN)
    for codec, alphabets in _RIVALS.items():
        letters = sum(count for byte, count in counts.items() if bytes([byte]).decode(codec, "ignore").isalpha())
        rival = max(_letters_within(alphabet, counts, codec) for alphabet in alphabets)
        differs = bytes(counts.keys()).decode(codec, "replace") != bytes(counts.keys()).decode("cp1252", "replace")
        if differs and rival > western and rival > 0.95 * letters:
            return False
    return True


def likely_code_page(sample: bytes) -> str:
    """A guess, to offer to the user and not to act on."""
    from charset_normalizer import from_bytes

    best = from_bytes(sample).best()
    return best.encoding if best else "cp1252"


def _letters_within(alphabet: str, counts: Counter[int], codec: str) -> int:
    return sum(counts[byte] for byte in set((alphabet + alphabet.upper()).encode(codec, "ignore")))
