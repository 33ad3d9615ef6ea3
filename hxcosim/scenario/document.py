"""A scenario's YAML as plain data that remembers its lines, and the overrides laid over it."""

import contextlib
import copy
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.nodes import MappingNode, Node, SequenceNode

from hxcosim.errors import InputError, suggest
from hxcosim.files import read_text
from hxcosim.paths import SCENARIOS, bundled_scenarios

Key = tuple[str | int, ...]

MAX_BYTES = 2 * 2**20
MAX_DEPTH = 30
MAX_VALUES = 500_000  # after aliases are expanded


class LocatedError(InputError):
    """An input error that already says where it is."""


class KeyMistake(InputError):
    """A mistake at one key inside the section that is being checked."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


@dataclass
class Document:
    """A scenario before it is checked."""

    name: str
    label: str  # how messages name it
    folder: Path  # what its paths are relative to
    data: dict[str, Any]
    places: dict[Key, str] = field(default_factory=dict)

    def error(self, key: Key, message: str) -> InputError:
        """Return an error that names the file, the line and the key."""
        place = next((self.places[key[:n]] for n in range(len(key), -1, -1) if key[:n] in self.places), self.label)
        return LocatedError(f"{place}: {'.'.join(map(str, key))}: {message}" if key else f"{place}: {message}")

    @contextlib.contextmanager
    def at(self, *key: str | int) -> Iterator[None]:
        """Give the input errors that arise inside the place of a key."""
        try:
            yield
        except LocatedError:
            raise
        except InputError as error:
            raise self.error((*key, error.key) if isinstance(error, KeyMistake) else key, str(error)) from error

    def path(self, text: str) -> Path:
        """Return a path of the scenario, written with either kind of slash."""
        return (self.folder / Path(text.replace("\\", "/")).expanduser()).resolve()

    def override(self, dotted: str, value: Any, label: str = "--set") -> None:
        """Set a key such as ``plant.parameters.U_hot``. The value None removes it."""
        parts = [quoted or plain for quoted, plain in re.findall(r'"([^"]+)"|([^.]+)', dotted.strip())]
        if not parts:
            raise InputError(f"{label}: the key is empty.")
        node: Any = self.data
        key: Key = ()
        while True:
            step, parts = _next_step(node, key, parts, f"{label} {dotted}")
            key = (*key, step)
            if not parts:
                break
            child = node[step] if isinstance(step, int) else node.get(step)
            if not isinstance(child, dict | list):
                child = {"start": child} if child is not None and key[:-1] == ("inputs",) else {}
                self.places[key] = label
            node[step] = node = child
        self.places = {known: place for known, place in self.places.items() if known[: len(key)] != key}
        self.places[key] = label
        if value is not None:
            node[step] = copy.deepcopy(value)
        elif isinstance(step, int) or step in node:
            del node[step]
        else:
            raise self.error(key, f"there is no such key to remove.{suggest(step, node)}")


def _next_step(node: Any, key: Key, parts: list[str], label: str) -> tuple[str | int, list[str]]:
    if isinstance(node, list):
        if not parts[0].isdecimal() or int(parts[0]) >= len(node):
            raise InputError(f"{label}: {'.'.join(map(str, key))} is a list of {len(node)}, counted from 0.")
        return int(parts[0]), parts[1:]
    # A model's own names can hold dots.
    longest = next((n for n in range(len(parts), 0, -1) if ".".join(parts[:n]) in node), 1)
    count = len(parts) if key == ("plant", "parameters") else longest
    return ".".join(parts[:count]), parts[count:]


class _Reader:
    def __init__(self, label: str) -> None:
        self.label = label
        self.places: dict[Key, str] = {}
        self.count = 0
        self.yaml = YAML(typ="safe", pure=True)

    def read(self, text: str) -> Any:
        # Word processors and web pages leave these where a plain space was meant.
        text = re.sub("[\u00a0\u202f\u2009]", " ", text).replace("\ufeff", "").replace("\u200b", "")
        try:
            root = self.yaml.compose(re.sub(r"(?m)(?<=\S)[ \t]*\t[ \t]*|^[ \t]+$", " ", text))
        except MarkedYAMLError as error:
            mark = error.context_mark if "stream end" in str(error.problem) else None
            mark = mark or error.problem_mark or error.context_mark
            hint = " Indent with spaces, not tabs." if "\\t" in str(error.problem) else ""
            raise InputError(f"{self.label}:{mark.line + 1}: this is not valid YAML: {error.problem}.{hint}") from None
        except (YAMLError, AssertionError) as error:
            raise InputError(f"{self.label}: this is not valid YAML: {str(error).splitlines()[0]}.") from None
        except RecursionError:
            raise InputError(f"{self.label}: is nested more than {MAX_DEPTH} levels deep.") from None
        return None if root is None else self._value(root, (), 0)

    def _place(self, node: Node) -> str:
        return f"{self.label}:{node.start_mark.line + 1}"

    def _value(self, node: Node, key: Key, depth: int) -> Any:
        self.count += 1
        self.places.setdefault(key, self._place(node))
        if depth > MAX_DEPTH:
            raise InputError(f"{self._place(node)}: is nested more than {MAX_DEPTH} levels deep, or contains itself.")
        if self.count > MAX_VALUES:
            raise InputError(f"{self.label}: holds more than {MAX_VALUES} values once its aliases are expanded.")
        tag = str(node.tag).removeprefix("tag:yaml.org,2002:")
        if tag not in ("map", "seq", "str", "int", "float", "bool", "null", "timestamp", "value"):
            raise InputError(f"{self._place(node)}: the tag {node.tag} has no meaning in a scenario.")
        if isinstance(node, SequenceNode):
            return [self._value(item, (*key, i), depth + 1) for i, item in enumerate(node.value)]
        if isinstance(node, MappingNode):
            return self._mapping(node, key, depth)
        try:
            return (
                self.yaml.constructor.construct_object(node) if tag in ("int", "float", "bool", "null") else node.value
            )
        except (ValueError, KeyError, IndexError, YAMLError):
            return node.value

    def _mapping(self, node: MappingNode, key: Key, depth: int) -> dict[str, Any]:
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        for name, child in node.value:
            if not isinstance(name.value, str):
                raise InputError(f"{self._place(name)}: a key must be a name.")
            if name.value == "<<":
                for base in child.value if isinstance(child, SequenceNode) else [child]:
                    if not isinstance(base, MappingNode):
                        raise InputError(f"{self._place(name)}: << merges mappings only.")
                    merged = self._value(base, key, depth + 1) | merged
                continue
            if name.value in own:
                where = ".".join(map(str, (*key, name.value)))
                raise InputError(f"{self._place(name)}: {where}: this key stands twice. Keep one.")
            self.places[*key, name.value] = self._place(name)
            own[name.value] = self._value(child, (*key, name.value), depth + 1)
        return merged | own


def parse_setting(setting: str) -> tuple[str, Any]:
    """Return the key and the value of a command line's ``key=value``."""
    key, equals, value = setting.partition("=")
    if not equals or not value.strip():
        raise InputError(f"--set {setting}: write it as key=value, such as plant.parameters.U_hot=280.")
    return key, _Reader(f"--set {key}").read(value)


def read_document(scenario: str | Path | Mapping[str, Any]) -> Document:
    """Return a scenario from a file, from the name of a bundled one, or from a mapping."""
    if isinstance(scenario, Mapping):
        return Document("scenario", "scenario", Path.cwd(), copy.deepcopy(dict(scenario)))
    path, label = Path(scenario), str(scenario)
    if not path.is_file():
        if label not in bundled_scenarios():
            nearby = [str(file) for file in sorted(path.parent.glob("*.y*ml"))]
            hint = suggest(label, bundled_scenarios() + nearby)
            raise InputError(f"{label} is neither a file nor a bundled scenario.{hint}")
        path, label = SCENARIOS / f"{label}.yaml", f"{label}.yaml"
    reader = _Reader(label)
    data = reader.read(read_text(path, MAX_BYTES))
    if not isinstance(data, dict):
        raise InputError(f"{label}:1: a scenario is a mapping with the keys format, time and plant at least.")
    return Document(path.stem, label, path.resolve().parent, data, reader.places)
