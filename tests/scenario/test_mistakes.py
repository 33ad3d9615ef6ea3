import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

import hxcosim
from hxcosim import InputError
from hxcosim.paths import SCENARIOS
from hxcosim.scenario.document import Document, read_document
from hxcosim.scenario.schema import check
from hxcosim.scenario.yaml_reader import Reader

# Each text starts in line 4.
MISTAKES = [
    ("sensor:\n  x: {}", "4: sensor: this key is not known here. Did you mean sensors?"),
    ("inputs:\n  flow_rat: 2", "5: inputs.flow_rat: Lag has no such input. Did you mean flow_rate?"),
    ("inputs:\n  u: 3 bar", "5: inputs.u.start: the unit bar does not convert to K."),
    ("inputs:\n  u: 3,5 K", "write numbers with a decimal point"),
    ("inputs:\n  u: .nan", "not a finite number"),
    ("inputs:\n  u: 3 kelvn", "'kelvn' is not a known unit"),
    ("inputs:\n  rate: 3", "5: inputs.rate: Lag calculates this"),
    (
        "inputs:\n  u:\n    changes:\n      - {stpe: 1, at: 3}",
        "7: inputs.u.changes.0: this names no known kind. Did you mean step?",
    ),
    ("inputs:\n  u:\n    changes:\n      - {ramp: 1, at: 3}", "7: inputs.u.changes.0.over: this is missing."),
    (
        "inputs:\n  u:\n    changes: [{step: 1, at: 3 kg}]",
        "6: inputs.u.changes.0.at: the unit kg does not convert to s.",
    ),
    ("inputs:\n  u:\n    changes: [{step: -400, at: 7}]", "-100 K, reached at 7 s, is below the model's minimum of 0"),
    ("inputs:\n  u:\n    changes: [{pulse: 1, at: 3.2, over: 0.5}]", "lies between two rows"),
    ("sensors:\n  hiden: {}", "Did you mean hidden?"),
    ("sensors:\n  x: {noise: -1}", "5: sensors.x.noise: this cannot be negative."),
    ("sensors:\n  x: {noise: 0,1 K}", "write a point"),
    ("sensors:\n  x: {}\n  x: {}", "6: sensors.x: this key stands twice."),
    ("sensors:\n  x:\n    faults: [{bias: 1 bar, at: 1 h}]", "6: sensors.x.faults.0: the unit bar does not convert"),
    ("sensors:\n\tx: {}", "5: this is not valid YAML"),
    ("estimators:\n  a: {kind: ufk}", "5: estimators.a.kind: ufk is not known. Did you mean ukf?"),
    ("estimators:\n  '=a': {kind: ace, inputs: [u], output: x}", "name an estimator with letters"),
    (
        "estimators:\n  a: {kind: ace, inputs: [x], output: u}",
        "x is neither an input of the plant nor listed under sensors",
    ),
    ("description: !!python/object/apply:os.getcwd []", "has no meaning in a scenario"),
    ("description: &a [*a]", "contains itself"),
    ("description: " + "[" * 5000 + "]" * 5000, "nested more than 30 levels"),
    ("a0: &a0 [1, 1]\n" + "".join(f"a{i}: &a{i} [*a{i - 1}, *a{i - 1}, *a{i - 1}]\n" for i in range(1, 25)), "aliases"),
    ("#" * 3_000_000, "larger than the limit of 2 MiB"),
    ("extends: case.yaml", "4: extends: this goes in a circle"),
    ("extends: fowling", "4: extends: fowling is neither a file nor a bundled scenario. Did you mean fouling?"),
]


@pytest.mark.parametrize(("text", "message"), MISTAKES, ids=[message for _, message in MISTAKES])
def test_a_mistake_is_told_with_its_place_and_its_cause(scenario, text, message):
    with pytest.raises(InputError) as caught:
        hxcosim.run(scenario(text))
    assert "case.yaml" in str(caught.value)
    assert message in str(caught.value)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"plant.parameters.gian": 1}, "--set: plant.parameters.gian: Lag has no such parameter. Did you mean gain?"),
        ({"plant.parameters.rate": 1}, "Lag calculates this"),
        ({"plant.parameters.u": 1}, "Give its value under inputs"),
        ({"time.stop": "1000 year"}, "more than 10,000,000 steps"),
        ({"format": 2}, "reads format 1 at most"),
    ],
)
def test_a_setting_takes_effect_or_is_refused(scenario, overrides, message):
    with pytest.raises(InputError) as caught:
        hxcosim.run(scenario(), overrides=overrides)
    assert message in str(caught.value)


FOULING = (SCENARIOS / "fouling.yaml").read_text()
KEYS = [key for key in read_document("fouling").places if key]
JUNK = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.text(max_size=8)
    | st.sampled_from(["1 K", "5 %", "ukf"]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["kind", "step", "at", "x"]), inner),
    max_leaves=4,
)


@given(st.sampled_from(KEYS), JUNK)
def test_any_value_at_any_key_is_accepted_or_refused_in_words(key, value):
    document = read_document("fouling")
    try:
        document.override(".".join(map(str, key)), value)
        check(document)
    except InputError as error:
        assert str(error).startswith(("fouling.yaml:", "--set"))


@given(st.integers(0, len(FOULING)), st.integers(0, 30), st.text("[]{}:,&*!|>'\"%@`#-?\t\n <", max_size=4))
def test_a_damaged_file_is_accepted_or_refused_in_words(start, cut, junk):
    reader = Reader("a.yaml")
    with contextlib.suppress(InputError):
        data = reader.read(FOULING[:start] + junk + FOULING[start + cut :])
        assert (
            not isinstance(data, dict) or check(Document("a", "a.yaml", SCENARIOS, data, reader.places)).time.stop > 0
        )
