import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tokenlink_data import InputError, Packet, cut_packets


def test_packets_are_cut_in_order_and_the_last_is_short(wordpiece):
    assert cut_packets("w7 w0\nw9", wordpiece, 2) == [Packet(0, (7, 0), "w7 w0"), Packet(1, (9,), "w9")]
    assert cut_packets("", wordpiece, 2) == []


def test_a_length_of_zero_is_refused(wordpiece):
    with pytest.raises(InputError, match="at least 1"):
        cut_packets("w1", wordpiece, 0)


def test_the_packets_of_any_text_add_up_to_it(byte_pairs):
    @settings(derandomize=True, deadline=None, database=None)
    @given(st.text(), st.integers(1, 20))
    def check(text, length):
        packets = cut_packets(text, byte_pairs, length)
        assert byte_pairs.decode([token for packet in packets for token in packet.ids]) == text
        assert [packet.index for packet in packets] == list(range(len(packets)))
        assert all(len(packet.ids) == length for packet in packets[:-1])
        assert all(0 < len(packet.ids) <= length for packet in packets[-1:])

    check()
