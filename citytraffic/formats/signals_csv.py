"""Signal plans as a table with a row for each phase."""

from __future__ import annotations

from collections.abc import Iterable

import pandas as pd

from citytraffic.model.signals import SignalPlan

COLUMNS = ("controller", "offset_s", "phase", "kind", "duration_s", "min_s", "movements", "yielding")


def signals_table(plans: Iterable[SignalPlan]) -> pd.DataFrame:
    """The content of `signals.csv`."""
    rows = [
        (
            plan.controller,
            plan.offset_s,
            number,
            phase.kind,
            phase.duration_s,
            phase.min_s,
            " ".join(phase.movements),
            " ".join(phase.yielding),
        )
        for plan in plans
        for number, phase in enumerate(plan.phases, 1)
    ]
    return pd.DataFrame(rows, columns=list(COLUMNS))
