"""Where to plan to: along the route to the goal, or out of somebody's way."""

import math
from dataclasses import dataclass

import numpy as np

from crazymader.planner.model import Floats
from crazymader.planner.navigation import right_of_way
from crazymader.planner.navigation.airspace import Airspace
from crazymader.planner.navigation.guide.boxes import covering, first_crossed
from crazymader.planner.navigation.guide.route import Guide, Route
from crazymader.planner.navigation.progress import Progress
from crazymader.planner.navigation.right_of_way import INHERITANCE, NOBODY, Claims
from crazymader.planner.navigation.situation import Situation
from crazymader.planner.navigation.surroundings import NO_FIXTURES, Surroundings

TRESPASS = -0.03  # m of padding with which a stop counts as being in a claim; the gap prevents dithering
_ELBOW_ROOM = 0.045  # m added to a claim; less than TRESPASS takes off would leave a drone just in the way
_GRAZE = 0.01  # m
_CLAIM_LENGTH = 3.5  # m
_CLAIM_TIME = 1.5  # s for which a claim outlives its reason
_SHOVE_TIME = 5.0  # s for which a cornered drone may outrank the one that cornered it
_ROUTE_LIFE = 1.2  # s for which a drone that has not moved keeps its route; searches are dear
_NEARLY_THERE = 1.5  # m
_DEEP = -0.08  # m of padding with which a route counts as leading through a drone


@dataclass(frozen=True, eq=False)
class Course:
    route: Route
    no_stopping: Floats  # (K, 9) sweeps
    forbidden: Floats  # those of them that a drone has to leave
    leaving: bool  # whether the drone must not stop where its trajectory now ends


class Steering:
    """One drone's part in the right of way, for one goal."""

    def __init__(self, index: int, airspace: Airspace, sight: float, now: float) -> None:
        self.progress = Progress(now)
        self.walled_in = False
        self.yields_to = NOBODY
        self._index, self._airspace, self._sight = index, airspace, sight
        self._remembered = NO_FIXTURES  # or a blocked window would look open again from afar
        self._claim: Floats | None = None
        self._claim_until = self._shove_until = -math.inf
        self._inherited = -math.inf
        self._refuge = np.zeros(3)
        self._laid: tuple[float, Route] | None = None

    @property
    def rank(self) -> float:
        return max(right_of_way.rank(self._index, self.progress.away_since), self._inherited)

    def intent(self, now: float, done: bool) -> Floats:
        """`done`: the trajectory ends at the goal. The board then holds the way, and no claim is needed."""
        claim = self._claim if now < self._claim_until and not done else None
        staying = done or self.yields_to != NOBODY
        return right_of_way.intent(now, self.rank, self.yields_to, staying, claim)

    def claims(self, situation: Situation, settled: bool) -> Claims:
        """Those that this drone has to heed.

        One that is `settled` at its goal gives no elbow room. Otherwise, in a tight formation, each drone
        that returns would drive out its neighbours.
        """
        half = self._airspace.separation + (-TRESPASS - _GRAZE if settled else _ELBOW_ROOM)
        shoving = situation.now < self._shove_until
        rank = self.rank if shoving else right_of_way.rank(self._index, self.progress.away_since)
        return Claims.above(rank, self._index, situation.intents, situation.now, half)

    def course(
        self, situation: Situation, here: Floats, around: Surroundings, claims: Claims
    ) -> Course | None:
        """None if there is nowhere to go."""
        now, end, goal = situation.now, situation.current.end, situation.goal
        self._remembered = self._remembered.updated(around.failed, here, self._sight)
        fixtures = self._remembered + around.bodies.still
        guide = around.guide(self._airspace, fixtures, claims.owners)
        forbidden = np.concatenate((claims.sweeps, around.zones, around.bodies.predicted))
        no_stopping = np.concatenate((forbidden, around.taken))
        no_waiting = np.concatenate((no_stopping, around.bodies.lanes))
        leaving = covering(end, forbidden, TRESPASS) >= 0
        route = self._route_to_goal(situation, here, guide)
        self.walled_in = route is None
        if route is not None:
            blocker = fixtures.blocking(route)
            self.yields_to = self._awaited(route, end, claims)
            self.progress.update(now, route.length, self.yields_to != NOBODY, blocker)
            if now < self._shove_until and (way_out := self._shove(now, guide.route(here, self._refuge))):
                return Course(way_out, no_waiting, forbidden, leaving)
            if not leaving or covering(here, forbidden, 0.05) < 0:
                self._inherited = -math.inf
                self._claim_if_held_up(situation, route, around, hopeless=blocker is not None)
                return Course(
                    route, no_stopping if route.length > _NEARLY_THERE else no_waiting, forbidden, leaving
                )
        refuge = guide.refuge(here, goal, no_waiting) if leaving else None
        if refuge is None:
            return None
        self._make_room(now, refuge, end, around, claims)
        return Course(refuge, no_waiting, forbidden, leaving)

    def _route_to_goal(self, situation: Situation, here: Floats, guide: Guide) -> Route | None:
        if self._laid is not None:
            when, laid = self._laid
            searched, unmoved = len(laid.corners) > 2, laid.corners[0].tolist() == here.tolist()
            if searched and unmoved and situation.now < when + _ROUTE_LIFE:
                return laid
        route = guide.route(here, situation.goal)
        self._laid = None if route is None else (situation.now, route)
        return route

    def _awaited(self, route: Route, end: Floats, claims: Claims) -> int:
        """The drone whose claim keeps this one from going on."""
        if not len(claims.owners):
            return NOBODY
        for point in (end, route.head(0.3)[-1], route.head(1.0)[-1]):
            if (leg := claims.at(point, 0.05)) >= 0:
                return int(claims.owners[leg])
        return NOBODY

    def _claim_if_held_up(
        self, situation: Situation, route: Route, around: Surroundings, hopeless: bool
    ) -> None:
        now = situation.now
        self._claim = route.head(_CLAIM_LENGTH)
        if hopeless or self.yields_to != NOBODY:
            self._claim_until = -math.inf
        elif (
            self.progress.stalled(now)
            or first_crossed(self._claim, around.standing, _DEEP) >= 0
            or (now < self._claim_until and right_of_way.is_awaited(situation.intents, self._index, now))
        ):
            self._claim_until = now + _CLAIM_TIME

    def _make_room(
        self, now: float, refuge: Route, end: Floats, around: Surroundings, claims: Claims
    ) -> None:
        """Claims the way to the refuge, with the rank of the drone that asked for the room."""
        self._claim, self._claim_until = refuge.corners, now + _CLAIM_TIME
        leg = claims.at(end, TRESPASS)
        if leg < 0:
            return
        self.yields_to, self._inherited = int(claims.owners[leg]), claims.ranks.item(leg) - INHERITANCE
        if first_crossed(refuge.corners, around.standing[around.owners == self.yields_to], -0.01) >= 0:
            # Cornered: the only way out is past the claimant, which has to back off first.
            self._inherited += 2 * INHERITANCE
            self._shove_until, self._refuge = now + _SHOVE_TIME + 2 * refuge.length, refuge.corners[-1]

    def _shove(self, now: float, way_out: Route | None) -> Route | None:
        """Keeps up a cornered drone's claim until it is out."""
        if way_out is None or way_out.length < 0.1:
            self._shove_until = self._claim_until = -math.inf
            return None
        self._claim, self._claim_until = way_out.corners, now + _CLAIM_TIME
        return way_out
