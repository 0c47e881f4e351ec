"""The HTML report, as text and in a real browser."""

import html
import json
import os
import pickle
import re
import shutil
import subprocess
from html.parser import HTMLParser

import pytest

import cooma
from cooma import Model, at_least, at_most, var
from cooma_models.machine_design import Machine
from cooma_models.wood_cutting import WoodCutting

HOSTILE = "<script>alert(1)</script>\"'&\x1b[2J"
BROWSER = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)


class Worker(Model):
    name: str


class Job(Model):
    name: str
    hours: int
    worker: Worker = var(among="workers")


class Week(Model):
    workers: list[Worker]
    jobs: list[Job]
    overtime: float = var(ge=0, le=2, description=HOSTILE)

    @cooma.minimize
    def extra(self):
        return self.overtime

    @cooma.constraint
    def roomy(self):
        return at_least(self.overtime, -5)

    @cooma.constraint
    def workload(self):
        for_each = {w: sum(j.hours for j in self.jobs if j.worker is w) for w in self.workers}
        return {w.name: at_most(hours, 8 + self.overtime) for w, hours in for_each.items()}


def week(*hours):
    jobs = [Job(name=f"job {HOSTILE * 3}", hours=h) for h in hours]
    return Week(workers=[Worker(name=HOSTILE), Worker(name="fitter")], jobs=jobs)


def solve(problem, **options):
    return cooma.solve(problem, seed=1, max_evaluations=600, **options)


def page_of(result, folder):
    result.report(folder / "report.html")
    return (folder / "report.html").read_text("utf-8")


class Tags(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.names, self.attributes = set(), set()
        self.feed(text)

    def handle_starttag(self, tag, attrs):
        self.names.add(tag)
        self.attributes.update(name for name, _ in attrs)


def test_the_page_has_every_section_and_needs_nothing_else(tmp_path):
    page = page_of(solve(week(9, 4, 3), solutions=3, strategy="cooma"), tmp_path)
    assert re.findall("<h2>(.*?)</h2>", page) == [
        "Solution",
        "Constraints",
        "Solutions side by side",
        "Convergence",
        "How it was found",
        "Classes and pools",
    ]
    assert "the limit on evaluations was reached" in page
    assert not Tags(page).attributes & {"src", "href"}


def test_broken_and_binding_constraints_come_first(tmp_path):
    with pytest.warns(cooma.InfeasibleWarning):
        page = page_of(solve(week(12, 10)), tmp_path)
    assert re.findall('<td class="(broken|binding|holds)"', page) == ["broken", "binding", "holds"]
    assert "No feasible solution" in page


def test_users_text_stays_text(tmp_path):
    result = solve(week(9, 4, 3), solutions=2)
    for markup in (page_of(result, tmp_path), result._repr_html_()):
        assert "script" not in Tags(markup).names
        assert "<script>alert(1)</script>" in html.unescape(markup)
        assert "\x1b" not in markup
    assert "\x1b" not in str(result)


def test_a_model_adds_its_own_table_picture_and_summary(tmp_path):
    class Dial(Model):
        angle: int = var(ge=0, le=9)

        def cooma_summary(self):
            return f"turn to {self.angle}"

        def cooma_table(self):
            return [{"<b>Setting</b>": self.angle}]

        def cooma_picture(self):
            return f'<svg viewBox="0 0 9 9"><ellipse rx="{self.angle}" ry="1"/></svg>'

    result = solve(Dial, maximize=lambda dial: dial.angle)
    page = page_of(result, tmp_path)
    assert '<ellipse rx="9"' in page
    assert "&lt;b&gt;Setting" in page
    assert "turn to 9" in str(result)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "objective",
    [lambda p: 7, lambda p: 1 / 0, lambda p: p.x[0] * 1e308, lambda p: 1e9 + p.x[0] / 1e6],
)
def test_any_history_can_be_drawn(objective, tmp_path):
    page = page_of(solve(cooma.box([-1], [1]), minimize=objective, strategy="cooma"), tmp_path)
    assert not re.search(r'="[^"]*\b(nan|inf)\b', page)


def test_a_report_that_cannot_be_written_says_so(tmp_path):
    with pytest.raises(cooma.DataError, match="cannot be written"):
        solve(Machine).report(tmp_path / "missing" / "report.html")


def test_a_result_can_be_pickled():
    result = solve(Machine)
    assert pickle.loads(pickle.dumps(result)).to_json() == result.to_json()


# The report allows no scripts, so a page of ours measures it from outside, in frames.
FRAMES = """<!DOCTYPE html><body>
<iframe width="360" srcdoc="{page}"></iframe><iframe width="1280" srcdoc="{page}"></iframe>
<script>onload = () => {{
  const facts = [...document.querySelectorAll("iframe")].map(frame => {{
    const root = frame.contentDocument.documentElement;
    const drawings = [...root.querySelectorAll("svg.drawn")];
    const spills = drawings.flatMap(svg => [...svg.querySelectorAll("text")].filter(text => {{
      const inner = text.getBoundingClientRect(), outer = svg.getBoundingClientRect();
      return inner.left < outer.left - 1 || inner.right > outer.right + 1;
    }}));
    return {{
      sideways: root.scrollWidth - root.clientWidth,
      narrowest: Math.min(...drawings.map(svg => svg.getBoundingClientRect().width)),
      spills: spills.map(text => text.textContent),
    }};
  }});
  document.body.textContent = "FACTS" + JSON.stringify(facts) + "END";
}}</script>"""


@pytest.mark.skipif(BROWSER is None, reason="needs Chromium on the PATH")
@pytest.mark.parametrize("problem", [WoodCutting, week(9, 4, 3)], ids=["wood", "long names"])
def test_it_fits_a_phone_and_a_desktop(problem, tmp_path):
    page = page_of(solve(problem, solutions=2), tmp_path)
    (tmp_path / "frames.html").write_text(FRAMES.format(page=html.escape(page)), "utf-8")
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    flags += " disable-component-update disable-sync dump-dom"
    flags += " no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [BROWSER, *(f"--{flag}" for flag in flags.split()), f"--user-data-dir={tmp_path}/p"]
    shown = subprocess.run(
        [*command, (tmp_path / "frames.html").as_uri()], capture_output=True, text=True, timeout=180
    ).stdout
    for facts in json.loads(html.unescape(re.search(r"FACTS(\[.*\])END", shown)[1])):
        assert (facts["sideways"], facts["spills"]) == (0, [])
        assert facts["narrowest"] > 280
