"""The report of a regression run, for people and for CI systems."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any
from xml.etree import ElementTree

import numpy as np

from hxcosim.analysis.regression.comparing import Excursion, Miss
from hxcosim.analysis.regression.suite import Case
from hxcosim.report import figures
from hxcosim.report.display import display_for
from hxcosim.report.page import Chapter, Figure, Page, Statement, Table, Tone
from hxcosim.report.run import provenance_chapter

_TONES: dict[str, Tone] = {"passed": "good", "updated": "warning"}
_IN_BRIEF = 8  # lines for a scenario in the verdict; its chapter has them all


def sentence(miss: Miss) -> str:
    """Return what went wrong, where, and by how much."""
    if miss.cause:
        return f"{miss.subject} {miss.cause}.".strip()
    shown = display_for(miss.unit)
    side = "above" if (miss.size or 0) > 0 else "below"
    return (
        f"{miss.subject} leaves its tube at {miss.time:g} s, and is {shown.difference(abs(miss.size or 0))} {side} "
        f"the baseline at {miss.size_at:g} s. The tolerance is {shown.difference(miss.tolerance)}."
    )


def _tube_figure(miss: Miss, run: Excursion) -> Figure:
    """Return the signal in its tube, and beneath it the same with the baseline taken off."""
    shown, (blue, red) = display_for(miss.unit), figures.COLOURS[:2]
    outside = np.where((run.values < run.lower) | (run.values > run.upper), run.values, np.nan)
    traces = []
    lower: dict[str, Any] = {"yaxis": "y2", "showlegend": False}
    for convert, more in ((shown.levels, {}), (lambda values: shown.differences(values - run.recorded), lower)):
        traces += [
            figures.band("baseline", run.times, convert(run.lower), convert(run.upper), blue, **more),
            figures.line("baseline", run.times, convert(run.recorded), blue, **more),
            figures.line("this run", run.times, convert(run.values), figures.TRUTH, **more),
            figures.samples("outside the tube", run.times, convert(outside), red, **more),
        ]
    return figures.figure(
        miss.subject,
        traces,
        height=420,
        xaxis=figures.axis("time, s", anchor="y2", range=[run.times[0], run.times[-1]]),
        yaxis=figures.axis(shown.unit, domain=[0.52, 1]),
        yaxis2=figures.axis(f"less baseline, {shown.difference_unit}".strip(", "), domain=[0, 0.46]),
    )


def _chapter(case: Case) -> Chapter:
    items: list[Statement | Table | Figure] = []
    for miss in case.misses or case.changes:
        items += [_tube_figure(miss, miss.excursion)] if miss.excursion else []
        items.append(Statement(sentence(miss), "bad" if case.misses else "warning"))
    return Chapter(case.name, items, str(case.path))


def suite_page(summary: Mapping[str, Any], cases: Sequence[Case], plots: bool = True) -> Page:
    counts = Counter(case.verdict for case in cases)
    tone: Tone = "bad" if not summary["passed"] else "warning" if counts["updated"] else "good"
    headline = ", ".join(f"{count} {verdict}" for verdict, count in counts.items()) + "."
    verdict = []
    for case in cases:
        lines = [sentence(miss) for miss in case.misses or case.changes]
        lines[_IN_BRIEF:] = [f"The report has {len(lines) - _IN_BRIEF} more."] if len(lines) > _IN_BRIEF else []
        verdict += [Statement(f"{case.name}: {line}", _TONES.get(case.verdict, "bad")) for line in lines]
    rows: list[list[str | Statement]] = [
        [case.name, Statement(case.verdict, _TONES.get(case.verdict, "bad")), f"{case.seconds:.1f}"] for case in cases
    ]
    chapters = [_chapter(case) for case in cases if plots and (case.misses or case.changes)]
    table = Table("Scenarios", ["Scenario", "Result", "Seconds"], rows, 2)
    return Page(
        "Regression test", "", Statement(headline, tone), verdict, [table], [*chapters, provenance_chapter(summary)]
    )


def junit(cases: Sequence[Case]) -> str:
    """Return the cases as JUnit XML."""

    def legal(text: str) -> str:
        return re.sub("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]", "\ufffd", text)

    counts = Counter(case.verdict for case in cases)
    totals = {
        "tests": str(len(cases)),
        "failures": str(counts["failed"]),
        "errors": str(counts["invalid"] + counts["crashed"]),
        "time": f"{sum(case.seconds for case in cases):.3f}",
    }
    root = ElementTree.Element("testsuites", totals)
    suite = ElementTree.SubElement(root, "testsuite", totals, name="hxcosim", skipped="0")
    for case in cases:
        names = {"classname": "hxcosim", "name": legal(case.name), "file": legal(case.path.as_posix())}
        element = ElementTree.SubElement(suite, "testcase", names, time=f"{case.seconds:.3f}")
        if lines := [legal(sentence(miss)) for miss in case.misses]:
            tag = "failure" if case.verdict == "failed" else "error"
            ElementTree.SubElement(element, tag, message=lines[0], type=case.misses[0].kind).text = "\n".join(lines)
    ElementTree.indent(root)
    return '<?xml version="1.0" encoding="UTF-8"?>\n' + ElementTree.tostring(root, encoding="unicode") + "\n"
