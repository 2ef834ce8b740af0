"""Whether text that is not Unicode can safely be read as Western European.

Detectors such as charset-normalizer often call a short French or English text Baltic or Central European, and a
wrong guess would change words without a sign. So Windows-1252 is accepted on evidence, and all else is left to the
user, with the detector's guess as a hint where that is clearly ahead.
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

_IN_USE = (
    "cp1250 cp1251 cp1252 cp1253 cp1254 cp1255 cp1256 cp1257 cp874 iso8859_2 iso8859_5 iso8859_7 koi8_r cp866 cp850 "
    "mac_roman cp932 euc_jp gb18030 big5 cp949"
)
# Chosen on programs' translated messages in 19 languages, as the loosest limits that gave no wrong hint there.
_FEWEST_BYTES = 20  # beyond ASCII
_LEAD = 0.1  # over any other reading, in how well its letters fit a language, from 0 to 1
# Korean's commonest syllables, and Japanese kana, with the least share of a text's letters that they have.
_OWN_LETTERS = {
    "cp949": ("[이다의는에을를하가고지한로은기서니]", 0.15),
    "cp932": ("[ぁ-ヿ]", 0.2),
    "euc_jp": ("[ぁ-ヿ]", 0.2),
}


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


def likely_code_page(sample: bytes) -> str | None:
    """A guess, to offer to the user and not to act on. None unless it is likely right."""
    from charset_normalizer import from_bytes

    # A name that is on every row is no more evidence than it is once.
    if sum(byte > 127 for word in set(re.split(rb"[\s,;]+", sample)) for byte in word) <= _FEWEST_BYTES:
        return None
    readings = list(from_bytes(sample, cp_isolation=_IN_USE.split()))
    if not readings or any(readings[0].coherence - rival.coherence <= _LEAD for rival in readings[1:]):
        return None
    return readings[0].encoding if _is_in_its_script(str(readings[0]), readings[0].encoding) else None


def _is_in_its_script(text: str, codec: str) -> bool:
    """Chinese is often valid as Korean or Japanese too, and then has too few of their own letters."""
    if codec not in _OWN_LETTERS:
        return True
    letters, least_share = _OWN_LETTERS[codec]
    return len(re.findall(letters, text)) >= least_share * sum(char.isalpha() and not char.isascii() for char in text)


def _letters_within(alphabet: str, counts: Counter[int], codec: str) -> int:
    return sum(counts[byte] for byte in set((alphabet + alphabet.upper()).encode(codec, "ignore")))
