"""A cell: against one link, a queue whose law is known, and a scheduler written apart from the product."""

import collections
import math
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pytest
from scipy import special, stats

import effcap
from effcap.channels.interpolated import Interpolated, coarse_doppler

STANDARD = ["round-robin", "proportional-fair", "m-lwdf", "edf"]
REPORTS = {"doppler": 20, "knowledge": "report:delay=2ms,period=5ms,error=1dB,step=2dB"}
SMALL = {
    "traffic": "poisson:size=200B,interval=10ms",
    "delay": 0.01,
    "violation": 0.05,
    "bandwidth": 1e6,
    "frame": 1e-3,
}
SMALL |= {
    "geometry": "uniform:low=0dB,high=20dB",
    "blocks": 10,
    "drop_late": True,
    "users": 6,
    "drops": 2,
    "frames": 2000,
}
pytestmark = pytest.mark.filterwarnings("ignore::effcap.EffcapWarning")


def cell(signal="gaussian", fading="rayleigh", **keywords):
    return effcap.design_cell(signal, fading, **SMALL | keywords)


def inputs(seed, users=7, frames=1500):
    rng = np.random.default_rng(seed)
    sinrs = 10 ** rng.uniform(0, 1.8, users) * rng.exponential(size=(frames // 5, users)).repeat(5, axis=0)
    times = [np.sort(rng.uniform(0, frames * 1e-3, frames // 8)) for _ in range(users)]
    return sinrs, [effcap.PacketTrace(own, rng.uniform(500, 4000, len(own))) for own in times]


def by_the_book(name, sinrs, traffic, drop_late, blocks=10, symbols=100, delay=10):
    """Blocks by (frame, user), and each user's share of late packets."""
    frames, users = sinrs.shape
    coming = [
        collections.deque([time * 1e3, size] for time, size in zip(one.times, one.sizes, strict=True))
        for one in traffic
    ]
    queues, means, served = [collections.deque() for _ in traffic], np.ones(users), np.zeros(users) - 1
    given, late, counted = np.zeros(sinrs.shape, int), np.zeros(users), np.zeros(users)
    for frame in range(frames):
        rates, sent, free = symbols * np.log2(1 + sinrs[frame]), np.zeros(users), blocks
        for user, queue in enumerate(queues):
            while coming[user] and coming[user][0][0] <= frame:
                queue.append(coming[user].popleft())
            while drop_late and queue and queue[0][0] + delay < frame + 1:
                queue.popleft()
                late[user], counted[user] = late[user] + 1, counted[user] + 1
        heads = np.array([queue[0][0] if queue else 0 for queue in queues])
        metrics = [-served, rates / means, (frame - np.ceil(heads) + 1) * rates / means, -heads][STANDARD.index(name)]
        for user in (user for user in np.argsort(-metrics, kind="stable") if queues[user]):
            given[frame, user] = count = min(math.ceil(sum(size for _, size in queues[user]) / rates[user]), free)
            room, free, served[user] = count * rates[user], free - count, frame if count else served[user]
            while queues[user] and room > 0:
                part = min(room, (head := queues[user][0])[1])
                head[1], room, sent[user] = head[1] - part, room - part, sent[user] + part
                if head[1] <= 0:
                    late[user], counted[user] = (
                        late[user] + (frame + 1 > queues[user].popleft()[0] + delay),
                        counted[user] + 1,
                    )
        means += (sent - means) / 100
    overdue = np.array([sum(time + delay < frames + 1 for time, _ in queue) for queue in queues])
    return given, (late + overdue) / (counted + overdue)


@pytest.mark.parametrize("drop_late", [True, False])
@pytest.mark.parametrize("name", STANDARD)
def test_a_standard_scheduler_gives_the_blocks_of_its_definition(name, drop_late):
    sinrs, traffic = inputs(1)
    played = cell(scheduler=name, drop_late=drop_late).run(sinrs, traffic=traffic)
    blocks, late = by_the_book(name, sinrs, traffic, drop_late)
    assert np.array_equal(played.blocks, blocks)
    assert played.late == pytest.approx(late)
    assert 0.01 < late.mean() < 0.9


@pytest.mark.parametrize(
    "keywords",
    [
        {},
        {"signal": "nr-cqi1", "tdd": "DDDSU"},
        {"direction": "uplink", "power_control": "fractional:target=10dB,alpha=0.6"},
        {"signal": "nr-cqi1", "direction": "uplink", "power_control": "least", "tdd": "DU"},
        {"signal": "16qam", "harq": 3, "round_trip": 2e-3, "tdd": "DDDSU", **REPORTS},
    ],
)
def test_no_frame_gives_out_more_than_it_has(keywords):
    (sinrs, traffic), made = inputs(2), cell(**keywords)
    played = made.run(sinrs, traffic=traffic, geometry_db=(geometry_db := np.linspace(0, 18, 7)))
    shares = {"D": 1, "S": 10 / 14, "U": 0} if made.direction == "downlink" else {"D": 0, "U": 1}
    usable = np.resize([shares[one] for one in keywords["tdd"]] if "tdd" in keywords else 1, (len(sinrs), 1))
    received = sinrs * played.power * 10 / np.maximum(played.blocks, 1)
    carried = played.blocks * 100 * usable * made.signal.bits(received * (1 + 1e-12))
    assert played.blocks.sum(axis=1).max() == 10
    assert played.power.max() <= 1 + 1e-12
    assert np.all((played.bits <= carried * (1 + 1e-9)) | played.lost) or "harq" in keywords
    assert not played.blocks[usable[:, 0] == 0].any()
    assert np.all((played.bits * ~played.lost).sum(axis=0) <= [one.sizes.sum() * (1 + 1e-9) for one in traffic])
    if "fractional" in keywords.get("power_control", ""):
        aimed = np.minimum(10 ** ((6 - 0.6 * geometry_db) / 10) * played.blocks / 10, 1)
        assert played.power == pytest.approx(aimed)


@pytest.mark.parametrize(
    ("signal", "fading", "keywords"),
    [
        ("16qam", "rayleigh", {}),
        ("nr-cqi1", "rayleigh:receive=2", {"doppler": 15, "tdd": "DDDSU", "direction": "downlink"}),
        pytest.param("qpsk", "rayleigh:transmit=2,receive=2", {"doppler": 30}, marks=pytest.mark.slow),
        pytest.param("16qam", "rayleigh:bands=4", {"doppler": 10}, marks=pytest.mark.slow),
    ],
)
def test_one_user_with_all_the_blocks_agrees_with_a_link_at_constant_power(signal, fading, keywords):
    given = {
        name: SMALL[name] for name in ("traffic", "delay", "violation", "bandwidth", "frame", "drop_late")
    } | keywords
    link = effcap.design(signal, fading, **given, path_loss_db=100, policy="constant")
    level_db = link.peak_dbm - (link.average_dbm - link.snr_db)
    alone = cell(signal, fading, **keywords, users=1, blocks=4, geometry=[level_db], drops=8, frames=250_000)
    run = effcap.simulate(link, frames=2e6, seed=1)
    assert alone.late.mean() == pytest.approx(run.violation(run.deadline), rel=0.06)


def test_round_robin_agrees_with_a_queue_whose_law_is_known():
    """One block carries one packet, so together the users are a slotted M/D/1 queue, whose mean backlog is known."""
    rng, load, frames = np.random.default_rng(3), 0.7, 200_000
    counts = rng.poisson(load / 3, (frames, 3))
    traffic = [
        effcap.PacketTrace(times := np.repeat(np.arange(frames), own) * 1e-3, np.full(len(times), 1e3))
        for own in counts.T
    ]
    played = cell(scheduler="round-robin", blocks=1, drop_late=False).run(np.ones((frames, 3)), traffic=traffic)
    backlogs = np.cumsum(counts - played.blocks, axis=0)
    assert backlogs.mean(axis=0) == pytest.approx(load**2 / (2 * (1 - load)) / 3, rel=0.05)


def test_sub_bands_are_chosen_by_their_gain():
    one = cell(fading="rayleigh:bands=2", blocks=2, users=1)
    gains = np.array([[0.1, 15.0], [3.0, 0.1]])[:, None, :, None]
    played = one.run(gains, traffic=[effcap.PacketTrace([0, 1e-3], [2000, 1001])])
    assert played.blocks[:, 0].tolist() == [1, 2]


def test_the_outer_loop_settles_at_its_target():
    sinrs, traffic = inputs(4, users=2, frames=40_000)
    played = cell("nr-cqi1", **REPORTS, target_bler=0.2, delay=0.05).run(10 * sinrs, traffic=traffic)
    assert played.lost.sum() / np.count_nonzero(played.blocks) == pytest.approx(0.2, abs=0.02)


def test_slow_fading_keeps_clarkes_law_and_has_no_jumps():
    rng = np.random.default_rng(5)
    channel = Interpolated(*coarse_doppler(effcap.Rayleigh(), 4.0, 1e-3), 8192, rng)
    gains = np.concatenate([channel.draw(block, rng).gains for block in range(300)])
    assert stats.kstest(gains[::200], "expon").pvalue > 0.01
    assert np.mean(gains < 0.01) == pytest.approx(0.00995, rel=0.08)
    for lag in (20, 50, 150):
        assert np.corrcoef(gains[lag:], gains[:-lag])[0, 1] == pytest.approx(
            special.j0(8e-3 * math.pi * lag) ** 2, abs=0.02
        )
    assert np.abs(np.diff(gains, 2)).max() < 0.03


def test_the_most_users_is_what_the_blocks_carry_and_the_rest_are_crowded_out():
    still = {"traffic": "periodic:size=100B,interval=10ms", "geometry": [0], "frames": 5000, "blocks": 100}
    assert cell(fading="awgn", **still, users=None, min_satisfied=1).users == 12  # each takes 8% of the band
    full = cell(fading="awgn", **still | {"geometry": [-15, 0]}, users=40)
    assert full.fails_alone == np.mean(full.sinr_db == -15)
    assert full.satisfied + full.fails_alone + full.crowded_out == pytest.approx(1)
    assert full.given_up >= 40 - 12.5 - 1


def test_the_deadline_scheduler_beats_the_others_and_a_metric_can_be_given():
    def earliest(user):
        return -user.time_left

    made = cell(doppler=10, users=12, drops=12, frames=8000)
    table = made.compare(schedulers=[*STANDARD, "deadline", earliest]).to_dataframe().set_index("scheduler").satisfied
    assert table["deadline"] == made.satisfied > table[STANDARD].max() + 0.03
    assert table["earliest"] == table["edf"]


def test_the_least_power_saves_some_and_satisfies_as_many():
    given = {"direction": "uplink", "users": 4, "drops": 20, "doppler": 20, "geometry": "uniform:low=8dB,high=20dB"}
    least, fractional = cell(**given, power_control="least"), cell(**given)
    assert least.power_saving_db == pytest.approx(10 * math.log10(fractional.power_share / least.power_share))
    assert least.power_saving_db > 2
    assert least.satisfied >= fractional.satisfied - 0.03


@pytest.mark.slow
def test_a_seed_gives_the_same_answer_anywhere_and_more_users_share_their_drops():
    given = {"signal": "nr-cqi1", "harq": 2, "drops": 3, **REPORTS}
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        assert np.array_equal(cell(**given, executor=pool).late, (own := cell(**given, workers=1)).late)
    assert np.array_equal(cell(**given, users=9).sinr_db[:, :6], own.sinr_db)


@pytest.mark.parametrize(
    ("keywords", "error", "words"),
    [
        ({"users": 1001}, effcap.InputError, "users is 1001"),
        ({"frames": 100}, effcap.InputError, "too few to show"),
        ({"frames": None, "violation": 1e-8}, effcap.InputError, "would take hours"),
        ({"users": None, "geometry": [-20, 10]}, effcap.InfeasibleError, "whole band to itself"),
        ({"geometry": "uniform:low=3dB"}, effcap.InputError, "needs low and high"),
        ({"power_control": "least"}, effcap.InputError, "is for an uplink"),
        ({"fading": effcap.Trace([1, 2, 3])}, effcap.InputError, "one record"),
        ({"scheduler": lambda user: user.speed}, effcap.InputError, "must take a Candidate"),
    ],
)
def test_what_cannot_be_answered_is_said_at_once(keywords, error, words):
    with pytest.raises(error, match=words):
        cell(**keywords)


def test_the_command_reads_a_log_and_compares_and_a_sweep_asks_the_same(cli):
    Path("log.csv").write_text("SINR (dB)\n4\n12\n-\n19\n")
    flags = (
        "--signal gaussian --fading rayleigh --traffic poisson:size=200B,interval=10ms --delay 10ms --violation 0.05 "
    )
    flags += "--bandwidth 1MHz --frame 1ms --blocks 10 --drop-late --drops 4 --frames 2000 --geometry log.csv --json"
    found = cli(f"cell {flags} --users 9 --plot load.png")
    assert found["satisfied"] == cell(geometry=[4, 12, 19], users=9, drops=4).satisfied
    assert {row["scheduler"] for row in found["schedulers"]["rows"]} == {*STANDARD, "deadline"}
    assert cli(f"sweep {flags} --users 4,9 --schedulers edf,deadline")["rows"][3]["satisfied"] == found["satisfied"]
