import math

import pytest

from tokenlink import Packet
from tokenlink.phy.power import energy


@pytest.fixture(scope="module")
def sscc(tiny):
    return lambda rate: f"sscc,causal_model={tiny.gpt2},rate={rate}"


@pytest.mark.parametrize(("qam", "rate"), [(4, 0.1), (4, 0.5), (16, 0.75)])
def test_what_was_sent_arrives_above_the_codes_threshold_and_not_below_capacity(bench, sscc, qam, rate):
    made = bench(qam=qam, channel="awgn", packet_length=48, packets=1)
    shannon_db = 10 * math.log10(2 ** (rate * math.log2(qam)) - 1)
    lost, arrived = made.send(sscc(rate), [shannon_db - 3, shannon_db + 5])
    ids, left_out = arrived.trial.packet.ids, arrived.transmission.left_out
    kept = [token for position, token in enumerate(ids) if position not in left_out]
    assert kept and list(arrived.reception.ids) == kept != list(lost.reception.ids)
    assert lost.transmission.symbols.equal(arrived.transmission.symbols)
    assert energy(arrived.transmission.symbols) == pytest.approx(made.link.channel_uses(48), rel=1e-5)


def test_a_higher_rate_leaves_less_out(bench, sscc):
    made = bench(packet_length=48, packets=1)
    low, high = (len(made.send(sscc(rate), [0])[0].transmission.left_out) for rate in (0.2, 0.9))
    assert low > high


def test_a_short_packet_delivers_what_was_sent_of_it(bench, sscc):
    made = bench(channel="awgn")
    scheme = made.scheme(sscc(0.9))
    for length in (1, 2, 3, 6):
        ids = made.packets[0].ids[:length]
        (outcome,) = made.send(scheme, [60], [Packet(0, ids, made.link.vocabulary.decode(ids))])
        assert list(outcome.reception.ids) == [t for at, t in enumerate(ids) if at not in outcome.transmission.left_out]
