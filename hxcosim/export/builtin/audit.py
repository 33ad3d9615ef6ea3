"""What the source says and rumoca's flat model loses without a word.

It drops assertions inside if-equations, ``terminate``, and function calls that stand as equations, and it does
not say which parameters switched a conditional component on. These are found in the text.
"""

import re
from collections.abc import Iterator
from typing import Any

from hxcosim.export.builtin.frontend import Flat, refusal
from hxcosim.export.builtin.statements import outer_words, statements
from hxcosim.export.sources import IDENTIFIER, ClassText

_KEPT_CALLS = {"connect", "annotation", "reinit", "Connections", "end"}


def _spans(node: Any) -> Iterator[tuple[int, int]]:
    stack = [node]
    while stack:
        node = stack.pop()
        if isinstance(node, dict) and "source" in node and "start" in node:
            yield node["source"], node["start"]
        elif isinstance(node, dict | list):
            stack.extend(node.values() if isinstance(node, dict) else node)


def _offsets(flat: Flat, node: Any) -> dict[Any, set[int]]:
    offsets: dict[Any, set[int]] = {file: set() for file in flat.source.texts}
    for source, start in _spans(node):
        if source in flat.files:
            offsets[flat.files[source]].add(start)
    return offsets


def _used_classes(flat: Flat) -> list[ClassText]:
    """Return the models that gave the flat model a variable or an equation, and those that extend one of them."""
    parts = [[variable["source_span"] for variable in flat.data["variables"].values()], flat.data["equations"]]
    offsets = _offsets(flat, parts)
    models = [found for found in flat.classes if found.kind in ("model", "block", "class")]
    used = {
        found.name: found
        for found in models
        if found.name == flat.source.model or any(token.offset in offsets[found.file] for token in found.tokens)
    }
    while True:
        words = {token.text for found in used.values() for token in found.tokens}
        more = {f.name: f for f in models if f.name not in used and f.name.rpartition(".")[2] in words}
        if not more:
            return list(used.values())
        used |= more


def refuse_dropped_statements(flat: Flat) -> None:
    """Refuse a model if a statement of its equation sections is missing from the flat model."""
    kept = _offsets(flat, [flat.data["assert_equations"], flat.data["initial_assert_equations"]])
    decided = _offsets(flat, flat.data.get("parameter_branch_selections", []))
    for found in _used_classes(flat):
        open_ifs: list[bool] = []  # whether the parameters chose the branch, so that the others are rightly gone
        for section, statement in statements(found):
            words = outer_words(statement)
            place = f"{found.file}:{statement[0].line}"
            if section != "equation":
                continue
            if words[0] == "if":
                open_ifs.append(any(token.offset in decided[found.file] for token in statement))
            elif words[:2] == ["end", "if"] and open_ifs:
                open_ifs.pop()
            elif words[0] in ("when", "elsewhen"):
                raise refusal(place, "when-equations")
            elif words[0] == "assert":
                if not all(open_ifs) and not any(token.offset in kept[found.file] for token in statement):
                    raise refusal(place, "assert inside an if-equation; move the if's condition into the assert")
            elif words[-1] == ";" and "(" in words and "=" not in words and words[0] not in _KEPT_CALLS:
                raise refusal(place, f"a call of {''.join(words[: words.index('(')])} as an equation")


def names_in_component_conditions(flat: Flat) -> set[str]:
    """Return the identifiers that stand in the condition of a conditional component."""
    names: set[str] = set()
    for found in _used_classes(flat):
        for section, statement in statements(found):
            words = outer_words(statement)
            if section in ("public", "protected") and words.count("if") > words.count("then"):
                start = words.index("if")
                names.update(token.text for token in statement[start:] if re.fullmatch(IDENTIFIER, token.text))
    return names
