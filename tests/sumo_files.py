"""Small SUMO scenarios, made with netconvert."""

import citytraffic as ct
from benchmarks.sumo_tools import call


def write(path, root, content):
    path.write_text(f"<{root}>\n{content}\n</{root}>\n")
    return path


def netconvert(folder, nodes, edges, *options):
    """`nodes` is {id: (x, y, attributes)}; `edges` is {"from to": attributes}, with the id "fromto"."""
    points = "".join(f'<node id="{name}" x="{x}" y="{y}" {more}/>' for name, (x, y, more) in nodes.items())
    lines = ""
    for ends, more in edges.items():
        start, end = ends.split()
        closing = "</edge>" if "<lane" in more else "/>"
        lines += f'<edge id="{start}{end}" from="{start}" to="{end}" speed="13.89" {more}{closing}'
    inputs = (
        "-n",
        write(folder / "a.nod.xml", "nodes", points),
        "-e",
        write(folder / "a.edg.xml", "edges", lines),
    )
    call("netconvert", *inputs, "-o", folder / "a.net.xml", "--no-turnarounds", *options)
    return folder / "a.net.xml"


def crossroads(folder, *options, lanes=1, control="traffic_light", edges=None):
    """Four arms of 400 m, named w, e, s and n, that meet at c."""
    nodes = {"w": (-400, 0, ""), "e": (400, 0, ""), "s": (0, -400, ""), "n": (0, 400, "")}
    arms = {
        ends: f'numLanes="{lanes}" priority="{2 if arm in "we" else 1}"'
        for arm in nodes
        for ends in (f"{arm} c", f"c {arm}")
    }
    return netconvert(folder, nodes | {"c": (0, 0, f'type="{control}"')}, arms | (edges or {}), *options)


def flows(vph, end_s=3600):
    """Steady flows, from {"first last": veh/h}."""
    return "\n".join(
        f'<flow id="{ends.replace(" ", "")}" from="{ends.split()[0]}" to="{ends.split()[1]}" begin="0" '
        f'end="{end_s}" vehsPerHour="{rate}" departLane="best" departSpeed="max"/>'
        for ends, rate in vph.items()
    )


def load(net, routes, **options):
    """A scenario from a network and the content of a route file."""
    return ct.load(net, routes=write(net.with_name("a.rou.xml"), "routes", routes), **options)
