"""Reads a report's text, without a browser."""

import html
import re


class Report:
    """Calls a lab's samples with a report, and gives the text of the report's parts."""

    def __init__(self, lab, outputs=None, **settings):
        path = lab.folder / "report.html"
        self.calls = lab.call({"report": path, **(outputs or {})}, **settings)
        self.html = path.read_text()

    def section(self, name):
        return text_of(re.search(rf'<section id="{name}".*?</section>', self.html, re.S)[0])

    def page(self, sample):
        pages = re.findall(r"<article.*?</article>", self.html, re.S)
        (markup,) = (page for page in pages if f"<h3>{sample}</h3>" in page)
        return text_of(markup)


def text_of(markup):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", markup)).split())
