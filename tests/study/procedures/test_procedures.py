"""The guaranteed procedures against their guarantees and plain transcriptions."""

import numpy as np
import pytest
from helpers import correlated, near, noisy
from scipy import stats

import simpy_select as ss
from simpy_select import lab
from simpy_select._study.procedures.rinott import rinott_constant


@pytest.mark.parametrize("kind", [ss.KN, ss.Rinott])
@pytest.mark.parametrize(
    ("scenario", "options"),
    [
        (lab.Slippage(6, 1), {}),
        (lab.Slippage(3, 1, (0.1, 3, 0.1)), {}),
        (lab.Normal([-51, -50, -50], 2), {"minimize": True}),
        (lab.Normal([-1, -1], 2), {"standard": 0}),
        (lab.Recorded(correlated([1, 0, 0], 2, 3)), {}),
    ],
)
def test_guarantees_hold(kind, scenario, options):
    pics = lab.evaluate(scenario, runs=2000, seed=0, procedure=kind(1, alpha=0.1), **options).pics
    assert pics.mean <= 0.1 + 3 * pics.se


def test_kn_matches_a_plain_transcription():
    for seed in range(30):
        values = np.random.default_rng(seed).normal([0, 0.3, 0.5, 0.2], [1, 2, 1, 0.5], (3000, 4))
        h_squared, alive, r, counts = 9 * ((2 * 0.05 / 3) ** (-2 / 9) - 1), {0, 1, 2, 3}, 9, [0] * 4
        while len(alive) > 1:
            r += 1
            counts = [r if i in alive else n for i, n in enumerate(counts)]
            mean, variance = values[:r].mean(0), (values[:10, :, None] - values[:10, None]).var(0, ddof=1)
            allowance = np.maximum(0.5 / (2 * r) * (h_squared * variance / 0.25 - r), 0)
            alive = {i for i in alive if all(mean[i] >= mean[j] - allowance[i, j] for j in alive)}
        selector = ss.Selector(list("0123"), procedure=ss.KN(0.5))
        while requests := selector.ask(4):
            for request in requests:
                selector.tell(request, values[request.index, int(request.name)])
        assert ({int(selector.result().best)}, list(selector.result().counts.values())) == (alive, counts)


def test_rinotts_constant_by_simulation():
    rng, h = np.random.default_rng(0), rinott_constant(5, 10, 0.9)
    chi = rng.chisquare(9, (200_000, 5))
    correct = stats.norm.cdf(h / np.sqrt(9 * (1 / chi[:, 1:] + 1 / chi[:, :1]))).prod(1)
    assert near(lab.Estimate(correct.mean(), stats.sem(correct)), 0.9)


def test_updating_variances_saves_replications():
    found = lab.compare(
        lab.Slippage(5, 0.3),
        {"KN": {"procedure": ss.KN(0.3)}, "KN++": {"procedure": ss.KNPlusPlus(0.3)}},
        runs=300,
        seed=0,
    )
    saved = found.difference("KN", "KN++", "replications")
    assert saved.mean > 4 * saved.se and found["KN++"].pics.mean < 0.15


@pytest.mark.parametrize("kind", [ss.KN, ss.KNPlusPlus, ss.Rinott])
def test_procedures_end(kind):
    def run(models, delta, **options):
        return ss.Selector(models, procedure=kind(delta), seed=0, check_models=False, **options).run()

    assert run({"a": lambda: 1, "b": lambda: 1}, 0.1).replications == 20
    assert not run({"a": lambda rng: rng.random() < 0.5, "b": lambda rng: rng.random() < 0.5}, 0.2).capped
    assert run(noisy.grid(mean=[0, 0.1, 0.2]), 1000).replications == 30
    capped = run(noisy.grid(mean=[0, 0.001, 0.002]), 0.001, max_replications=100)
    assert (capped.capped, capped.replications) == (True, 100) and "probability" not in capped.stop_reason
