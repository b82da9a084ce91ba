"""The names that one contig goes by in different files."""

from __future__ import annotations

import re
from collections.abc import Iterable

from micado.model.errors import listed

# Old NCBI headers read gi|371502114|ref|NM_000546.5|, where other files give the accession.
_ACCESSION = re.compile(r"(?:^|\|)(?:ref|gb|emb|dbj)\|([^|]+)")


class ContigNames:
    """Matches the names in other files with the reference's."""

    def __init__(self, contigs: Iterable[str]) -> None:
        self._contigs = list(dict.fromkeys(contigs))
        self._known = {name: contig for contig in self._contigs for name in self.spellings(contig)}
        self._known |= {contig: contig for contig in self._contigs}

    def resolve(self, name: str) -> str | None:
        return self._known.get(name)

    def spellings(self, contig: str) -> list[str]:
        accession = _ACCESSION.search(contig)
        return [contig, accession[1]] if accession else [contig]

    def complaint(self, name: str, reference: object = "the reference") -> str:
        """Why `name` is no contig, and what to do."""
        for contig in self._contigs:
            if contig.lower().removeprefix("chr") == name.lower().removeprefix("chr"):
                return (
                    f"the contig is called {name} here and {contig} in {reference}. "
                    "Use the same names in both, with or without 'chr'."
                )
        others = listed(self._contigs)
        return f"{name} is not in {reference}, which has {others}. Use the same names in both."
