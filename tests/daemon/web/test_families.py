import math
from types import SimpleNamespace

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
