import numpy as np

from daemon.store.curves import curve_rows, load_curves
from daemon.store.database import upsert
from daemon.store.schema import day_curves
from detectors.history import DAYS, FINE_DAYS, History


def test_a_history_comes_back_as_it_was_saved_in_any_order(store):
    rng, saved, loaded = np.random.default_rng(1), History(), History()
    saved.today = loaded.today = 20_000
    saved.kw[::2] = rng.normal(size=saved.kw[::2].shape)
    saved.excluded[:] = rng.random(saved.excluded.shape) < 0.3
    saved.ripple_grid()[:] = rng.normal(size=(FINE_DAYS, 288))
    days = (20_000 - rng.permutation(DAYS)).tolist()
    with store.transaction() as connection:
        load_curves(connection, "m", loaded)
        assert loaded.ripple is None
        upsert(connection, day_curves, list(curve_rows("m", saved, days)))
        load_curves(connection, "m", loaded)
    for grid in ("kw", "excluded", "ripple"):
        np.testing.assert_array_equal(getattr(loaded, grid), getattr(saved, grid))
