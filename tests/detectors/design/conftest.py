import numpy as np
import pytest


class Simulation:
    """The three recursions run plainly on many streams at once. It shares no code with the package."""

    def __init__(self):
        self.random = np.random.default_rng(20)

    def _step(self, scheme, state, readings, sides=2):
        average, upper, lower = state
        weight, reference = scheme.ewma_weight, scheme.cusum_reference
        average += weight * (readings - average)
        np.maximum(0, upper + readings - reference, out=upper)
        if sides == 2:
            np.maximum(0, lower - readings - reference, out=lower)
        else:
            np.maximum(0, average, out=average)
        return (
            ((np.abs(readings) if sides == 2 else readings) > scheme.shewhart_limit)
            | (np.abs(average) > scheme.ewma_limit * np.sqrt(weight / (2 - weight)))
            | (np.maximum(upper, lower) > scheme.cusum_limit)
        )

    def run_lengths(self, scheme, mean_at, *, runs=40_000, warm_up=0, sides=2):
        """Run lengths of the streams that get through `warm_up` in-control readings without a signal."""
        state, lengths, reading = np.zeros((3, runs)), [], -warm_up
        while state.size:
            reading += 1
            readings = self.random.normal(mean_at(reading) if reading > 0 else 0, size=state.shape[1])
            signals = self._step(scheme, state, readings, sides)
            state = state.compress(~signals, axis=1)
            if reading > 0:
                lengths.append(np.full(signals.sum(), reading))
        return np.concatenate(lengths)

    def signal_rates(self, scheme, centres, scales, *, readings):
        """Signals per reading of one restarting stream for each baseline."""
        state, counts = np.zeros((3, len(centres))), np.zeros(len(centres))
        for reading in range(-readings // 4, readings):  # the first part only forgets the common start
            signals = self._step(scheme, state, (self.random.normal(size=len(centres)) - centres) / scales)
            state *= ~signals
            counts += signals * (reading >= 0)
        return counts / readings


@pytest.fixture
def simulation():
    return Simulation()
