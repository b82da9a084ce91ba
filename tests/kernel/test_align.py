"""The aligner against its slow twin."""

from hypothesis import given
from hypothesis import strategies as st

from micado.graph.rules import RULES, SPELLING
from micado.kernel.align import Aligner
from micado.kernel.rows import Costs
from tests.kernel.strategies import repetitive
from tests.support import twins

WITH_SLIPPAGE = Costs(
    reward=6, mismatch=(31,), deletion=(50, 48, 30, 9), insertion=(55, 40, 22, 4), extension=6
)
costs = st.sampled_from([SPELLING, WITH_SLIPPAGE])


@given(repetitive, repetitive, costs)
def test_an_alignment_is_the_cheapest_and_costs_what_its_differences_do(template, read, costs):
    cost, found = Aligner(costs).compare(template.encode(), read.encode(), 60)
    assert cost == twins.prefix_costs(costs, template, read)[len(read), len(template)]
    rebuilt, done, paid = "", 0, 0
    for start, span, at, size in found:
        rebuilt += template[done:start] + read[at : at + size]
        paid += twins.price(costs, template, start, span, read[at : at + size])
        paid -= costs.reward * (start - done)
        done = start + span
    assert rebuilt + template[done:] == read
    assert paid - costs.reward * (len(template) - done) == cost


@given(repetitive, repetitive, st.sampled_from([1, -1]))
def test_an_open_alignment_stops_where_it_is_cheapest(template, read, way):
    aligner = Aligner(SPELLING, RULES._replace(give_up=10_000))
    cost, _ = aligner.compare(template[::way].encode(), read[::way].encode(), 60, way)
    stops = (
        prefix_cost - RULES.end_bonus * (i == len(read) or j == len(template))
        for (i, j), prefix_cost in twins.prefix_costs(SPELLING, template, read).items()
        if i and j
    )
    assert cost == min([0, *stops])


def test_what_is_too_long_or_too_dear_to_align_is_declined():
    aligner = Aligner(SPELLING)
    assert aligner.compare(b"A" * 20_000, b"A" * 20_000, 3) is None
    assert aligner.compare(b"A" * 9000, b"C" * 9000, 3) is None
    assert aligner.compare(b"A" * 9000, b"A" * 8999, 3)[1] == [(0, 1, 0, 0)]
