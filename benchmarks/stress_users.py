"""Random problems with several users: `stress_users.py COUNT [FIRST SEED]`, with `tests` on PYTHONPATH.

Each must end in a clear refusal, or in an answer that `users_judge` confirms.
"""

import collections
import sys
import time
import warnings

from users_judge import faults_of, random_problem

import effcap

if __name__ == "__main__":
    warnings.simplefilter("ignore", effcap.EffcapWarning)
    count, first = int(sys.argv[1]), int(sys.argv[2]) if len(sys.argv) > 2 else 0
    tally, slowest = collections.Counter[str](), (0.0, 0)
    for seed in range(first, first + count):
        (users, keywords), start = random_problem(seed), time.perf_counter()
        try:
            solution = effcap.solve_users(users, **keywords)
            slowest = max(slowest, (time.perf_counter() - start, seed))
            faults, outcome = faults_of(solution, keywords), solution.method
        except (effcap.InputError, effcap.InfeasibleError) as error:
            faults, outcome = [], type(error).__name__
        except effcap.ConvergenceError as error:
            faults = [str(error)]
        tally["failed" if faults else outcome] += 1
        if faults:
            print(seed, len(users), keywords, *faults, flush=True)
    print(dict(tally), "slowest: {:.1f} s, seed {}".format(*slowest))
    sys.exit("failed" in tally)
