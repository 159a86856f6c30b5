import pytest

from citytraffic.demand import peak_hour
from tests.osm.streets import CROSS, SIGNAL, drawn, way, written


@pytest.fixture
def cross(tmp_path):
    """A map file of Main St and Oak Ave."""
    ways = [
        way(10 + end, (end, 1), "secondary", name="Oak Ave" if end % 2 else "Main St") for end in (2, 3, 4, 5)
    ]
    return written(drawn(CROSS, ways, {1: SIGNAL}), tmp_path / "cross.osm")


@pytest.fixture
def estimates(monkeypatch):
    """The peak of each estimate of demand that is made."""
    made, estimate = [], peak_hour.estimate_demand

    def counted(*args, peak, **options):
        made.append(peak)
        return estimate(*args, peak=peak, **options)

    monkeypatch.setattr(peak_hour, "estimate_demand", counted)
    return made
