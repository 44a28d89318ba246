"""A step's levels when the step cannot end in time: the camera is silent, or the script is slow."""

import dataclasses
from contextlib import ExitStack

import pytest

from drivers.clock import SimulatedClock
from rig.bus import messages as bus
from rig.bus.publisher import Publisher
from rig.config.loading import load_settings
from rig.experiment.opening import open_conductor
from rig.experiment.plan import make_plan
from rig.experiment.steps import Step

LIT = Step(name="lit", duration_s=0.2, trial=True, set={"led": 1})


def conduct(protocol, silent_s=(0, 0)):
    """The times at which the LED came on and went off, and the trials that have a fault."""
    overrides = ["io.driver=virtual", "io.lines.led={kind='digital_out', pin=9}", "projector.driver=none"]
    settings, clock, said = load_settings(overrides=overrides), SimulatedClock(), []
    plan = dataclasses.replace(make_plan(settings, {}), steps=lambda: protocol(clock))
    with ExitStack() as cleanup:
        conductor = open_conductor(plan, settings, Publisher("", said.append), clock, None, cleanup)
        conductor.start()
        for frame in range(300):
            clock.sleep_until(time_s := frame / 50)
            if not silent_s[0] <= time_s < silent_s[1]:
                conductor.handle(bus.Pose(time_s=time_s, frame=frame))
            if time_s == clock.now_s():  # frames that waited are all taken first
                conductor.act()
        conductor.finish()
    changes_s = [each.time_s for each in said if isinstance(each, bus.Level)][1:]
    return changes_s, [each.trial for each in said if isinstance(each, bus.Fault)]


def test_a_level_does_not_stay_on_for_as_long_as_the_camera_is_silent():
    def protocol(clock):
        yield LIT
        yield Step(duration_s=1)

    assert conduct(protocol) == (pytest.approx([0, 0.2]), [])
    assert conduct(protocol, silent_s=(0.1, 0.4)) == (pytest.approx([0, 0.4]), [])
    assert conduct(protocol, silent_s=(0.1, 5)) == (pytest.approx([0, 0.9], abs=0.021), [0])


@pytest.mark.parametrize(
    ("then", "faulty"),
    [([Step(duration_s=1)], [0]), ([], [0]), ([Step(duration_s=1, set={"led": 1})], [])],
    ids=["dark", "the end", "still lit"],
)
def test_a_trial_is_faulty_if_a_slow_script_kept_its_level_on(then, faulty):
    def protocol(clock):
        yield LIT
        clock.sleep_until(clock.now_s() + 2)
        yield from (step for step in then)  # a list cannot be sent the outcome

    changes_s, faults = conduct(protocol)
    assert changes_s[1] >= 2.2 and faults == faulty
