"""Time per draw against the number of pairs, as a table and a plot."""

import peers
from harness import DOCS, duration, number, print_table, race, seconds_each
from jobs import ours, versus_numpy

SIZES = (25, 100, 500, 5000, 100_000)
STYLES = {
    "R, summary(lm())": "#b0b0b0",
    "statsmodels": "#999999",
    "R, .lm.fit": "#777777",
    "tuned NumPy": "#333333",
    "fastpair, independent": "#1f5fa8",
    "fastpair, Hadamard": "#c8501e",
}


def report() -> None:
    times: dict[str, list[float]] = {name: [] for name in STYLES}
    rows = []
    for n in SIZES:
        independent, numpy = versus_numpy(n)
        rows.append([f"{n:,}"])
        blocks = ours(n, 2**20 - 1, sampling="hadamard")
        for name, job in (("independent", independent), ("Hadamard", blocks)):
            our_time, their_time, ratio = race(job, numpy)
            times[f"fastpair, {name}"].append(our_time)
            rows[-1] += [duration(our_time), f"{number(ratio)}×"]
        times["tuned NumPy"].append(their_time)
        few = 5 + 20_000 // (n + 200)
        for name, job in (
            ("R, summary(lm())", peers.r_loop("lm_loop", n, few)),
            ("statsmodels", peers.statsmodels_loop(n, few)),
            ("R, .lm.fit", peers.r_loop("lm_fit_loop", n, 3 * few)),
        ):
            times[name].append(min(seconds_each(job) for _ in range(3)))
    print_table(["n", "independent", "against NumPy", "Hadamard", "against NumPy"], rows)
    plot(times)


def plot(times: dict[str, list[float]]) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 4.6), layout="constrained")
    ax = figure.subplots()
    for name, colour in STYLES.items():
        ax.loglog(SIZES, [1e6 * x for x in times[name]], "o-", color=colour, label=name, ms=4)
    ax.set(xlabel="pairs", ylabel="µs per draw", title="R2 t-test, 4 + 4 covariates, one thread")
    ax.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside right center", frameon=False)
    figure.savefig(DOCS / "speed.png", dpi=90)
