import hashlib
import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

CONTENT = b"0.1,0.2\n" * 30_000


@pytest.fixture
def hub():
    """Serves one file as Hugging Face does, and hangs up halfway through it the first time."""
    starts = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            entry = {
                "type": "file",
                "path": "g1/walk1.csv",
                "size": len(CONTENT),
                "lfs": {"oid": hashlib.sha256(CONTENT).hexdigest()},
            }
            start, body = int(self.headers.get("Range", "bytes=0-")[6:-1]), json.dumps([entry]).encode()
            if "/resolve/" in self.path:
                starts.append(start)
                body = CONTENT[start:]
            self.send_response(206 if start else 200)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body[:100_000] if starts == [0] and "/resolve/" in self.path else body)

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}", starts
        server.shutdown()


def test_the_licence_comes_first_and_a_broken_download_resumes(focus, hub, tmp_path):
    host, starts = hub
    command = "motions", "download", "lafan1", "-o", tmp_path, "--host", host
    assert "CC BY-NC-ND" in focus(*command, fails=True).out
    assert starts == []
    assert "run the command again" in focus(*command, "--accept-licence", fails=True).err
    assert not (tmp_path / "g1/walk1.csv").exists()
    focus(*command, "--accept-licence")
    assert starts == [0, 100_000]
    assert (tmp_path / "g1/walk1.csv").read_bytes() == CONTENT
    assert "fps: 30" in (tmp_path / "library.yaml").read_text()
