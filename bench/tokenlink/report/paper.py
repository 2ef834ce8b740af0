"""Table I of Shin et al. (arXiv 2605.02123), and the results that may be set beside it."""

from typing import Any

SNRS_DB = (0.0, 5.0, 10.0, 15.0)
_SIM = {"average": (0.4198, 0.6987, 0.8554, 0.9423), "instantaneous": (0.3460, 0.6193, 0.8018, 0.9183)}
_RATIO = {"average": (0.7790, 0.5133, 0.2850, 0.1223), "instantaneous": (0.1991, 0.1707, 0.1245, 0.0609)}
# The paper uses these two embedders, and does not say which of them gave the table.
TABLE_I = {"sim_minilm": _SIM, "sim_mpnet": _SIM, "mask_ratio": _RATIO}

_SETTING = {"corpus": "europarl", "qam": 4, "channel": "rayleigh", "packet_length": 128}
_MODELS = ("bert-base-uncased", "google-bert/bert-base-uncased")


def matching_rule(setting: dict[str, Any], scheme: dict[str, Any]) -> str | None:
    """The stopping rule under which Table I reports this scheme in this setting, if it does."""
    options = scheme["options"]
    matches = (
        all(setting[key] == value for key, value in _SETTING.items())
        and setting.get("uses_per_token") is None
        and scheme["model"] in _MODELS
        and (options.get("masking"), options.get("detector")) == ("sequential", "iterative")
        # A fixed ratio overrides the rule, and the paper's mask costs nothing.
        and options.get("ratio") is None
        and not options.get("send_mask")
        and options.get("stopping") in ("average", "instantaneous")
    )
    return options["stopping"] if matches else None
