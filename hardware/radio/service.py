"""The schedulers in real time: a thread for each dongle."""

import threading
import time
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from crazymader.hardware.messages import Notice
from crazymader.hardware.radio.dongle import Dongle, DongleInfo, Target, describe, release, usb_devices
from crazymader.hardware.radio.link import RadioLink
from crazymader.hardware.radio.scheduler import Scheduler
from crazymader.hardware.uri import RadioUri

Result = TypeVar("Result")


class _SharingDongle(Dongle):
    """Lets go of the lock during transfers, so that a slow dongle holds up nobody else."""

    def __init__(self, device: Any, info: DongleInfo, endpoints: Sequence[Any] | None, lock: threading.Lock):
        super().__init__(device, info, endpoints)
        self._lock = lock

    def open(self) -> None:
        self._unlocked(super().open)

    def catch_up(self, near: Target) -> None:
        self._unlocked(super().catch_up, near)

    def exchange(self, target: Target, packet: bytes) -> tuple[int, bytes | None]:
        return self._unlocked(super().exchange, target, packet)

    def broadcast(self, target: Target, packet: bytes) -> None:
        self._unlocked(super().broadcast, target, packet)

    def _unlocked(self, transfer: Callable[..., Result], *arguments: object) -> Result:
        self._lock.release()
        try:
            return transfer(*arguments)
        finally:
            self._lock.acquire()


class RadioService:
    def __init__(
        self,
        endpoints: Sequence[Any] | None = None,
        notify: Callable[[Notice], None] = lambda notice: None,
    ):
        """`endpoints` are emulated dongles, in place of USB. `notify` hears of dongles that fail."""
        self.lock = threading.Lock()  # guards the schedulers, their links and whatever talks through them
        self.devices = usb_devices(endpoints)
        self.dongles = [describe(index, device) for index, device in enumerate(self.devices)]
        self.schedulers: dict[int, Scheduler] = {}
        self._endpoints = endpoints
        self._notify = notify
        self._threads: list[tuple[threading.Thread, threading.Condition]] = []
        self._closing = False

    def scheduler(self, index: int, drones: int = 1) -> Scheduler:
        """Starts it if need be, paced for `drones`. Call with the lock held."""
        if index not in self.schedulers:
            work = threading.Condition(self.lock)
            scheduler = self.schedulers[index] = Scheduler(
                _SharingDongle(self.devices[index], self.dongles[index], self._endpoints, self.lock),
                drones,
                time.monotonic,
                self._notify,
                work.notify,
            )
            thread = threading.Thread(
                target=self._run, args=(scheduler, work), name=f"dongle {index}", daemon=True
            )
            self._threads.append((thread, work))
            thread.start()
        return self.schedulers[index]

    def link(self, uri: RadioUri) -> RadioLink:
        """Call with the lock held."""
        for dongle in self.dongles:
            if uri.dongle in (None, dongle.index, dongle.serial):
                return self.scheduler(dongle.index).link(uri)
        raise ConnectionError(f"{uri}: that Crazyradio is not plugged in (found {len(self.dongles)})")

    def close(self) -> None:
        with self.lock:
            self._closing = True
            for _, work in self._threads:
                work.notify()
        for thread, _ in self._threads:
            thread.join(0.5)
        for device in (*self.devices, *(scheduler.dongle.device for scheduler in self.schedulers.values())):
            release(device)

    def _run(self, scheduler: Scheduler, work: threading.Condition) -> None:
        with work:
            while not self._closing:
                wait = scheduler.step(time.monotonic()) - time.monotonic()
                if wait > 0:
                    work.wait(min(wait, 0.1))
