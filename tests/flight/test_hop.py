"""The hop's shape, and the fit of a drone's motion to its lean."""

import cmath
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.spatial.transform import Rotation

from crazymader.flight.control.takeoff.hop import HOP_PIECES, hops, sway_of
from crazymader.flight.safety.lean import Fit, LeanCheck
from crazymader.planner import Limits, within_limits

START = np.array([1.0, -2.0, 0.0])


@settings(deadline=None)
@given(st.floats(0.05, 3), st.floats(0.2, 8), st.floats(0.15, 0.25), st.integers(0, 200))
def test_a_hop_keeps_the_limits_and_ends_at_rest_above_its_start(speed, acceleration, top, drone):
    limits = Limits(speed, acceleration)
    offered = list(hops(START, 0.0, top, sway_of(drone, 201), 3.0, limits))
    assert len(offered) == 9
    for hop in offered:
        points = hop.sample(np.linspace(hop.start_time, hop.end_time, 200)) - START
        aside = np.hypot(*points[:, :2].T)
        assert within_limits(hop, limits) and hop.start_time == 3.0 and len(hop.bezier) == HOP_PIECES
        assert np.diff(hop.times).min() > 0.2 - 1e-9
        assert (hop.bezier[0, :3] == START).all() and (hop.bezier[-1, 1:] == hop.end).all()
        assert np.allclose(points[-1], [0, 0, top], atol=0.001)
        assert aside.max() < 0.05 and aside[points[:, 2] < 0.01].max() < 0.015


def observe(frame, noise=0.0, draught=0j, sideways=1.0, seed=0):
    """Three seconds of swaying. `frame` takes the drone's own vectors to mocap's."""
    check, random = LeanCheck(), np.random.default_rng(seed)
    for tick in range(300):
        t = tick / 100
        own = complex(0.03 * math.sin(6 * t), sideways * 0.02 * math.sin(9 * t))
        place = frame(own) + complex(*random.normal(0, noise, 2))
        if tick % 10 == 0:
            lean = complex(-36 * own.real, -81 * own.imag) + draught
            attitude, _ = Rotation.align_vectors([[lean.real, lean.imag, 9.81]], [[0, 0, 1]])
            check.on_attitude(t, (attitude * Rotation.from_euler("z", t)).as_quat())
        check.on_position(t, place.real, place.imag)
    return check.fit


@settings(deadline=None, max_examples=30)
@given(st.floats(-180, 180), st.complex_numbers(max_magnitude=1), st.booleans())
def test_the_fit_finds_a_turn_or_a_mirror(degrees, draught, mirrored):
    turn = cmath.rect(1, math.radians(degrees))
    fit = observe(lambda own: turn * (own.conjugate() if mirrored else own), 0.0003, draught)
    assert fit.mirrored == mirrored
    assert mirrored or abs((fit.turn - degrees + 180) % 360 - 180) < 2


def test_motion_along_one_line_proves_nothing():
    assert observe(lambda own: own, sideways=0.0).mirrored is None


def test_noise_is_not_taken_for_a_turn():
    fits = [observe(lambda own: own, noise=0.004, seed=seed) for seed in range(20)]
    assert all(abs(fit.turn) < 3 * fit.doubt for fit in fits if fit) and any(fits)


@pytest.mark.parametrize("freedom", [4, 8, 16, 100])
def test_few_samples_widen_the_doubt_as_students_t_does(freedom):
    widened = -Fit(0.0, 1.0, freedom=freedom).least_turn(3.0)
    assert widened == pytest.approx(stats.t.isf(stats.norm.sf(3.0), freedom), rel=0.05)
