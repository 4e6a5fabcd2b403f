"""The page in headless Chromium, opened from its file."""

import shutil

import pytest

pytestmark = pytest.mark.full

LAPTOP, PHONE = {"width": 1280, "height": 720}, {"width": 360, "height": 740}
OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
NAMES = "#lf-table tbody tr:not([hidden]) [data-lf]"
# The lowest contrast ratio of any text against the backgrounds behind it, as WCAG defines it.
LOWEST_CONTRAST = """() => {
  const brush = new OffscreenCanvas(1, 1).getContext("2d", {willReadFrequently: true});
  const lightness = (colours) => {
    for (const colour of colours) { brush.fillStyle = colour; brush.fillRect(0, 0, 1, 1); }
    const linear = (c) => c <= 10 ? c / 3294.6 : ((c / 255 + 0.055) / 1.055) ** 2.4;
    const [r, g, b] = [...brush.getImageData(0, 0, 1, 1).data].map(linear);
    return 0.2126 * r + 0.7152 * g + 0.0722 * b + 0.05;
  };
  const behind = (node) => node ? [...behind(node.parentElement), getComputedStyle(node).backgroundColor] : [];
  const hasText = (node) => [...node.childNodes].some((child) => child.nodeType === 3 && child.data.trim());
  return Math.min(...[...document.querySelectorAll("body :not(script, title)")].filter(hasText).map((node) => {
    const style = getComputedStyle(node);
    const ratio = lightness(behind(node)) / lightness([node.closest("svg") ? style.fill : style.color]);
    return Math.max(ratio, 1 / ratio);
  }));
}"""


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("chromium is not on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=OFFLINE)


@pytest.fixture
def opened(browser):
    """Opens a run's report. The test fails if the page logs anything, or asks for anything but itself."""
    pages, complaints = [], []

    def open_report(finished, viewport=LAPTOP, scheme="light"):
        address = (finished.path / "report.html").as_uri()
        pages.append(page := browser.new_page(viewport=viewport, color_scheme=scheme, offline=True))
        page.on("console", lambda message: complaints.append(message.text))
        page.on("pageerror", lambda error: complaints.append(error))
        page.on("request", lambda request: request.is_navigation_request() or complaints.append(request.url))
        page.goto(address)
        return page

    yield open_report
    for page in pages:
        page.close()
    assert not complaints, complaints


def fits(page):
    return page.evaluate("document.documentElement.scrollWidth <= innerWidth")


@pytest.mark.parametrize("name", ["classify", "tag", "relate"])
@pytest.mark.parametrize(("viewport", "scheme"), [(LAPTOP, "light"), (PHONE, "dark")])
def test_it_is_readable(opened, example, name, viewport, scheme):
    page = opened(example(name), viewport, scheme)
    assert fits(page)
    assert page.evaluate(LOWEST_CONTRAST) >= 4.5
    assert (page.evaluate("getComputedStyle(document.body).color") == "rgb(23, 27, 35)") == (scheme == "light")
    scores = page.locator(".systems").bounding_box()
    assert scores["y"] + scores["height"] < viewport["height"]


def test_sorting(opened, example):
    finished = example("classify")
    page, votes = opened(finished), finished.lfs.votes
    for descending in (True, False):
        page.click("#lf-table th >> text='Votes'")
        shown = votes[page.locator(NAMES).all_inner_texts()].tolist()
        assert shown == sorted(votes, reverse=descending)
    page.click("#lf-table th >> text='LF'")
    assert page.locator(NAMES).all_inner_texts() == sorted(votes.index)
    assert page.locator("#lf-table [aria-sort=ascending]").all_inner_texts() == ["LF"]


def test_blanks_sort_last(opened, messages):
    page = opened(messages.finish([messages.lf("idle", ["x"], "ham"), *messages.lfs[:2]], messages.rows(100)))
    for _ in range(2):
        page.click("#lf-table th >> text='Outvoted'")
        assert page.locator(NAMES).all_inner_texts()[-1] == "idle"


def test_filtering_and_choosing_among_300_lfs(opened, crowded):
    page = opened(crowded, PHONE)
    assert fits(page)
    page.fill("#lf-filter", "SPAM 29")
    assert [
        name.split()[1] for name in page.locator(NAMES).all_inner_texts()
    ] == "29 129 229 291 293 295 297 299".split()
    assert page.inner_text("#lf-count") == "8 of 300"
    page.locator(NAMES).first.click()
    assert set(page.locator("dialog mark").all_inner_texts()) == {"word29"}
    page.click("[aria-label='Previous LF']")
    assert set(page.locator("dialog mark").all_inner_texts()) == {"word299"}


def test_the_keyboard_reaches_everything(opened, messages):
    page = opened(messages.finish(messages.lfs[3:6], messages.rows(100), test=messages.rows(50, 1)))

    def tab_to(text):
        for _ in range(40):
            page.keyboard.press("Tab")
            if page.evaluate("document.activeElement.matches('button') && document.activeElement.innerText") == text:
                return
        pytest.fail(f"Tab never reaches {text!r}")

    tab_to("LF")
    page.keyboard.press("Enter")
    page.keyboard.press("Enter")
    assert page.locator(NAMES).all_inner_texts() == ["winner", "prize", "later"]
    tab_to("prize")
    page.keyboard.press("Enter")
    assert set(page.locator("dialog mark").all_inner_texts()) == {"prize"}
    page.keyboard.press("Escape")
    assert not page.is_visible("dialog")
    assert page.evaluate("document.activeElement.innerText") == "prize"
    tab_to(page.inner_text("#tab-uncovered"))
    page.keyboard.press("ArrowRight")
    assert page.is_visible("#rows-mistakes")
    assert not page.is_visible("#rows-uncovered")


def test_a_span_lies_under_its_words(opened, example):
    page = opened(example("tag"))
    page.click("#lf-table >> text='years'")
    lanes = page.locator("dialog .lanes").first
    span, year = (
        lanes.locator(part).first.bounding_box() for part in (".chosen .label", r"th:text-matches('^\\d{4}')")
    )
    assert year["x"] <= span["x"] < span["x"] + span["width"] <= year["x"] + year["width"]


def test_on_a_phone_a_long_sentence_opens_at_its_span(opened, example):
    page = opened(example("tag"), PHONE)
    page.click("#lf-table >> text='years'")
    years = page.locator("dialog .focus").all()
    assert years
    assert all(0 < year.bounding_box()["x"] < PHONE["width"] - 30 for year in years)


def test_markup_in_users_text_does_nothing(opened, marked_up, markup):
    page = opened(marked_up, PHONE)
    for number, name in enumerate(markup):
        page.click(f"#lf-table [data-lf='{number}']")
        assert page.inner_text("#lf-name") == name
        assert page.locator("dialog .example").count()
        page.keyboard.press("Escape")
    page.fill("#lf-filter", markup[0])
    assert page.locator(NAMES).all_inner_texts() == markup[:1]
    assert page.evaluate("[window.hit, document.images.length, document.scripts.length]") == [None, 0, 1]
    assert fits(page)
