"""Chooses how a link on correlated fading is sized: by the decay rate or by simulation."""

import dataclasses

from effcap.link.link import Link
from effcap.link.result import Design, make_design
from effcap.link.sizing import performance as performance
from effcap.link.sizing.by_decay import size_by_decay
from effcap.link.sizing.by_simulation import Sizer
from effcap.link.sizing.families import BudgetAndRate, Member, TunedPolicies, on_real_fading
from effcap.link.sizing.run_length import frames_needed, is_affordable, is_rare, spell_length
from effcap.support.errors import muted

# The decay rate serves once the queue's memory spans this many fades and frames, and no one fade matters much.
_LONG_IN_FADES, _LONG_IN_FRAMES, _COARSEST = 25.0, 200.0, 1.0
_FIRST_MARGIN_DB = 3.0
_FRAMES_FOR_NAIVE = 1 << 24


def size_with_memory(link: Link, budget_and_rate: BudgetAndRate, start: float, naive: Member | None) -> Design:
    """At a margin of `start` no queue is stable, and `naive` is the answer for independent frames."""
    family = TunedPolicies(link, budget_and_rate)
    with muted():
        predicted = None if link.fading.is_measured else size_by_decay(link, family, start)
        tail = predicted and performance.long_run_tail(link, predicted)
        is_fine = tail is not None and tail.coarseness <= _COARSEST
        spell = spell_length(link, tail.queue_memory if tail and is_fine else 0.0)
        is_long = is_fine and spell >= max(_LONG_IN_FADES * link.channel.memory, _LONG_IN_FRAMES)
        naive = naive and naive._replace(solution=on_real_fading(link, naive.solution))
        has_no_run = not is_affordable(link, spell) and (spell > _LONG_IN_FRAMES or not link.may_tilt)
        if predicted and tail and (is_long or ((is_fine or tail.is_bound) and has_no_run)):
            member = predicted._replace(solution=on_real_fading(link, predicted.solution))
            found = performance.by_decay_rate(link, predicted)
            of_naive = naive and performance.by_decay_rate(link, naive)
        else:
            frames = _FRAMES_FOR_NAIVE // 4 if is_rare(link, spell) else frames_needed(link, spell)
            member, found, *_ = Sizer(link, family, spell).sized(start + _FIRST_MARGIN_DB, link.channel.memory)
            of_naive = naive and performance.by_simulation(link, naive, min(frames, _FRAMES_FOR_NAIVE))
        independent = make_design(link, naive, of_naive) if naive and of_naive else None
    return dataclasses.replace(make_design(link, member, found), independent=independent)
