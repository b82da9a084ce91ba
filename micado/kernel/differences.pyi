from typing import final

from micado.kernel.chains import Chainer
from micado.kernel.rows import Costs, Rules

@final
class DifferenceFinder:
    def __init__(self, chainer: Chainer, rules: Rules, costs: Costs) -> None: ...
