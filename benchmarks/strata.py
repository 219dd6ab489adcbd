"""Coverage of the stratified estimators' intervals for N, on simulated fish."""

import numpy as np

import markrecap as mr

STUDIES = 400
STAY = np.eye(3)
DRIFT = [[0.7, 0.25, 0.05], [0.1, 0.7, 0.2], [0.02, 0.18, 0.8]]
WIDE = [[0.5, 0.3, 0.15, 0.05], [0.05, 0.15, 0.3, 0.5]]
MIXED = [[0.45, 0.33, 0.22], [0.33, 0.34, 0.33], [0.22, 0.33, 0.45]]
LOW, HIGH = [0.1, 0.2, 0.15], [0.7, 0.9, 0.8]
# Name, estimator, options, fish in each stratum, tagging, movement and recovery probabilities.
DESIGNS = [
    ("separate, small", "sum_of_strata", {}, 300, LOW, STAY, LOW),
    ("separate, large", "sum_of_strata", {}, 3000, LOW, STAY, LOW),
    ("separate, most seen", "sum_of_strata", {}, 100, HIGH, STAY, HIGH),
    ("3 by 3, small", "darroch", {}, 600, LOW, DRIFT, LOW),
    ("3 by 3, large", "darroch", {}, 3000, LOW, DRIFT, LOW),
    ("3 by 3, most seen", "darroch", {}, 100, HIGH, DRIFT, HIGH),
    ("2 by 4", "stratified", {}, 1500, LOW[:2], WIDE, [*LOW, 0.3]),
    ("well mixed", "stratified", {}, 2000, LOW, MIXED, LOW),
    ("well mixed, auto_pool", "stratified", {"auto_pool": True}, 2000, LOW, MIXED, LOW),
]


def draw(rng, fish, tagging, movement, recovery):
    origin = np.repeat(np.arange(len(tagging)), fish)
    goes = (rng.random((len(origin), 1)) > np.cumsum(movement, axis=1)[origin, :-1]).sum(axis=1)
    tagged = rng.random(len(origin)) < np.take(tagging, origin)
    caught = rng.random(len(origin)) < np.take(recovery, goes)
    recaptured = np.zeros(np.shape(movement))
    np.add.at(recaptured, (origin, goes), tagged & caught)
    return np.bincount(origin, tagged), np.bincount(goes, caught), recaptured


def main():
    print("design: median bias, coverage of the default, normal and log intervals, refusals")
    for name, estimator, options, fish, tagging, movement, recovery in DESIGNS:
        rng, truth, rows = np.random.default_rng(1), fish * len(tagging), []
        for _ in range(STUDIES):
            marked, examined, found = draw(rng, fish, tagging, movement, recovery)
            found = np.diag(found) if estimator == "sum_of_strata" else found
            try:
                fit = getattr(mr.closed, estimator)(
                    marked=marked, examined=examined, recaptured=found, **options
                )
            except (mr.NotEstimableError, mr.ConvergenceError):
                continue
            limits = [
                fit.conf_int(method=method, parameters=["N"]).to_numpy()[0]
                for method in (None, "normal", "log")
            ]
            rows.append([fit.params["N"], *(low <= truth <= high for low, high in limits)])
        bias, coverage = np.median(rows, axis=0)[0] / truth - 1, np.mean(rows, axis=0)[1:]
        shares = " ".join(f"{share:.1%}" for share in coverage)
        print(f"{name}: {bias:+.1%} {shares} {STUDIES - len(rows)}", flush=True)


if __name__ == "__main__":
    main()
