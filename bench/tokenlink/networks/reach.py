"""Whether the Hugging Face Hub can be reached: known within seconds, where its client would retry for minutes."""

import logging

from huggingface_hub import constants
from huggingface_hub.utils import get_session, httpx

log = logging.getLogger(__name__)

# To connect, and for a first answer.
_PROMPT_SECONDS = 8.0
# A Hub that has accepted the connection gets HF_HUB_ETAG_TIMEOUT more to answer, kept within these.
_LEAST_PATIENCE_SECONDS = 30.0
_MOST_PATIENCE_SECONDS = 120.0


def why_out_of_reach(model: str) -> str | None:
    """None if the Hub answers about `model`. Any answer counts: its client waits out a 429, and explains a 404."""
    if constants.HF_HUB_OFFLINE:
        return "the Hub cannot be reached while HF_HUB_OFFLINE is set"
    url = f"{constants.ENDPOINT}/{model}/resolve/main/config.json"
    patience = min(max(constants.HF_HUB_ETAG_TIMEOUT, _LEAST_PATIENCE_SECONDS), _MOST_PATIENCE_SECONDS)
    for seconds in (_PROMPT_SECONDS, patience):
        try:
            get_session().head(url, timeout=httpx.Timeout(seconds, connect=_PROMPT_SECONDS))
        except httpx.ReadTimeout:
            reason = f"the Hub gave no answer in {seconds:.0f} seconds"
            if seconds < patience:
                log.info("the Hub is slow; waiting up to %.0f seconds more for %s", patience, model)
        except (httpx.ReadError, httpx.WriteError, httpx.RemoteProtocolError):
            reason = "the Hub cannot be reached, as it drops the connection"
        except Exception:  # no route, no name, a bad proxy or a bad address: asking again would not help
            return "the Hub cannot be reached"
        else:
            return None
    return reason
