"""The report, in a real browser."""

import pytest
from playwright.sync_api import sync_playwright

from micado.inputs.reference import read_targets
from micado.model.edit import Edit
from tests.builders import TP53, Lab

HOSTILE = "<b>x<b>$a^$", "=1+1", '"><img src=x onerror=alert(1)>'


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    (target,) = read_targets(TP53 / "reference.fa")
    lab = Lab(tmp_path_factory.mktemp("report"), target.sequence)
    lab.fasta = TP53 / "reference.fa"
    for name, fraction, edit in zip(
        HOSTILE,
        (0.5, 0.09, 0.1),
        (Edit(725, "G", "A"), Edit(866, "C", "T"), Edit(933, "C", "T")),
        strict=True,
    ):
        lab.add(name, (fraction, edit))
    lab.add("negative")
    lab.add("shallow", depth=12)
    catalog = lab.folder / "catalog.csv"
    catalog.write_text("variant,<i>drug</i>\nR175H,</script><b>bold</b>\n")
    lab.call(
        {"report": lab.folder / "report.html"}, annotation=TP53 / "genes.gff3", catalogs=catalog
    )
    return lab.folder / "report.html"


@pytest.fixture(scope="module")
def browser(program):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program("chromium"))
        yield browser
        browser.close()


@pytest.fixture
def page(browser, report):
    page, events = browser.new_page(), []
    page.on("console", lambda message: events.append(message.text))
    page.on("pageerror", lambda error: events.append(error))
    page.on(
        "request", lambda request: request.url.startswith("data:") or events.append(request.url)
    )
    page.goto(report.as_uri())
    yield page
    page.close()
    assert events == [report.as_uri()]


def column(page, number):
    return page.locator(f"#call-table tbody tr:visible td:nth-child({number})").all_text_contents()


def test_users_text_stays_text(page):
    assert sorted(column(page, 1)) == sorted(HOSTILE)
    assert set(page.locator("#depth svg text").all_text_contents()) >= set(HOSTILE[:2])
    assert "</script><b>bold</b>" in page.locator(".drugs").text_content()
    assert page.locator("img, i, td b, h3 b").count() == 0


def test_the_table_sorts_by_number_and_filters(page):
    for expected in (["=1+1", HOSTILE[2], HOSTILE[0]], [HOSTILE[0], HOSTILE[2], "=1+1"]):
        page.get_by_role("columnheader", name="Fraction").click()
        assert column(page, 1) == expected
    page.get_by_label("Filter calls").fill("arg175 missense")
    assert column(page, 1) == [HOSTILE[0]]


def test_each_call_shows_its_evidence(page):
    page.locator("#call-table tbody tr", has_text="Pro222Leu").click()
    card = page.locator("#evidence")
    assert card.locator("h3").text_content() == "=1+1: TP53 p.(Pro222Leu)"
    assert "Alternative path: 54 reads" in card.text_content()
    assert card.locator("circle").count() == 1 + 4 + 40  # this sample, the others, the null


def test_warnings_come_first_and_a_shallow_sample_is_not_called_negative(page):
    assert "shallow" in page.locator("#overview .warnings").text_content()
    verdicts = {
        name: page.locator("article", has=page.get_by_role("heading", name=name))
        .locator("header .tag")
        .first.text_content()
        for name in ("negative", "shallow")
    }
    assert verdicts == {"negative": "negative", "shallow": "incomplete"}
    assert "run of 6 C/G" in page.locator("#noise").text_content()


def test_one_sample_prints_on_one_page(page):
    page.evaluate("window.print = () => {}")
    page.locator("article button").first.click()
    assert b"/Count 1" in page.pdf()
