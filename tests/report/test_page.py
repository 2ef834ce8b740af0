"""The page in Chromium."""

import base64
import io
import shutil
from functools import cache

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import sync_playwright

import toy_pictures
from tokenlink.report.build import write_report
from tokenlink.results.merged import Results

pytestmark = pytest.mark.browser


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")):
        pytest.skip("Chromium is not on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    return cache(lambda results: write_report(results, tmp_path_factory.mktemp("report")))


@pytest.fixture
def opened(browser, written, tmp_path):
    """Opens a report's page, alone in a folder. It may ask for no other file, and raise no error."""
    page, trouble = browser.new_page(), []
    page.on("pageerror", trouble.append)
    page.on("request", lambda request: request.url.endswith("alone.html") or trouble.append(request.url))

    def opened(results, width=1280):
        shutil.copy(written(results), tmp_path / "alone.html")
        page.set_viewport_size({"width": width, "height": 900})
        page.goto((tmp_path / "alone.html").as_uri())
        return page

    yield opened
    page.close()
    assert not trouble


@pytest.mark.parametrize("width", [1280, 360])
def test_it_fits_the_window_and_its_figures_show(opened, known, width):
    page = opened(known, width)
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.evaluate("document.images.length > 1 && [...document.images].every(image => image.naturalWidth)")
    assert page.locator("#leaderboard tbody.knows bdi").all_inner_texts() == ["proposed"]
    assert "short training" in page.locator("#leaderboard tbody.blind").inner_text().lower()


def test_the_viewer_shows_the_chosen_line_with_its_marks(opened, known):
    page = opened(known)
    page.click("#next")
    page.select_option("#snr", label="0 dB")
    (line,) = (s for s in known.samples(2) if (s["scheme"], s["snr_db"], s["packet"]) == ("proposed", 0, 1))
    assert page.text_content("#received") == line["received"]
    for kind in ("masked", "corrected", "wrong"):
        wanted = [line["received"][start:end] for start, end, mark in line["received_marks"] if mark == kind]
        assert page.locator(f"#received mark.{kind}").all_text_contents() == wanted
    assert page.locator("#received mark").count() > 0


def test_users_text_stays_text(opened, awkward, awkward_labels):
    page = opened(awkward, 360)
    assert page.evaluate("window.ran") is None and page.locator("img[src=x]").count() == 0
    assert awkward_labels[0] in page.locator("#leaderboard bdi").all_text_contents()
    assert awkward_labels[0] in page.text_content("#sent")
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


@pytest.mark.parametrize("others", [["ml"], []])
def test_a_scheme_with_no_line_is_listed_apart(opened, make_results, scheme, undrawn, others):
    page = opened(make_results([scheme("broken", snrs=[]), *map(scheme, others)]))
    assert "unfinished: no results" in page.locator("#leaderboard tbody.apart").inner_text()
    assert page.locator("#leaderboard .rank").count() == page.locator("#packets").count() == len(others)


def test_pictures_stand_side_by_side_with_their_masked_tokens_marked(opened, cli, tmp_path):
    toy = toy_pictures.__file__
    data = ["--modality", f"{toy}:Mosaic", "--path", toy_pictures.write_pictures(tmp_path / "pictures", 2)]
    schemes = [f"{toy}:Halved,label=halved", f"{toy}:Analog,label=analog"]
    assert cli("run", *data, "--schemes", *schemes, "--snr", 40, "--packets", 2, "--out", "out").status == 0
    results = Results([tmp_path / "out"])
    page = opened(results)
    page.click("#next")
    page.select_option("#scheme", label="halved")

    def shown(name):
        return base64.b64decode(page.get_attribute(f"#{name}", "src").partition(",")[2])

    (line,) = (line for line in results.samples(2) if (line["scheme"], line["packet"]) == ("halved", 1))
    for side in ("sent", "received"):
        assert shown(f"{side}-picture") == line["preview"][side].read_bytes()
    sent, marks, received = (
        page.locator(f"#{name}").bounding_box() for name in ("sent-picture", "sent-marks", "received-picture")
    )
    assert sent == marks and sent["y"] == received["y"] and sent["x"] + sent["width"] < received["x"]
    covered = np.array(Image.open(io.BytesIO(shown("sent-marks"))))[..., 3] > 0
    assert covered[:16].all() and not covered[16:].any()
    assert page.is_hidden("#received-marks")
    page.check("#mark-received")
    assert page.is_visible("#received-marks")
    page.select_option("#scheme", label="analog")
    assert page.is_hidden("#sent-marks") and page.is_visible("#received-picture")
