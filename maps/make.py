"""Remake the examples in this folder: python maps/make.py"""

from pathlib import Path

import citytraffic as ct

HERE = Path(__file__).parent


def main() -> None:
    helsinki = ct.load()
    today = ct.simulate(helsinki, detail=(3420, 3600, 3))
    ct.explore(today).save(HERE / "helsinki.html")

    change = ct.compare(today, ct.optimize(helsinki, evaluations=2000))
    ct.explore(change, title="Central Helsinki, retimed").save(HERE / "helsinki-optimised.html")

    for case in "merge", "cross", "accident", "rome":
        result = ct.paper.run_case(case, scheme="local").results["local"]
        ct.explore(result).save(HERE / f"paper-{case}.html")


if __name__ == "__main__":
    main()
