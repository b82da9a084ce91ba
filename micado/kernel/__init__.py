"""The work per read, compiled. It takes and gives arrays, does no I/O and holds no policy.

From a read to its counts:

    fastq         splits a block of FASTQ text into reads
    index         finds a k-mer in the reference
    chains        finds a read's exact matches, its anchors, and the best chain of them
    align         aligns with affine gaps, in a band
    differences   aligns what lies between and beside the anchors of a chain
    threads       records each read as segments of the reference, and detours from them
    steps         lists the alleles of a segment's detours
    windows       compares a detour that is no proposed haplotype with those that are near it
    tips          follows a segment's unaligned ends along the proposed haplotypes
    counts        turns the reads of a fragment into votes for and against alleles
    assign        takes each segment through those last four

Apart from that, `tags` and `consensus` merge the copies of a molecule, `spectrum` and `mending`
correct reads, and `unitigs` assembles them.

Each `.pyx` file is an extension module. Its `.pyi` says what it offers to Python, and its `.pxd`
what it offers to the other modules. A `.pxd` with no `.pyx` holds inline helpers. `layouts.pxd`
declares the rows of every table that passes to or from Python, and `rows.py` groups the tables.

Every index into a memoryview is checked. Only the loops over bases use pointers. Each of those
stops at a separator, or at a length that its caller has checked.
"""
