"""What each package's __init__.pyi exports, with the signatures as they are written."""

import ast
import importlib
import inspect
import pkgutil
from collections.abc import Iterator
from typing import Any

from rig.bus.topics import TOPIC_OF
from scripts.reference.markdown import ROOT, code, fenced, line, prose, table
from scripts.reference.source import capitalised, comment_on, definition, own_classes

_PACKAGES = ("rig", "tracking", "models", "drivers", "calibration")
# Not exported, but a user's code is handed them or names their fields.
_HANDED = (
    "rig.stimuli:Canvas",
    "rig.stimuli:Place",
    "rig.recording.header:Header",
    "rig.recording.video:StoredVideo",
    "rig.recording.video:StoredPicture",
    "rig.analysis.study.options:StudyOptions",
)
_WIDTH = 90


def blocks() -> Iterator[str]:
    yield "# Python"
    yield "A program that uses only what these packages export keeps working with every later release."
    for stub in (path for package in _PACKAGES for path in sorted(ROOT.glob(f"{package}/**/__init__.pyi"))):
        package = importlib.import_module(".".join(stub.parent.relative_to(ROOT).parts))
        yield from (f"## `{package.__name__}`", prose(package.__doc__))
        for node in ast.parse(stub.read_text(encoding="utf-8")).body:
            name = node.names[0].asname
            yield f"### `{package.__name__}.{name}`"
            if inspect.isclass(thing := getattr(package, name)):
                yield from _class(thing)
            elif callable(thing):
                function = definition(inspect.unwrap(thing))[0]
                yield from (fenced("py", _signature(function, name)), prose(ast.get_docstring(function)))
            else:
                yield prose(importlib.import_module(f"{package.__name__}.{node.module}").__doc__)
    yield "## Classes that these take or give"
    for kind in map(pkgutil.resolve_name, _HANDED):
        yield from (f"### `{kind.__name__}`", *_class(kind))


def _class(kind: type) -> Iterator[str]:
    if topic := TOPIC_OF.get(kind):
        yield f"The message of the topic [`{topic.name}`](messages.md#{topic.name})."
        return
    methods, attributes = {}, {}
    for base in reversed(own_classes(kind)):
        node, lines = definition(base)
        for each in node.body:
            if isinstance(each, ast.FunctionDef) and not any(
                "setter" in ast.unparse(d) for d in each.decorator_list
            ):
                methods[each.name] = each
            elif isinstance(each, ast.AnnAssign | ast.Assign):
                attributes |= _attribute(each, lines)
    if start := methods.get("__init__"):
        yield fenced("py", _signature(start, kind.__name__).removesuffix(" -> None"))
    yield prose(ast.get_docstring(definition(kind)[0]))
    if start and (more := ast.get_docstring(start)):
        yield prose(more)
    yield table(("Attribute", "Type", "Default", "Meaning"), attributes.values())
    for name, method in methods.items():
        if not name.startswith("_") or name == "__iter__":
            yield fenced("py", _signature(method, f"{kind.__name__}.{name}"))
            yield prose(ast.get_docstring(method))


def _attribute(node: Any, lines: list[str]) -> dict[str, tuple[str, ...]]:
    name = ast.unparse(node.targets[0] if isinstance(node, ast.Assign) else node.target)
    kind, about = getattr(node, "annotation", None), capitalised(comment_on(node, lines))
    if isinstance(kind, ast.Subscript) and ast.unparse(kind.value) == "Annotated":
        texts = (each.value for each in ast.walk(kind.slice.elts[-1]) if isinstance(each, ast.Constant))
        kind, about = kind.slice.elts[0], next((each for each in texts if isinstance(each, str)), about)
    # A table's cell cannot hold a bar within backticks both on the site and on a forge.
    kind = " or ".join(map(code, _written(kind).split(" | "))) if kind else ""
    cells = kind, code(ast.unparse(node.value)) if node.value else ""
    return {} if name.startswith("_") else {name: (code(name), *cells, line(about) if about else "")}


def _signature(function: ast.FunctionDef, name: str) -> str:
    returns = _written(function.returns) if function.returns else ""
    if any(ast.unparse(each).endswith("property") for each in function.decorator_list):
        return f"{name}: {returns}"
    arguments = _arguments(function.args)
    if len(text := f"{name}({', '.join(arguments)})") > _WIDTH:
        text = f"{name}(\n" + "".join(f"    {each},\n" for each in arguments) + ")"
    return f"{text} -> {returns}" if returns else text


def _arguments(given: ast.arguments) -> list[str]:
    def spelt(argument: ast.arg, default: ast.expr | None = None) -> str:
        kind = f": {_written(argument.annotation)}" if argument.annotation else ""
        return argument.arg + kind + (f" = {ast.unparse(default)}" if default else "")

    by_place = [*given.posonlyargs, *given.args]
    defaults = [None] * (len(by_place) - len(given.defaults)) + given.defaults
    words = [
        spelt(*each) for each in zip(by_place, defaults, strict=True) if each[0].arg not in ("self", "cls")
    ]
    if given.vararg or given.kwonlyargs:
        words.append(f"*{spelt(given.vararg)}" if given.vararg else "*")
    words += map(spelt, given.kwonlyargs, given.kw_defaults)
    return [*words, f"**{spelt(given.kwarg)}"] if given.kwarg else words


def _written(annotation: ast.expr) -> str:
    """A type without the quotes that put off an import."""
    return ast.unparse(annotation).strip("'")
