"""How an old model steers under some options, and what to tell its user about that."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from steer.keras_import.preprocessing import Preprocessing

FAR_OUTSIDE = 2.0  # twice full lock
LEAST_CORRELATION = 0.3
CLEARLY_BETTER = 0.03
COST_OF_DOUBLING = 0.05


@dataclass(frozen=True)
class Guess:
    options: Preprocessing
    correlation: float  # with the recorded steering
    strength: float  # its steering's root mean square, as a share of the driver's

    @classmethod
    def of(cls, options: Preprocessing, steering: ArrayLike, recorded: ArrayLike) -> "Guess":
        model, driver = np.asarray(steering, float), np.asarray(recorded, float)
        if not np.isfinite(model).all() or min(model.std(), driver.std()) < 1e-6:
            return cls(options, 0.0, 0.0)
        strength = np.linalg.norm(model) / np.linalg.norm(driver)
        return cls(options, float(np.corrcoef(model, driver)[0, 1]), float(strength))

    @property
    def merit(self) -> float:
        """Correlation is nearly blind to scale, so steering far too hard or too little costs."""
        # A least-squares fit has the strength of its correlation; augmentation brings it near 1.
        expected = math.sqrt(max(self.correlation, LEAST_CORRELATION))
        doublings = abs(math.log2(max(self.strength, 1e-3) / expected))
        return self.correlation - COST_OF_DOUBLING * doublings


def range_problem(steering: ArrayLike) -> str:
    """What is wrong with a model's outputs on some ordinary frames, if anything plainly is."""
    outputs = np.asarray(steering, float)
    if not np.abs(outputs).max() <= FAR_OUTSIDE:
        return f"gives {outputs.min():.3g} to {outputs.max():.3g}, far outside -1..1"
    if np.mean(np.abs(outputs) > 0.98) > 0.9:  # a tanh keeps even a wrong scale inside the range
        return "steers at full lock"
    return ""


def is_likely(guess: Guess, frames: int) -> bool:
    return guess.correlation >= _least_correlation(frames)


def _least_correlation(frames: int) -> float:
    return max(LEAST_CORRELATION, 3.5 / math.sqrt(frames))  # the best of many tries has luck


def offer(guesses: list[Guess], frames: int, in_force: Guess | None) -> str:
    """The search's result in words. `guesses` come best first."""
    least = _least_correlation(frames)
    likely = [guess for guess in guesses if is_likely(guess, frames)]
    lines = []
    if in_force:
        lines.append(
            f"Its correlation with the recorded steering is {in_force.correlation:.2f}, "
            f"on {frames} frames."
        )
        likely = [guess for guess in likely if guess.merit > in_force.merit + CLEARLY_BETTER]
    if likely:
        lines.append(
            "These options follow the recorded steering better. None is applied until you give it:"
            if in_force
            else f"These options follow the recorded steering best, on {frames} frames:"
        )
        lines += [
            f"  correlation {guess.correlation:.2f}, {guess.strength:.1f} times the driver's "
            f"steering:  {guess.options.as_options()}"
            for guess in likely[:3]
        ]
    elif not guesses:
        lines.append("It is too large a network to try other options on.")
    elif in_force and in_force.correlation >= least:
        lines.append("None of the usual options does clearly better.")
    else:
        best = max(guess.correlation for guess in guesses)
        lines.append(
            f"None of the usual options correlates with the recorded steering: the best gives "
            f"{best:.2f}, and under {least:.2f} may be chance. Take them from the model's own "
            "drive.py, or `steer add` a longer recording of the track that it was trained on."
        )
    return "\n".join(lines)
