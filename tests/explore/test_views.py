"""Several users, a cell, files with their own choices, saved charts, and the page on a phone."""

import numpy as np
import pytest

import effcap
from tests.explore.test_outdated import dropped
from tests.explore.test_page import capacities, downloaded, enter, opened, plotted, settled

pytestmark = pytest.mark.slow
CELL = "?signal=gaussian&fading=rayleigh&geometry=3,9&traffic=poisson:size=100B,interval=5ms&delay=10ms&violation=0.1"
CELL += "&bandwidth=500kHz&frame=1ms&drops=4&frames=2000&users=4"


def test_two_users_regions_are_drawn_and_their_python_runs(page, capsys):
    view = opened(page, "users")
    pair = [effcap.User("16qam", "rayleigh", theta=0.1), effcap.User("16qam", "rayleigh:omega=0.1", theta=1)]
    noma = next(one for one in plotted(view, "Capacity regions") if one["name"] == "NOMA")
    assert noma["x"][1:-1] == pytest.approx(
        effcap.capacity_region(pair, access="noma", snr_db=12).effective_capacity[:, 0]
    )
    view.locator("[name=region]").uncheck()
    enter(view, "weight", "1,3")
    answer = settled(page, "users").locator(".answer").inner_text()
    exec(view.get_by_label("Python", exact=True).inner_text())
    assert answer in capsys.readouterr().out
    assert effcap.load_policy(downloaded(page, view.get_by_role("button", name="Download users.json"))).access == "tdma"


def test_a_cell_is_run_and_its_schedulers_compared(page, capsys):
    view = opened(page, "cell", CELL)
    view.get_by_role("button", name="Run the cell").click()
    view.get_by_role("button", name="Compare them").click()
    view.get_by_label("Download The schedulers as CSV").wait_for()
    exec(view.get_by_label("Python", exact=True).inner_text(), names := {})
    own = next(one for one in plotted(view, "The schedulers") if one["name"] == "Deadline")
    assert own["y"][own["x"].index(4)] == names["cell"].satisfied


def test_an_infeasible_link_says_what_is_possible_and_finds_it(page):
    view = opened(page, "link")
    view.locator("[name=signal]").fill("64qam")
    enter(view, "peak-limit", "-10dBm")
    assert "kbit/s" in (said := settled(page, "link").locator(".notice.bad").inner_text())
    assert "-10 dBm" in said
    view.get_by_role("button", name="Find the greatest rate at -10dBm").click()
    assert settled(page, "link").locator(".answer").inner_text().endswith("kbit/s")


def test_an_error_uses_the_labels_and_goes_as_it_is_corrected(page):
    view = opened(page, "link")
    enter(view, "path-loss", "-3dB")
    error = settled(page, "link").locator(".field:has([name=path-loss]) .error")
    assert error.inner_text().startswith("“Path loss” is -3")
    view.locator("[name=path-loss]").fill("90dB")
    assert error.inner_text() == ""


def test_two_logs_keep_their_own_columns_and_a_law_then_just_works(page, write):
    opened(page, "files")
    levels, traces = np.random.default_rng(0).normal(6, 4, (2, 150, 2)).round(2), []
    for name, heads, own in zip(("a.csv", "b.csv"), ("snr_1,snr_2", "snr_3,snr_4"), levels, strict=True):
        text = "\n".join([heads, *(f"{one},{other}" for one, other in own)])
        dropped(page, name, text).get_by_role("button", name=heads[-5:], exact=True).click()
        settled(page, "files").get_by_role("button", name="Use it as a policy's channel").click()
        traces.append(effcap.read_trace(write(text), column=heads[-5:]))
        view = settled(page, "policy")
    expected = [effcap.solve("qpsk", one, snr_db=round(traces[0].mean_db, 2), theta=0.5) for one in traces]
    assert capacities(view)[:2] == pytest.approx([one.effective_capacity for one in expected], rel=1e-5)
    assert "The mean SNR of b.csv" in view.inner_text()
    for name in ("a.csv", "b.csv", "Rayleigh"):
        view.get_by_role("checkbox", name=name).click()
    assert settled(page, "policy").locator(".notice, .error:not(:empty)").count() == 0


def test_each_of_several_files_gets_its_answer_and_a_policy_opens(page, tmp_path):
    effcap.save_policy(effcap.solve("qpsk", "rayleigh", snr_db=0, theta=1), tmp_path / "kept.json", points=20)
    (tmp_path / "two.csv").write_text("snr_1,snr_2\n" + "1,-2\n3,5\n" * 20)
    view = opened(page, "files")
    view.locator("[type=file]").set_input_files([tmp_path / "two.csv", tmp_path / "kept.json"])
    view.get_by_role("heading", name="What was read").wait_for()
    first, second = settled(page, "files").locator(".files li").all_inner_texts()
    assert ("Which column" in first, "a saved policy for qpsk on rayleigh" in second) == (True, True)
    assert view.locator(".plot").evaluate("plot => plot.data[0].name") == "Power"


def test_a_saved_chart_says_its_settings_and_keeps_its_zoom(page):
    view = opened(page, "policy")
    plot = view.locator("figure", has_text="Power against").locator(".plot")
    plot.evaluate("plot => Plotly.relayout(plot, {'xaxis.range': [-7.5, -7]})")
    enter(view, "theta", "90")
    settled(page, "policy")
    assert plot.evaluate("plot => [plot.layout.xaxis.range, plot.layout.yaxis.type]") == [[-7.5, -7], "linear"]
    with page.expect_download() as started:
        view.get_by_label("Download Power against the gain as SVG").click()
    assert "snr-db-5_theta-90" in started.value.suggested_filename
    assert all(words in started.value.path().read_text() for words in ("theta = 90", "7.2<"))
    rows = downloaded(page, view.get_by_label("Download Capacity against θ as CSV")).read_text()
    assert all(words in rows for words in ("theta = 90", '"16-QAM, at the sliders",90,'))


def test_another_takes_a_list_and_loses_no_click(page):
    view = opened(page, "policy", "?signal=bpsk&fading=rayleigh&policy=optimal&snr-db=5&theta=1")
    view.locator("input[type=text][name=signal]").fill("16-QAM, 16apsk:code_rate=3/4,gap_db=1")
    view.get_by_role("checkbox", name="Constant").click(delay=100)
    page.wait_for_selector(".legend tr:nth-child(6)")
    assert view.get_by_role("checkbox", name="16-QAM").is_checked()


@pytest.mark.parametrize("size", [(320, 640), (390, 800), (800, 360)])
def test_on_a_phone_no_number_is_cut_and_the_focus_stays_in_sight(page, size):
    page.set_viewport_size({"width": size[0], "height": size[1]})
    view = opened(page, "policy", "?signal=qpsk&fading=rayleigh&policy=optimal&snr-db=-10&theta=0.0016")
    boxes = view.locator(".sliders input[type=text], .legend .scroll")
    assert boxes.evaluate_all("all => all.every(one => one.scrollWidth <= one.clientWidth)")
    hidden = """() => { const [own, bar] = [document.activeElement, document.querySelector('.sliders')];
        return !bar.contains(own) && own !== document.body
            && own.getBoundingClientRect().top > bar.getBoundingClientRect().top }"""
    for _ in range(45):
        page.keyboard.press("Tab")
        assert not page.evaluate(hidden)
    steps = page.evaluate("history.length")
    for _ in range(4):
        view.get_by_label("Average SNR, slider").press("ArrowRight")
    assert (page.evaluate("history.length"), "snr-db=-8&" in page.url) == (steps + 1, True)
