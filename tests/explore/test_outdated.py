"""Every result and download on the page is tied to the settings and the file contents that made it."""

import pytest

import effcap
from tests.explore.test_page import capacities, enter, opened, settled

pytestmark = pytest.mark.slow


def dropped(page, name, text):
    page.locator("#files-view input[type=file]").set_input_files(
        {"name": name, "mimeType": "text/csv", "buffer": text.encode()}
    )
    page.wait_for_selector(f"#files-view[aria-busy=false] :text('{name}'):visible")
    return settled(page, "files")


def test_a_download_does_not_stop_the_policies_from_following(page):
    view = opened(page, "policy")
    view.locator("[name=snr-db]").fill("12")
    view.get_by_text("Download the policies").click()
    wanted = effcap.solve("qpsk", "rayleigh", snr_db=12, theta=0.5).effective_capacity
    assert capacities(settled(page, "policy"))[0] == pytest.approx(wanted, rel=1e-5)
    view.get_by_text("in the order of the curves").wait_for()
    enter(view, "snr-db", "3")
    assert settled(page, "policy").get_by_text("in the order of the curves").count() == 0


def test_a_drag_that_ends_where_it_began_reaches_the_address(page):
    view = opened(page, "policy")
    enter(view, "theta", "inf")
    slider = settled(page, "policy").locator(".field:has([name=theta]) [type=range]")
    slider.scroll_into_view_if_needed()
    box = slider.bounding_box()
    end, height = box["x"] + box["width"] - 3, box["y"] + box["height"] / 2
    page.mouse.move(end, height)
    page.mouse.down()
    page.mouse.move(box["x"] + 20, height)
    page.mouse.move(end + 20, height)
    page.mouse.up()
    page.wait_for_url("**theta=100", timeout=5000)


def test_a_changed_file_outdates_its_link_and_other_settings_stay(page):
    def modes(shift):
        return "snr_db,rate\n" + "".join(f"{snr + shift},{rate}\n" for snr, rate in ((0, 1), (6, 2), (14, 4)))

    def designed(text):
        dropped(page, "modes.csv", text).get_by_text("Use it as a link's signal").click()
        assert page.locator("#link-view .outdated .answer").count() == 1
        page.get_by_role("button", name="Design the link").click()
        return float(settled(page, "link").locator(".answer").inner_text().split()[0].replace("−", "-"))

    radio = "bandwidth=180kHz&frame=1ms&path-loss=110dB&fading=rayleigh"
    opened(page, "link", f"?rate=200kbps&delay=10ms&violation=1e-3&{radio}&gap=1dB")
    assert designed(modes(0)) + 10 == pytest.approx(designed(modes(10)), abs=0.02)
    assert "gap=1dB" in page.url


def test_a_table_comes_with_its_companions_and_goes_when_a_setting_changes(page):
    view = opened(page, "link")
    enter(view, "signal", "nr-cqi1")
    for key, text in (("margin", "2dB"), ("rate", "100kbps")):
        settled(page, "link").get_by_role("button", name="Make the table").click()
        view.get_by_role("button", name="Download radio.h.json").wait_for()
        view.locator(f"[name={key}]").fill(text)
        assert view.get_by_role("button", name="Download radio").count() == 0
    assert view.get_by_role("button", name="Scenario file").is_disabled()


def test_start_from_names_only_what_the_form_holds(page):
    view = opened(page, "link")
    view.get_by_label("Start from").select_option("sensor")
    assert view.get_by_label("Start from").input_value() == "sensor"
    page.go_back()
    page.wait_for_function("document.querySelector('[name=scenario]').value === ''")


def test_where_chips_add_up(page):
    rows = "".join(f"{'ab'[row % 2]},{'xy'[row // 2 % 2]},{row % 7 - 3.5}\n" for row in range(80))
    opened(page, "files")
    view = dropped(page, "log.csv", "node,band,snr_db\n" + rows)
    for chip in ("node=a", "band=x", "node=b"):
        view.get_by_role("button", name=chip, exact=True).click()
        settled(page, "files")
    assert view.locator("[name=where]").input_value().split() == ["band=x", "node=b"]


def test_a_controller_is_downloaded_as_one_header_and_goes_when_its_size_changes(page):
    view = opened(page, "link")
    for key, text in (("signal", "nr-cqi1"), ("violation", "0.05"), ("rate", "100kbps")):
        enter(view, key, text)
    settled(page, "link").locator("[name=max-bytes]").fill("4000")
    view.get_by_role("button", name="Make the controller").click()
    with page.expect_download(timeout=120_000) as download:
        view.get_by_role("button", name="Download radio.h").click(timeout=120_000)
    assert effcap.load_policy(download.value.path()).size_bytes <= 4000
    view.locator("[name=max-bytes]").fill("5000")
    assert view.get_by_role("button", name="Download radio").count() == 0
