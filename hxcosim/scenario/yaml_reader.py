"""YAML as plain data, with the line of every key and with limits on what it can expand to."""

import re
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.nodes import MappingNode, Node, SequenceNode

from hxcosim.errors import InputError

Key = tuple[str | int, ...]

MAX_DEPTH = 30
MAX_VALUES = 500_000  # after aliases are expanded


def _refuse_deep_brackets(text: str, label: str) -> None:
    """Refuse at once what the parser would take minutes over."""
    depth = 0
    for bracket in re.finditer(r"[\[\]{}]", text):
        depth = depth + 1 if bracket[0] in "[{" else max(depth - 1, 0)
        if depth > 10 * MAX_DEPTH:
            line = text.count("\n", 0, bracket.start()) + 1
            raise InputError(f"{label}:{line}: is nested more than {MAX_DEPTH} levels deep.")


class Reader:
    def __init__(self, label: str) -> None:
        self.label = label
        self.places: dict[Key, str] = {}
        self.count = 0
        self.yaml = YAML(typ="safe", pure=True)

    def read(self, text: str) -> Any:
        # Word processors and web pages leave these where a plain space was meant.
        text = re.sub("[\u00a0\u202f\u2009]", " ", text).replace("\ufeff", "").replace("\u200b", "")
        _refuse_deep_brackets(text, self.label)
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
