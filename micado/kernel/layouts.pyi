import numpy as np

READ: np.dtype[np.void]
SEGMENT: np.dtype[np.void]
DETOUR: np.dtype[np.void]
EDIT: np.dtype[np.void]
SPLIT_READ: np.dtype[np.void]
PATH: np.dtype[np.void]
MEMBER: np.dtype[np.void]
SITE: np.dtype[np.void]
FRAGMENT: np.dtype[np.void]
FRAGMENT_ALLELE: np.dtype[np.void]
COVER: np.dtype[np.void]
PIECE: np.dtype[np.void]
PIECE_ALLELE: np.dtype[np.void]
LEVEL: np.dtype[np.void]

CLOSED: int
LEFT_TIP: int
RIGHT_TIP: int
ORPHAN: int
NO_QUALITY: int
HAPLOTYPE: int
DOUBTFUL: int
SHADOW: int
JUNCTION: int
FOR: int
FOR_INSIDE: int
AGAINST: int
EITHER: int
ALONE: int
WEAK: int
INTACT: int
BUCKET_BITS: int
NOWHERE: int
COUNT_BITS: int
FULL_COUNT: int
