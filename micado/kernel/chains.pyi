from typing import final

from micado.kernel.index import Index
from micado.kernel.rows import Rules

@final
class Chainer:
    def __init__(self, index: Index, rules: Rules, longest: int) -> None: ...

def find_anchors(index: Index, read: bytes, rules: Rules) -> list[tuple[int, int, int]]: ...
