"""Slow, obvious versions of what the kernel does."""

import functools
import math
from collections import Counter

from micado.model.sequence import reverse_complement


def run_length(template, at):
    """Return the length of the run of equal bases that holds base `at`."""
    before = len(template[:at]) - len(template[:at].rstrip(template[at]))
    return before + len(template[at:]) - len(template[at:].lstrip(template[at]))


def price(costs, template, start, span, bases):
    """Return the cost of one difference: `bases` in place of `span` bases of the template."""
    if span and bases:
        return costs.mismatch[-1] - costs.reward
    by_run, size = (costs.deletion, span) if span else (costs.insertion, len(bases))
    is_slippage = size == 1 and (span or template[start : start + 1] == bases)
    run = min(run_length(template, start), len(by_run) - 1) if is_slippage else 0
    return by_run[run] + (size - 1) * costs.extension


def prefix_costs(costs, template, read):
    """Return by (i, j) the least cost of turning template[:j] into read[:i]."""

    @functools.cache
    def best(i, j):
        ways = [] if i or j else [0]
        if i and j:
            same = read[i - 1] == template[j - 1]
            step = -costs.reward if same else price(costs, template, j - 1, 1, read[i - 1])
            ways.append(best(i - 1, j - 1) + step)
        for start in range(i):  # an insertion
            ways.append(best(start, j) + price(costs, template, j, 0, read[start:i]))
        for start in range(j):  # a deletion
            ways.append(best(i, start) + price(costs, template, start, j - start, ""))
        return min(ways, default=math.inf)

    return {(i, j): best(i, j) for i in range(len(read) + 1) for j in range(len(template) + 1)}


def anchors(text, read, k):
    """List each longest match around a unique k-mer: start in the read, in the text, and size."""
    strands = (text + reverse_complement(text)).replace("N", "?")
    counts = Counter(strands[start : start + k] for start in range(len(strands)))
    matches = set()
    read = f"<{read}>"  # so that every match stops within it
    for at in range(len(read) - k):
        if counts[read[at : at + k]] == 1:
            start, end = strands.find(read[at : at + k]), at + k
            while read[at - 1] == strands[start - 1]:
                at, start = at - 1, start - 1
            while read[end] == strands[start + end - at]:
                end += 1
            matches.add((at - 1, start, end - at))
    return sorted(matches)


def spelled(text, threads, segment):
    """Return a segment's bases, from the reference and its detours."""
    bases, position, letters = "", segment["first"], threads.letters.tobytes().decode()
    for detour in threads.detours[segment["first_detour"] :][: segment["detours"]]:
        bases += text[position : max(detour["leave"], 0)]
        assert len(bases) == detour["at"]
        bases += letters[detour["letters"] :][: detour["size"]]
        position = detour["rejoin"]
    return bases + (text[position : segment["last"]] if position >= 0 else "")


def substitution_counts(at, base, fragments, margin):
    """Count the fragments for and against a substitution. Each read is its start and its bases."""
    votes = Counter()
    for reads in fragments:
        shown = set()
        for start, bases in reads:
            if start + margin <= at < start + len(bases) - margin:
                shown.add(bases[at - start] == base)
        if len(shown) == 1:  # mates that disagree have no vote
            votes.update(shown)
    return votes[True], votes[False]


def canonical(kmer):
    """Return the lesser of a k-mer and its reverse complement, which stands for both."""
    return min(kmer, reverse_complement(kmer))
