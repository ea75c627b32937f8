"""Everything the station says to one drone, but for poses.

The link asks `plan` when there is something to send, calls `take` for it, and hands replies to `receive`.
A packet is chosen only when the link can send it, so there is no queue in which one could grow old.
"""

from collections.abc import Callable
from enum import Enum, auto
from math import inf, radians

from crazymader.hardware.drone import carrier as ranks
from crazymader.hardware.drone.carrier import Carrier, Plan
from crazymader.hardware.drone.delivery.gauge import VOLLEY_GAP, Gauge
from crazymader.hardware.drone.delivery.latency import Trust
from crazymader.hardware.drone.delivery.uploader import Uploader
from crazymader.hardware.drone.guard import Guard, Pulse
from crazymader.hardware.drone.heading import HeadingGain
from crazymader.hardware.drone.protocol import crtp
from crazymader.hardware.drone.protocol.catalogue import (
    INITIAL_YAW,
    RESET_ESTIMATOR,
    Catalogue,
    Unsuitable,
    check_protocol,
)
from crazymader.hardware.drone.protocol.console import Console, printable
from crazymader.hardware.drone.protocol.logs import Logs
from crazymader.hardware.drone.protocol.requests import Requests
from crazymader.hardware.messages import (
    REGIONS,
    Connected,
    ConnectFailed,
    DroneAddress,
    HandoverReport,
    HandoverRequest,
    Notice,
    Outcome,
    Report,
    Status,
    Stopped,
)
from crazymader.hardware.packing import REGION_SIZE

SILENCE = 5.0  # s without an answer after which connecting has failed
_SETUP_LIMIT = 30.0
_POWER_OFF_TIME = 1.0
_BOOT_TIME = 1.5  # packets sent to a booting processor can overflow its queue
_FEED_WAITS = 0.02  # for a start


class ConnectionState(Enum):
    """SETTING_UP leads to READY or FAILED. From any of them, REBOOTING leads to SETTING_UP."""

    SETTING_UP = auto()
    READY = auto()
    REBOOTING = auto()
    FAILED = auto()


_SILENT = (ConnectionState.REBOOTING, ConnectionState.FAILED)


def no_answer(uri: str) -> str:
    if uri.lower().startswith("radio"):
        return (
            f"no answer at {uri}. Switch the drone on, and compare its channel, rate and address in cfclient."
        )
    return f"no answer at {uri}. Check the address, and that the drone or its simulator is running."


class DroneSession:
    def __init__(
        self,
        now: float,
        drone: int,
        address: DroneAddress,
        catalogue: Catalogue,
        carrier: Carrier,
        pulse: Pulse,
        report: Callable[[Report], None],
    ):
        """Raises `Unsuitable`."""
        check_protocol(catalogue.protocol)
        self.carrier = carrier
        self._gauge = gauge = Gauge(carrier)
        self.delay = gauge.delay
        self.asked = -inf  # when the last request left
        self.quiet_until = -inf
        self.drone = drone
        self._address = address
        self._catalogue = catalogue
        self._pulse = pulse
        self._report = report
        self._firmware = f"protocol {catalogue.protocol}"
        self._requests = Requests(carrier.window, gauge.retry_after)
        writes = Requests(carrier.window, gauge.retry_after)
        memory = catalogue.trajectory_memory()
        self.handovers = Uploader(
            catalogue.protocol, memory, carrier, self.delay, gauge.pings, writes, report
        )
        self._reset_estimator = catalogue.param_write(RESET_ESTIMATOR, 1)
        self._notes: list[tuple[float, bytes]] = []  # packets that get no answer, and when to send them
        self._motors_off: bytes | None = None
        self._motors_offs = 0
        self._console = Console()
        self.guard = Guard(catalogue.protocol, carrier.feed_period, pulse)
        self._set_up(now)

    def _set_up(self, now: float) -> None:
        self.phase = ConnectionState.SETTING_UP
        self._trust = Trust(self._catalogue, self._address.params)
        self._heading = HeadingGain(self._catalogue, self._address.params)
        self._begun = self._heard = now
        period = self.carrier.telemetry_period
        self._logs = Logs(self.drone, self._catalogue, period, self._requests, self.delay, self._report)
        params = {INITIAL_YAW: radians(self._address.heading), **self._address.params}
        self._requests.add(*self._catalogue.param_writes(params), crtp.join_all_groups())
        self._requests.add(*(crtp.define(region, region * REGION_SIZE) for region in range(REGIONS)))
        self._note(now, crtp.FIRMWARE_VERSION, crtp.RELEASE_SETPOINT)

    # Commands

    def reset_estimator(self) -> None:
        if self.phase is ConnectionState.READY and Status.FLYING not in self._logs.status:
            self._requests.add(self._reset_estimator)

    def arm(self, now: float) -> None:
        if self._can_fly:
            self.guard.arm(now)
            self._logs.end_sensors()
            self._write(self._heading.begin(self._logs.attitude))

    def hand_over(self, now: float, command: HandoverRequest) -> None:
        outcome = Outcome.WITHDRAWN
        if self._can_fly and self._motors_off is None:
            self._requests.close(self._reset_estimator)  # a late retry would reset it in the air
            try:
                self.handovers.begin(now, command)
                return
            except ValueError as error:
                outcome = Outcome.REFUSED
                self._report(Notice(now, self.drone, "bad_trajectory", str(error)))
        self._report(HandoverReport(now, self.drone, command.ticket, outcome))

    def withdraw(self, now: float, ticket: int) -> None:
        upload = self.handovers.upload
        if upload is not None and upload.command.ticket == ticket:
            self.handovers.withdraw(now)

    def motors_off(self, now: float) -> None:
        self.handovers.abort(now)
        self.guard.keep_armed = False
        if self._motors_off is None:
            self._motors_offs += 1
            self._motors_off = crtp.motors_off(self._motors_offs & 0xFF)
            self._requests.add(self._motors_off)

    def emergency_stop(self, now: float) -> None:
        self.handovers.abort(now)
        self.guard.stop(now)

    def reboot(self, now: float) -> None:
        if not self.carrier.reboots:
            reason = "it cannot be rebooted over USB. Switch it off and on."
            self._report(ConnectFailed(now, self.drone, reason))
            return
        self.handovers.abort(now)
        self._requests.clear()
        self._motors_off = None
        self.phase = ConnectionState.REBOOTING
        self.guard = Guard(self._catalogue.protocol, self.carrier.feed_period, self._pulse)
        self._notes.clear()
        self._note(now, crtp.POWER_OFF)
        self._note(now + _POWER_OFF_TIME, crtp.POWER_ON)
        self.quiet_until = now + _POWER_OFF_TIME + _BOOT_TIME

    # The link's side

    @property
    def awaited(self) -> bool:
        """Whether a reply is on its way, which a radio has to poll for."""
        return self.handovers.awaited or self._gauge.pings.awaited or bool(self._requests.open)

    @property
    def samples(self) -> int:
        """Log packets in each telemetry period."""
        return len(self._logs.blocks)

    @property
    def stopping(self) -> bool:
        return self.guard.stop_is_urgent

    def plan(self, now: float) -> Plan:
        due, rank = self._ping_due(), now + 0.05
        urgent, urgency = self.guard.plan()
        if self.guard.stopped < inf and not self.stopping:
            due, urgent = min(due, urgent), inf
        if self._requests.due < inf:
            due, rank = min(due, self._requests.due), now + 0.02
            if self._motors_off and self._requests.due < urgent:
                urgent, urgency = self._requests.due, ranks.FEED
        if self._notes:
            due = min(due, self._notes[0][0])
        when, handover = self.handovers.plan()
        if handover == ranks.START:
            if when < urgent + _FEED_WAITS:
                urgent, urgency = when, ranks.START
        elif when < inf:
            due, rank = min(due, when), handover if when <= max(due, now) else rank
        return due, rank, urgent, urgency

    def take(self, now: float) -> bytes | None:
        """The most urgent packet that is due."""
        due, rank = self.handovers.plan()
        starting = due <= now and rank == ranks.START
        if (self.guard.stopped < inf or not starting) and (packet := self.guard.take(now)):
            return packet
        if due <= now and (packet := self.handovers.take(now)):
            self.asked = now
            if starting:
                self.guard.keep_armed = False
            return packet
        if self._notes and self._notes[0][0] <= now:
            return self._notes.pop(0)[1]
        if self._requests.due <= now:
            self.asked = now
            return self._requests.take(now)
        if self._ping_due() <= now:
            self.asked = now
            return self._gauge.ping(now)
        return None

    def poll(self, now: float) -> bytes:
        """Something to send when the radio only wants to listen."""
        if not self.awaited and now > self._ping_due() - self.carrier.telemetry_period:
            self.asked = now  # a ping that joins the polls costs one exchange, not three
            return self._gauge.ping(now)
        return self.guard.early_feed(now) or crtp.NULL

    def may_retry(self, now: float, packet: bytes) -> bool:
        if _is_start(packet):
            return self.handovers.may_retry(now, packet)
        if packet == crtp.POWER_OFF:
            return now < self.quiet_until - _BOOT_TIME
        return self.guard.may_retry(now, packet)

    def transmitted(self, now: float, packet: bytes, acknowledged: bool) -> None:
        if _is_start(packet):
            self.handovers.transmitted(now, packet, acknowledged)
        elif acknowledged and self.guard.stopped < inf:
            self.guard.delivered(packet)

    def receive(self, now: float, packet: bytes) -> bool:
        """Whether more packets are probably waiting on board."""
        header, size = packet[0], len(packet)
        if self.phase is ConnectionState.REBOOTING:
            return False
        self._heard = now
        if header == crtp.LOG_DATA and size > 5:
            self._sample(now, packet)
            return self._logs.behind
        if header in (crtp.MEMORY_WRITE, crtp.MEMORY_READ) and size > 6:
            self.handovers.memory_answered(now, packet)
        elif header == crtp.COMMANDER and size > 4 and _is_start(packet):
            self.handovers.start_answered(now, packet)
        elif header == crtp.ECHO:
            self._gauge.echoed(now, packet)
        elif header in (crtp.COMMANDER, crtp.PARAM_WRITE, crtp.LOG_CONTROL) and size > 3:
            self._answered(now, packet)
        elif packet.startswith(crtp.FIRMWARE_VERSION):
            self._firmware = printable(packet[2:]) or self._firmware
        elif header == crtp.CONSOLE:
            for line in self._console.lines(now, packet[1:]):
                self._report(Notice(now, self.drone, "console", line))
            return True
        return False

    # Time

    def expire(self, now: float) -> None:
        """Call soon after `handovers.expiry`."""
        self.handovers.expire(now, self._requests)
        self.carrier.wake(now)

    def review(self, now: float) -> None:
        """Call ten times a second."""
        if self.phase is ConnectionState.READY:
            turned = self._write(self._heading.watch(self._logs.attitude))
            if self._logs.revive(now) | self._watch_delay() | turned:
                self.carrier.wake(now)
            self._report(self._gauge.health(now, self.drone, self._heard, self.handovers))
        elif self.phase is ConnectionState.REBOOTING and now >= self.quiet_until:
            self._notes.clear()
            self._set_up(now)
            self.carrier.wake(now)
        elif self.phase is ConnectionState.SETTING_UP and now > min(
            self._heard + SILENCE, self._begun + _SETUP_LIMIT
        ):
            self._fail(now, no_answer(self._address.uri))

    # Details

    @property
    def _can_fly(self) -> bool:
        return self.phase is ConnectionState.READY and self.guard.stopped == inf and not self._logs.restarted

    def _watch_delay(self) -> bool:
        """Whether there is now something to send."""
        paused = self._gauge.notice_pause(self._heard)
        return self._write(self._trust.writes(self.delay.likely)) or paused

    def _write(self, params: list[bytes]) -> bool:
        """In place of any open writes to the same parameters. Whether there are any."""
        for packet in params:
            self._requests.close(packet)
            self._requests.add(packet)
        return bool(params)

    def _ping_due(self) -> float:
        return inf if self.phase in _SILENT else self._gauge.ping_due()

    def _note(self, when: float, *packets: bytes) -> None:
        copies = 1 if self.carrier.ordered else 6
        self._notes += [(when + copy * VOLLEY_GAP, packet) for copy in range(copies) for packet in packets]

    def _answered(self, now: float, reply: bytes) -> None:
        request = self._requests.open.get(crtp.subject(reply))
        if (
            request is None
            or not request.copies
            or (reply[0] == crtp.PARAM_WRITE and reply != request.packet)
        ):
            return
        self._requests.close(reply)
        try:
            self._act_on(now, request.packet, reply)
        except Unsuitable as error:
            self._fail(now, str(error))
        if self.phase is ConnectionState.SETTING_UP and not self._requests.open:
            self.phase = ConnectionState.READY
            unknown = tuple(name for name in self._address.params if not self._catalogue.can_set(name))
            self._report(Connected(now, self.drone, self._catalogue.protocol, self._firmware, unknown))

    def _act_on(self, now: float, request: bytes, reply: bytes) -> None:
        if request[0] == crtp.LOG_CONTROL:
            self._logs.answered(now, reply)
        elif request == self._motors_off:
            self._motors_off = None
            self._report(Stopped(now, self.drone, emergency=False))
        elif request[0] == crtp.COMMANDER and request[1] == crtp.SET_GROUP:
            self.handovers.fence_answered(now, request[3])
        elif request[0] == crtp.COMMANDER and reply[4:5] != b"\0":
            raise Unsuitable("its firmware refused to define a compressed trajectory. Flash a stock release.")

    def _fail(self, now: float, reason: str) -> None:
        if self.phase is ConnectionState.SETTING_UP:
            self.phase = ConnectionState.FAILED
            self._requests.clear()
            self._report(ConnectFailed(now, self.drone, reason))
        else:
            self._report(Notice(now, self.drone, "firmware", reason))

    def _sample(self, now: float, packet: bytes) -> None:
        logs = self._logs
        restarted = logs.restarted
        logs.sample(now, packet)
        if logs.restarted and not restarted:
            # It has lost its parameters, and would answer starts without flying them.
            self.handovers.abort(now)
            self.guard.release()
            self._report(Notice(now, self.drone, "restarted", "the drone has rebooted by itself"))
        if self.guard.observe(logs.sampled, logs.status):
            self._report(Stopped(now, self.drone, emergency=True))


def _is_start(packet: bytes) -> bool:
    return packet[0] == crtp.COMMANDER and packet[1] in (crtp.START, crtp.OLD_START)
