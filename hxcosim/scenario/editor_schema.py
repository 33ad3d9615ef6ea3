"""The scenario format as a JSON Schema, for completion in editors."""

from typing import Any

from hxcosim.scenario.schema import Scenario


def _relaxed(node: Any, is_names: bool = False) -> Any:
    """Drop what a scenario that extends another may leave out, and allow the null by which it removes a key."""
    if isinstance(node, list):
        return [_relaxed(entry) for entry in node]
    if not isinstance(node, dict):
        return node
    if is_names:
        return {name: _relaxed(entry) for name, entry in node.items()}
    kept = {key: value for key, value in node.items() if key not in ("required", "title", "discriminator")}
    return {("anyOf" if k == "oneOf" else k): _relaxed(v, k in ("properties", "$defs")) for k, v in kept.items()}


def editor_schema() -> dict[str, Any]:
    schema = _relaxed(Scenario.model_json_schema())
    schema["properties"]["extends"] = {
        "type": "string",
        "description": "A scenario to build on: a path or a bundled name.",
    }
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", "title": "hxcosim scenario", **schema}
