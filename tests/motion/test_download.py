import hashlib
import json
import re
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import httpx
import pytest
from huggingface_hub import constants

from focus_isaac import FocusError
from focus_isaac.motion import download as public

FILES = {"g1/walk1.csv": b"0.1,0.2\n" * 3000, "g1/walk2.csv": b"0.3,0.4\n" * 30}
REVISION = public.public_set("lafan1").revision


def listed(path, content):
    entry = {"type": "file", "path": path, "size": len(content)}
    if len(content) < 1000:
        return entry | {"oid": hashlib.sha1(b"blob %d\0" % len(content) + content).hexdigest()}
    lfs = {"oid": hashlib.sha256(content).hexdigest(), "size": len(content), "pointerSize": 130}
    return entry | {"oid": "0" * 40, "lfs": lfs}


@pytest.fixture
def hub(monkeypatch, tmp_path):
    """Serves two files as Hugging Face does. `answers` replaces the answer to a path that holds one of its keys."""
    state = SimpleNamespace(requests=[], answers={}, awake=threading.Event())
    state.awake.set()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            state.requests.append((self.command, self.path, self.headers.get("Authorization")))
            if not state.awake.is_set():
                state.awake.wait()
                return
            listing = json.dumps([listed(*file) for file in FILES.items()]).encode()
            usual = 200, {}, FILES.get(self.path.partition(f"/resolve/{REVISION}/")[2], listing)
            status, headers, body = next((answer for key, answer in state.answers.items() if key in self.path), usual)
            self.send_response(status)
            etag = hashlib.sha256(body).hexdigest()
            for name, value in {
                "Content-Length": len(body),
                "ETag": etag,
                "X-Repo-Commit": REVISION,
                **headers,
            }.items():
                self.send_header(name, str(value))
            self.end_headers()
            self.wfile.write(body if self.command == "GET" else b"")

        do_HEAD = do_GET

        def log_message(self, *_):
            pass

    def only_to_this_server(transport, request, send=httpx.HTTPTransport.handle_request):
        if not str(request.url).startswith(f"{state.host}/"):
            pytest.fail(f"a request was meant for {request.url}")
        return send(transport, request)

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        state.host = f"http://127.0.0.1:{server.server_port}"
        # No request can leave for another host, and no real token is in the client's reach.
        monkeypatch.setattr(httpx.HTTPTransport, "handle_request", only_to_this_server)
        monkeypatch.setattr(constants, "HF_TOKEN_PATH", str(tmp_path / "no-token"))
        for variable in ("HF_TOKEN", "HUGGING_FACE_HUB_TOKEN"):
            monkeypatch.delenv(variable, raising=False)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield state
        state.awake.set()
        server.shutdown()


def test_the_licence_comes_first_and_a_broken_download_resumes(focus, hub, tmp_path, monkeypatch):
    monkeypatch.setenv("HF_TOKEN", "made-up")
    out = tmp_path / "set"
    command = "motions", "download", "lafan1", "-o", out, "--host", hub.host
    assert "CC BY-NC-ND" in focus(*command, fails=True).out
    assert hub.requests == []
    hub.answers["walk2"] = 200, {}, FILES["g1/walk2.csv"][::-1]
    assert "arrived damaged): run the command again" in focus(*command, "--accept-licence", fails=True).err
    assert [path.name for path in out.rglob("*")] == ["g1", "walk1.csv"]
    hub.answers.clear()
    assert "holds 2 clips" in focus(*command, "--accept-licence").out
    assert {path: (out / path).read_bytes() for path in FILES} == FILES
    assert "fps: 30" in (out / "library.yaml").read_text()
    assert sum(method == "GET" and "walk1" in path for method, path, _ in hub.requests) == 1
    assert all(REVISION in path and token == "Bearer made-up" for _, path, token in hub.requests)
    (out / "g1/walk1.csv").write_bytes(FILES["g1/walk1.csv"][::-1])
    assert "differs from the published file" in focus(*command, "--yes", fails=True).err


@pytest.mark.parametrize("stage", ["/tree/", "/resolve/"])
@pytest.mark.parametrize(
    ("status", "code", "token", "message"),
    [
        (401, "", "", "401.*private or has been removed.*set HF_TOKEN"),
        (401, "", "made-up", "401.*HF_TOKEN.*may be wrong"),
        (401, "GatedRepo", "", "gated.*accept its terms"),
        (403, "", "made-up", "403.*lack access"),
        (404, "", "", f"revision {REVISION[:7]}.*404"),
        (404, "RevisionNotFound", "", "404.*withdrawn"),
        (404, "EntryNotFound", "", "404.*withdrawn"),
    ],
)
def test_a_refusal_is_not_answered_with_try_again(stage, status, code, token, message, hub, tmp_path, monkeypatch):
    monkeypatch.setenv("HF_TOKEN", token)
    hub.answers[stage] = status, {"X-Error-Code": code}, b""
    with pytest.raises(FocusError, match=message) as refusal:
        public.download("lafan1", tmp_path, hub.host)
    assert not re.search("again|made-up|\n", str(refusal.value))


def test_a_host_that_is_busy_silent_or_no_hub_is_named(hub, tmp_path, monkeypatch):
    for answer, message in [((503, {}, b""), r"503\): run the command again"), ((200, {}, b"<html>"), "check --host")]:
        hub.answers["/tree/"] = answer
        with pytest.raises(FocusError, match=message):
            public.download("lafan1", tmp_path, hub.host)
    monkeypatch.setattr(public, "_TIMEOUT", 0.05)
    hub.awake.clear()
    with pytest.raises(FocusError, match="timed out"):
        public.download("lafan1", tmp_path, hub.host)


@pytest.mark.parametrize("name", ["g1-moves", "lafan1"])
def test_a_set_is_pinned_to_a_commit(name):
    assert re.fullmatch("[0-9a-f]{40}", public.public_set(name).revision)
