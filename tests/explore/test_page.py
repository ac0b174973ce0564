"""Each view, driven in a browser, against the library."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

import effcap

LINK = {"rate": 5e5, "delay": 0.01, "violation": 1e-3, "bandwidth": 180e3, "frame": 1e-3, "path_loss_db": 110}
HOSTILE = "<img src=x onerror=alert(1)> '$(id)'.csv"
COLUMN = "<a href='x'>snr_db<br>"


def settled(page, view):
    page.wait_for_selector(f"#{view}-view[aria-busy=false]")
    return page.locator(f"#{view}-view")


def opened(page, view, query=""):
    page.goto(f"/#{view}{query}")
    return settled(page, view)


def enter(view, key, text):
    view.locator(f"[name={key}]").fill(text)
    view.locator(f"[name={key}]").press("Enter")


def plotted(view, title):
    return view.locator("figure", has_text=title).locator(".plot").evaluate("plot => plot.data")


def capacities(view):
    return [float(text) for text in view.locator(".legend td:nth-child(2)").all_inner_texts()]


def downloaded(page, button):
    with page.expect_download() as started:
        button.click()
    return Path(started.value.path())


def test_policies_follow_the_sliders_and_the_address(page):
    def expected(snr_db, signals=("qpsk", "16qam", "gaussian")):
        return [effcap.solve(signal, "rayleigh", snr_db=snr_db, theta=0.5) for signal in signals]

    view = opened(page, "policy")
    view.get_by_label("Average SNR, slider").press("ArrowRight")
    moved = expected(5.5)
    assert capacities(settled(page, "policy")) == pytest.approx([one.effective_capacity for one in moved], rel=1e-5)
    power, along = plotted(view, "Power against")[1], plotted(view, "Capacity against θ")[0]
    assert power["y"] == pytest.approx(moved[1].power(10 ** (np.array(power["x"]) / 10)), abs=1e-7)
    assert along["y"] == pytest.approx(
        effcap.solve("qpsk", "rayleigh", snr_db=5.5, theta=along["x"]).effective_capacity
    )
    view.get_by_role("checkbox", name="16-QAM").press("Space")
    page.reload()
    assert capacities(settled(page, "policy")) == pytest.approx(
        [one.effective_capacity for one in moved[::2]], rel=1e-5
    )
    page.go_back()
    page.go_back()
    page.wait_for_selector(".legend tr:nth-child(3)")
    assert capacities(settled(page, "policy")) == pytest.approx(
        [one.effective_capacity for one in expected(5)], rel=1e-5
    )


@pytest.mark.slow
def test_a_late_reply_never_replaces_a_newer_one(page):
    view, held = opened(page, "policy"), []
    page.route("**/api/jobs", lambda route: held.append(route), times=1)
    enter(view, "snr-db", "20")
    enter(view, "snr-db", "-3")
    page.wait_for_timeout(1000)
    held[0].continue_()
    wanted = effcap.solve("qpsk", "rayleigh", snr_db=-3, theta=0.5).effective_capacity
    assert capacities(settled(page, "policy"))[0] == pytest.approx(wanted, rel=1e-5)


@pytest.mark.slow
def test_an_error_stands_beside_its_field_and_the_form_keeps_what_was_typed(page):
    view = opened(page, "link")
    view.locator("[name=rate]").fill("123kbps")
    enter(view, "delay", "10")
    field = settled(page, "link").locator(".field", has=page.locator("[name=delay]"))
    assert field.locator(".error").inner_text() == "“Delay” is '10', which has no unit; write it like 10ms"
    assert [view.locator(f"[name={key}]").input_value() for key in ("rate", "delay")] == ["123kbps", "10"]
    assert view.locator(".outdated .answer").count() == 1
    enter(view, "delay", "10ms")
    assert settled(page, "link").locator(".error:not(:empty), .outdated").count() == 0


@pytest.mark.slow
def test_a_link_is_designed_explained_and_taken_away(page, cli):
    view = opened(page, "link")
    view.locator("[name=signal]").fill("16qam,64qam")
    view.get_by_label("Find", exact=True).select_option("path-loss")
    enter(view, "average-power", "10dBm")
    sized = effcap.design("64qam", "rayleigh", **LINK | {"path_loss_db": None}, find="path_loss_db", average_dbm=10)
    assert settled(page, "link").locator(".answer").inner_text() == f"{sized.path_loss_db:.2f} dB"
    view.get_by_text("What would help").wait_for()
    assert plotted(view, "Where the decibels go")[0]["x"][1:-1] == pytest.approx(
        [s.db for s in effcap.explain(sized).steps]
    )
    assert all(plotted(view, title) for title in ("The delay's tail", "The policy", "A stretch of the queue"))

    scenario = downloaded(page, view.get_by_role("button", name="Scenario file"))
    assert cli(f"design {scenario} --json")["path_loss_db"] == pytest.approx(sized.path_loss_db)
    assert downloaded(page, view.get_by_label("Download The policy as PNG")).read_bytes().startswith(b"\x89PNG")
    rows = list(csv.reader(downloaded(page, view.get_by_label("Download The policy as CSV")).read_text().splitlines()))
    gains_db, powers = np.array([row[1:] for row in rows if row[0] == "Power"], float).T
    assert powers == pytest.approx(sized.solution.power(10 ** (gains_db / 10)), abs=1e-7)
    view.get_by_role("button", name="Policy", exact=True).click()
    policy = downloaded(page, view.get_by_role("button", name="Download policy.json"))
    assert json.loads(policy.read_text())["exact"]["average_power"] == pytest.approx(10 ** (sized.snr_db / 10))
    enter(view, "power-step", "2dB")
    view.get_by_role("button", name="Make the table").click()
    view.get_by_role("heading", name="The table", exact=True).wait_for()
    effcap.save_policy(sized, "radio.h", power_step_db=2, margin_db=0.5)
    assert (
        downloaded(page, view.get_by_role("button", name="Download radio.h", exact=True)).read_text()
        == Path("radio.h").read_text()
    )


@pytest.mark.slow
def test_a_slow_design_blocks_nothing_and_can_be_cancelled(page):
    view = opened(page, "link")
    view.get_by_label("Start from").select_option("factory")
    view.get_by_role("button", name="Design the link").click()
    view.get_by_role("progressbar").wait_for()
    page.get_by_role("link", name="Policy").click()
    assert len(capacities(settled(page, "policy"))) == 3
    page.get_by_role("link", name="Link").click()
    view.get_by_role("button", name="Cancel").click()
    assert "Cancelled" in settled(page, "link").inner_text()
    assert view.locator("[name=harq]").input_value() == "3"
    view.get_by_label("Start from").select_option("paper")
    view.get_by_role("button", name="Design the link").click()
    assert settled(page, "link").locator(".answer").inner_text() == "−4.93 dBm"  # as in the manual


@pytest.mark.slow
def test_a_hostile_file_stays_text_and_can_be_used(page, write):
    levels = np.random.default_rng(1).normal(3, 4, (200, 2))
    content = f"rsrp,{COLUMN}\n" + "".join(f"{one - 90:.2f},{other:.2f}\n" for one, other in levels)
    view = opened(page, "files")
    view.locator("[type=file]").set_input_files({"name": HOSTILE, "mimeType": "text/csv", "buffer": content.encode()})
    assert "Which column is the channel?" in settled(page, "files").inner_text()
    assert view.locator(".error:not(:empty), .notice.bad").count() == 0
    view.get_by_role("button", name=COLUMN).click()
    assert f"Read {HOSTILE}, column {COLUMN}" in settled(page, "files").inner_text()
    assert (
        """'./<img src=x onerror=alert(1)> '"'"'$(id)'"'"'.csv'"""
        in view.get_by_label("Command line", exact=True).inner_text()
    )
    view.get_by_role("button", name="Use it as a policy's channel").click()
    view, trace = settled(page, "policy"), effcap.read_trace(write(content), column=COLUMN)
    assert capacities(view)[0] == pytest.approx(
        effcap.solve(
            "qpsk", trace, snr_db=float(view.locator("[name=snr-db]").input_value()), theta=0.5
        ).effective_capacity,
        1e-5,
    )
    view.get_by_role("checkbox", name="AWGN").click()
    svg = downloaded(page, settled(page, "policy").get_by_label("Download Power against the gain as SVG")).read_text()
    assert ("&lt;img src=x" in svg or "&#60;img src=x" in svg, "<img" in svg) == (True, False)
    assert page.locator("main img, main a").count() == 0


@pytest.mark.slow
@pytest.mark.parametrize("name", ["policy", "link", "users", "cell", "files"])
def test_every_control_is_labelled_and_a_phone_needs_no_sideways_scrolling(page, name):
    page.set_viewport_size({"width": 320, "height": 700})
    controls = opened(page, name).locator("input, select, textarea")
    assert controls.count() > 10
    assert controls.evaluate_all("all => all.filter(one => !one.labels.length && !one.ariaLabel).length") == 0
    assert page.evaluate("document.documentElement.scrollWidth") == 320
