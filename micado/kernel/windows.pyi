from typing import final

from micado.kernel.rows import Costs, Proposals, Rules, Threads
from micado.kernel.steps import Explanation

@final
class WindowAligner:
    def __init__(
        self,
        explanation: Explanation,
        threads: Threads,
        proposals: Proposals,
        rules: Rules,
        tip_costs: Costs,
    ) -> None: ...
