import base64

import numpy as np

import hxcosim
from hxcosim.report import figures
from tests.report.browser import drawn

HOSTILE = "</script><img src=x onerror=alert(1)>[red]\x1b[2J"


def test_users_text_stays_text_in_the_page_and_in_the_terminal(write, cli, tmp_path):
    name = "'<b>y</b></script>'"
    write("m.mo", f'model M output Real {name} = time "{HOSTILE[:-4]}"; end M;')
    scenario = {"description": HOSTILE, "time": {"stop": 5}, "plant": {"file": "m.mo"}, "sensors": {name: {}}}
    hxcosim.run(scenario | {"expect": [{"metric": HOSTILE, "below": 1}]}, out="out")
    page, complaints = drawn(tmp_path / "out/report.html")
    assert (page.body.get("data-drawn"), complaints) == ("all", [])
    assert page.xpath("//img | //b") == []
    assert name in [heading.text for heading in page.xpath("//h3")]
    done = cli("run", "out/scenario.yaml")
    assert done.exit_code == 1
    assert "[red]\\x1b[2J" in done.stdout


def test_a_long_signal_is_thinned_without_losing_a_spike():
    values = np.zeros(1_000_000)
    values[[123_457, 876_543]] = 5, -7
    packed = figures.line("a", np.arange(1e6), values, figures.TRUTH)["y"]
    drawn_values = np.frombuffer(base64.b64decode(packed["bdata"]), packed["dtype"])
    assert len(drawn_values) < 5000
    assert (drawn_values.max(), drawn_values.min()) == (5, -7)
