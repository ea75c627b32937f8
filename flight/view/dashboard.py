"""The live view's page: the 3D scene, the table of drones, the buttons and the handles to drag."""

import math
import threading
import time
from collections.abc import Callable

import numpy as np
import viser

from crazymader.flight.board import BoardReader
from crazymader.flight.snapshot import Action, Phase, Request, Snapshot
from crazymader.flight.view import status
from crazymader.flight.view.address import Address
from crazymader.flight.view.live import ViewSetup
from crazymader.flight.view.scene3d import Scene3D
from crazymader.flight.view.server import ViewServer
from crazymader.hardware.messages import Floats

_FRAME = 0.05  # s
_TABLE = 0.25  # s between updates of the text
_SILENCE = 2.0  # s without news before the page says so
_ANSWER = 0.7  # s that a released handle stays put, while the station takes up or refuses the request
_MOST_HANDLES = 16  # shown from the start; more hide the swarm

Send = Callable[[Request], None]


class Handle:
    """Arrows that follow a point of the flight until the operator drags them."""

    def __init__(self, server: ViewServer, node: str, setup: ViewSetup, request: Request, send: Send):
        self._request, self._send = request, send
        self._held_until = 0.0
        self._sent = 0.0
        x, y, z = zip(setup.scene.arena_min, setup.scene.arena_max, strict=True)
        self._control = server.scene.add_transform_controls(
            node,
            scale=0.35 if request.action is Action.GOTO else 0.6,
            line_width=2.0,
            disable_rotations=True,
            translation_limits=(x, y, z),
            depth_test=False,
            opacity=0.8,
            visible=False,
        )
        self._control.on_update(self._dragged)

    def follow(self, position: Floats, wanted: bool) -> None:
        if time.monotonic() < self._held_until:
            return
        self._control.visible = wanted and bool(np.isfinite(position).all())
        if self._control.visible and not np.allclose(position, self._control.position, atol=1e-3):
            self._control.position = position

    async def _dragged(self, event: viser.TransformControlsEvent) -> None:
        now, released = time.monotonic(), event.phase == "end"
        self._held_until = now + (_ANSWER if released else 10.0)  # the page may close in mid-drag
        # An obstacle moves with the pointer. A goal counts where it is dropped, not wherever it passes.
        is_due = self._request.action is Action.MOVE_OBSTACLE and now - self._sent > _FRAME
        x, y, z = map(float, event.target.position)
        if (released or is_due) and math.isfinite(x + y + z):
            self._sent = now
            self._send(Request(self._request.action, self._request.name, (x, y, z)))


class Dashboard:
    """Callbacks are coroutines, so they all run on viser's event loop, in order, and `send` needs no lock."""

    def __init__(self, address: Address, setup: ViewSetup, send: Send):
        self._reader = BoardReader(setup.board)
        self._send = send
        self._server = server = ViewServer(
            address, "crazymader: " + ("emulated" if setup.emulated else "REAL FLIGHT")
        )
        server.gui.main_panel.dock_right()
        server.gui.main_panel.set_width(380)
        server.gui.add_html(status.STYLE)
        self._add_button("STOP", Action.STOP, "red", viser.Icon.HAND_STOP, "Cuts every motor at once")
        self._add_button("Take off", Action.TAKEOFF, "teal", viser.Icon.ARROW_BAR_UP)
        self._add_button("Land", Action.LAND, "blue", viser.Icon.ARROW_BAR_TO_DOWN)
        self._headline = server.gui.add_html("")
        self._table = server.gui.add_html("")
        self._show_handles = server.gui.add_checkbox("Drag handles", len(setup.scene.names) <= _MOST_HANDLES)
        self._scene3d = Scene3D(server, setup.scene)
        self._setup = setup
        self._handles: dict[str, Handle] = {}
        self._written = -math.inf
        self._news = (0.0, time.monotonic())  # the board's last time, and when it changed

    def run(self) -> None:
        self._server.animate(self._draw, _FRAME, threading.Event())

    def _add_button(
        self, label: str, action: Action, colour: str, icon: viser.IconName, hint: str | None = None
    ) -> None:
        async def pressed(_: object) -> None:
            self._send(Request(action))

        self._server.gui.add_button(label, color=colour, icon=icon, hint=hint).on_click(pressed)  # type: ignore[arg-type]

    def _draw(self) -> None:
        try:
            snapshot = self._reader.snapshot()
        except TimeoutError:
            return
        self._scene3d.draw(snapshot)
        self._place_handles(snapshot)
        now = time.monotonic()
        if snapshot.t != self._news[0]:
            self._news = snapshot.t, now
        if now - self._written >= _TABLE:
            self._written = now
            is_silent = snapshot.t > 0 and now - self._news[1] > _SILENCE
            headline = f"{snapshot.headline} (no news from the station)" if is_silent else snapshot.headline
            self._headline.content = status.headline_html(headline, snapshot.t)
            self._table.content = status.table_html(snapshot, self._scene3d.top_speed)

    def _place_handles(self, snapshot: Snapshot) -> None:
        for number, drone in enumerate(snapshot.drones):
            goal = drone.goal if np.isfinite(drone.goal).all() else drone.position
            self._place(
                f"/goals/{number}", Request(Action.GOTO, drone.name), goal, drone.phase is Phase.FLYING
            )
        for number, (obstacle, position) in enumerate(
            zip(self._setup.scene.movers, snapshot.movers, strict=True)
        ):
            if obstacle.name in self._setup.draggable:
                self._place(f"/bodies/{number}", Request(Action.MOVE_OBSTACLE, obstacle.name), position, True)

    def _place(self, node: str, request: Request, position: Floats, wanted: bool) -> None:
        wanted &= self._show_handles.value
        if wanted and node not in self._handles:
            self._handles[node] = Handle(self._server, node, self._setup, request, self._send)
        if node in self._handles:
            self._handles[node].follow(position, wanted)
