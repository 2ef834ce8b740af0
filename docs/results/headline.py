"""The README's figure and numbers, from one benchmark on which all schemes may count the same text."""

import shlex

from layout import by_snr, marked, means, shown
from studies import results_of

BENCHMARK = "wikitext-v1"
# Ours, the paper's, the strongest baseline of each kind, and plain tokens.
_KINDS = {
    "adaptive": "ours: a source and a channel code that fit each fade",
    "codebook": "ours: learned symbols for each token",
    "proposed": "the paper's",
    "sscc": "separate source and channel coding",
    "rx-soft": "ours: the paper's receiver, with soft decisions",
    "unigram": "plain tokens, and a receiver that knows their frequencies",
    "huffman-ldpc": "Huffman and LDPC codes",
    "ml": "plain tokens",
}
SCHEMES = list(_KINDS)


def tables() -> dict[str, str]:
    results = results_of(BENCHMARK, SCHEMES)
    rows = [[f"`{scheme}`", kind, *shown(means(results, scheme))] for scheme, kind in _KINDS.items()]
    command = shlex.join(["tokenlink", "report", "--benchmark", BENCHMARK, "--only", *SCHEMES])
    return {
        "headline": marked(by_snr(results, ["scheme", "what it is"], rows), [results]),
        "headline-command": f"```sh\n{command}\n```",
    }
