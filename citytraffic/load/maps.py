"""A scenario from OpenStreetMap."""

from __future__ import annotations

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from citytraffic.load.cache import ScenarioCache
from citytraffic.load.keys import as_path
from citytraffic.load.messages import warnings_held
from citytraffic.load.moment import Moment
from citytraffic.load.traffic import estimated, settled, with_heavy

if TYPE_CHECKING:
    from citytraffic.model.network import Network
    from citytraffic.model.scenario import Scenario
    from citytraffic.osm.sources.extract import Extract


class MapSource:
    """A map, read when it is needed. `fetching` has the options of `fetch`, `options` those of the import."""

    def __init__(
        self, source: Any, fetching: dict[str, Any], options: dict[str, Any], heavy_share: float | None
    ) -> None:
        self._source, self._fetching = source, fetching
        self._options, self._heavy_share = dict(options), heavy_share
        friction = self._options.pop("friction")
        self._friction = 1.0 if friction is None else friction
        self._cache = ScenarioCache.within(fetching["cache"], fetching["refresh"])
        self._extract: Extract | None = None
        # A file is known by its bytes, so the cache spares reading it. The rest is known once it is read.
        named = isinstance(source, str | os.PathLike)
        self.is_file = source is None or (named and os.path.isfile(os.path.expanduser(source)))
        if self.is_file:
            self._map: Any = source and (os.fspath(source), Path(source)), fetching["margin"]
        else:
            self._map = self._cache.key(self._read())

    def cached(self, inputs: Any, build: Callable[[], Scenario]) -> Scenario:
        """A scenario that depends on this map, its options and some more `inputs`."""
        options = {name: as_path(value) for name, value in self._options.items() if name != "drive_on"}
        settings = self._options["drive_on"], self._friction, self._heavy_share
        return self._cache.get((self._map, options, settings, inputs), build) if self._map else build()

    def scenario(self, moment: Moment, *, last: bool = False) -> Scenario:
        """The default scenario. The `last` one lets the raw map go, which is larger than the network."""
        return self.cached(moment, partial(self._built, moment, last))

    def _read(self) -> Extract:
        from citytraffic.osm.sources.source import fetch

        self._extract = self._extract or fetch(self._source, **self._fetching)
        return self._extract

    def _built(self, moment: Moment, last: bool) -> Scenario:
        from citytraffic.demand.friction import with_friction

        extract = self._read()
        network, area, margin_m, around = self._network(extract, moment), extract.area, extract.margin_m, None
        if extract.surroundings is not None:
            with warnings_held() as warnings:  # they repeat the place's own
                around = self._network(extract.surroundings, moment, drive_on=network.drive_on)
                warnings.clear()
        del extract
        if last:
            self._extract = None
        network = with_friction(network, self._friction, around)
        if around is None:
            return estimated(network, peak=moment.peak)
        from citytraffic.study.surroundings import within_surroundings

        around = with_friction(around, self._friction)
        return settled(within_surroundings(network, area, estimated(around, peak=moment.peak), margin_m))

    def _network(self, extract: Extract, moment: Moment, **options: Any) -> Network:
        from citytraffic.osm.build import build_network

        network = build_network(extract, **self._options | options, time_s=moment.time_s)
        return with_heavy(network, self._heavy_share)

    def first_import(self) -> Network | None:
        """The map as the first release imported it, if that differs."""
        from citytraffic.osm.build import build_network
        from citytraffic.osm.first_release import as_first_read

        earlier = as_first_read(self._read())
        return build_network(earlier, **self._options) if earlier else None
