"""Slow, obvious versions of what the kernel does."""

import functools
import math
from collections import Counter

from micado.model.sequence import reverse_complement


def run_at(template, at):
    before = len(template[:at]) - len(template[:at].rstrip(template[at]))
    return before + len(template[at:]) - len(template[at:].lstrip(template[at]))


def price(costs, template, start, span, bases):
    """Of one difference: `bases` in place of `span` bases of the template."""
    if span and bases:
        return costs.mismatch[-1] - costs.reward
    by_run, size = (costs.deletion, span) if span else (costs.insertion, len(bases))
    is_slip = size == 1 and (span or template[start : start + 1] == bases)
    run = min(run_at(template, start), len(by_run) - 1) if is_slip else 0
    return by_run[run] + (size - 1) * costs.extension


def prefix_costs(costs, template, read):
    """The least cost of turning each start of the template into each start of the read."""

    @functools.cache
    def best(i, j):
        ways = [] if i or j else [0]
        if i and j:
            same = read[i - 1] == template[j - 1]
            step = -costs.reward if same else price(costs, template, j - 1, 1, read[i - 1])
            ways.append(best(i - 1, j - 1) + step)
        ways += [best(n, j) + price(costs, template, j, 0, read[n:i]) for n in range(i)]
        ways += [best(i, n) + price(costs, template, n, j - n, "") for n in range(j)]
        return min(ways, default=math.inf)

    return {(i, j): best(i, j) for i in range(len(read) + 1) for j in range(len(template) + 1)}


def anchors(text, read, k):
    both = (text + reverse_complement(text)).replace("N", "?")
    counts, found = Counter(both[i : i + k] for i in range(len(both))), set()
    read = f"<{read}>"
    for at in range(len(read) - k):
        if counts[read[at : at + k]] == 1:
            start, end = both.find(read[at : at + k]), at + k
            while read[at - 1] == both[start - 1]:
                at, start = at - 1, start - 1
            while read[end] == both[start + end - at]:
                end += 1
            found.add((at - 1, start, end - at))
    return sorted(found)


def spelled(text, threads, segment):
    """A segment's bases, from the reference and its detours."""
    bases, position, letters = "", segment["first"], threads.letters.tobytes().decode()
    for detour in threads.detours[segment["first_detour"] :][: segment["detours"]]:
        bases += text[position : max(detour["leave"], 0)]
        assert len(bases) == detour["at"]
        bases += letters[detour["letters"] :][: detour["size"]]
        position = detour["rejoin"]
    return bases + (text[position : segment["last"]] if position >= 0 else "")


def substitution_counts(at, base, fragments, margin):
    """For and against, from each fragment's reads as (start, bases) along the reference."""
    votes = Counter()
    for reads in fragments:
        said = {b[at - s] == base for s, b in reads if s + margin <= at < s + len(b) - margin}
        votes.update(said if len(said) == 1 else ())
    return votes[True], votes[False]
