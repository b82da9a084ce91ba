"""The report, in a real browser."""

import itertools
import re
import subprocess

import pytest
from playwright.sync_api import sync_playwright

from micado.assay.reference import read_targets
from micado.model.edit import Edit
from tests.support.builders import TP53, Lab, dna, fasta, snv, vcf

HOSTILE = "<b>x<b>$a^$", "=1+1", '"><img src=x onerror=alert(1)>'


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    (target,) = read_targets(TP53 / "reference.fa")
    lab = Lab(tmp_path_factory.mktemp("report") / "<i>run", target.sequence)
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
        {"report": lab.folder / "report.html"},
        annotation=TP53 / "genes.gff3",
        catalogs=catalog,
        force=vcf(lab.folder / "hotspots.vcf", ("NM_000546.5", 945, "<i>id", "G", "A")),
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


def printed(page, program, folder):
    """Print the page to PDF, and return the text of each sheet."""
    page.pdf(path=folder / "printed.pdf", format="A4")
    command = [program("pdftotext"), "-layout", folder / "printed.pdf", "-"]
    text = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    return [" ".join(sheet.split()) for sheet in text.split("\f")[:-1]]


def test_one_sample_prints_on_one_page_that_stands_alone(page, program, tmp_path):
    page.evaluate("window.print = () => {}")
    page.locator("article", has_text="Pro222Leu").locator("button").click()
    (sheet,) = printed(page, program, tmp_path)
    assert re.match(r"=1\+1 positive Run <i>run, analysed on \d{4}-\d\d-\d\d", sheet)
    for words in ("TP53 (NM_000546.5), codons 1-394", "NM_000546.5:c.665C>T", "Signature"):
        assert words in sheet
    assert "reference" in sheet.partition("Some reads at each allele")[2]


def test_in_print_the_samples_follow_one_page_of_summary(page, program, tmp_path):
    sheets = printed(page, program, tmp_path)
    assert ["Signature" in sheet for sheet in sheets[:7]] == [False, *[True] * 5, False]


def test_the_calls_are_on_the_first_screen(page):
    assert page.locator("#call-table tbody tr").first.bounding_box()["y"] < 450


def test_a_calls_evidence_has_its_reads(page):
    page.locator("#call-table tbody tr", has_text="Pro222Leu").click()
    assert page.locator("#evidence .pileup mark").all_text_contents()[:2] == ["C", "T"]


def test_the_plot_names_mutations_above_their_codons(page):
    def middle(text):
        box = page.locator("#mutations svg").get_by_text(text, exact=True).bounding_box()
        return box["x"] + box["width"] / 2

    assert "Codon of TP53 (NM_000546.5)" in page.locator("#mutations").text_content()
    dots = page.locator("#mutations use[style*='#0072b2']").all()
    first = min(dot.bounding_box()["x"] + dot.bounding_box()["width"] / 2 for dot in dots)
    assert first == pytest.approx((middle("150") + middle("200")) / 2, abs=1)
    assert middle("Arg175His") == pytest.approx(first, abs=30)


def test_the_grid_tells_no_reads_from_wild_type_and_has_a_scale(page):
    def look(element):
        return element.evaluate("e => getComputedStyle(e).background")

    names = page.locator(".grid thead th").all_text_contents()[1:]
    row = page.locator(".grid tr", has_text="Arg175His").locator("td")
    mutant, negative, shallow = (
        look(row.nth(names.index(name))) for name in (HOSTILE[0], "negative", "shallow")
    )
    assert len({mutant, negative, shallow}) == 3
    assert negative == look(page.locator(".key .absent"))
    assert shallow == look(page.locator(".key .unread"))
    assert mutant == look(page.locator(".key .called").nth(3))  # 50%


def overlapping_labels(page):
    figures = page.locator("svg").evaluate_all(
        """figures => figures.map(figure => [...figure.querySelectorAll("text")].map(
            text => [text.textContent, text.getBoundingClientRect().toJSON()]))"""
    )
    assert sum(map(len, figures)) > 30
    return [
        (one, other)
        for labels in figures
        for (one, a), (other, b) in itertools.combinations(labels, 2)
        if min(a["right"], b["right"]) > max(a["left"], b["left"])
        and min(a["bottom"], b["bottom"]) > max(a["top"], b["top"]) + 2  # a line's leading
    ]


def test_no_labels_overlap(page):
    for row in page.locator("#call-table tbody tr").all():
        row.click()
        assert overlapping_labels(page) == []


def test_a_panel_of_300_amplicons_stays_short_and_prints_them_all(browser, program, lab):
    genes = {f"gene{number}": dna(80, number) for number in range(300)}
    fasta(lab.fasta, **genes)
    reads = [bases for bases in list(genes.values())[20:] for _ in range(40)]
    first = genes["gene20"]
    mutant = first[:40] + snv(first, 40).alt + first[41:]
    for name in "ABC":
        lab.write(name, reads + [mutant] * 30 * (name == "A"))
    lab.call({"report": lab.folder / "report.html"})
    assert (lab.folder / "report.html").read_text().count("gene299:") == 1

    with browser.new_page() as page:
        page.goto((lab.folder / "report.html").as_uri())
        assert overlapping_labels(page) == []
        assert page.locator("article").first.bounding_box()["height"] < 1200
        page.evaluate("window.print = () => {}")
        page.locator("article button").first.click()
        sheets = printed(page, program, lab.folder)
    assert len(sheets) <= 3
    assert all(sheet.startswith("A positive Run") for sheet in sheets)
    untested, _, regions = " ".join(sheets).partition("Regions tested")
    assert set(re.findall(r"gene\d+", untested)) == set(list(genes)[:21])
    assert set(re.findall(r"(gene\d+):3-78", regions)) == set(genes)
