"""Which rows the form of a protocol, step, stimulus or rule has. They follow from the settings' own types."""

from collections.abc import Iterator, Sequence
from typing import Any, Literal, NamedTuple

from msgspec.structs import replace

from gui.design.changes import as_list, name_of, names_in
from gui.design.conditions import key_of, kind_of, variables, varied, varied_field
from gui.design.document import Document
from gui.design.toml_blocks import Place
from gui.design.values import label_of
from rig.setup.design.messages import Catalogue, Field, Kind

# The order of the keys, under their headings. A key that is not listed comes under the last.
_STEP = {
    "": ("name", "show", "duration_s", "until", "wait_for", "edge", "when"),
    "Conditions": ("vary", "shams", "after_s", "trial", "condition"),
    "Gantry, rules and output": (),
}
_RULE = {
    "": ("name",),
    "When": ("on", "label", "during"),
    "Then": ("show", "set", "duration_s", "pulse", "pulse_ms", "send", "delay_ms", "max_late_ms"),
    "How often": ("probability", "block", "refractory_s"),
}
_STIMULUS = {
    "Place": ("locked", "x_mm", "y_mm", "angle_deg"),
    "Closed loop": ("gain", "lag_ms", "forward", "turning", "bout_gains", "bout_lags_ms"),
    "Mask and more": ("mask", "mask_locked"),
}
_PROTOCOL = {
    "": ("description", "kind", "script", "show", "repeat", "order", "measure"),
    "Where it runs": ("virtual_rig", "subjects"),
    "More": (),
}
_ONLY_FOR_KIND = dict.fromkeys(("repeat", "order"), "steps") | {"script": "script", "show": "follow"}
_ONLY_FOR_KIND |= dict.fromkeys(
    ("trials", "trial_s", "give_up_s", "grating_period_mm", "grating_speed_mm_s", "scene"), "trials"
)
_LABELS = {"after_s": "Pause after (s)", "kind": "Kind", "on": "Trigger", "when": "Runs", "repeat": "Repeats"}
_OF_ALL_STEPS = {"repeat": "Blocks of the whole protocol", "order": "Of the conditions within each block"}
_NAME = Field("name", "text", "Steps and rules that show it follow a new name")


class Offer(NamedTuple):
    """An entry of a row's menu: it puts a value at a place."""

    label: str
    place: Place
    value: Any
    tip: str = ""
    group: str = ""  # the heading that it stands under


class Row(NamedTuple):
    """One line of a form."""

    place: Place
    label: str
    field: Field
    look: Literal["value", "heading", "name", "paragraph", "layers", "menu", "tick", "schedule"] = "value"
    depth: int = 0
    offers: tuple[Offer, ...] = ()


class Rows:
    """Makes the rows of one document. `kind` is the kind of protocol that it runs as."""

    def __init__(self, document: Document, catalogue: Catalogue, kind: str) -> None:
        self._document, self._catalogue, self._kind = document, catalogue, kind

    def of(self, place: Place) -> list[Row]:
        """The rows of the step, stimulus or rule at this place, or with no place of the protocol."""
        makers = {"steps": self._step, "stimuli": self._stimulus, "rules": self._rule}
        if place and not isinstance(self._document.get(place), dict):
            return []
        return list(makers[str(place[0])](place) if place else self._protocol())

    def _protocol(self) -> Iterator[Row]:
        parts = ("steps", "stimuli", "rules")
        known = [each for each in self._catalogue.protocol if each.key not in parts]

        def counts(field: Field) -> bool:
            if field.key == "file":
                return False
            return _ONLY_FOR_KIND.get(field.key, self._kind) == self._kind

        # A rig file from `init` spells out every default.
        fields = [
            each
            for each in known
            if counts(each) or self._document.get((each.key,)) not in (None, each.default)
        ]
        own = tuple(each.key for each in fields if _ONLY_FOR_KIND.get(each.key) == "trials")
        yield from self._under_headings((), fields, _PROTOCOL | {"": _PROTOCOL[""] + own})
        yield from self._unknown((), self._catalogue.protocol)

    def _step(self, place: Place) -> Iterator[Row]:
        yield from self._under_headings(place, self._catalogue.step, _STEP)
        yield from self._unknown(place, self._catalogue.step)

    def _rule(self, place: Place) -> Iterator[Row]:
        catalogue, on = self._catalogue, str(self._document.get((*place, "on")))
        labels = catalogue.triggers.get(on, [])
        choices = {
            "on": list(catalogue.triggers),
            "during": list(dict.fromkeys(names_in(self._document, "steps"))),
        }
        choices["label"] = ["*", *labels] if labels else []
        fields = [
            replace(each, type="choice", choices=tuple(own)) if (own := choices.get(each.key)) else each
            for each in catalogue.rule
            if on in catalogue.only_for.get(each.key, (on,))
            or self._document.get((*place, each.key)) is not None
        ]
        when = ("on", "label", *catalogue.only_for, "during")
        yield from self._under_headings(place, fields, _RULE | {"When": tuple(dict.fromkeys(when))})
        yield from self._unknown(place, catalogue.rule)

    def _stimulus(self, place: Place) -> Iterator[Row]:
        kind = kind_of(self._document, self._catalogue, str(place[1]))
        amended = (
            {} if self._document.get((*place, "kind")) else self._catalogue.built_in.get(str(place[1]), {})
        )
        chooser = Field("kind", "choice", kind.about if kind else "", amended.get("kind"), True)
        chooser = replace(chooser, choices=tuple(self._catalogue.kinds))
        yield Row((*place, ""), "Name", _NAME, "name")
        yield Row((*place, "kind"), "Kind", chooser)
        if kind:
            own = tuple(each.key for each in kind.fields if each.key not in kind.shared)
            fields = [replace(each, default=amended.get(each.key, each.default)) for each in kind.fields]
            yield from self._under_headings(place, fields, {"": own} | _STIMULUS)
        yield from self._unknown(place, (chooser, *(kind.fields if kind else ())))

    def _under_headings(
        self, place: Place, fields: Sequence[Field], headings: dict[str, tuple[str, ...]]
    ) -> Iterator[Row]:
        left = {each.key: each for each in fields}
        for heading, keys in headings.items():
            rest = list(left) if heading == list(headings)[-1] else []
            own = [left.pop(key) for key in dict.fromkeys([*keys, *rest]) if key in left]
            if heading and own:
                yield Row((*place, f"#{heading}"), heading, Field("", "other"), "heading")
            for field in own:
                yield from self._setting((*place, field.key), field)

    def _setting(self, place: Place, field: Field) -> Iterator[Row]:
        label = _LABELS.get(field.key, label_of(field.key))
        if place[0] == "stimuli":
            yield from self._value(place, label_of(field.key), field, 0)
        elif field.key == "name":
            yield Row(place, label, replace(field, default=name_of(self._document, place)), "name")
        elif field.key == "show":  # its editor is made anew when there are other names or kinds
            choices = dict.fromkeys([*names_in(self._document, "stimuli"), *self._catalogue.built_in])
            yield Row(
                place, label, replace(field, choices=(*choices,), default=[*self._catalogue.kinds]), "layers"
            )
        elif field.key == "description":
            yield Row(place, label, field, "paragraph")
        elif field.key == "vary":
            yield from self._conditions(place, field)
        elif field.key == "after_s":
            yield Row(place, label, replace(field, about="Such as 5, or 5 to 10 for a random one"))
            for each in self._catalogue.protocol:  # they are looked for beside the conditions
                if each.key in ("repeat", "order"):
                    yield from self._setting((each.key,), replace(each, about=_OF_ALL_STEPS[each.key]))
        else:
            yield from self._value(place, label, field, 0)

    def _value(self, place: Place, label: str, field: Field, depth: int) -> Iterator[Row]:
        value, offers = self._document.get(place), tuple(self._offers(place, field))
        if steps := self._steps_that_vary(place):
            field = replace(field, about=f"The step {steps[0]} varies it, and so takes no notice of this")
        if field.may_change and isinstance(value, dict):
            schedule = max(self._catalogue.schedules, key=lambda kind: _fit(kind, value))
            yield Row(place, label, replace(field, default=schedule.name), "schedule", depth, offers)
            inner = [_as_values_of(field, each) for each in schedule.fields]
        elif field.type == "table" and isinstance(value, dict | None):
            yield Row(place, label, field, "tick", depth, offers)
            inner = list(field.fields) if value is not None else []
        else:
            yield Row(
                place,
                label,
                replace(field, type="other") if field.type == "table" else field,
                "value",
                depth,
                offers,
            )
            return
        for each in inner:
            yield from self._value((*place, each.key), label_of(each.key), each, depth + 1)
        yield from self._unknown(place, inner, depth + 1)

    def _steps_that_vary(self, place: Place) -> list[str]:
        document, key = self._document, ".".join(map(str, place[1:]))
        steps = document.places("steps") if place[0] == "stimuli" else []
        return [name_of(document, step) for step in steps if key in map(key_of, varied(document, step))]

    def _offers(self, place: Place, field: Field) -> Iterator[Offer]:
        """How a stimulus's setting can change over time, or from one condition to the next."""
        if place[0] != "stimuli":
            return
        value = self._document.get(place)
        plain = _plain(value, field)
        if field.may_change:
            if isinstance(value, dict):
                yield Offer("Fixed", place, plain, "One value throughout", "Over time")
            for kind in self._catalogue.schedules:
                if not (field.type == "colour" and "amplitude" in kind.start):
                    yield Offer(kind.name, place, _begun(kind, plain), kind.about, "Over time")
        key = ".".join(map(str, place[1:]))
        for step in self._document.places("steps"):
            for each in variables(self._document, self._catalogue, step):
                if each.key == key:
                    label = f"Vary in {name_of(self._document, step)}"
                    yield Offer(label, (*step, "vary", key), each.first_values, group="By condition")

    def _conditions(self, place: Place, field: Field) -> Iterator[Row]:
        document, catalogue, step = self._document, self._catalogue, place[:-1]
        offers = tuple(
            Offer(
                label_of(each.key.partition(".")[2] or each.key),
                (*place, each.key),
                each.first_values,
                each.field.about,
                each.group,
            )
            for each in variables(document, catalogue, step)
        )
        yield Row(place, "Vary", replace(field, default="Add a setting"), "menu", 0, offers)
        for own in varied(document, step):
            key = key_of(own)
            target = varied_field(document, catalogue, key) or Field(key, "other")
            about = "Values, with commas between" if not target.choices else "Tick each value"
            target = replace(
                target, about=about, default=None, is_required=True, is_list=True, takes_one=False
            )
            if target.type == "table" or (target.type == "choice" and not _is_flat(document.get(own))):
                target = replace(target, type="other")
            stimulus, _, setting = key.rpartition(".")
            if stimulus:
                target = replace(target, about=f"Of {stimulus}. {about}")
            yield Row(own, label_of(setting), target, "value", 1, (Offer("Remove", own, None),))

    def _unknown(self, place: Place, fields: Sequence[Field], depth: int = 0) -> Iterator[Row]:
        """Keys that no field has are shown as they are written, and stay until the user removes them."""
        table, known = self._document.get(place), {each.key.lower() for each in fields}
        for key in table if isinstance(table, dict) else ():
            if key.lower() not in known:
                own = (*place, key)
                yield Row(
                    own,
                    key,
                    Field(key, "other", is_required=True),
                    "value",
                    depth,
                    (Offer("Remove", own, None),),
                )


def _is_flat(values: Any) -> bool:
    return not any(isinstance(each, list | dict) for each in as_list(values))


def _fit(kind: Kind, written: dict[str, Any]) -> int:
    return sum(1 + each.is_required for each in kind.fields if each.key in written)


def _as_values_of(setting: Field, field: Field) -> Field:
    """A schedule's untyped fields hold values of the setting that it stands for."""
    return replace(field, type=setting.type) if field.type == "other" and field.key != "column" else field


def _plain(value: Any, field: Field) -> Any:
    """The one value that a setting has, or that its schedule begins with."""
    if isinstance(value, dict):
        value = next(
            (value[key] for key in ("from", "mean") if key in value), as_list(value.get("values"))[:1] or None
        )
        value = value[0] if isinstance(value, list) and len(value) == 1 else value
    return next(each for each in (value, field.default, 1) if each is not None)


def _begun(kind: Kind, value: Any) -> dict[str, Any]:
    """A schedule that holds this value, to be changed from there. None in `start` stands for the value."""

    def filled(each: Any) -> Any:
        return (
            [filled(inner) for inner in each] if isinstance(each, list) else value if each is None else each
        )

    return {key: filled(each) for key, each in kind.start.items()}
