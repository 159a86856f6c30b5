"""Reading and fitting Tempe's counts beside the rest of its run, and with ten times the rows: processor time.

python benchmarks/counts_speed.py
"""

import logging
import os
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from measure import city

import citytraffic as ct
from citytraffic.demand.observed import with_counts


def timed(work: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, float]:
    began = time.process_time()
    return work(*arguments, **options), time.process_time() - began


def by_quarter(table: pd.DataFrame, quarters: int, days: int = 1) -> pd.DataFrame:
    """Made-up quarter-hour counts, drawn round the real hourly ones."""
    rng, turns, parts = np.random.default_rng(0), table.columns[4:], []
    for day in pd.date_range("2024-05-01 06:00", periods=days):
        for start in pd.date_range(day, periods=quarters, freq="15min"):
            drawn = pd.DataFrame(rng.poisson(table[turns].fillna(0) / 4), columns=turns)
            parts.append(table.assign(**drawn.where(table[turns].notna()), start_time=start))
    return pd.concat(parts)


def main() -> None:
    logging.disable()
    source = city("tempe.osm.pbf")
    file = source.parents[1] / "counts/tempe.csv"
    estimate, load_s = timed(ct.load, source)
    scenario, counts_s = timed(with_counts, estimate, file)
    result, simulate_s = timed(ct.simulate, scenario)
    with tempfile.TemporaryDirectory() as folder:
        rest_s = load_s + simulate_s + timed(ct.save, result, folder)[1]
        print(f"counts {counts_s:.1f} s, the rest {rest_s:.1f} s: {counts_s / rest_s:.2f}")
        table, path, first_s = pd.read_csv(file), Path(folder, "counts.csv"), None
        for title, rows, period in (
            ("one hour by quarters", by_quarter(table, 4), None),
            ("ten days of it", by_quarter(table, 4, 10), None),
            ("a hundred days of it", by_quarter(table, 4, 100), None),
            ("ten hours, all fitted", by_quarter(table, 40), "06:00-16:00"),
        ):
            rows.to_csv(path, index=False)
            seconds = timed(with_counts, estimate, path, period=period)[1]
            first_s = first_s or seconds
            print(
                f"{title:<22}{len(rows):7,} rows {seconds:6.1f} s: {seconds / first_s:4.1f} times the first"
            )


if __name__ == "__main__":
    os.environ["CITYTRAFFIC_CACHE_MB"] = "0"  # every scenario is built, and none is kept
    main()
