"""The download, from a server on the loopback interface."""

import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace
from urllib.parse import unquote

import pooch
import pytest

from lassocv_fast import supernova
from lassocv_fast.supernova import files


@pytest.fixture
def server(reference_dir, tmp_path, monkeypatch):
    paths = {f"/{e['repo']}/{e['commit']}/{e['path']}": e["file"] for e in files.manifest()}

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            body = (reference_dir / "raw" / paths[unquote(self.path)]).read_bytes()
            httpd.requests += 1
            fault = httpd.faults.get(httpd.requests)
            if fault == "busy":
                self.send_error(503)
                return
            self.send_response(200)
            self.send_header("Content-Length", len(body))
            self.end_headers()
            self.wfile.write({"cut": body[:100], "corrupt": body[::-1], None: body}[fault])

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as httpd:
        httpd.requests, httpd.faults = 0, {}
        threading.Thread(target=httpd.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setattr(files, "_HOST", f"http://127.0.0.1:{httpd.server_port}")
        monkeypatch.setattr(pooch, "os_cache", lambda _: tmp_path)
        monkeypatch.setattr(pooch.core, "time", SimpleNamespace(sleep=lambda _: None))
        monkeypatch.delenv("LASSOCV_FAST_DATA", raising=False)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield httpd
        httpd.shutdown()


def test_files_are_downloaded_once(server):
    assert supernova.load()[0].shape == supernova.load()[0].shape == (69, 276)
    assert server.requests == 74


def test_a_download_that_fails_once_is_tried_again(server):
    server.faults = {3: "cut", 10: "corrupt", 20: "busy"}
    assert supernova.load()[0].shape == (69, 276)
    assert server.requests == 74 + 3


@pytest.mark.parametrize("fault", ["cut", "corrupt"])
def test_a_download_that_keeps_failing_leaves_no_bad_file_and_resumes(server, tmp_path, fault):
    server.faults = dict.fromkeys([3, 4, 5], fault)
    with pytest.raises(OSError, match="Could not download"):
        supernova.load()
    assert sum(path.is_file() for path in tmp_path.rglob("*")) == 2
    assert supernova.load()[0].shape == (69, 276)
    assert server.requests == 74 + 3


def test_without_a_network_it_says_how_to_supply_the_files(server):
    server.shutdown()
    server.server_close()
    with pytest.raises(OSError, match=r"manifest\.csv in a folder.*LASSOCV_FAST_DATA"):
        supernova.load()
