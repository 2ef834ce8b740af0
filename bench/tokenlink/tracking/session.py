"""Whether to talk to W&B, by its own settings and logins. Nothing here connects, prompts or changes W&B's state."""

import logging
import os
from pathlib import Path
from typing import Any

import wandb
from wandb import env
from wandb.sdk import wandb_setup
from wandb.sdk.lib import wbauth

from tokenlink_data.errors import InputError

log = logging.getLogger(__name__)

_UPLOADING_MODES = {"online", "run", "shared"}
_OFFLINE_MODES = {"offline", "dryrun"}


def resolve_mode(requested: str, insist: bool = False, quiet: bool = False) -> str:
    """online, offline or disabled. It is never online for a user who has opted out in W&B, or who has no login.

    A request for online that cannot be met is a warning unless `quiet`, or an error if the caller `insist`s.
    """
    if requested in ("offline", "disabled"):
        return requested
    try:
        mode, obstacle = _allowed_mode()
    except Exception as error:  # a setting that W&B cannot read may have been meant to opt out
        mode = "disabled"
        obstacle = f"W&B cannot use its settings or login ({reason(error)}); mend them"
        requested = "online"  # worth a warning under auto too
    if obstacle and requested == "online":
        if insist:
            raise InputError(f"--wandb online: {obstacle}")
        if not quiet:
            log.warning("%s: %s", "logging offline" if mode == "offline" else "logging nothing", obstacle)
    return mode


def reason(error: BaseException) -> str:
    """An error in one line."""
    return " ".join(str(error).split())[:300] or type(error).__name__


def _allowed_mode() -> tuple[str, str | None]:
    """The most that may be done, and what stands in the way of more."""
    fresh = _read_settings()
    # W&B reads its settings once in a process. A caller may since have changed them, as with `wandb.setup`.
    settings = wandb_setup.singleton().settings_if_loaded or fresh
    if opt_outs := ({settings.mode} | _chosen_modes(fresh)) - _UPLOADING_MODES:
        mode = "offline" if opt_outs <= _OFFLINE_MODES else "disabled"
        return mode, f"W&B's own mode is {mode}; to upload, run `wandb online` or set WANDB_MODE=online"
    if not _logged_in(settings):
        return "offline", f"there is no login for {settings.base_url}; run `wandb login` or set WANDB_API_KEY"
    return "online", None


def _read_settings() -> Any:
    """From the files and then the environment, as W&B does when it starts."""
    settings = _default_settings()
    settings.update_from_system_settings()
    settings.update_from_env_vars(dict(os.environ))
    return settings


def _default_settings() -> Any:
    folder = Path(os.environ.get(env.CONFIG_DIR) or "~/.config/wandb").expanduser()
    return wandb.Settings(settings_system=str(folder / "settings"), quiet=True)


def _chosen_modes(fresh: Any) -> set[str]:
    """Every mode that the user has chosen, including those that W&B itself would overlook."""
    modes = {fresh.mode}
    if env.MODE not in os.environ:
        # W&B drops a whole file for one bad key. It also writes `wandb offline` under WANDB_DIR, and never reads that.
        for settings in (_default_settings(), fresh):
            modes.add(settings.read_system_settings().all().get("mode", "online"))
    if os.environ.get("WANDB_DISABLED", "").lower() in ("1", "true", "yes", "on"):  # of older releases
        modes.add("disabled")
    if wandb.run is not None:
        modes.add(wandb.run.settings.mode)
    return modes


def _logged_in(settings: Any) -> bool:
    host = settings.base_url
    return bool(
        settings.api_key
        or settings.identity_token_file
        or os.environ.get(env.API_KEY)
        or wbauth.session_credentials(host=host)
        or wbauth.read_netrc_auth(host=host)
    )
