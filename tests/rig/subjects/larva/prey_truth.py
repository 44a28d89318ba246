"""The prey table of the real loop, scored against the virtual arena."""

import cmath
import math
import time

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from drivers.clock import SimulatedClock
from rig.bus.messages import BoutOnset, Prey, PreySurvey, TruePose
from rig.bus.publisher import LocalBus
from rig.bus.ring import PixelRing
from rig.config.loading import load_settings
from rig.loop.live import LiveRun
from rig.stage import StageContext
from rig.subjects.frame_publisher import ring_bytes
from rig.subjects.larva.prey import PreyStage

MATCH_MM = 0.1


def scored_run(*overrides):
    """A row for each true object in a bout's circle, hidden by the fish or not, and for each false one."""
    settings, bus = load_settings(overrides=["protocol.kind=follow", *overrides]), LocalBus()
    true_poses, onset_cpu_s, found, rows = {}, {}, [], []

    def watch_timed(message):
        if isinstance(message, BoutOnset):
            onset_cpu_s[message.bout] = time.process_time()
        watch.handle(message)

    def score(message):
        if isinstance(message, TruePose):
            true_poses[message.time_s] = message
        elif isinstance(message, Prey):
            found.append(message)
        elif isinstance(message, PreySurvey):
            search_ms = 1000 * (time.process_time() - onset_cpu_s[message.bout])
            fish = true_poses[message.time_s]
            matched = _matched(message, found, fish, run._devices.world.objects_at(fish.time_s))
            rows.extend({**row, "search_ms": search_ms} for row in matched)
            found.clear()

    with LiveRun(settings, SimulatedClock(), bus.publisher("loop")) as run:
        ring = PixelRing.private(ring_bytes(run.header)[1])
        watch = PreyStage(StageContext(run.header.settings, {}, bus.publisher("decoder").publish))
        watch.begin(run.header, ring)
        bus.subscribe(watch.topics, watch_timed)
        bus.subscribe(["true_pose", "prey", "survey"], score)
        run.run(ring, lambda: False)
    return pd.DataFrame(rows)


def _matched(survey, found, fish, objects):
    to_fish = cmath.rect(1, -math.radians(fish.heading_deg))
    places = np.array([complex(each.x_mm - fish.x_mm, each.y_mm - fish.y_mm) * to_fish for each in objects])
    apart = np.abs(places[:, None] - np.array([complex(each.forward_mm, each.left_mm) for each in found]))
    pairs = zip(*linear_sum_assignment(np.minimum(apart, MATCH_MM)), strict=True)
    matches = {true: seen for true, seen in pairs if apart[true, seen] < MATCH_MM}
    bout = {"bout": survey.bout, "stage_moving": survey.stage_moving, "anchors": survey.anchors}
    for true, each in enumerate(objects):
        row = {
            **bout,
            "real": True,
            "is_prey": each.is_prey,
            "place_mm": places[true],
            "contrast": each.contrast,
        }
        if true in matches:
            seen = found[matches[true]]
            velocity = complex(each.velocity_x_mm_s, each.velocity_y_mm_s) * to_fish
            error_mm_s = abs(complex(seen.forward_mm_s, seen.left_mm_s) - velocity)
            errors = {"error_mm_s": error_mm_s, "stated_mm_s": seen.velocity_error_mm_s}
            yield {**row, "found": True, "moving": seen.moving, **errors}
        elif abs(places[true]) <= survey.radius_mm:
            yield {**row, "found": False, "moving": False}
    for seen in set(range(len(found))) - set(matches.values()):
        place_mm = complex(found[seen].forward_mm, found[seen].left_mm)
        row = {**bout, "real": False, "is_prey": False, "place_mm": place_mm}
        yield {**row, "found": True, "moving": found[seen].moving}


def figures(rows):
    """`objects` counts dust as wanted. `prey` wants only paramecia, and takes only the rows called moving."""
    result = {}
    for name, wanted, given in (("objects", rows.real, rows.found), ("prey", rows.is_prey, rows.moving)):
        errors = rows.error_mm_s[wanted & rows.found]
        result[name] = {
            "true": int(wanted.sum()),
            "found": given[wanted].mean(),
            "false": 1 - wanted[given].mean(),
            "within": (errors <= 0.15).mean(),
            "median_mm_s": errors.median(),
            "p95_mm_s": errors.quantile(0.95),
        }
    return pd.DataFrame(result).T
