import math
import pickle
import threading
import time

import numpy as np
import pytest
from scipy import stats

import effcap
from effcap import EffcapWarning, InputError, as_fading


class Triangle(stats.rv_continuous):
    def _pdf(self, z):
        return z / 2


def reloaded(law, tmp_path):
    effcap.save_policy(effcap.solve("qpsk", law, snr_db=0, theta=0.1), tmp_path / "policy.json")
    return effcap.load_policy(tmp_path / "policy.json").fading


def test_a_subclass_is_not_reloaded_as_scipys_law_of_that_name(tmp_path):
    with pytest.warns(EffcapWarning, match="cannot hold it"):
        fading = reloaded(Triangle(a=0, b=2, name="expon")(), tmp_path)
    with pytest.raises(InputError, match="does not hold the channel"):
        _ = fading.mean


def test_an_infinite_parameter_survives_the_file(tmp_path):
    assert reloaded(stats.truncnorm(0, math.inf), tmp_path).mean == pytest.approx(math.sqrt(2 / math.pi))


def test_a_scaled_law_of_amplitude_is_still_refused():
    with pytest.raises(InputError, match="law of amplitude"):
        as_fading(0.7 * stats.make_distribution(stats.rayleigh)())


def test_laws_of_the_new_style_have_their_own_names_and_their_first_name_in_stores():
    narrow, wide = as_fading(stats.Uniform(a=1, b=2)), as_fading(stats.Uniform(a=1, b=3))
    assert narrow.name != wide.name
    assert narrow.name_in_stores == "scipy.stats.uniform()"


def test_a_law_with_only_a_density_is_drawn_from_its_table(monkeypatch):
    law = as_fading(Triangle(a=0, b=2)())
    assert law.mean == pytest.approx(4 / 3)
    monkeypatch.setattr(Triangle, "_pdf", None)
    gains = law.sample(np.random.default_rng(0), 200_000)
    assert stats.kstest(gains, lambda z: z**2 / 4).pvalue > 0.01


def test_eight_threads_tabulate_once():
    class Slow(effcap.Nakagami):
        def _tabulate(self):
            calls.append(time.sleep(0.05))
            return super()._tabulate()

    calls, law = [], Slow(2)
    workers = [threading.Thread(target=lambda: law.marginal) for _ in range(8)]
    for action in (threading.Thread.start, threading.Thread.join):
        for worker in workers:
            action(worker)
    assert len(calls) == 1


def test_a_solution_that_was_unpickled_into_read_only_memory_still_works():
    solution, buffers = effcap.solve("16qam", "rayleigh", snr_db=3, theta=0.1), []
    packed = pickle.dumps(solution, protocol=5, buffer_callback=buffers.append)
    copy = pickle.loads(packed, buffers=[bytes(buffer) for buffer in buffers])
    assert copy.rate([0.5, 2]).tolist() == solution.rate([0.5, 2]).tolist()
