import pandas as pd
import pytest

import citytraffic as ct
from citytraffic.formats.saved.scenario_file import scenario_bytes
from tests.sumo_files import crossroads

HERE, ELSEWHERE = "Main St & Oak Ave", "No St & Such Ave"


def counts(*rows):
    return pd.DataFrame(rows, columns=["intersection", "start_time", "end_time", "NBT", "SBT"])


def test_evening_counts_need_no_estimate_of_the_morning(cross, estimates):
    evening = counts((HERE, "17:00", "18:00", 300, 200))
    city = ct.load(cross, counts=evening)
    assert estimates == ["pm"]
    assert scenario_bytes(city) == scenario_bytes(ct.load(cross, counts=evening, start="17:00"))


def test_sites_off_the_map_do_not_decide_the_peak(cross, estimates):
    city = ct.load(
        cross, counts=counts((HERE, "08:00", "09:00", 30, 20), (ELSEWHERE, "17:00", "18:00", 900, 900))
    )
    assert (city.start_s, estimates[-1]) == (8 * 3600, "am")


def test_trips_on_a_sumo_network_need_no_estimate(tmp_path, estimates):
    trips = pd.DataFrame({"origin": ["w"], "destination": ["e"], "trips": [300]})
    assert ct.load(crossroads(tmp_path), routes=trips).demand.inflow_vph.sum() == pytest.approx(300)
    assert not estimates
