"""A stand-in for W&B's server on 127.0.0.1: as much of it as the real client and a sweep agent use."""

import gzip
import json
import re
import sys
import threading
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import quote, unquote

KEY = "k" * 40
HANG, DROP = "hang", "drop"


@dataclass
class ServerRun:
    id: str
    entity: str = "default-entity"
    project: str = ""
    name: str = ""
    group: str = ""
    job_type: str = ""
    sweep: str | None = None
    exit_code: int | None = None
    stored_config: dict = field(default_factory=dict)
    summary: dict = field(default_factory=dict)
    history: list = field(default_factory=list)
    files: dict = field(default_factory=dict)

    @property
    def config(self):
        return {key: item["value"] for key, item in self.stored_config.items()}

    def curve(self, x, y):
        return [(row[x], row[y]) for row in self.history if y in row]

    def x_axis(self, name):
        """Metrics are stored by their protobuf fields' numbers: 1 name, 2 pattern, 4 or 5 the x-axis."""
        metrics = self.config["_wandb"]["m"]
        (metric,) = (metric for metric in metrics if metric.get("1") == name)
        return metrics[metric["5"] - 1]["1"] if "5" in metric else metric.get("4")

    def table(self, name):
        table = json.loads(self.files[self.summary[name]["path"]])
        return [dict(zip(table["columns"], row, strict=True)) for row in table["data"]]


class StandIn(ThreadingHTTPServer):
    """`fault(operation, content)` may answer a request with an HTTP status, HANG or DROP, or leave it with None."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.runs = {}
        self.deleted = set()
        self.refusal = 410  # W&B has refused a deleted id with this, and with 409, which the client retries
        self.refusals = 0
        self.requests = []
        self.artifact_files = set()
        self.sweep_config, self.trials = {}, []
        self.fault = lambda operation, content: None
        self.changed = threading.Condition()
        self.closing = threading.Event()

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.closing.set()
        self.shutdown()
        self.server_close()

    def handle_error(self, *arguments):
        if not isinstance(sys.exception(), ConnectionError):  # a client that has given up is no news
            super().handle_error(*arguments)

    def of_type(self, job_type):
        return [run for run in self.runs.values() if run.job_type == job_type]

    def delete(self, run):
        self.deleted.add(self.runs.pop(run.id).id)

    def wait_for(self, condition):
        with self.changed:
            return self.changed.wait_for(condition, timeout=60)

    def answer(self, operation, path, content):
        """The status and the body."""
        if operation == "file_stream":
            self._stream(self.runs[path.split("/")[-2]], content)
            return 200, {"exitcode": None, "limits": {}}
        if operation == "upload":
            owner, _, name = unquote(path).removeprefix("/upload/").partition("/")
            if owner in self.runs:
                self.runs[owner].files[name] = content
            return 200, {}
        if operation == "UpsertBucket" and content["name"] in self.deleted:
            self.refusals += 1
            message = f"run {content['name']} was previously created and deleted; try a new run id"
            return self.refusal, {"errors": [{"message": message}]}
        method = getattr(self, f"_{operation}", None)
        return 200, {"data": method(content) if method else {}}

    def _stream(self, run, content):
        files = content.get("files", {})
        if chunk := files.get("wandb-history.jsonl"):
            start = chunk["offset"]
            run.history[start : start + len(chunk["content"])] = map(json.loads, chunk["content"])
        if chunk := files.get("wandb-summary.json"):
            run.summary = json.loads(chunk["content"][-1])
        if content.get("complete"):
            run.exit_code = content["exitcode"]

    def _upload_url(self, owner, name):
        return f"{self.url}/upload/{owner}/{quote(name)}"

    def _Viewer(self, _):
        viewer = {"id": "user", "entity": "default-entity", "username": "user", "flags": "{}", "teams": {"edges": []}}
        return {"viewer": viewer}

    _GetViewer = _GetDefaultEntity = _Viewer

    def _ServerFeaturesQuery(self, _):
        return {"serverInfo": {"features": []}}

    def _RunResumeStatus(self, variables):
        if not (run := self.runs.get(variables["name"])):
            return {"model": {"bucket": None}}
        bucket = {
            "id": run.id,
            "name": run.id,
            "displayName": run.name,
            "summaryMetrics": json.dumps(run.summary),
            "config": json.dumps(run.stored_config),
            "wandbConfig": json.dumps({"t": run.config.get("_wandb", {}).get("t")}),
            "historyLineCount": len(run.history),
            "historyTail": json.dumps([json.dumps(row) for row in run.history[-1:]]),
            "logLineCount": 0,
            "eventsLineCount": 0,
            "eventsTail": "[]",
        }
        return {"model": {"bucket": bucket}}

    def _UpsertBucket(self, variables):
        run = self.runs.setdefault(variables["name"], ServerRun(variables["name"]))
        names = {"displayName": "name", "groupName": "group", "jobType": "job_type"}
        for variable in ("entity", "project", "sweep", *names):
            if variables.get(variable):
                setattr(run, names.get(variable, variable), variables[variable])
        if variables.get("config"):
            run.stored_config = json.loads(variables["config"])
        project = {"id": run.project, "name": run.project, "entity": {"id": run.entity, "name": run.entity}}
        bucket = {"id": run.id, "name": run.id, "displayName": run.name, "sweepName": run.sweep, "project": project}
        return {"upsertBucket": {"bucket": bucket | {"historyLineCount": len(run.history)}}}

    def _CreateRunFiles(self, variables):
        files = [{"name": name, "uploadUrl": self._upload_url(variables["run"], name)} for name in variables["files"]]
        return {"createRunFiles": {"runID": variables["run"], "uploadHeaders": [], "files": files}}

    def _ArtifactType(self, _):
        return {"project": {"artifact": None}}

    def _CreateArtifact(self, _):
        return {"createArtifact": {"artifact": {"id": "artifact", "state": "PENDING", "artifactSequence": {}}}}

    def _CreateArtifactManifest(self, _):
        file = {"id": "file", "uploadUrl": self._upload_url("artifact", "manifest"), "uploadHeaders": []}
        return {"createArtifactManifest": {"artifactManifest": {"id": "manifest", "file": file}}}

    def _UpdateArtifactManifest(self, variables):
        return {"updateArtifactManifest": self._CreateArtifactManifest(variables)["createArtifactManifest"]}

    def _CreateArtifactFiles(self, variables):
        names = [file["name"] for file in variables["input"]["artifactFiles"]]
        self.artifact_files.update(names)
        nodes = [{"uploadUrl": self._upload_url("artifact", name), "artifact": {"id": "artifact"}} for name in names]
        return {"createArtifactFiles": {"files": {"edges": [{"node": node} for node in nodes]}}}

    def _CommitArtifact(self, _):
        return {"commitArtifact": {"artifact": {"id": "artifact", "digest": "digest"}}}

    def _SweepWithRuns(self, _):
        return {"project": {"sweep": {"config": json.dumps(self.sweep_config), "runs": {"edges": []}}}}

    def _CreateAgent(self, _):
        return {"createAgent": {"agent": {"id": "agent"}}}

    def _Heartbeat(self, variables):
        """An idle agent gets the next trial."""
        commands = []
        if self.trials and not json.loads(variables["runState"]):
            run_id, parameters = self.trials.pop(0)
            arguments = {key: {"value": value} for key, value in parameters.items()}
            commands = [{"type": "run", "run_id": run_id, "program": self.sweep_config["program"], "args": arguments}]
        return {"agentHeartbeat": {"agent": {"id": "agent"}, "commands": json.dumps(commands)}}


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        server = self.server
        operation, content = self._read()
        with server.changed:
            server.requests.append(operation)
            fault = server.fault(operation, content)
            status, answer = (fault, {}) if fault else server.answer(operation, self.path, content)
            server.changed.notify_all()
        if fault == HANG:
            server.closing.wait()
        if fault in (HANG, DROP):
            return
        body = json.dumps(answer).encode()
        self.send_response(status)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    do_PUT = do_GET = do_POST

    def _read(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        if self.headers.get("Content-Encoding") == "gzip":
            body = gzip.decompress(body)
        if self.path == "/graphql":
            request = json.loads(body)
            return re.search(r"(?:query|mutation) (\w+)", request["query"])[1], request.get("variables") or {}
        if self.path.endswith("/file_stream"):
            return "file_stream", json.loads(body)
        return "upload" if self.path.startswith("/upload/") else "other", body

    def log_message(self, *_):
        """Keep standard error for the product."""


def environment(server, home):
    """Variables under which the client knows of no host but `server`, and of no user's files."""
    return {
        "HOME": str(home),
        "NETRC": str(home / ".netrc"),
        "WANDB_CONFIG_DIR": str(home / "config"),
        "WANDB_CACHE_DIR": str(home / "cache"),
        "WANDB_DATA_DIR": str(home / "data"),
        "WANDB_BASE_URL": server.url,
        "WANDB_ERROR_REPORTING": "false",
        # Otherwise the client may ask Kubernetes or a cloud's metadata service about the machine.
        "WANDB_DOCKER": "none",
        "WANDB_X_DISABLE_STATS": "true",
        "WANDB_X_DISABLE_META": "true",
        "WANDB_X_DISABLE_MACHINE_INFO": "true",
        "WANDB_X_STATS_COREWEAVE_METADATA_BASE_URL": server.url,
    }
