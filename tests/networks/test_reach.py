"""Against a stand-in for the Hub on this machine."""

import json
import socket
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from huggingface_hub import constants

from tokenlink import InputError
from tokenlink.networks import hub, reach

CONFIG = json.dumps({"model_type": "bert", "hidden_size": 24}).encode()
COMMIT = "c" * 40


class Handler(BaseHTTPRequestHandler):
    """Answers as `server.script` says, request by request, and then as the Hub would."""

    def do_HEAD(self):
        step = self.server.script.pop(0) if self.server.script else "serve"
        if step == "stall":
            self.server.over.wait()
        if step in ("stall", "drop"):
            return
        status = step if isinstance(step, int) else 200 if self.path.endswith("/config.json") else 404
        self.send_response(status)
        headers = {"ETag": '"abc"', "X-Repo-Commit": COMMIT, "Retry-After": 0, "Content-Length": len(CONFIG)}
        for name, value in (headers | ({"X-Error-Code": "EntryNotFound"} if status == 404 else {})).items():
            self.send_header(name, value)
        self.end_headers()
        if self.command == "GET":
            self.wfile.write(CONFIG)

    do_GET = do_HEAD

    def log_message(self, *_):
        pass


@pytest.fixture
def aim(monkeypatch, tmp_path):
    def aim(port):
        endpoint = f"http://127.0.0.1:{port}"
        monkeypatch.setattr(constants, "ENDPOINT", endpoint)
        template = endpoint + "/{repo_id}/resolve/{revision}/{filename}"
        monkeypatch.setattr(constants, "HUGGINGFACE_CO_URL_TEMPLATE", template)
        monkeypatch.setattr(constants, "HF_HUB_CACHE", str(tmp_path))
        monkeypatch.setattr(constants, "HF_HUB_OFFLINE", False)
        monkeypatch.setattr(constants, "HF_HUB_DISABLE_IMPLICIT_TOKEN", True)

    return aim


@pytest.fixture
def server(aim):
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.over = threading.Event()
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        aim(server.server_port)
        yield server
        server.over.set()
        server.shutdown()


@pytest.mark.parametrize("script", [[429], ["serve", 429], [503], ["stall"], ["drop"]])
def test_a_hub_that_is_slow_or_busy_once_is_within_reach(server, monkeypatch, script):
    monkeypatch.setattr(reach, "_PROMPT_SECONDS", 0.5)
    server.script = list(script)
    assert hub.load_config("someone/model").hidden_size == 24
    assert hub.revision("someone/model") == COMMIT and not server.script


def test_a_hub_that_never_answers_is_given_up(server, monkeypatch):
    monkeypatch.setattr(reach, "_PROMPT_SECONDS", 0.5)
    monkeypatch.setattr(reach, "_MOST_PATIENCE_SECONDS", 0.6)
    server.script = ["stall"] * 9
    with pytest.raises(InputError, match="not cached and the Hub gave no answer"):
        hub.load_config("someone/model")


def test_a_hub_that_takes_no_connection_is_out_of_reach(aim):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        aim(closed.getsockname()[1])
        with pytest.raises(InputError, match="not cached and the Hub cannot be reached"):
            hub.load_config("someone/model")
