import re
import subprocess
import sys
from dataclasses import replace

import pytest

from tests.browser import HOSTILE, part, pixels
from tests.dispatch.support import feeder
from tests.support import three_nodes
from trnrp.certification.certificate import Check
from trnrp.certification.certify import certify
from trnrp.dispatch.session import Dispatch
from trnrp.instances.examples import ieee13
from trnrp.instances.generator import generate
from trnrp.report.certificate import conclusion
from trnrp.report.page import write_certificate_report, write_evaluation_report
from trnrp.report.status_page import write_status_report
from trnrp.study.evaluate import evaluate


@pytest.fixture(scope="module")
def certificate():
    return certify(three_nodes(), ["optimal", "nn"], scenarios=20, audit=False, jobs=1)


def test_the_replay_moves_by_keys_slider_and_play(opened, path):
    evaluation = evaluate(three_nodes(), ["ps", "nn"], scenarios=[frozenset({0, 1, 2})], jobs=1)
    write_evaluation_report(evaluation, path)
    page = opened()
    at_start = pixels(page)
    page.keyboard.press("ArrowRight")
    assert part(page, "event").first.inner_text() == "Repaired sub. That shows 1 more fault below it."
    assert all(now != then for now, then in zip(pixels(page), at_start, strict=True))
    part(page, "slider").fill("3")
    assert part(page, "readings").first.locator("dd").all_inner_texts() == ["10", "0", "100"]
    page.keyboard.press("ArrowLeft")
    assert part(page, "position").inner_text() == "Stop 2 of 3"
    page.keyboard.press("Home")
    assert pixels(page) == at_start
    part(page, "play").click()
    part(page, "position").get_by_text("Stop 1 of 3").wait_for()


def test_a_map_hides_the_faults_that_the_crew_has_not_found(opened, path):
    storms = [frozenset({0}), frozenset(range(13))]
    write_evaluation_report(evaluate(ieee13(), ["ps"], scenarios=storms, jobs=1), path)
    page = opened()
    heavy = pixels(page)
    part(page, "storm").select_option(index=1)
    assert pixels(page) == heavy
    part(page, "storm").select_option(index=0)
    part(page, "truth").check()
    assert pixels(page) != heavy


def test_both_maps_zoom_at_5000_nodes(opened, path):
    write_evaluation_report(evaluate(generate(5000, 0.01, 1), ["greedy", "ps"], scenarios=2, jobs=1), path)
    page = opened()
    whole = pixels(page)
    part(page, "canvas").first.dblclick()
    assert all(now != then for now, then in zip(pixels(page), whole, strict=True))
    part(page, "fit").click()
    assert pixels(page) == whole


def test_names_stay_text(opened, path):
    sub, a, b = three_nodes().nodes
    instance = three_nodes(nodes=[replace(sub, id=HOSTILE), replace(a, parent=HOSTILE), b], name=HOSTILE)
    write_status_report(Dispatch.start(instance, path.with_name("j"), "ps").status(), path)
    page = opened()
    page.keyboard.press("ArrowRight")
    assert (page.title(), page.inner_text("h1")) == (f"Outage status: {HOSTILE}", HOSTILE)
    assert page.inner_text("tbody th") == HOSTILE
    assert HOSTILE in part(page, "event").first.inner_text()
    assert page.locator("img").count() == 0


@pytest.mark.parametrize(("last", "panels"), [({"new_outage": ["sub"]}, 2), ({"at": "a2"}, 1)])
def test_a_status_page_opens_at_the_present(opened, path, last, panels):
    dispatch = Dispatch.start(feeder("a"), path.with_name("j"), "greedy")
    dispatch.record("a", still_dark=["a2"])
    entry = dispatch.record(**last).entry
    write_status_report(dispatch.status(), path)
    assert part(opened(), "event").all_inner_texts() == [entry] * panels


def test_each_certificate_gets_its_verdict_and_its_replay(opened, path, certificate):
    failed = replace(certificate, checks=(Check("the bound holds", False, "it is 3 too high"),))
    write_certificate_report([certificate, failed], path)
    page = opened()
    headlines = page.locator(".verdict p:first-child").all_inner_texts()
    assert headlines == [conclusion(certificate), "Not certified: 1 check failed."]
    part(page, "forward").last.click()
    page.keyboard.press("ArrowLeft")
    part(page, "forward").first.click()
    assert [text[:6] for text in part(page, "position").all_inner_texts()] == ["Stop 1", "Stop 0"]


def test_nothing_dark_makes_a_page_too(opened, path):
    write_evaluation_report(evaluate(three_nodes(outage=()), ["ps"], scenarios=2, jobs=1), path)
    assert part(opened(), "position").inner_text() == "Stop 0 of 0"


def test_an_exact_evaluation_shows_its_indices_and_says_why_nothing_is_replayed(path):
    evaluation = evaluate(three_nodes(), ["ps"], exact=True)
    write_evaluation_report(evaluation, path)
    cells = re.findall(r"<td>([\d.]+) <small>exact", path.read_text())
    best = evaluation.best
    expected = [figure.value for figure in (best.cost, best.saidi, best.caidi, best.time_to_90_percent)]
    assert list(map(float, cells)) == pytest.approx(expected, rel=1e-4)
    assert "plays no storms" in path.read_text()


def test_the_page_needs_no_matplotlib():
    script = (
        "import sys; sys.modules['matplotlib'] = None; import trnrp.report.page, trnrp.report.status_page"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
