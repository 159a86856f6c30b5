"""The optimiser's search, with and without descents along the gradient of `adjoint.py`, judged by SUMO.

python benchmarks/gradients.py FOLDER [CASE ...] [--time-limit S]

Both get the same time, or else the same number of runs, of which a gradient counts as only three.
FOLDER is that of `validate_sumo.py`.
Rome is judged by our own model. Each case first checks the gradient against differences of whole runs.
"""

import argparse
import os
from pathlib import Path
from unittest.mock import patch

import numpy as np
from adjoint import by_phase_end
from validate_sumo import load, network, sumo_delay

import citytraffic as ct
from citytraffic.study.optimize import span
from citytraffic.study.optimize.search import Point, Search

EVALUATIONS = {"ingolstadt7": 1500, "helsinki": 3000, "esquilino": 3000, "bologna": 3000, "rome": 1000}
_RUNS, _ITERATIONS, _FIRST_STEP_S = 3, 30, 3.0


class Descending(Search):
    """Each descent begins with Rprop on the starts and ends of the greens, and goes on with random moves."""

    checked = False

    def _descend(self, point, until):
        best, limits, timings = point, self._mover.limits, point.timings
        step_s, before = np.full(timings.duration_s.shape, _FIRST_STEP_S), 0.0
        for _ in range(_ITERATIONS):
            if self._budget.spent >= until or self._budget.runs_left <= _RUNS:
                break
            sign = np.sign(self._gradient(timings))
            step_s = np.clip(step_s * np.choose((sign * before + 1).astype(int), (0.5, 1, 1.2)), 0.3, 8)
            timings, before = timings.copy(), sign
            for row in self._rows:
                self._move(timings, row, -np.round(sign[row] * step_s[row]), limits)
            self._budget.spend(_RUNS - 1, 0)
            best = min([best, *self._evaluate([timings])], key=lambda found: found.total)
        return super()._descend(Point(best.timings, best.cost), until)

    @staticmethod
    def _move(timings, row, later_s, limits):
        """Move each change from one green to the next, with its clearances, if that is legal."""
        greens = np.flatnonzero(limits.may_grow[row])
        for green, after in zip(greens, np.roll(greens, -1), strict=True):
            was = timings.offset_s[row], timings.duration_s[row].copy()
            timings.duration_s[row, green] += later_s[green]
            timings.duration_s[row, after] -= later_s[green]
            timings.offset_s[row] += later_s[green] * (after <= green)
            if limits.fault(timings, row):
                timings.offset_s[row], timings.duration_s[row] = was
        # A green at its minimum cannot shrink, but the whole plan can still shift.
        if len(greens) > 1 and (timings.duration_s[row] == limits.least_s[row])[greens].any():
            timings.offset_s[row] += np.round(later_s[greens].mean())

    def _gradient(self, timings):
        """[plan, green]: by the change that ends it. The formulas' part comes from differences."""
        objective, grows = self._objective, self._mover.limits.may_grow
        queued, own, traffic = objective._queued(timings), objective._threads, objective._traffic
        own.restore(timings.offset_s, timings.duration_s, ())
        by_end = by_phase_end(own.stepper, traffic.clock, traffic.warm_steps)
        if not Descending.checked:
            Descending.checked = self._check(timings, by_end.sum(axis=1))
        longer, found = np.zeros(grows.shape), np.zeros(grows.shape)
        with patch.object(objective, "_queued", lambda _: queued):
            base = objective(timings)
            for slot in np.flatnonzero(grows.any(axis=0)):
                other = timings.copy()
                other.duration_s[:, slot] += 0.1 * grows[:, slot]
                longer[:, slot] = (objective(other) - base)[:-1] / 0.1
        for row in self._rows:
            greens, phases = np.flatnonzero(grows[row]), len(objective.plans[row].phases)
            for green, after in zip(greens, np.roll(greens, -1), strict=True):
                ends = np.arange(green, after + phases * (after <= green)) % phases
                found[row, green] = by_end[row, ends].sum() + longer[row, green] - longer[row, after]
        return found

    def _check(self, timings, by_offset):
        differences = []
        for row in self._rows[:30]:
            sides = timings.copy(), timings.copy()
            sides[0].offset_s[row] += 0.5
            sides[1].offset_s[row] -= 0.5
            differences.append(np.subtract(*(self._objective._queued(side).sum() for side in sides)))
        agreement = np.corrcoef(differences, by_offset[self._rows[:30]])[0, 1]
        print(f"the gradient by the offsets correlates with differences by {agreement:.2f}", flush=True)
        return True


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=lambda text: Path(text).resolve())
    parser.add_argument("cases", nargs="*", default=list(EVALUATIONS))
    parser.add_argument("--time-limit", type=float)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--jobs", type=int, default=1)
    options, data = parser.parse_args(), Path(os.environ["CITYTRAFFIC_DATA"]).resolve()
    (options.folder / "verdicts").mkdir(parents=True, exist_ok=True)
    for name in options.cases:
        case = None if name == "rome" else network(name, data, options.folder)
        given, Descending.checked = load(case) if case else ct.load(data / "osm/rome.osm.gz"), False
        budget = (
            {"time_limit": options.time_limit} if options.time_limit else {"evaluations": EVALUATIONS[name]}
        )
        with patch.object(span, "Search", Descending):
            ct.optimize(given, evaluations=30)  # compiles and checks the gradient
        for search in Descending, Search:
            with patch.object(span, "Search", search):
                better = ct.optimize(given, workers=options.jobs, **budget)
            before, after = (ct.simulate(x).summary["total_delay_hours"] for x in (given, better))
            line = f"{name}, {search.__name__}: {1 - after / before:.1%} less delay by us"
            if case:
                ct.save(better, plan := options.folder / f"{name}-{search.__name__}.add.xml")
                before, after = (sumo_delay(case, own, options)[0] for own in (None, plan))
                line += f", {1 - after / before:.1%} in SUMO"
            print(line, flush=True)


if __name__ == "__main__":
    main()
