"""`wattwarden days`."""

from pathlib import Path

from connectors.errors import InputError, suggestion
from daemon.analyser.analysis import MeterAnalysis
from daemon.analyser.meter import ANALYSIS
from daemon.cli.output import print_rows, say
from daemon.config.loader import load_config
from daemon.incidents.subject import Subjects
from daemon.site import Site, date_of
from daemon.store.database import Store
from daemon.store.results import read_states, subjects_with_state
from detectors.shape.detector import ShapeDetector


def show_days(path: Path, meter: str, as_json: bool) -> None:
    config = load_config(path)
    with Store(config.store_url).transaction(write=False) as connection:
        saved = read_states(connection, meter).get(ANALYSIS)
        known = subjects_with_state(connection, ANALYSIS) | config.meters_by_id.keys()
    if meter not in known:
        raise InputError(f"the store has no meter {meter!r}{suggestion(meter, known)}")
    analysis = MeterAnalysis(Subjects(config, Site(config.site)).meter(meter), saved)
    shape = next((one for one in analysis.detectors if isinstance(one, ShapeDetector)), None)
    if not shape:
        raise InputError(f"{path}: detection.detectors does not include {ShapeDetector.name}")
    if not shape.maps:
        say(f"{meter} is still learning: the daemon has not yet closed eight like days")
    print_rows(
        (
            {
                "date": str(date_of(day)),
                "among": f"{sort} days",
                "score": score,
                "x_kw": x,
                "y_kw": y,
                "categories": shape.categories.get(day, []),
            }
            for sort, day_map in sorted(shape.maps.items())
            for day, score, (x, y) in day_map.ranked()
        ),
        as_json,
    )
