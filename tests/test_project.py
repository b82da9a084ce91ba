"""The package as installed, its layers, and docs that must match the code."""

import ast
import dataclasses
import os
import re
import shutil
import subprocess
import sys

import micado
from micado.cli.main import micado as commands
from micado.model.call import Verdict
from micado.outputs import vcf
from micado.qc.quality import QualityRow
from tests.support.builders import ROOT, TP53

LAYERS = [
    "model", "runtime", "kernel", "formats", "reads", "samples", "assay", "molecules", "graph",
    "junctions", "evidence", "stats", "calling", "qc", "annotation", "outputs", "pipeline",
    "tools", "cli",
]  # fmt: skip


def imported_packages(path):
    """Return the packages of micado that a module imports, in either form of the statement."""
    modules = []
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path}: a relative import"
            modules += [f"{node.module}.{alias.name}" for alias in node.names]
        elif isinstance(node, ast.Import):
            modules += [alias.name for alias in node.names]
    return {module.split(".")[1] for module in modules if module.startswith("micado.")}


def test_every_package_has_its_layer():
    assert {path.parent.name for path in (ROOT / "micado").glob("*/__init__.py")} == set(LAYERS)


def test_a_package_and_its_subpackages_import_only_those_before_it():
    for rank, layer in enumerate(LAYERS):
        for path in (ROOT / "micado" / layer).rglob("*.py"):
            assert imported_packages(path) <= set(LAYERS[: rank + 1]), path


def test_the_compiled_modules_import_nothing_of_micado_but_the_kernel():
    sources = list((ROOT / "micado" / "kernel").glob("*.p[xy][dx]"))
    assert sources
    for path in sources:
        packages = re.findall(r"^(?:from|c?import) micado\.(\w+)", path.read_text(), re.MULTILINE)
        assert set(packages) <= {"kernel"}, path


def test_each_compiled_module_has_a_stub_with_its_functions():
    for source in (ROOT / "micado" / "kernel").glob("*.pyx"):
        functions, in_stub = (
            set(re.findall(r"^def (\w+)", path.read_text(), re.MULTILINE))
            for path in (source, source.with_suffix(".pyi"))
        )
        assert functions == in_stub, source


def test_it_runs_installed_outside_the_checkout(tmp_path, monkeypatch):
    monkeypatch.setenv("CFLAGS", "-O0")  # optimising the kernel would take most of the time

    def call(*command, **options):
        subprocess.run(command, check=True, cwd=tmp_path, capture_output=True, **options)

    if (ROOT / ".git").exists():  # as `pip install git+...` does, to show that no file is left out
        call("git", "clone", ROOT, "copy")
    else:
        ignored = shutil.ignore_patterns(".*", "build", "*.egg-info", "*.so", "__pycache__")
        shutil.copytree(ROOT, tmp_path / "copy", ignore=ignored)
    # This builds the source package, and the wheel from that.
    call(sys.executable, "-m", "build", "--outdir", tmp_path, "copy")
    package = next(tmp_path.glob("micado-*.whl"))
    call(sys.executable, "-m", "pip", "install", "--no-deps", "--target", "site", package)
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    reference = ["--reference", TP53 / "reference.fa"]
    call(
        sys.executable,
        "-c",
        "from micado.kernel import assign; assert '/site/micado' in assign.__file__",
        env=environment,
    )
    call(
        "site/bin/micado",
        "simulate",
        *reference,
        "--amplicon",
        "793-1246",
        "--samples",
        "4",
        "-o",
        "x",
        env=environment,
    )
    call(
        "site/bin/micado",
        "call",
        *reference,
        "-o",
        "a.vcf",
        "--report",
        "a.html",
        "x/reads",
        env=environment,
    )
    assert "\tPASS\t" in (tmp_path / "a.vcf").read_text()
    call("site/bin/micado", "workflow", "-o", "batch", env=environment)
    assert (tmp_path / "batch" / "Snakefile").exists()


def test_the_reference_pages_name_every_option_field_and_column():
    pages = {
        name: (ROOT / "docs" / f"{name}.md").read_text()
        for name in ("commands", "outputs", "python")
    }
    for name, command in commands.commands.items():
        assert f"micado {name}" in pages["commands"]
        for option in (
            parameter.opts for parameter in command.params if parameter.opts[0][0] == "-"
        ):
            assert any(
                re.search(rf"{flag}\b", pages["commands"]) for flag in option if flag[1] == "-"
            ), option
    fields = [
        *vcf.INFO,
        *vcf.ANNOTATION_INFO,
        *vcf.JUNCTION_INFO,
        *vcf.FORMAT,
        *vcf.FLAG_FORMAT,
        *vcf.GENOTYPE_FORMAT,
    ]
    fields += [verdict.name for verdict in Verdict]
    fields += [field.name for row in (micado.Call, QualityRow) for field in dataclasses.fields(row)]
    assert [field for field in fields if f"`{field}`" not in pages["outputs"]] == []
    page = (ROOT / "docs" / "junctions.md").read_text()
    assert [
        f.name for f in dataclasses.fields(micado.JunctionCall) if f"`{f.name}`" not in page
    ] == []
    assert [name for name in micado.__all__ if name not in pages["python"]] == []


def anchors(page):
    """Return the anchors of a page, as GitHub makes them from its headings."""
    headings = re.findall(r"^#+ (.+)", page.read_text().lower(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings}


def test_links_between_the_docs_resolve():
    for page in (ROOT / "README.md", *(ROOT / "docs").glob("*.md")):
        for link, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / link if link else page
            assert target.exists(), (page, link)
            assert not anchor or anchor in anchors(target), (page, anchor)
