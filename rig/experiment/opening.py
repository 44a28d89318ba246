"""A conductor with its devices, or the rules alone for data that is already stored."""

from collections.abc import Callable, Iterable
from contextlib import ExitStack, closing

from drivers.clock import Clock, SimulatedClock
from drivers.output import SerialOutput
from drivers.projector.pictures import PictureBuffer
from drivers.protocols import Projector
from rig.bus.messages import Message, StepBegun
from rig.bus.publisher import LocalBus, Publisher
from rig.config.calibrations import projector_map
from rig.config.settings import RigSettings
from rig.errors import RigError
from rig.experiment import firing
from rig.experiment.conductor import Conductor
from rig.experiment.plan import Plan, read_rules
from rig.modelling.live_models import named_models
from rig.recording.header import Header


def open_conductor(
    plan: Plan,
    settings: RigSettings,
    bus: Publisher,
    clock: Clock,
    pictures: PictureBuffer | None,
    cleanup: ExitStack,
) -> Conductor:
    screen = output = None
    if pictures is not None:
        from rig.experiment.screen import Screen
        from rig.stimuli.renderer import Renderer

        pictures.map_pages()
        renderer = Renderer(pictures.size_px, projector_map(settings).to_mm, plan.shown)
        screen = Screen(
            cleanup.enter_context(closing(_projector(settings, clock, pictures))), renderer, bus, clock.now_s
        )
    if settings.output.port:
        output = cleanup.enter_context(closing(SerialOutput(settings.output)))
    return Conductor(plan, settings, bus, clock.now_s, screen, output)


def _projector(settings: RigSettings, clock: Clock, pictures: PictureBuffer) -> Projector:
    if settings.projector.driver == "virtual":
        from drivers.virtual.projector import VirtualProjector

        return VirtualProjector(settings.virtual, clock, pictures, settings.projector.mm_per_px)
    if isinstance(clock, SimulatedClock):
        raise RigError("A projector's window runs in real time. Set run.clock to wall.")
    from drivers.projector.driver import WindowProjector

    return WindowProjector(settings.projector, clock, pictures)


def fire_dry(
    header: Header, bus: LocalBus, steps: Iterable[StepBegun] | None = None
) -> Callable[[Message], None]:
    """Record where the rules fire, and do nothing. Returns the subscriber, for poses not on the bus.

    `steps` are those of the recording that the data comes from, if it comes from one.
    """
    # A recording's rules may wait for the labels of a plug-in that is not loaded now.
    rules = read_rules(header.settings, named_models(header.settings, header.models), steps is not None)
    triggers, publisher = (
        firing.Triggers(rules, header.settings.run.seed, steps or ()),
        bus.publisher("conductor"),
    )

    def handle(message: Message) -> None:
        for cause in triggers.take(message):
            publisher.publish(firing.firing_of(cause))

    bus.subscribe(firing.TOPICS, handle)
    return handle
