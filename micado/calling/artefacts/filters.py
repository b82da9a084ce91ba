"""The filters for artefacts, in the order in which they are tried on alleles that would pass.

To add one:

1. In model/call.py, add its name to `Verdict`, after `strand_error`, and a line to
   `VERDICT_DESCRIPTIONS`. The VCF's header and `micado explain` use those.
2. Write a module here that defines a `FILTER`. hairpin.py is a small one to copy, and interface.py
   says what it may look at.
3. Import it here, and add it to `FILTERS`.
4. List it among the filters in docs/outputs.md, and test it in tests/calling/test_filters.py.

The report shows a rejected allele only if it is forced, catalogued or strong. It may be given words
of its own in outputs/report/wording.py, and a line of evidence in outputs/explanation.py. The
published test uses no filter.

Three artefacts are dealt with elsewhere. Weak bases (qualities.py) change the counts that are
tested. Introns (introns.py) are judged once for each record, whichever test was used.
Contamination (contamination.py) is a flag, and needs all batches side by side.
"""

from __future__ import annotations

import numpy as np

from micado.calling.artefacts import chimera, hairpin, strand_bias, strand_error
from micado.calling.artefacts.interface import FilterInput
from micado.model.arrays import Ints

FILTERS = [
    hairpin.FILTER,
    chimera.FILTER,
    strand_bias.FILTER,
    strand_error.FILTER,
]


def apply_filters(verdict: Ints, alleles: FilterInput) -> Ints:
    """Give each passing cell the verdict of the first filter that rejects it, if any does."""
    for artefact in FILTERS:
        is_rejected = alleles.passes & artefact.rejects(alleles)
        verdict = np.where(is_rejected, artefact.verdict, verdict)
        alleles = alleles._replace(passes=alleles.passes & ~is_rejected)
    return verdict
