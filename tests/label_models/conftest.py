import numpy as np
import pytest


class Simulation:
    """Hidden classes, and LFs whose true quality is known."""

    def __init__(self, n_rows, prior=(0.5, 0.5), seed=0):
        self.random, self.n_classes = np.random.default_rng(seed), len(prior)
        self.gold = self.random.choice(self.n_classes, n_rows, p=prior)

    def chance(self, probability):
        return self.random.random(len(self.gold)) < probability

    def annotator(self, accuracy, coverage=1.0):
        wrong = (self.gold + self.random.integers(1, self.n_classes, len(self.gold))) % self.n_classes
        return np.where(self.chance(coverage), np.where(self.chance(accuracy), self.gold, wrong), -1)

    def rule(self, label, recall, false_rate):
        return np.where(self.chance(np.where(self.gold == label, recall, false_rate)), label, -1)

    def accuracy(self, model, votes):
        covered = (votes >= 0).any(axis=1)
        return np.mean((model.predict(votes) == self.gold)[covered])


@pytest.fixture
def simulate():
    return Simulation
