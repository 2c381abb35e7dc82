import numpy as np
import pytest

from monitor.reliability.assets import Asset, Event, EventKind

HOUR = 3600 * 10**9


@pytest.fixture(scope="session")
def simulate_fleet():
    def simulate(seed, size=12, hours=8760):
        """Weibull lives (2.5, 1000 h), repairs of 20 h on average, replacement at 1100 h, 48 h off a week."""
        random, events = np.random.default_rng(seed), []
        assets = [Asset(f"pump-{number}", "pump", installed=0, costs=(1, 8)) for number in range(size)]
        for asset in assets:
            found, now = [], 0.0
            while now < hours:
                life = 1000 * random.weibull(2.5)
                left = min(life, 1100)
                while left > (room := max(120 - now % 168, 0)):
                    left, now = left - room, (now // 168 + 1) * 168
                now += left
                found.append((now, EventKind.FAILURE if life < 1100 else EventKind.REPLACEMENT))
                if life < 1100:
                    now += random.gamma(2, 10)
                    found.append((now, EventKind.REPAIR))
            found += [(hour, EventKind.STOP) for hour in range(120, hours, 168)]
            found += [(hour, EventKind.START) for hour in range(168, hours, 168)]
            events += [Event(asset.name, round(hour * HOUR), kind) for hour, kind in found]
        return assets, events

    return simulate
