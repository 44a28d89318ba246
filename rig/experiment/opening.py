"""A conductor with its devices, or the rules alone for data that is already stored."""

import math
from collections.abc import Callable, Iterable
from contextlib import ExitStack

from msgspec.structs import replace

from drivers.clock import Clock
from drivers.projector.pictures import PictureBuffer
from rig.bus.messages import Firing, Message, StepBegun
from rig.bus.publisher import LocalBus, Publisher
from rig.config.calibrations import projector_map
from rig.config.settings import RigSettings
from rig.devices.io_link import open_io
from rig.devices.outputs import open_output
from rig.devices.projectors import open_projector
from rig.experiment.conductor import Conductor
from rig.experiment.dice import dice_seed
from rig.experiment.firing import TOPICS, Triggers
from rig.experiment.needs import NeedsWatch, lacks_of, with_needs
from rig.experiment.plan import Plan, read_rules
from rig.modelling.live_models import named_models
from rig.recording.header import Header


def open_conductor(
    plan: Plan,
    settings: RigSettings,
    bus: Publisher,
    clock: Clock,
    images: PictureBuffer | None,
    cleanup: ExitStack,
) -> Conductor:
    """Open the output, the lines, and the projector if it has `images`. `cleanup` closes them."""
    display = None
    if images is not None:
        from rig.stimuli.renderer import Renderer  # it loads numba

        images.map_pages()
        renderer = Renderer(images.size_px, projector_map(settings).to_mm, plan.shown, files=plan.files)
        display = open_projector(settings, clock, cleanup, images), renderer
    output, io = open_output(settings, clock, cleanup), open_io(settings, clock, cleanup, images)
    return Conductor(plan, settings, bus, clock.now_s, display, output, io)


def fire_dry(
    header: Header, bus: LocalBus, steps: Iterable[StepBegun] | None = None, firings: Iterable[Firing] = ()
) -> Callable[[Message], None]:
    """Record where the rules fire, and do nothing. Returns the subscriber, for poses not on the bus.

    `steps` and `firings` are those of the recording that the data comes from, if it comes from one.
    A firing that it has too keeps its outcome.
    """
    settings, models = header.settings, named_models(header.settings, header.models)
    lacks = lacks_of(settings, header.fps, header.camera is not None)
    # A recording's own rules are never refused, though they wait in vain or for a plug-in that is not loaded.
    rules = read_rules(settings, models, lacks=lacks) if steps is None else read_rules(settings, models, True)
    triggers, publisher = Triggers(rules, dice_seed(settings), steps or ()), bus.publisher("conductor")
    watch = NeedsWatch(with_needs(rules, settings, models), lacks, publisher.publish)
    bus.subscribe(["end"], lambda _: watch.finish())
    outcomes = {_identity(each): _outcome(each) for each in firings}

    def handle(message: Message) -> None:
        watch.take(message)
        for firing in triggers.take(message):
            outcome = outcomes.get(_identity(firing)) or ("sham" if firing.sham else "dry")
            publisher.publish(replace(firing, outcome=outcome))

    bus.subscribe(TOPICS, handle)
    return handle


def _outcome(stored: Firing) -> str:
    """A recording of 0.1 has no outcomes, only the times of what was done."""
    return stored.outcome or ("" if stored.sham or math.isnan(stored.done_s) else "done")


def _identity(firing: Firing) -> tuple[object, ...]:
    return firing.rule, firing.on, firing.animal, firing.due_s, firing.sham
