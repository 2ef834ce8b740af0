"""The Hub is played by folders of the same layout and schema, and by a server on this machine."""

import socket
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import datasets
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from huggingface_hub import constants

from tokenlink_data import InputError, Source
from tokenlink_data.corpora import europarl, hub, wikitext
from tokenlink_data.corpora.readers import find_splits


def use_port(port, monkeypatch):
    endpoint = f"http://127.0.0.1:{port}"
    monkeypatch.setattr(constants, "HF_HUB_DISABLE_IMPLICIT_TOKEN", True)
    monkeypatch.setattr(constants, "HF_HUB_OFFLINE", False)
    monkeypatch.setattr(constants, "ENDPOINT", endpoint)
    monkeypatch.setattr(constants, "HUGGINGFACE_CO_URL_TEMPLATE", endpoint + "/{repo_id}/resolve/{revision}/{filename}")
    monkeypatch.setattr(datasets.config, "HF_ENDPOINT", endpoint)


@pytest.fixture(autouse=True)
def silent_hub(monkeypatch, cache):
    """A Hub that accepts connections and never answers."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        use_port(server.getsockname()[1], monkeypatch)
        monkeypatch.setattr(datasets.config, "HF_DATASETS_CACHE", cache / "datasets")
        monkeypatch.setattr(datasets.config, "HF_UPDATE_DOWNLOAD_COUNTS", False)
        monkeypatch.setattr(hub, "PATIENCE_SECONDS", 0.2)
        monkeypatch.setattr(hub, "SLOW_SECONDS", 0.3)
        yield


def repository(folder, config, tables):
    (folder / config).mkdir(parents=True)
    card = f"---\nconfigs:\n- config_name: {config}\n  data_files:\n"
    for split, columns in tables.items():
        pq.write_table(pa.table(columns), folder / config / f"{split}-00000-of-00001.parquet")
        card += f"  - split: {split}\n    path: {config}/{split}-*\n"
    (folder / "README.md").write_text(card + "---\n")
    return str(folder)


def read(split, *source, **options):
    return list(find_splits(Source(*source, **options))[split].documents())


@pytest.fixture
def wikitext_repository(tmp_path):
    tables = {split: {"text": ["", " = Title = \n", f" A {split} @-@ row . \n"]} for split in ("train", "test")}
    return repository(tmp_path / "wikitext", "wikitext-103-raw-v1", tables)


def test_a_wikitext_split_is_read_without_preparing_the_others(wikitext_repository, monkeypatch, cache, capfd):
    monkeypatch.setattr(wikitext, "HUB_ID", wikitext_repository)
    assert read("test", "wikitext") == ["A test-row."]
    assert not list(cache.rglob("*.arrow"))
    assert capfd.readouterr() == ("", "")


def test_a_clone_of_the_repository_is_a_local_copy(wikitext_repository):
    assert read("train", "wikitext", wikitext_repository) == ["A train-row."]


def test_the_europarl_table_is_split_by_position(tmp_path, monkeypatch, capfd):
    pairs = [{"en": f"It' s {n}", "fr": f"C' est {n}"} for n in range(20)]
    monkeypatch.setattr(europarl, "HUB_ID", repository(tmp_path / "ep", "en-fr", {"train": {"translation": pairs}}))
    assert read("train", "europarl") == [f"It's {n}" for n in range(16)]
    assert read("validation", "europarl") == ["It's 16", "It's 17"]
    assert read("test", "europarl", language="fr") == ["C'est 18", "C'est 19"]
    assert capfd.readouterr() == ("", "")


def test_a_hub_that_never_answers_is_reported():
    was_offline = constants.HF_HUB_OFFLINE
    with pytest.raises(InputError, match=r"out of reach.*--path"):
        read("test", "europarl")
    assert was_offline == constants.HF_HUB_OFFLINE


def test_a_dataset_in_the_cache_of_datasets_is_read_offline(wikitext_repository, cache):
    datasets.load_dataset(wikitext_repository, "wikitext-103-raw-v1")
    (cache / "datasets/wikitext").rename(cache / "datasets/Salesforce___wikitext")
    assert read("test", "wikitext") == ["A test-row."]


@pytest.mark.parametrize(
    ("file_status", "delay", "served"),
    [(200, 0, True), (404, 0, False), (429, 0, True), (503, 0, True), (200, 0.4, True)],
)
def test_a_hub_is_reachable_if_it_serves_files_or_is_busy_or_slow(file_status, delay, served, monkeypatch):
    class Hub(BaseHTTPRequestHandler):
        def do_GET(self):
            time.sleep(delay)
            self.send_response(200)
            self.end_headers()
            self.wfile.write(b'{"id": "some/dataset"}')

        def do_HEAD(self):
            self.send_response(file_status)
            self.send_header("Content-Length", "1")
            self.end_headers()

    with ThreadingHTTPServer(("127.0.0.1", 0), Hub) as server:
        use_port(server.server_port, monkeypatch)
        monkeypatch.setattr(hub, "SLOW_SECONDS", 30)
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            assert hub._is_served("some/dataset") is served
        finally:
            server.shutdown()
