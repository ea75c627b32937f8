from crazymader.hardware.mocap.stream import Stream


def verdicts(back_end, xs, period=0.01):
    stream = Stream(back_end)
    return [stream.is_new(i * period, (i + 1) * period, {"a": (x,) * 7}) for i, x in enumerate(xs)]


def test_optitracks_repeat_of_the_last_frame_is_not_a_new_pose():
    assert verdicts("optitrack", [0.1, 0.2, 0.2, 0.2, 0.3]) == [True, True, False, False, True]


def test_a_noiseless_simulation_may_stand_still():
    assert all(verdicts("optitrack", [0.0] * 20 + [0.1, 0.2, 0.2]))


def test_a_slow_stream_is_not_mistaken_for_a_stalled_reader():
    assert all(verdicts("qualisys", range(20), period=0.5))
