"""The class prior of two classes, read from the shape of the content scores where these fall into two clear modes.

The votes cannot tell a rare class's true rows from rows that only resemble them and set off its rules. The modes can.
"""

import numpy as np

_ROUNDS = 60
# What two modes must gain in log-likelihood over one: for each row, and in all.
MIN_GAIN_A_ROW, _MIN_GAIN = 0.02, 5.0


def prior_from_modes(
    scores: np.ndarray, evidence: np.ndarray, beliefs: np.ndarray, is_gold: np.ndarray, weights: np.ndarray
) -> np.ndarray | None:
    """By EM for two normal distributions of one variance, beside the votes' `evidence`. All have a column a class.

    None unless they fit: with heavier tails than theirs, as short texts give, a mode would be a handful of outliers.
    """
    score, of_votes, second = scores[:, 1] - scores[:, 0], evidence[:, 1] - evidence[:, 0], beliefs[:, 1]
    shares = weights / weights.sum()
    score = score - shares @ score
    if (variance_of_one := shares @ score**2) < 1e-12:
        return None
    for _ in range(_ROUNDS):
        prior = float(np.clip(shares @ second, 1e-6, 1 - 1e-6))
        upper = shares @ (second * score) / prior
        lower = -upper * prior / (1 - prior)
        variance = max(variance_of_one + upper * lower, 1e-6 * variance_of_one)
        log_odds = of_votes + np.log(prior / (1 - prior)) + (upper - lower) / variance * (score - (upper + lower) / 2)
        second = np.where(is_gold, second, (1 + np.tanh(log_odds / 2)) / 2)
    below, above = (score - lower) ** 2 / variance, (score - upper) ** 2 / variance
    kurtosis = shares @ ((1 - second) * below**2 + second * above**2)
    of_two = shares @ np.logaddexp(np.log1p(-prior) - below / 2, np.log(prior) - above / 2)
    gain = of_two + (1 + np.log(variance_of_one / variance)) / 2
    fits = upper > 0 and kurtosis < 3 and gain > MIN_GAIN_A_ROW + _MIN_GAIN / np.count_nonzero(weights)
    return np.array([1 - prior, prior]) if fits else None
