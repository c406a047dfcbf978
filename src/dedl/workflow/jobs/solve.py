"""Solve a system exactly: at the training samples, or at all the times that score a method."""

from pathlib import Path
from typing import Any

import numpy as np

from dedl.models.model import Model
from dedl.storage import save_archive
from dedl.workflow.reproduction.reference import reference_solution
from dedl.workflow.reproduction.seeds import generator


def run(spec: dict[str, Any], inputs: list[Path], outputs: list[Path]) -> None:
    model = Model.restore(spec["model"])
    theta = np.array([spec["values"][name] for name in model.ranges])
    times = np.arange(int(spec["stop"] / spec["step"] + 1e-9) + 1) * spec["step"]
    # Both uses solve over the same span, so that a chaotic system takes the same path in both.
    exact = reference_solution(spec["system"], model, theta, 2 * times[-1], spec["reference_step"])
    if "sample_seed" in spec:
        rng = generator("sample times", spec["system"], spec["sample_seed"])
        times[1:-1] = np.sort(rng.uniform(0, times[-1], len(times) - 2))
    content = {"names": model.states, "times": times, "states": exact(times)}
    if "test_seeds" in spec:
        draws = [generator("test times", spec["system"], seed) for seed in spec["test_seeds"]]
        test_times = np.sort([rng.uniform(0, times[-1], spec["test_size"]) for rng in draws])
        later_times, nudge = times[-1] + times[1:], 1e-4 * spec["reference_step"]
        content |= {
            "model": spec["model"],
            "theta": theta,
            # Not the model's slopes, which for a PDE are not those of its analytic solution.
            "slopes": (exact(times + nudge) - exact(times - nudge)) / (2 * nudge),
            "test_seeds": spec["test_seeds"],
            "test_times": test_times,
            "test_states": np.array([exact(row) for row in test_times]),
            "later_times": later_times,
            "later_states": exact(later_times),
        }
    save_archive(outputs[0], content)
