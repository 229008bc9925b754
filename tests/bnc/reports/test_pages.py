import base64
import dataclasses
import json
import random
import re
import shutil
import subprocess
from fractions import Fraction
from html import unescape

import pytest

import bnc
from bnc.reports import Recorder, result_html, write_report
from bnc.reports.tree import _parent_positions, _shares
from bnc.result import PluginStatistics, Sample
from bnc.studies import Comparison, Run
from exactlp import Rationals

SCRIPT = "<script>document.title='run'</script>"
PNG = base64.b64decode(
    "iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mNk+M9QDwADhgGAWjR9awAAAABJRU5ErkJggg=="
)
# Runs in a frame around the page, since the page itself allows no script.
PROBE = """<iframe src="page.html" width="1100" onload="
const page = this.contentDocument, all = (what) => [...page.querySelectorAll(what)];
document.body.textContent = JSON.stringify({
  title: page.title, scripts: all('script').length, cells: all('td').map((cell) => cell.textContent),
  text: page.body.innerText, images: all('img').map((image) => image.naturalWidth),
  charts: Object.fromEntries(all('svg[role]').map((chart) => [chart.ariaLabel, chart.getBBox().height])),
  requests: this.contentWindow.performance.getEntriesByType('resource').length,
  overflows: page.documentElement.scrollWidth > page.documentElement.clientWidth})"></iframe>"""


def result(**changes):
    whole = bnc.Result(
        status="optimal",
        objective=Fraction(31, 3),
        bound=31 / 3,
        lp_bound=7.0,
        root_bound=9.0,
        nodes=100_000,
        seconds=10.0,
        separators={SCRIPT: PluginStatistics(5, 40, 0.5, 12), "gomory": PluginStatistics(5, 90, 1.5, 30)},
        timing={"lp": 6.0},
        history=(Sample(0.1, 0, 1e9, 7.0), Sample(0.2, 1, 14.0, 9.0), Sample(4.0, 900, 11.0, 9.8)),
        model=bnc.Model([1, 1, 1], variable_names=["<script>", SCRIPT, "zero"], name=f"</title>{SCRIPT}"),
        incumbent=bnc.Candidate(Rationals.of([10, "1/3", 0]), Fraction(31, 3)),
    )
    return dataclasses.replace(whole, **changes)


def node(number, parent, depth=0, ending="branched"):
    return bnc.Event("node", 0.0, number, 0, 0.0, None, 0, ending, number, parent, depth)


def random_tree(size):
    generator, recorder, waiting = random.Random(0), Recorder(), [(-1, 0)]
    for number in range(size):
        parent, depth = waiting.pop(generator.randrange(len(waiting)))
        branches = number + len(waiting) + 3 <= size and (len(waiting) < 9 or generator.random() < 0.6)
        waiting += [(number, depth + 1)] * (2 * branches) + [(number, depth + 1)] * (
            not waiting and not branches
        )
        recorder.notify(
            node(number, parent, depth, "branched" if branches else generator.choice(["pruned", SCRIPT]))
        )
    return recorder


@pytest.fixture
def browse(tmp_path):
    chromium = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if chromium is None:
        pytest.skip("Chromium is not installed")

    def run():
        (tmp_path / "probe.html").write_text(PROBE)
        flags = [
            "--headless",
            "--no-sandbox",
            "--disable-gpu",
            "--allow-file-access-from-files",
            "--dump-dom",
        ]
        flags += ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
        command = [
            chromium,
            *flags,
            f"--user-data-dir={tmp_path}/profile",
            (tmp_path / "probe.html").as_uri(),
        ]
        dom = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
        seen = json.loads(unescape(re.search("<body>(.*)</body>", dom, re.DOTALL)[1]))
        assert (seen["scripts"], seen["requests"], seen["overflows"]) == (0, 0, False)
        assert all(height > 100 for height in seen["charts"].values())
        return seen

    return run


def test_a_report_with_a_large_tree_and_hostile_names_in_chromium(tmp_path, browse):
    write_report(tmp_path / "page.html", result(), recorder=random_tree(100_000), picture=lambda: PNG)
    assert (tmp_path / "page.html").stat().st_size < 2_000_000
    seen = browse()
    assert seen["title"] == f"</title>{SCRIPT}"
    assert {"<script>", SCRIPT, "1/3", "gomory"} <= set(seen["cells"]) and "zero" not in seen["cells"]
    assert set(seen["charts"]) == {"bounds over time", "the search tree"}
    assert "100,000 nodes" in seen["text"] and seen["images"] == [1]


def test_a_study_page_in_chromium(tmp_path, browse):
    runs = [
        Run(instance=SCRIPT, setting=setting, seed=0, status="optimal", result={"objective": n, "seconds": n})
        for n, setting in enumerate(["<script>", "b"], 1)
    ]
    Comparison(runs, name=SCRIPT).write(tmp_path)
    (tmp_path / "study.html").rename(tmp_path / "page.html")
    seen = browse()
    assert seen["title"] == SCRIPT and {"<script>", SCRIPT} <= set(seen["cells"])
    assert "performance profile" in seen["charts"] and "disagree" in seen["text"]


@pytest.mark.parametrize(
    "given",
    [
        bnc.Result(status="interrupted"),
        result(
            status="infeasible",
            objective=None,
            bound=None,
            incumbent=None,
            history=(Sample(0, 0, None, None),),
        ),
        result(
            objective=Fraction(0), bound=0.0, lp_bound=0.0, seconds=0.0, history=(Sample(0, 0, 0.0, 0.0),)
        ),
        result(objective=Fraction(10**5000 + 1, 10**5000), bound=-float("inf")),
        result(objective=Fraction(10**299), history=(Sample(0, 0, 9e299, -9e299),)),
    ],
    ids=range(5),
)
def test_odd_results_give_a_page(tmp_path, given):
    write_report(tmp_path / "page.html", given, recorder=random_tree(1))
    for text in ((tmp_path / "page.html").read_text(), result_html(given)):
        assert given.status in text and "<script" not in text
        assert not re.search(r'd="[^"]*(nan|inf)', text)


def test_an_applications_solution_and_a_missing_picture(tmp_path):
    def picture():
        raise ImportError("no matplotlib")

    solution = {"tour": [3, 1, 2], "power": {SCRIPT: None}, "links": [{"from": "A", "to": "B"}]}
    with pytest.warns(bnc.Notice, match="no matplotlib"):
        write_report(tmp_path / "page.html", result(), picture=picture, solution=solution)
    text = (tmp_path / "page.html").read_text()
    assert "tour: 3, 1, 2" in text and "<td>A</td><td>B</td>" in text and "<script" not in text


def test_layout_survives_a_restart_and_a_missing_parent():
    recorder = Recorder(limit=6)
    for number, parent in [(0, -1), (0, -1), (2, 0), (1, 0), (9, 7), (3, 2), (4, 2)]:
        recorder.notify(node(number, parent))
    parents = _parent_positions(recorder)
    assert parents == [-1, -1, 1, 1, -1, 2]
    assert _shares(parents) == [1 / 8, 4 / 8, 3 / 8, 5 / 8, 7 / 8, 3 / 8]


def test_the_recorder_sees_a_real_search(tmp_path):
    model = bnc.Model([1] * 7, [[2, 2, 2, 2, 2, 2, 2.5]], 7, 7, upper=1, integer=True)
    recorder = Recorder()
    solved = bnc.solve(model, separators="none", presolve=False, plugins=[recorder])
    assert len(recorder) > 1 and _parent_positions(recorder).count(-1) == 1
    write_report(tmp_path / "page.html", solved, recorder=recorder)
    assert f"{len(recorder)} nodes" in (tmp_path / "page.html").read_text()


@pytest.mark.parametrize(
    ("maximize", "bound", "shown"), [(True, 1 / 3, "0.3333333334"), (False, 2 / 3, "0.6666666666")]
)
def test_bounds_are_rounded_outward(maximize, bound, shown):
    result = bnc.Result(status="time_limit", maximize=maximize, bound=bound, lp_bound=bound, root_bound=bound)
    assert result_html(result).count(f"<dd>{shown}</dd>") == 3
