"""Plots, as Matplotlib figures. They show in a notebook, and `.savefig("name.png")` writes one."""

from citytraffic.view.run_plots import fit, fundamental_diagram, queues
from citytraffic.view.signal_plots import signal_plan, time_space
from citytraffic.view.still import still_map

__all__ = ["fit", "fundamental_diagram", "queues", "signal_plan", "still_map", "time_space"]
