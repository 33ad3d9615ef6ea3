"""One log, saved in many ways."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy.signal import lfilter

import hxcosim

ROWS = 300
RANDOM = np.random.default_rng(5)
FLOW = np.round(1500 + 600 * np.repeat(RANDOM.uniform(-1, 1, ROWS // 3), 3), 1)
TEMPERATURE = np.round(lfilter([0, 0.004], [1, -0.8], FLOW - 1500 + 2e-4 * (FLOW - 1500) ** 2) + 5, 4)
TEMPERATURE = np.round(TEMPERATURE + 0.02 * RANDOM.standard_normal(ROWS), 4)
STAMPS = pd.date_range("2024-03-04 23:40", periods=ROWS, freq="10s")  # past midnight, on days that could be months
SECONDS = 10.0 * np.arange(ROWS)
HEADER = ["Time", "Flow [kg/h]", "T [°C]"]


def text(sep=",", time=SECONDS, header=HEADER, spell=str, above=(), below=(), end="\n", encoding="utf-8", rows=list):
    def save(path):
        cells = [
            [str(t), spell(q), spell(y)] for t, q, y in zip(time, FLOW.tolist(), TEMPERATURE.tolist(), strict=True)
        ]
        lines = [*above, *([sep.join(header)] if header else []), *(sep.join(row) for row in rows(cells)), *below]
        path.write_bytes((end.join(lines) + end).encode(encoding))

    return save


def stamped(spelling, **more):
    return text(time=STAMPS.strftime(spelling), **more)


def comma(value):
    return str(value).replace(".", ",")


def workbook(path):
    book = openpyxl.Workbook()
    book.active.append(["About this export"])
    sheet = book.create_sheet("Data")
    for row in (["Exchanger E-101"], [], ["Time", "Flow", "T"], [None, "kg/h", "°C"]):
        sheet.append(row)
    for row in zip(STAMPS.to_pydatetime(), FLOW, TEMPERATURE, strict=True):
        sheet.append(row)
    book.save(path)


def frame(time=STAMPS):
    return pd.DataFrame(dict(zip(HEADER, (time, FLOW, TEMPERATURE), strict=True)))


WAYS = {
    "commas": text(),
    "commas and spaces": text(", "),
    "semicolons": text(";"),
    "tabs": text("\t"),
    "bars": text("|"),
    "spaces": text(" "),
    "aligned spaces": text("   ", spell="{:12.4f}".format, header=["Time", "Flow [kg/h]", "T [°C]"]),
    "spaces and timestamps": stamped("%Y-%m-%d %H:%M:%S", sep=" "),
    "decimal commas": text(";", spell=comma),
    "decimal commas and tabs": text("\t", spell=comma),
    "decimal commas and spaces": text(" ", spell=comma),
    "quoted decimal commas": text(spell=lambda value: f'"{comma(value)}"'),
    "thousands by commas": text(spell=lambda value: f'"{value:,}"'),
    "thousands by points": text(";", spell=lambda value: f"{value:,}".translate(str.maketrans(",.", ".,"))),
    "thousands by spaces": text(";", spell=lambda value: comma(f"{value:_}").replace("_", "\u202f")),
    "exponents": text(spell="{:.10E}".format),
    "a true minus sign": text(spell=lambda value: str(value).replace("-", "−")),
    "UTF-8 with a mark": text(encoding="utf-8-sig"),
    "UTF-16": text("\t", encoding="utf-16", end="\r\n"),
    "UTF-16 without a mark": text(encoding="utf-16-be"),
    "Windows-1252": text(";", encoding="cp1252", end="\r\n"),
    "old Mac line ends": text(end="\r"),
    "no header": text(header=None),
    "a header as a comment": text(" ", header=["# Time", "Flow", "T"]),
    "titles": text(above=["Plant north, unit 2", "Exported,2024-05-06", "Interval,10", ""]),
    "a date as the title": text(";", above=["2024-05-06;;", ";;"]),
    "a declared separator": text(";", above=["sep=;"]),
    "a row of units": text(header=["Time,Flow,T\ns", "kg/h", "°C"]),
    "rows of descriptions and units": text(header=["Time,FT101,TT102\nTime,Flow,T\n", "[kg/h]", "[°C]"]),
    "empty rows": text(rows=lambda rows: [[""], *rows[:50], [""], ["", "", ""], *rows[50:]], below=["", ",,"]),
    "a repeated header": text(rows=lambda rows: [*rows[:70], HEADER, *rows[70:]]),
    "totals": text(below=["Average,1500,5", "End of report"]),
    "a separator at the end": text(";", rows=lambda rows: [[*row, ""] for row in rows]),
    "remarks over two lines": text(header=[*HEADER, "Note"], rows=lambda rows: [[*row, '"a, b\nc"'] for row in rows]),
    "the newest row first": text(rows=reversed),
    "a row twice": text(rows=lambda rows: [*rows[:9], *rows[8:]]),
    "jitter": text(time=SECONDS + RANDOM.uniform(-1, 1, ROWS)),
    "minutes": text(time=SECONDS / 60, header=["t (min)", *HEADER[1:]]),
    "seconds since 1970": text(time=(SECONDS + 1_709_595_600).astype(int)),
    "milliseconds since 1970": text(time=(SECONDS + 1_709_595_600).astype(int) * 1000),
    "a spreadsheet's days": text(time=np.round(45355.9 + SECONDS / 86400, 8)),
    "ISO times": stamped("%Y-%m-%dT%H:%M:%S.%fZ"),
    "times with an offset": stamped("%Y-%m-%d %H:%M:%S+01:00"),
    "German times": stamped("%d.%m.%Y %H:%M:%S", sep=";", spell=comma),
    "British times": stamped("%d/%m/%Y %H:%M:%S"),
    "American times": stamped("%m/%d/%y %I:%M:%S %p"),
    "a historian's times": stamped("%d-%b-%y %H:%M:%S"),
    "times in words": stamped('"%A, %B %d, %Y %I:%M:%S %p"'),
    "compact times": stamped("%Y%m%d%H%M%S"),
    "times of day": stamped("%H:%M:%S"),
    "xlsx": workbook,
    "Parquet": lambda path: frame().to_parquet(path),
    "Parquet with a zone": lambda path: frame(STAMPS.tz_localize("Asia/Tokyo")).to_parquet(path),
}


@pytest.fixture(params=WAYS)
def saved(request, tmp_path):
    WAYS[request.param](tmp_path / "log")
    return tmp_path / "log"


def test_every_way_of_saving_gives_the_same_numbers(saved):
    log = hxcosim.read_log(saved).even()
    assert log.step == 10
    np.testing.assert_array_equal(log.time, SECONDS)
    np.testing.assert_array_equal(log[2], FLOW)
    np.testing.assert_array_equal(log[3], TEMPERATURE)
    assert log.warnings == []
    if "There is no header." not in log.assumptions:
        assert log.columns("flow,T") == ["Flow", "T"]
        assert log.units["T"] in ("°C", "")


def test_a_date_and_a_time_in_two_columns_are_one_timestamp(tmp_path):
    for separator in ";, ":
        stamped(f"%d.%m.%Y{separator}%H:%M:%S", sep=separator, header=["Date", *HEADER])(tmp_path / "log")
        log = hxcosim.read_log(tmp_path / "log")
        assert log.start == STAMPS[0]
        np.testing.assert_array_equal(log.time, SECONDS)
        np.testing.assert_array_equal(log[3], FLOW)


def test_a_frame_keeps_its_column_numbers_beside_an_index_of_times():
    log = hxcosim.read_log(frame().set_index("Time"))
    np.testing.assert_array_equal(log.time, SECONDS)
    np.testing.assert_array_equal(log[1], FLOW)


@pytest.mark.slow
def test_every_way_of_saving_gives_the_same_model(tmp_path):
    def model(data):
        summary = hxcosim.rls(data, input=2, output=3, structure="hammerstein", na=1, nb=1, delay=1, degree=2).summary
        return [summary[key] for key in ("a", "b", "nonlinearity", "fit")]

    expected = model(frame(SECONDS))
    assert expected[0] == pytest.approx([-0.8], abs=0.01)
    for name, save in WAYS.items():
        save(tmp_path / "log")
        assert model(tmp_path / "log") == expected, name
