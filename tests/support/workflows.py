"""Batches of cohorts, run by Make and by Snakemake."""

import json
import shlex
import shutil
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from micado.cli.main import micado as commands
from tests.support.builders import ROOT


def make(folder):
    """Return the command with which Make runs the cohorts in a folder."""
    return [
        "make",
        "-C",
        ROOT,
        "-kj",
        "cohorts",
        f"COHORTS={folder}/my cohorts",
        f"VENV={folder}/venv",
    ]


def snakemake(folder):
    """Return the command with which Snakemake runs the cohorts, or skip if it is absent."""
    if not (program := shutil.which("snakemake", path=Path(sys.executable).parent)):
        pytest.skip("Snakemake needs Python 3.11")
    options = ["--cores", "2", "--keep-going", "--rerun-incomplete"]
    return [
        program,
        "-s",
        ROOT / "workflow" / "Snakefile",
        *options,
        "--config",
        "cohorts=my cohorts",
    ]


AWKWARD = """{a} $b #c %d 'e' "f": g"""  # a name with all that a shell, Make or YAML would act on


class Batch:
    """Plans a batch, and runs its pending jobs in this process."""

    def __init__(self, root):
        self.root, self.state = root, root / ".micado"

    def plan(self, call="", scan=""):
        options = [f"--scan-options={scan}", f"--call-options={call}"]
        return CliRunner().invoke(commands, ["jobs", *options, str(self.root)])

    def run(self, call="", scan="", really=False):
        """Run the pending jobs, and name them: a call as its cohort, a scan as COHORT/SAMPLE.

        Unless `really`, a job only leaves files in place of its outputs.
        """
        planned = self.plan(call, scan)
        assert planned.exit_code == 0, planned.stderr
        self.messages = planned.stderr
        plan, redone = json.loads((self.state / "plan.json").read_text()), set()
        for mark in [*(mark for scans in plan.values() for mark in scans), *plan]:
            if (self.state / mark).exists():
                continue
            name = mark.split(".")[0]
            line = (self.state / f"{name}.sh").read_text().split("exec ")[1].split(")\n")[0]
            words = shlex.split(line)
            if words[1] == "scan":
                outputs = [Path(words[words.index("-o") + 1])]
                redone.add(f"{outputs[0].parents[1].name}/{outputs[0].stem}")
            else:
                outputs = [Path(word.partition("=")[2]) for word in words[-4:]]
                redone.add(outputs[0].parent.name)
            if really:
                result = CliRunner().invoke(commands, words[1:], catch_exceptions=False)
                assert result.exit_code == 0, result.stderr
            else:
                for output in outputs:
                    output.write_text(mark)
            for old in self.state.glob(f"{name}.*.done"):
                old.unlink()
            (self.state / mark).touch()
        return redone
