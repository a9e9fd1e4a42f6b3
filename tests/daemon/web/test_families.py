import math
from types import SimpleNamespace

import pytest
from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.parser import text_string_to_metric_families

from daemon.web.common.families import FAMILIES
from daemon.web.common.scrape import Scrape


def test_our_text_says_what_the_client_librarys_does():
    scrape, metrics = Scrape(), []
    for name, family in FAMILIES.items():
        kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
        metrics.append(kind(f"wattwarden_{name}", family.help, labels=family.labels))
        for value, text in ((True, 'a\\n"\n}é'), (1.5e22, ""), (-math.inf, "b")):
            labels = [text + label for label in family.labels]
            scrape.add(name, value, *labels)
            metrics[-1].add_metric(labels, value)
    registry = SimpleNamespace(collect=lambda: metrics)
    ours, theirs = (
        list(text_string_to_metric_families(text.decode()))
        for text in (scrape.text(), generate_latest(registry))
    )
    assert len(ours) == len(FAMILIES)
    assert ours == theirs


@pytest.mark.parametrize("odd", [0.1, -math.inf])
def test_many_series_at_once_are_the_same_as_one_by_one(odd):
    values = {'a\\n"\n},é': 1.5e22, "b": None, "c": True, "d": -1e-7, "": odd}
    together, singly = Scrape(), Scrape()
    for name, family in FAMILIES.items():
        others = [f'"{label}\\' for label in family.labels[1:]]
        for key, value in values.items() if family.labels else ():
            singly.add(name, value, key, *others, scale=3)
        together.add_each(name, values if family.labels else {}, *others, scale=3)
    ours, plain = (
        list(text_string_to_metric_families(scrape.text().decode()))
        for scrape in (together, singly)
    )
    assert ours == plain
    assert {len(family.samples) for family in ours} == {4}
