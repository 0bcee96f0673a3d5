"""Time the open-population methods and the advice on 100,000 simulated animals and 30 occasions.

python -m benchmarks.speed_open
"""

import time
import timeit
from functools import partial

from markrecap_estimators.advice import advise
from markrecap_estimators.caching import forget
from markrecap_estimators.open_population import darroch_death, darroch_immigration, darroch_open, jolly_seber
from markrecap_estimators.simulate import simulate_open

TARGET_MS = 50


def main() -> None:
    data = simulate_open(36_000, [0.2] * 30, survival=0.9, recruitment=3_950, loss=0.01).data
    print(f"{len(data.frequency):,} animals seen on {len(data.occasions)} occasions; least CPU time of five runs")
    jobs = [("jolly_seber", partial(jolly_seber, data), TARGET_MS)]
    for method in darroch_immigration, darroch_death, darroch_open:
        jobs.append((method.__name__, partial(method, data), TARGET_MS))
        jobs.append((f"{method.__name__}, effort", partial(method, data, effort=[1] * 30), TARGET_MS))
    jobs.append(("jolly_seber, 2,000 bootstraps", partial(jolly_seber, data, bootstrap=2000), None))
    jobs.append(("advice on jolly_seber", partial(advise, data, [jolly_seber(data)]), None))
    for name, job, target in jobs:
        taken = 1000 * min(timeit.repeat(job, setup=forget, timer=time.process_time, number=1, repeat=5))
        print(f"{name:32}{taken:8.1f} ms" + (f"   target {target} ms" if target else ""))


if __name__ == "__main__":
    main()
