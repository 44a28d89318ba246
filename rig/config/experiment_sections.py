"""The sections of a rig file that describe the experiment: the run, the animal and the protocol."""

from typing import Annotated, Any, Literal

from msgspec import Meta

from rig.config.sections import Seconds, Section, about

_Length = Annotated[float, Meta(gt=0, le=1e4)]
_Age = Annotated[float, Meta(ge=0, le=10_000)]


class RunSettings(Section, frozen=True, kw_only=True):
    """The `[run]` section: how long a run lasts, its seed and its clock."""

    duration_s: Annotated[
        Annotated[float, Meta(gt=0)] | None,
        about("The run's length. Unset: until the protocol ends, or 30 s for the demo. inf: no limit"),
    ] = None
    seed: Annotated[int, about("Seeds everything random in the run", ge=0)] = 0
    clock: Annotated[
        Literal["wall", "simulated"],
        about("simulated runs a virtual rig in one process, repeatably and as fast as it can"),
    ] = "wall"
    stall_timeout_s: Annotated[
        float,
        about("A part of the rig that stalls for this long is restarted, or ends the run", ge=1, le=1e6),
    ] = 15.0
    wait_for: Annotated[
        str, about("An input line to wait for. The protocol and duration_s count from then. Empty: no wait")
    ] = ""
    edge: Annotated[
        Literal["rise", "fall", "high", "low"],
        about("Wait until that line rises or falls, or until it is high or low"),
    ] = "rise"
    wait_s: Annotated[Seconds, about("The run fails if that trigger has not come by then")] = 600.0


class AnimalSettings(Section, frozen=True, kw_only=True):
    """The `[animal]` section: what is recorded about the animal."""

    id: Annotated[str, about("The lab's name for the animal", max_length=64)] = ""
    group: Annotated[str, about("Its experimental group, such as fed", max_length=64)] = ""
    genotype: Annotated[str, about("Its line, such as AB or nacre", max_length=64)] = ""
    age_dpf: Annotated[_Age | None, about("Days since fertilisation")] = None
    age_weeks: Annotated[_Age | None, about("For a mouse: weeks since birth")] = None
    sex: Annotated[Literal["unknown", "female", "male"], about("Its sex, if that is known")] = "unknown"
    list: Annotated[str, about("A CSV file in which a run looks up the group and genotype, by id")] = ""
    blind: Annotated[bool, about("Record the group and genotype, but hide them from the operator")] = False
    in_tank_s: Annotated[
        float, about("How long it has been in the arena when the run begins", ge=0, le=1e7)
    ] = 0.0


class ProtocolSettings(Section, frozen=True, kw_only=True):
    """The `[protocol]` section: trials, steps or a script, with rules and stimuli."""

    file: Annotated[
        str, about("A protocol file, or a ready protocol's name. It brings the steps, rules and stimuli")
    ] = ""
    description: Annotated[str, about("What the experiment is, in your own words")] = ""
    subjects: Annotated[list[str], about("The values of tracking.subject that it is for. Empty: any")] = []
    virtual_rig: Annotated[str, about("The preset to try it on. Empty: beast-virtual")] = ""
    measure: Annotated[
        Literal["auto", "escape", "turning", "hunting", "eye_following", "swimming", "activity"],
        about("What a study judges its trials by. auto: escapes and first bouts, or a plate's activity"),
    ] = "auto"
    kind: Annotated[
        Literal["auto", "trials", "steps", "script", "follow"],
        about("follow has no trials; auto picks your steps or script, else trials if the rig can"),
    ] = "auto"
    trials: Annotated[int, about("The most trials for one animal", ge=1)] = 18
    trial_s: Annotated[Seconds, about("The longest trial")] = 180.0
    give_up_s: Annotated[Seconds, about("End the run if no animal arrives in this time")] = 600.0
    arrival_mm: Annotated[
        _Length, about("The animal has arrived when it is this near to where the gantry waits")
    ] = 8.0
    edge_mm: Annotated[
        float, about("The animal counts as at the edge when this near to the gantry's limits", ge=0, le=1e4)
    ] = 10.0
    lost_s: Annotated[Seconds, about("The animal is lost after this long with no pose")] = 2.0
    grating_period_mm: Annotated[
        _Length, about("The spacing of the moving rings that bring the animal in")
    ] = 10.0
    grating_speed_mm_s: Annotated[
        float, about("How fast those rings move inwards; negative is outwards", ge=-1e4, le=1e4)
    ] = 10.0
    scene: Annotated[str, about("An image to show in trials, 340 mm wide. Empty: pebbles")] = ""
    script: Annotated[str, about("A Python file whose function `protocol` yields steps")] = ""
    show: Annotated[
        str | list[str], about("The stimuli to show throughout a run that has no steps or trials")
    ] = []
    repeat: Annotated[int, about("How many times the steps are gone through", ge=1)] = 1
    order: Annotated[
        Literal["listed", "shuffled"], about("shuffled: each repeat has all conditions, in a new order")
    ] = "listed"
    same_dice: Annotated[bool, about("Give every animal with this run.seed the same order and shams")] = False
    dice: Annotated[
        str,
        about(
            "A text that, with run.seed, fixes the order and shams. Empty: animal.id, or a random one",
            max_length=64,
        ),
    ] = ""
    # These are checked one by one, so that a mistake is reported with its name.
    steps: Annotated[
        list[dict[str, Any]],
        about("The experiment's steps, in order. Write each as a table [[protocol.steps]]"),
    ] = []
    rules: Annotated[
        list[dict[str, Any]], about("The closed-loop rules. Write each as a table [[protocol.rules]]")
    ] = []
    stimuli: Annotated[
        dict[str, dict[str, Any]],
        about("The stimuli, by name. Write each as a table [protocol.stimuli.NAME]"),
    ] = {}
