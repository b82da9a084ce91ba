"""A cohort with one tumour, for the commands that look into a single sample."""

from micado.model.edit import Edit
from tests.support.builders import Lab, deletion, dna, snv


def tumour_among_wild_types(folder):
    """Write 15 wild types, and a sample "tumour" with three edits at 20% and one at 0.5%.

    The reference has a run of five Cs from position 253, in which every sample has errors.
    """
    lab = Lab(folder, dna(250) + "GTCCCCCAG" + dna(251))
    lab.add_wild_types(15, depth=400)
    edits = snv(lab.reference, 99), Edit(150, "", "GATTACA"), deletion(lab.reference, 350, 3)
    lab.add("tumour", (0.2, *edits), (0.005, snv(lab.reference, 400)), depth=800)
    return lab
