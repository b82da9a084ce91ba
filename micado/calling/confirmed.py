"""A second test of tagged samples, on the molecules that have a second copy.

A molecule that was read once has all of a read's errors. A few such molecules make most of a
sample's noise, and would drown a weak allele that the confirmed ones show plainly.
"""

from __future__ import annotations

import numpy as np

from micado.calling.robust import AlleleTests
from micado.model.arrays import Ints
from micado.model.call import Verdict

# The second test can overturn these verdicts. An artefact of the library stays one.
_DUE_TO_NOISE = [
    Verdict.background,
    Verdict.low_z,
    Verdict.shadow,
    Verdict.recurrent,
    Verdict.low_quality,
]
_MOST_MOLECULES = 0.5  # with more than this share confirmed, their test speaks for the sample


def better_of(
    verdict: Ints, tests: AlleleTests, confirmed_verdict: Ints, confirmed_tests: AlleleTests
) -> tuple[Ints, AlleleTests]:
    """Let an allele pass by either test, and choose the test to report.

    That is the one that passes, or the stronger if both do. If neither does, it is the test of the
    confirmed molecules where those are most.
    """
    confirmed_passes = confirmed_verdict == Verdict.PASS
    is_rescued = confirmed_passes & np.isin(verdict, _DUE_TO_NOISE)
    are_most = confirmed_tests.depth > _MOST_MOLECULES * tests.depth
    reports_confirmed = np.where(
        verdict == Verdict.PASS,
        confirmed_passes & (confirmed_tests.p < tests.p),
        is_rescued | (~confirmed_passes & are_most),
    )
    better_verdict = np.where(is_rescued, Verdict.PASS, verdict)
    return better_verdict, tests.replaced(reports_confirmed, confirmed_tests)
