"""Which language models a scheme runs, whether they may have seen the test text, and what running them costs.

All of it is worked out from what results hold anyway, so old folders and published entries are judged as new ones are.
"""

from dataclasses import dataclass
from statistics import fmean

from tokenlink.results.merged import Results

# Public text, which any model may have learned. Of a user's own corpus nothing can be said.
_PUBLIC_CORPORA = ("wikitext", "europarl")


@dataclass(frozen=True)
class LanguageModel:
    """`parameters` leaves out the embeddings. `never_saw` holds the corpora that its training text rules out."""

    parameters: int | None = None
    never_saw: tuple[str, ...] = ()


# The parameters are those of the layers' weight matrices. Each comment gives the training text as the model's card on
# the Hub does. WikiText is part of Wikipedia, and Europarl is on the web.
_KNOWN = {
    "google-bert/bert-base-uncased": LanguageModel(84_934_656, ("europarl",)),  # books and Wikipedia
    "distilbert/distilbert-base-uncased": LanguageModel(42_467_328, ("europarl",)),  # the same
    "FacebookAI/roberta-base": LanguageModel(84_934_656),  # books, Wikipedia, news and web pages
    "answerdotai/ModernBERT-base": LanguageModel(110_297_088),  # "English text and code"
    "openai-community/gpt2": LanguageModel(84_934_656, ("wikitext",)),  # web pages, with all of Wikipedia removed
    "distilbert/distilgpt2": LanguageModel(42_467_328),  # web pages
    "HuggingFaceTB/SmolLM2-135M": LanguageModel(106_168_320),  # web pages and code
    "HuggingFaceTB/SmolLM2-360M": LanguageModel(314_572_800),  # the same
}


def language_models(results: Results, label: str) -> list[LanguageModel]:
    """Those that the scheme runs, first the one whose passes it counts."""
    scheme = results.schemes[label]
    names = [scheme["options"]["causal_model"]] if "causal_model" in scheme["options"] else []
    if "precision" in scheme["provenance"]:  # noted for every scheme that has asked for the masked model
        names.append(scheme["model"])
    lines = results.trials(label).lines
    if not names and "lm_passes" in lines and lines["lm_passes"].any():
        # Ours then run a trained copy of the masked model. A user's could run anything.
        names.append(None if "code" in scheme["provenance"] else scheme["model"])
    run = next(run for run in results.runs if label in run.labels.values())
    return [_KNOWN.get(_in_full(str(name), list(run.summary["model_revisions"])), LanguageModel()) for name in names]


def _in_full(name: str, loaded: list[str]) -> str:
    """An option may say `gpt2` for the model that the run `loaded` as `openai-community/gpt2`."""
    return name if name in loaded else next((full for full in loaded if full.endswith(f"/{name}")), name)


def may_have_seen_test(results: Results, label: str) -> bool | None:
    """True unless the training text of each of the scheme's models rules the corpus out. None if that is not public."""
    corpus = results.setting["corpus"]
    if corpus not in _PUBLIC_CORPORA:
        return None
    return any(corpus not in model.never_saw for model in language_models(results, label))


def multiply_adds_a_pass(results: Results, label: str) -> float | None:
    """One for each parameter and token, which leaves out attention and the output layer. None if the size is unknown.

    A scheme may give its model's size as `parameters` in its provenance.
    """
    declared = str(results.schemes[label]["provenance"].get("parameters", ""))
    known = next((model.parameters for model in language_models(results, label)), None)
    parameters = int(declared) if declared.isdecimal() else known
    return parameters * fmean(results.packet_lengths(range(results.packets))) if parameters else None
