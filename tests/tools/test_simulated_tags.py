"""The simulator's tagged molecules, and the recipe for plasma."""

import re
import shlex
from collections import Counter, defaultdict

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

import micado
from micado.model.edit import apply_edits
from micado.model.sequence import reverse_complement
from micado.reads.adapters import TRUSEQ
from micado.tools.simulate.families import Amplification
from micado.tools.simulate.layout import ReadLayout
from micado.tools.simulate.noise import Sequencer
from micado.tools.simulate.run import evaluate
from micado.tools.simulate.tagged import whole_molecules
from tests.support.builders import ROOT, fasta, run, table
from tests.support.simulations import GENE, pairs, planted, simulated

SIMPLEX = {"read_structure": "12M+T +T"}
DUPLEX = {"read_structure": "6M1S+T 6M1S+T", "duplex": True}


def families_of(sequence, count, size, damage=0, pcr=0, reverse=False):
    rng = np.random.default_rng(1)
    amplification = Amplification(damage, Sequencer(pcr, rng).sample(rng), rng)
    return list(
        amplification.families(whole_molecules(sequence, count), np.full(count, size), reverse)
    )


def test_depth_and_fraction_count_molecules_whose_families_vary(tmp_path):
    layout = ReadLayout(kind="paired", read_length=65, family_size=4, read_structure="16M+T")
    simulated(tmp_path, layout, "1-45", depths=[4000], fractions=[0.0005], noise=0)
    families = Counter(first for first, _ in pairs(tmp_path))
    mutant = apply_edits(GENE[:45], planted(tmp_path))
    assert sum(read[16:].startswith(mutant[:45]) for read in families) == 2
    assert sum(read[16:].startswith(GENE[:45]) for read in families) == 3998
    assert np.mean(list(families.values())) == approx(4, rel=0.05)
    assert min(families.values()) == 1
    assert max(families.values()) > 12


@pytest.mark.parametrize("text", ["12M+T", "+T 8M3S+T", "2S3M2S3M+T 4M+T", "5M2B100T 5M2S+T"])
def test_reads_follow_the_structure_and_run_through_the_mates_tag(tmp_path, text):
    layout = ReadLayout(kind="paired", read_structure=text)
    simulated(tmp_path, layout, "1-80", wild_type=1, depths=[30], noise=0)
    both, inserts = pairs(tmp_path), (GENE[:80], reverse_complement(GENE[:80]))
    for mate, structure in enumerate(layout.structures):
        varied = [
            position
            for position in range(structure.template)
            if len({pair[mate][position] for pair in both}) > 1
        ]
        assert tuple(varied) == structure.tag
        for pair in both:
            other = reverse_complement(pair[1 - mate][: layout.structures[1 - mate].template])
            rest = inserts[mate] + other + TRUSEQ[mate]
            assert pair[mate][structure.template :].startswith(rest)


@pytest.mark.parametrize("kind", ["paired", "capture"])
@pytest.mark.parametrize(("duplex", "share"), [(True, 0.75), (False, 0)])
def test_only_a_duplex_is_also_read_from_its_other_end(tmp_path, kind, duplex, share):
    layout = ReadLayout(kind=kind, **DUPLEX | {"duplex": duplex})
    simulated(tmp_path, layout, "801-1000", wild_type=1, depths=[500], noise=0)
    strands = set(pairs(tmp_path))
    molecules = Counter(frozenset(pair) for pair in strands)
    assert np.mean([count == 2 for count in molecules.values()]) == approx(share, abs=0.06)
    forward = np.mean([first[7:37] in GENE for first, _ in strands])
    assert forward == approx(0.5 if duplex or kind == "capture" else 1, abs=0.06)


def test_some_copies_have_an_error_in_their_tag(tmp_path):
    layout = ReadLayout(kind="paired", read_length=50, family_size=1000, **SIMPLEX)
    simulated(tmp_path, layout, "1-60", wild_type=1, depths=[5])
    tags = Counter(first[:12] for first, _ in pairs(tmp_path))
    right = sum(count for _, count in tags.most_common(5))
    assert 0.003 < 1 - right / tags.total() < 0.05


@pytest.mark.parametrize("reverse", [False, True])
def test_damage_turns_a_strands_c_and_g_to_t_in_all_of_its_copies(reverse):
    sequence = GENE[:200]
    strand = reverse_complement(sequence) if reverse else sequence
    changes = Counter()
    for family in families_of(sequence, 2000, 3, damage=30, reverse=reverse):
        (copy,) = set(family)
        changes.update(old + new for old, new in zip(strand, copy, strict=True) if old != new)
    assert set(changes) == {"CT", "GT"}
    assert changes["CT"] > changes["GT"] > 20


def test_early_pcr_errors_fill_a_family_or_half_or_a_quarter_of_it():
    sequence, families = "ACGT" * 10, defaultdict(int)
    for family in families_of(sequence, 2000, 100, pcr=2):
        for copy, count in Counter(family).items():
            if copy != sequence:
                families[min((1, 25, 50, 100), key=lambda share: abs(share - count))] += 1
    assert families[1] > families[25] > families[50] > families[100] > 5


def test_no_mutation_is_planted_past_what_the_tags_leave_of_a_read(tmp_path):
    layout = ReadLayout(kind="paired", read_structure="20M30S+T 60T")
    simulated(tmp_path, layout, "1-600", samples=20, depths=[1])
    assert {(edit.start < 50, edit.start >= 550) for edit in planted(tmp_path)} == {(1, 0), (0, 1)}


def test_a_sample_with_no_molecule_has_its_files(tmp_path):
    layout = ReadLayout(kind="capture", **DUPLEX)
    simulated(tmp_path, layout, "801-840", samples=20, wild_type=20, depths=[1])
    sizes = [file.stat().st_size for file in (tmp_path / "reads").iterdir()]
    assert len(sizes) == 40
    assert min(sizes) < 30


@pytest.mark.parametrize(("kind", "tags"), [("paired", DUPLEX), ("capture", SIMPLEX)])
def test_planted_molecules_are_counted_and_called(tmp_path, kind, tags):
    design = {"samples": 4, "depths": [500], "fractions": [0.05]}
    reference = simulated(tmp_path, ReadLayout(kind=kind, **tags), "801-900", **design)
    vcf = tmp_path / "calls.vcf"
    settings = micado.Settings(threads=1, **tags)
    result = micado.call(reference, tmp_path / "reads", settings, micado.Outputs(vcf=vcf))
    assert {
        outcome.result for outcome in evaluate(reference, tmp_path / "truth.vcf", vcf).outcomes
    } == {"found"}
    for call in result.calls:
        assert call.depth == approx(375 if tags is DUPLEX else 500, rel=0.2)
        assert call.fraction == approx(0.05, abs=0.03)


def test_tagged_cohorts_are_seeded(tmp_path):
    for name, seed in (("a", 1), ("b", 1), ("c", 2)):
        (tmp_path / name).mkdir()
        simulated(
            tmp_path / name, ReadLayout(kind="capture", **DUPLEX), "1-99", depths=[9], seed=seed
        )
    assert pairs(tmp_path / "a") == pairs(tmp_path / "b") != pairs(tmp_path / "c")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"kind": "whole", **SIMPLEX}, "needs --layout paired or capture"),
        ({"duplex": True}, "--duplex needs --read-structure"),
        ({"family_size": 3}, "--family-size needs --read-structure"),
        ({"family_size": 0, **SIMPLEX}, "--family-size must be from 1"),
        ({"duplex": True, **SIMPLEX}, "a tag of one length on each mate"),
        ({"read_structure": "12X+T"}, "is not understood"),
        ({"read_structure": "5S+T"}, "has no tag"),
        ({"read_structure": "100T8M"}, "must end in its template"),
        ({"read_structure": "12M +T"}, "must end in its template"),
        ({"read_length": 40, **SIMPLEX}, "must leave 36 bases"),
    ],
)
def test_impossible_tags_are_refused(options, words):
    with pytest.raises(micado.SettingsError, match=words):
        ReadLayout(**{"kind": "paired"} | options)


def test_the_recipe_for_plasma_runs_as_written(tmp_path):
    fasta(tmp_path / "gene.fa", gene=GENE)
    recipe = (ROOT / "docs" / "recipes.md").read_text().split("## Plasma")[1].split("\n## ")[0]
    calling, rehearsal = re.findall(r"```sh\n(.*?)```", recipe.replace("\\\n", ""), re.S)
    simulating, evaluating = rehearsal.splitlines()
    for command in simulating, calling, evaluating:
        listing = run(*shlex.split(command)[1:], cwd=tmp_path).stdout
    assert re.search(r"^all +\d+ +0 +0 +1.000 +1.000$", listing, re.M)
    assert "  0.50%  " in listing
    assert all(float(row["fraction"]) < 0.01 for row in table((tmp_path / "calls.tsv").read_text()))
