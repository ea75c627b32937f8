"""When the links of a dongle take each other's word for a delay."""

import pytest

from crazymader.hardware.drone.delivery.shared import SharedDelay
from crazymader.hardware.drone.protocol.timing import Delay


def prompt_links(count):
    links = [Delay() for _ in range(count)]
    for link in links:
        for t in range(5):
            link.add(t, 0.001, 0.002)
    return links


@pytest.mark.parametrize(
    ("count", "witnesses", "spreads"), [(4, 2, False), (4, 3, True), (16, 3, False), (16, 4, True)]
)
def test_a_suspicion_spreads_only_from_enough_links(count, witnesses, spreads):
    links = prompt_links(count)
    for link in links[:witnesses]:
        link.suspect(0.1)
    assert SharedDelay().spread(10.0, links) == links[witnesses:] * spreads
    assert links[-1].doubt == pytest.approx(0.1 * spreads)


def test_it_grows_with_the_pause_and_ends_for_a_link_that_proves_quick():
    links, shared = prompt_links(5), SharedDelay()
    for t, growth in ((10.0, 0.05), (10.1, 0.1), (10.2, 0.15)):
        for link in links[:3]:
            link.suspect(growth)
        shared.spread(t, links)
        if t == 10.1:
            links[4].add(t + 0.01, 0.001, 0.002)
    assert [link.doubt for link in links[3:]] == pytest.approx([0.15, 0.0])


def test_a_link_that_has_measured_the_new_delay_does_not_get_it_twice():
    links = prompt_links(4)
    for t in (9.7, 9.9):
        links[3].add(t, 0.2, 0.201)
    for link in links[:3]:
        link.suspect(0.1)
    assert SharedDelay().spread(10.0, links) == []
    assert links[3].likely == pytest.approx(0.1, abs=0.001)
