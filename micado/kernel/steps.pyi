from typing import final

from micado.kernel.index import Index
from micado.kernel.rows import Costs, Proposals, Rules, Threads

@final
class Explanation:
    def __init__(
        self, index: Index, threads: Threads, proposals: Proposals, rules: Rules, error_costs: Costs
    ) -> None: ...
