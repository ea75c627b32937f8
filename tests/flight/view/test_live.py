import functools
import http.client
import http.server
import os
import signal
import socket
import threading
import time
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import pytest
import viser
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from crazymader.flight.board.layout import BoardHandle, create_block, layout, overlay
from crazymader.flight.snapshot import Action, Phase, Request
from crazymader.flight.view import LiveView
from tests.flight.record.flights import NASTY, scene, straight

pytestmark = pytest.mark.realtime

PROTOCOL = f"viser-v{viser.__version__}"
FOCUS = (0.0, 0.0, 0.625)  # what the camera looks at, and so the middle of the canvas


@pytest.fixture(scope="module")
def board():
    block = create_block(layout(2, 1).itemsize)
    memory = overlay(bytearray(block.size), 2, 1)
    status = memory["status"]
    status["phase"] = Phase.FLYING.value, Phase.LANDING.value
    status["trouble"][1] = b"low battery"
    status["position"] = (-2, 0, 1), (0, -2, 1)
    status["goal"] = FOCUS, (np.nan,) * 3
    status["voltage"] = 3.91, 3.05
    memory["movers"], memory["headline"] = (-2, 2, 1), b"<i>flying</i>"
    memory["pieces"][0] = 4
    memory["times"][0, :5], memory["bezier"][0, :4] = straight((-2, 0, 1), FOCUS)
    block.buf[: memory.nbytes] = memory.tobytes()
    yield BoardHandle(block.name, (NASTY, "cf2"), 1)
    block.close()
    block.unlink()


@pytest.fixture(scope="module")
def view(board):
    view = LiveView(board, scene(board.names), emulated=True)
    yield view
    view.close()


def requests_until(view, action):
    deadline, requests = time.monotonic() + 60, []
    while action not in [request.action for request in requests] and time.monotonic() < deadline:
        time.sleep(0.05)
        requests += view.poll()
    return requests


def get(view, path, **headers):
    connection = http.client.HTTPConnection(urlsplit(view.url).netloc, timeout=90)
    connection.request("GET", path, headers=headers)
    response = connection.getresponse()
    return response.status, response.read().decode(), response.headers


def test_the_page_needs_the_secret_and_a_loopback_name(view):
    address = urlsplit(view.url)
    assert address.hostname == "127.0.0.1"
    status, _, headers = get(view, address.path)
    assert status == 200 and "frame-ancestors 'none'" in headers["Content-Security-Policy"]
    for path in ("/", "/index.html", address.path[:-2], "/%C3%A9"):
        status, text, _ = get(view, path)
        assert status == 403 and "whole address" in text and address.path.strip("/") not in text
    assert get(view, address.path, Host=f"localhost.invalid:{address.port}")[0] == 403


def test_the_websocket_needs_the_secret_and_the_pages_own_origin(view):
    address = urlsplit(view.url)
    own = f"http://{address.netloc}"

    def open_socket(path, origin):
        uri = f"ws://{address.netloc}{path}"
        return connect(uri, origin=origin, subprotocols=[PROTOCOL], proxy=None, open_timeout=90)

    with open_socket(address.path, own) as connection:
        assert connection.recv(90)
    for path, origin in [("/", own), (address.path, None), (address.path, "null"), (address.path, own + "0")]:
        with pytest.raises(InvalidStatus, match="403"):
            open_socket(path, origin)


def test_the_operator_sees_and_commands_the_swarm(view, page):
    addresses, errors = [], []
    page.on("request", lambda request: addresses.append(request.url))
    page.on("console", lambda message: message.type == "error" and errors.append(message.text))
    page.on("pageerror", lambda error: errors.append(str(error)))
    page.goto(view.url)
    page.get_by_text("landing: low battery").wait_for()
    text = page.inner_text("body")
    assert NASTY in text and "<i>flying</i>" in text and "3.91 V" in text
    assert page.locator("img[src=x]").count() == 0

    canvas = page.locator("canvas").first.bounding_box()
    x, y = canvas["x"] + canvas["width"] / 2, canvas["y"] + canvas["height"] / 2 - 12  # the upward arrow
    requests = []
    for _ in range(10):  # the scene appears some time after the panel
        page.wait_for_timeout(1000)
        page.mouse.move(x, y)
        page.mouse.down()
        page.mouse.move(x, y - 40, steps=2)
        page.mouse.up()
        page.wait_for_timeout(1000)
        if requests := view.poll():
            break
        page.reload()
        page.get_by_text("landing: low battery").wait_for()
        page.wait_for_timeout(2000)
    (goto,) = requests
    assert (goto.action, goto.name) == (Action.GOTO, NASTY) and goto.position[2] > FOCUS[2] + 0.2

    for label, action in (("Take off", Action.TAKEOFF), ("Land", Action.LAND), ("STOP", Action.STOP)):
        page.get_by_role("button", name=label, exact=True).click()
        assert requests_until(view, action) == [Request(action)]
    assert page.get_by_role("button", name="STOP").bounding_box()["height"] > 60
    assert not errors and all(url.startswith((view.url, "blob:", "data:")) for url in addresses)


def test_another_site_in_the_same_browser_cannot_connect(view, page, tmp_path):
    (tmp_path / "index.html").write_text("<p>another site</p>")
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path)
    opens = """([url, protocol]) => new Promise(answer => {
        const socket = new WebSocket(url, protocol);
        socket.onopen = () => answer(true);
        socket.onerror = () => answer(false);
    })"""
    address = urlsplit(view.url)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as other:
        threading.Thread(target=other.serve_forever, daemon=True).start()
        page.goto(f"http://127.0.0.1:{other.server_port}/")
        other.shutdown()
    for path in ("/", address.path):
        assert not page.evaluate(opens, [f"ws://{address.netloc}{path}", PROTOCOL])
    page.goto(f"http://{address.netloc}/")  # the same script does connect from the view's own origin
    assert page.evaluate(opens, [f"ws://{address.netloc}{address.path}", PROTOCOL])


@pytest.mark.parametrize("blow", [signal.SIGSTOP, signal.SIGKILL])
def test_a_frozen_or_dead_view_is_harmless(board, blow):
    view = LiveView(board, scene(board.names), emulated=False)
    os.kill(view.pid, blow)
    assert view.poll() == []
    view.close()
    with pytest.raises(ProcessLookupError):
        os.kill(view.pid, 0)


@pytest.mark.skipif(not Path("/proc/self/maps").exists(), reason="needs Linux's /proc")
def test_an_unwatched_view_sleeps_at_low_priority_on_any_free_port(board):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        view = LiveView(board, scene(board.names), False, port=taken.getsockname()[1])
        assert urlsplit(view.url).port != taken.getsockname()[1]
    try:
        while os.getpriority(os.PRIO_PROCESS, view.pid) <= min(os.nice(0), 18):
            time.sleep(0.05)
        time.sleep(0.5)
        assert "websockets" not in Path(f"/proc/{view.pid}/maps").read_text()
    finally:
        view.close()
