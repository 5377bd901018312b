"""`make lab`, against the server that it starts."""

import asyncio
import json
import os
import re
import signal
import socket
import subprocess
import sys
import time
from urllib.parse import urlsplit
from urllib.request import ProxyHandler, Request, build_opener

import pytest
from tornado.websocket import websocket_connect

FIRST = "notebooks/01_curve_fitting.ipynb"


@pytest.fixture(scope="module")
def address(checkout, tmp_path_factory):
    """The one that `make lab` prints."""
    place = tmp_path_factory.mktemp("lab")
    checkout.copy(
        type(checkout)(place), "README.md", FIRST, "results/curve_fit.csv", "figures/fig2*"
    )
    for name in ("docs", "examples"):
        (place / name).mkdir()
    (place / ".venv").symlink_to(sys.prefix)
    with socket.socket() as spare:
        spare.bind(("127.0.0.1", 0))
        port = spare.getsockname()[1]
    settings = {"JUPYTER_PORT": str(port), "BROWSER": "true", "HOME": str(place)}
    command = ["make", "-f", checkout.root / "Makefile", "-o", ".venv/installed", "lab"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen(
        command, cwd=place, env=os.environ | settings, start_new_session=True, **pipes
    ) as server:
        try:
            printed = next(
                m[0] for line in server.stdout if (m := re.search(r"http://127\S+", line))
            )
            for _ in range(600):  # it prints the address a moment before it listens
                with socket.socket() as probe:
                    if not probe.connect_ex(("127.0.0.1", urlsplit(printed).port)):
                        break
                time.sleep(0.1)
            yield printed
        finally:
            os.killpg(server.pid, signal.SIGTERM)


def call(address, path, content=None):
    parts, data = urlsplit(address), content and json.dumps(content).encode()
    url = f"http://{parts.netloc}{path}?{parts.query}"
    with build_opener(ProxyHandler({})).open(Request(url, data), timeout=120) as answer:
        return answer.read().decode()


def test_the_address_opens_the_first_notebook(address):
    page = call(address, urlsplit(address).path)
    assert json.loads(re.search(r'"treePath": (".*?")', page)[1]) == FIRST


async def run_all(url, sources):
    """What each cell shows."""
    channel, shown = await websocket_connect(url), []
    for number, source in enumerate(sources):
        header = {"msg_id": str(number), "msg_type": "execute_request", "version": "5.3"}
        request = {"header": header, "parent_header": {}, "metadata": {}, "channel": "shell"}
        await channel.write_message(
            json.dumps(request | {"content": {"code": source, "silent": 0}})
        )
        shown.append([])
        while True:
            message = json.loads(await channel.read_message())
            if message["parent_header"].get("msg_id") != str(number):
                continue
            if message["content"].get("execution_state") == "idle":
                break
            assert message["msg_type"] != "error", message["content"]
            if message["msg_type"] in ("stream", "display_data", "execute_result"):
                shown[-1].append(message["content"])
    channel.close()
    return shown


def test_run_all_keeps_the_solutions_folded(address):
    cells = json.loads(call(address, f"/api/contents/{FIRST}"))["content"]["cells"]
    cells = [cell for cell in cells if cell["cell_type"] == "code"]
    session = {"path": FIRST, "name": FIRST.split("/")[1], "type": "notebook", "kernel": {}}
    kernel, parts = json.loads(call(address, "/api/sessions", session))["kernel"], urlsplit(address)
    url = f"ws://{parts.netloc}/api/kernels/{kernel['id']}/channels?{parts.query}"
    shown = asyncio.run(asyncio.wait_for(run_all(url, [cell["source"] for cell in cells]), 300))
    solutions = 0
    for cell, outputs in zip(cells, shown, strict=True):
        if "hide-cell" not in cell["metadata"].get("tags", []):
            assert "<details" not in json.dumps(outputs)
            continue
        ((text,),) = [[output["data"]["text/markdown"] for output in outputs]]
        assert text.startswith("<details><summary>") and text.endswith("</details>")
        assert cell["outputs"][0]["text"] in text and cell["metadata"]["jupyter"]["source_hidden"]
        solutions += 1
    assert solutions == 2
