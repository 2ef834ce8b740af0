import socket
from pathlib import Path

import pytest
import wandb
from click.testing import CliRunner
from wandb.cli.cli import cli as wandb_cli
from wandb.sdk.lib import wbauth

from tokenlink.results.merged import Results
from tokenlink.tracking.session import resolve_mode
from tokenlink.tracking.upload import upload
from tokenlink_data.errors import InputError
from wandb_server import KEY


def wandb_command(*words):
    """As if it had been a process of its own."""
    assert CliRunner().invoke(wandb_cli, words).exit_code == 0
    wandb.teardown()


def write_settings(file, *lines):
    Path(file).parent.mkdir(parents=True, exist_ok=True)
    Path(file).write_text("\n".join(["[default]", *lines]))


@pytest.mark.parametrize("written_by", ["this release", "older releases"])
def test_a_login_at_the_default_host_is_recognised_from_files_alone(server, monkeypatch, written_by):
    monkeypatch.delenv("WANDB_BASE_URL")
    monkeypatch.setattr(socket.socket, "connect", lambda *_: pytest.fail("choosing the mode opened a connection"))
    assert resolve_mode("auto") == "offline"
    host = wandb.Settings().base_url if written_by == "this release" else "https://api.wandb.ai"
    wbauth.write_netrc_auth(host=host, api_key=KEY)
    assert resolve_mode("auto") == resolve_mode("online", insist=True) == "online"


def test_a_login_counts_only_for_the_host_in_the_settings(server, monkeypatch):
    monkeypatch.delenv("WANDB_BASE_URL")
    write_settings("home/config/settings", f"base_url = {server.url}")
    wbauth.write_netrc_auth(host=wandb.Settings().base_url, api_key=KEY)
    with pytest.raises(InputError, match=f"no login for {server.url}; run `wandb login`"):
        resolve_mode("online", insist=True)
    wbauth.write_netrc_auth(host=server.url, api_key=KEY)
    assert resolve_mode("auto") == "online"


def test_wandb_login_is_all_that_an_upload_needs(server, finished):
    wandb_command("login", "--host", server.url, KEY)
    assert upload(Results([finished]), resolve_mode("auto"), None)
    assert {(run.entity, run.project) for run in server.runs.values()} == {("default-entity", "tokenlink")}


def _under_wandb_dir(patch):
    Path("elsewhere").mkdir()
    patch.setenv("WANDB_DIR", str(Path("elsewhere").absolute()))
    wandb_command("offline")


OPT_OUTS = {
    "wandb offline": ("offline", lambda _: wandb_command("offline")),
    "wandb disabled": ("disabled", lambda _: wandb_command("disabled")),
    "wandb offline under WANDB_DIR": ("offline", _under_wandb_dir),
    "WANDB_MODE=offline": ("offline", lambda patch: patch.setenv("WANDB_MODE", "offline")),
    "WANDB_MODE=dryrun": ("offline", lambda patch: patch.setenv("WANDB_MODE", "dryrun")),
    "WANDB_MODE=disabled": ("disabled", lambda patch: patch.setenv("WANDB_MODE", "disabled")),
    "a misspelt WANDB_MODE": ("disabled", lambda patch: patch.setenv("WANDB_MODE", "ofline")),
    "WANDB_DISABLED": ("disabled", lambda patch: patch.setenv("WANDB_DISABLED", "true")),
    "the user's settings": ("offline", lambda _: write_settings("home/config/settings", "mode = offline")),
    "a hidden folder": ("offline", lambda _: write_settings(".wandb/settings", "mode = dryrun")),
    "a file with a bad key": ("offline", lambda _: write_settings("wandb/settings", "mode = offline", "colour = red")),
    "wandb.setup": ("disabled", lambda _: wandb.setup(wandb.Settings(mode="disabled"))),
    "the caller's open run": ("disabled", lambda _: wandb.init(mode="disabled")),
    "WANDB_MODE after W&B has started": (
        "offline",
        lambda patch: (wandb.setup(), patch.setenv("WANDB_MODE", "offline")),
    ),
}


@pytest.mark.parametrize("way", OPT_OUTS)
def test_no_request_overrides_an_opt_out(online, monkeypatch, way):
    mode, opt_out = OPT_OUTS[way]
    assert resolve_mode("auto") == "online"
    opt_out(monkeypatch)
    try:
        assert resolve_mode("auto") == resolve_mode("online") == mode
        with pytest.raises(InputError):
            resolve_mode("online", insist=True)
        assert not online.requests
    finally:
        wandb.finish()


def test_opting_in_again_works_as_in_wandb(online, monkeypatch):
    wandb_command("offline")
    with monkeypatch.context() as patch:
        patch.setenv("WANDB_MODE", "online")
        assert resolve_mode("auto") == "online"
    wandb_command("online")
    assert resolve_mode("auto") == "online"


def test_a_run_after_wandb_offline_sends_nothing(online, cli, words):
    wandb_command("offline")
    done = cli(*words, "--out", "out", "--wandb", "online")
    assert done.status == 0 and done.err.count("W&B's own mode is offline") == 1
    assert len(list(Path("out/wandb").glob("offline-run-*"))) == 2 and not online.requests


@pytest.mark.parametrize(("named", "project"), [(None, "theirs"), ("tokenlink", "tokenlink")])
def test_the_entity_and_an_unnamed_project_are_wandbs_own(online, finished, named, project):
    write_settings("wandb/settings", "entity = lab", "project = theirs")
    assert upload(Results([finished]), "online", named)
    assert {(run.entity, run.project) for run in online.runs.values()} == {("lab", project)}
