"""cflib's UsbDriver, with an emulated drone where the cable would be."""

import os
import subprocess
import sys

import pytest

SCRIPT = """
import os, pathlib, queue, threading, time
from cflib.crtp import usbdriver
from crazymader.hardware.emulator.arena import Arena
from crazymader.hardware.scenario.spec import ArenaSpec, DroneSpec
from crazymader.hardware.fleet import tables
from crazymader.hardware.fleet.links import Links
from crazymader.hardware.messages import *

arena = Arena(ArenaSpec((DroneSpec("cf", "usb://0", (0, 0, 0)),)), time.monotonic())
lock = threading.Lock()

class Cable:
    dev, replies = True, queue.SimpleQueue()
    def __init__(self, devid): pass
    def set_crtp_to_usb(self, on): print("usb", on)
    def receive_packet(self): return self.replies.get()
    def send_packet(self, data=b""):
        with lock:
            now = time.monotonic()
            arena.udp[0].send(now, bytes(data))
            arena.advance(now)
            for _, reply in arena.udp[0].receive(now):
                self.replies.put(reply)

usbdriver.CfUsb = Cable
tables.default_directory = lambda: pathlib.Path(os.environ["TABLES"])
links, seen = Links(FleetSpec((DroneAddress("cf", "usb://0"),)), []), set()
while ConnectFailed not in seen:
    time.sleep(0.01)
    with links.lock:
        links.swarm.tick(time.monotonic())
        for report in links.swarm.take_reports():
            if isinstance(report, Connected | Telemetry | ConnectFailed) and type(report) not in seen:
                print(type(report).__name__, getattr(report, "reason", ""))
                seen.add(type(report))
                if isinstance(report, Telemetry):
                    links.swarm.apply(report.t, Reboot(0))
links.close()
print("stopped", arena.drones[0].counters.stop_arrival, flush=True)
os._exit(0)
"""


@pytest.mark.realtime
def test_a_usb_drone_connects_cannot_be_rebooted_and_gets_its_radio_back(tmp_path):
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "TABLES": str(tmp_path)}
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT], env=environment, capture_output=True, text=True, timeout=200
    )
    assert [line.strip() for line in done.stdout.splitlines()] == [
        "usb True",
        "Connected",
        "Telemetry",
        "ConnectFailed it cannot be rebooted over USB. Switch it off and on.",
        "usb False",
        "stopped None",
    ], done.stderr
