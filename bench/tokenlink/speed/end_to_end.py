"""`proposed` from a cold cache, against the literal algorithm."""

from itertools import pairwise
from statistics import median
from typing import Any

from tokenlink.config.entries import SchemeEntry
from tokenlink.speed.clock import timed
from tokenlink.speed.literal import Literal, literal_passes
from tokenlink.speed.workload import Workload
from tokenlink.sweep.carrier import Carrier

_SHORT_PACKET = 24
_TURNS = 3


def end_to_end(workload: Workload) -> list[dict[str, Any]]:
    """The literal side is an estimate, passes × seconds a pass. A real run on a short packet checks it."""
    (proposed,) = SchemeEntry(name="proposed").variants()
    with workload.turn(proposed) as carrier:
        return _compare(workload, carrier)


def _compare(workload: Workload, carrier: Carrier) -> list[dict[str, Any]]:
    literal = Literal(workload.link)
    packets = workload.packets()
    # The sides take turns, so that a machine whose speed drifts treats them alike.
    literal_times = [literal.seconds_a_pass(packets[0].ids)]
    our_times = []
    for _ in range(_TURNS):
        outcomes, taken = workload.send(carrier, packets)
        our_times.append(taken)
        literal_times.append(literal.seconds_a_pass(packets[0].ids))
    passes = literal_passes(outcomes)
    # Each run of ours meets the faster of the literal timings before and after it.
    ratios = [passes * min(around) / ours for around, ours in zip(pairwise(literal_times), our_times, strict=True)]
    seconds = median(our_times)
    seconds_a_pass = min(literal_times)
    sim_seconds = workload.sim_seconds(outcomes)

    (short,) = workload.packets(min(_SHORT_PACKET, workload.config.packet_length), count=1)
    estimate = literal_passes(workload.send(carrier, [short])[0]) * literal.seconds_a_pass(short.ids)
    real = timed(lambda: literal.send(workload.trials([short])))[1]
    figures = {
        "packets": len(packets),
        "literal passes a packet": passes / len(packets),
        "literal seconds a pass": seconds_a_pass,
        "literal seconds a packet": passes * seconds_a_pass / len(packets),
        "our seconds a packet": seconds / len(packets),
        "SIM seconds a packet": sim_seconds / len(packets),
        "speed-up": median(ratios),
        "least speed-up": min(ratios),
        "greatest speed-up": max(ratios),
        "speed-up with SIM on both sides": (passes * seconds_a_pass + sim_seconds) / (seconds + sim_seconds),
        f"literal seconds at T = {len(short.ids)}, estimated": estimate,
        f"literal seconds at T = {len(short.ids)}, really run": real,
    }
    return [{"figure": name, "value": value} for name, value in figures.items()]
