import codecs
import re

import pytest

from tokenlink_data import InputError
from tokenlink_data.text import decode_bytes

TEXT = "The café in Zürich is open.\nIt’s “cheap” – only €5.\n"
WESTERN = [
    "café",
    "It’s a “quoted” word — really… £5, 20°C, ½ a cup, 10 m², © 2020",
    "Le cœur a ses raisons : où est l'été ? À Noël, « ça » dépend de l'élève.",
    "Größere Änderungen für die Straße müssen geprüft werden.",
    "¿Dónde está el niño? ¡Mañana! La 1ª reunión fue difícil.",
    "A informação não está disponível, você sabe.",
    "Perché la città è così bella? Più o meno.",
    "Blåbærsyltetøy på brød er også godt.",
    "Hyvää päivää, tämä on pöytä.",
    "Það er þægilegt að búa á Íslandi.",
    "A naïve señor ordered crème brûlée and smørrebrød in São Paulo.",
]
OTHERS = [
    ("cp1250", "Zażółć gęślą jaźń, proszę pana, będzie dobrze."),
    ("cp1250", "Příliš žluťoučký kůň úpěl ďábelské ódy."),
    ("cp1250", "Děkuji, přeji vám hezký večer."),
    ("cp1250", "Az első gyűlés időpontja még nem végleges, köszönöm."),
    ("cp1250", "Hvala, večeras ću doći kući."),
    ("cp1254", "Bugün hava çok güzel, dışarı çıkacağız."),
    ("cp1257", "Ačiū, šiandien labai graži diena, aš einu į mišką."),
    ("cp1251", "Сегодня хорошая погода, и мы идём гулять."),
    ("koi8-r", "Сегодня хорошая погода."),
    ("cp1253", "Καλημέρα σας, τι κάνετε;"),
    ("shift_jis", "今日は天気がいいですね。"),
    ("gbk", "今天天气很好，我们去公园。"),
    ("mac_roman", "The café in Zürich isn’t open."),
    ("cp850", "The café in Zürich is open."),
    ("cp850", "Le café est fermé en été."),
]


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "codec", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be", "cp1252"]
)
def test_encodings_and_line_ends_give_the_same_text(codec, line_end):
    assert decode_bytes(TEXT.replace("\n", line_end).encode(codec), "input") == TEXT


@pytest.mark.parametrize("text", WESTERN)
def test_western_text_is_read_and_the_choice_is_told(text, caplog):
    assert decode_bytes(text.encode("cp1252"), "input") == text
    assert "cp1252" in caplog.text


@pytest.mark.parametrize(("codec", "text"), OTHERS)
def test_other_code_pages_need_the_option(codec, text):
    with pytest.raises(InputError, match="--encoding"):
        decode_bytes(text.encode(codec), "input")
    assert decode_bytes(text.encode(codec), "input", codec) == text


def hint_for(raw):
    with pytest.raises(InputError, match="not UTF-8") as refusal:
        decode_bytes(raw, "input")
    return next(iter(re.findall(r"perhaps (\w+)", str(refusal.value))), None)


@pytest.mark.parametrize("around", ["{}", "id;text\n1;{0}\n2;{0}\n", "Most of this line is English. {}"])
@pytest.mark.parametrize(
    ("codec", "text"), [*OTHERS, ("iso8859_2", OTHERS[0][1]), ("big5", "今天天氣很好，我們去公園。")]
)
def test_a_hint_is_right_or_absent(codec, text, around):
    raw = around.format(text).encode(codec)
    assert raw.decode(hint_for(raw) or codec) == around.format(text)


@pytest.mark.parametrize(
    ("codec", "text"),
    [
        ("big5", "委員會將於明天上午對這份報告進行表決。我們的基站在暴風雨中兩次失去連接。"),
        ("cp1251", "Комитет проголосует по докладу завтра утром. Наша станция дважды теряла связь во время бури."),
    ],
)
def test_enough_text_gets_a_hint(codec, text):
    assert hint_for(text.encode(codec)) == codec


def test_an_accent_far_into_the_text_decides_the_encoding():
    text = "plain words\n" * 20_000 + "café\n"
    assert decode_bytes(text.encode("latin-1"), "input") == text


def test_a_byte_order_mark_outranks_the_option():
    assert decode_bytes(codecs.BOM_UTF8 + "café".encode(), "input", "cp1250") == "café"


def test_damaged_utf8_is_refused_with_its_line():
    with pytest.raises(InputError, match="line 3"):
        decode_bytes(TEXT.encode() + b"caf\xe9\n", "input")


def test_a_wrong_option_is_refused_with_its_line():
    with pytest.raises(InputError, match="line 2 of input is not valid utf-8"):
        decode_bytes(b"one\ncaf\xe9\n", "input", "UTF8")


@pytest.mark.parametrize("raw", [bytes(range(256)) * 4, bytes(500), b"%PDF-1.7\nplain looking"])
def test_binary_is_refused(raw):
    with pytest.raises(InputError, match="binary"):
        decode_bytes(raw, "input")
