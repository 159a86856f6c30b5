"""The experiments of Bretti, Briani and Cristiani's paper."""

from citytraffic.paper.experiment import Experiment, run_case

__all__ = ["Experiment", "run_case"]
