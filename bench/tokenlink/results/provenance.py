"""What a scheme's provenance says that a reader of its score should know."""

import re
from collections.abc import Mapping
from typing import Any


def short_training(scheme: Mapping[str, Any]) -> str | None:
    """Its weights, if its score says more about their training than about its method."""
    return next((str(fact) for fact in scheme["provenance"].values() if "short training" in str(fact)), None)


def knows_corpus(scheme: Mapping[str, Any], corpus: str) -> bool:
    """Whether its counts or its weights come from the training split of `corpus`."""
    name = re.escape(corpus)
    counted = rf"^{name}( \(.*\))?, training split"
    trained = rf"\bsteps? on {name}\b"
    return any(re.search(f"{counted}|{trained}", str(fact)) for fact in scheme["provenance"].values())
