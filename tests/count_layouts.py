"""The counts of `crossroads.COUNTS` in each layout, as rows of cells."""

from tests.crossroads import CENTRE, COUNTS, LAT, LON

NAME = "Av. Emile Zola & N St Mary St"
ARMS = {"NB": "s", "SB": "n", "EB": "w", "WB": "e"}
WORDS = {"NB": "Northbound", "SB": "Southbound", "EB": "Eastbound", "WB": "Westbound"}
TURNS = {"L": "Left", "T": "Thru", "R": "Right"}
#: Twelfths of the peak hour's counts in each quarter from 07:00. The peak hour is 07:15 to 08:15.
TWELFTHS = (1, 2, 3, 4, 3, 1)


def clock(quarter, between=":"):
    return f"{7 + quarter // 4:02}{between}{quarter % 4 * 15:02}"


def wide():
    return [["INTID", "Longitude", "Latitude", *COUNTS], [3, LON, LAT, *COUNTS.values()]]


def named():
    return [["Intersection", *COUNTS], [NAME, *COUNTS.values()]]


def long():
    rows = [[*NAME.split(" & "), label[:2], TURNS[label[2]], n] for label, n in COUNTS.items()]
    return [["Street 1", "Street 2", "Approach", "Turn", "Volume"], *rows]


def long_by_class():
    rows = [
        [f"node/{CENTRE}", label, kind, part]
        for label, n in COUNTS.items()
        for kind, part in (("Cars", n - 5), ("HGV", 5), ("Pedal cycles", 77))
    ]
    return [["OSM id", "Movement", "Class", "Count"], *rows]


def toronto():
    header = ["_id", "count_date", "location_name", "longitude", "latitude", "start_time", "end_time"]
    header += [
        f"{ARMS[c[:2]]}_appr_{kind}_{c[2].lower()}" for kind in ("cars", "truck", "bus") for c in COUNTS
    ]
    header += [f"{arm}_appr_{kind}" for kind in ("peds", "bike") for arm in "nsew"]
    rows = []
    for k, part in enumerate(TWELFTHS):
        totals = [n * part // 12 for n in COUNTS.values()]
        classes = [n - n // 5 - n // 9 for n in totals] + [n // 5 for n in totals] + [n // 9 for n in totals]
        times = [f"2024-05-14T{clock(quarter)}:00" for quarter in (k, k + 1)]
        rows.append(
            [k, "2024-05-14", NAME.replace("&", "/") + " (PX 7)", LON, LAT, *times, *classes, *[40] * 8]
        )
    return [header, *rows]


def controller():
    rows = [
        ["5/14/2024", f'="{clock(k, "")}"', CENTRE, *(n * part // 12 for n in COUNTS.values()), ""]
        for k, part in enumerate(TWELFTHS)
    ]
    rows[0][4] = "*"
    return [["Turning Movement Count"], ["15 Minute Counts"], ["DATE", "TIME", "INTID", *COUNTS], *rows]


def survey_report():
    above, below = [""], ["Start Time"]
    for word in WORDS.values():
        above += [f"Some Road {word}", "", "", "", ""]
        below += [*TURNS.values(), "Peds", "App. Total"]
    rows = []
    for k, part in enumerate(TWELFTHS):
        rows.append([f"{clock(k).lstrip('0')} AM"])
        for approach in WORDS:
            turns = [COUNTS[approach + turn] * part // 12 for turn in TURNS]
            rows[-1] += [*turns, 9, sum(turns)]
    titles = [["Location:", NAME], ["Date: 14 May 2024"], []]
    return [*titles, above, below, *rows[:4], ["Hourly Total", *[999] * 20], *rows[4:], ["PHF", 0.91]]


LAYOUTS = (wide, named, long, long_by_class, toronto, controller, survey_report)


def as_text(rows, separator=",", decimal="."):
    def cell(value):
        return str(value).replace(".", decimal) if isinstance(value, float) else str(value)

    return "".join(separator.join(map(cell, row)) + "\n" for row in rows)
