import pytest

from tests.plant import Client, Running


@pytest.fixture
def service(tmp_path):
    """Makes a `linewatch run`, not yet started, and kills it after the test."""
    made = []

    def make(broker, settings='[[sensors]]\ntopic = "plant/#"\n', influxdb=None, **tables):
        made.append(Running(tmp_path / f"service-{len(made)}", broker, settings, influxdb, **tables))
        return made[-1]

    yield make
    for one in made:
        one.kill()


@pytest.fixture
def client():
    """Makes an MQTT client that hears all that Linewatch publishes."""
    made = []

    def make(broker, listen="linewatch/#", **options):
        made.append(Client(broker, listen, **options))
        return made[-1]

    yield make
    for one in made:
        one.close()
