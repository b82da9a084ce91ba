"""A panel of transcripts, whose samples are called with their junctions."""

from micado.model.sequence import reverse_complement
from tests.support.builders import Lab, dna, fasta, table

# Every junction between these, at the positions that the tests use, shares no base by chance.
A, B, FOREIGN = dna(900, 1), dna(900, 2), dna(900, 3)


class Panel(Lab):
    """A lab whose reference is the genes A and B, or the `records` given. It adds no noise."""

    def __init__(self, folder, seed=0, **records):
        super().__init__(folder, noise=0, seed=seed)
        fasta(self.fasta, **(records or {"A": A, "B": B}))
        self.table = folder / "junctions.tsv"

    def pieces(self, *molecules, size=200):
        """Sheared fragments of some molecules, each given as its bases and its depth."""
        fragments = []
        for bases, depth in molecules:
            fragments += self.fragments([bases], depth, size)
        return fragments

    def shear(self, name, *molecules, length=100):
        """Writes a sample of sheared pairs. Each molecule is given as its bases and its depth."""
        self.write_pairs(name, self.pieces(*molecules), length)

    def amplify(self, name, *molecules):
        """Writes a sample of whole molecules, each given as its bases and its number of reads."""
        self.write(name, self.turned([bases for bases, count in molecules for _ in range(count)]))

    def junctions(self, outputs=None, **settings):
        """Calls the samples, and gives each row of the junction table in a few words.

        Those are its sample, its type, its sides, and its filter if it did not pass. `rows` keeps
        the whole rows.
        """
        self.call({"junctions": self.table, **(outputs or {})}, **settings)
        self.rows = table(self.table.read_text())
        return [
            " ".join([row["sample"], row["type"], _side(row, 1), _side(row, 2)])
            + ("" if row["filter"] == "PASS" else f" {row['filter']}")
            for row in self.rows
        ]


def _side(row, number):
    """One side of a row, such as `A:400+`, or `?` if it is unknown."""
    contig, position, strand = (row[f"{name}{number}"] for name in ("contig", "position", "strand"))
    return f"{contig}:{position}{strand}" if contig else "?"


def spelled(records, row, flank=25):
    """What a row says that the molecule reads, around its junction."""
    one, other = (records[row[f"contig{number}"]] for number in (1, 2))
    first, second = int(row["position1"]), int(row["position2"])
    before = one[:first] if row["strand1"] == "+" else reverse_complement(one[first - 1 :])
    after = other[second - 1 :] if row["strand2"] == "+" else reverse_complement(other[:second])
    return before[-flank:] + row["inserted"] + after[:flank]
