"""LaTeX tables fit the page: of an article with booktabs alone, and of a saved report."""

import re
import subprocess

import numpy as np
import pytest
from base_case import paired, table
from documents import compiled, program

import fastpair as fp

pytestmark = pytest.mark.filterwarnings("ignore::fastpair.FastpairWarning")
VILLAGES = {"treatment": "arm", "control": "control", "pair": "block", "cluster": "village"}


def many(count, prefix="y"):
    rng = np.random.default_rng(0)
    outcomes = {f"{prefix}{j}": rng.normal(size=24) * 10.0 ** (j % 7 - 3) for j in range(count)}
    return table(paired([0] * 12, [0] * 12, **outcomes), outcome=[*outcomes])


def subgroups(**options):
    both = {"outcome": ["score", "absent"], "missing": "available", "by": "sex", "draws": 99_999}
    return fp.effects(fp.load_trial(), **VILLAGES, **both, **options, rng=1)


TABLES = {
    "60 rows": lambda: many(60),
    "2,000 rows": lambda: many(2000),
    "long names": lambda: many(30, "Weight_for_age_at_the_second_visit_in_MMMM " * 2),
    "subgroups": subgroups,
    "subgroups of ratios": lambda: subgroups(effect="ratio", covariates=["baseline"]),
    "a fit": lambda: fp.simulation.generate(20, rng=1).randomize(rng=1).fit(),
}


@pytest.mark.parametrize("name", TABLES)
def test_it_fits_and_has_every_row(name, tmp_path):
    result = TABLES[name]()
    start = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    body = result.to_latex()
    log = compiled(tmp_path / "a.tex", start + body + r"\end{document}")
    assert "Overfull" not in log
    assert "too large" not in log
    assert body.count(r"\\" + "\n") > len(result.tidy()["estimate"])


@pytest.mark.parametrize("prefix", ["v", "Weight_at_the_second_visit_in_MMMM " * 2 + "v"])
@pytest.mark.parametrize("arms", [2, 12])
def test_a_saved_table_runs_over_its_pages_in_one_run(arms, prefix, tmp_path):
    rng = np.random.default_rng(0)
    columns = {f"{prefix}{j}": rng.normal(size=6 * arms) * 10.0 ** (j % 7 - 3) for j in range(150)}
    frame = columns | {"arm": [*range(arms)] * 6, "pair": np.arange(6 * arms) // arms}
    report = fp.report(frame, treatment="arm", pair="pair", control=0, baseline=[*columns])
    report.save(path := tmp_path / "a.tex")
    assert "Overfull" not in compiled(path)
    assert r"\begin{table}" not in path.read_text()
    command = [program("pdftotext"), "-layout", path.with_suffix(".pdf"), "-"]
    text = subprocess.run(command, capture_output=True, check=True).stdout.decode()
    pages = [page for page in text.split("\f") if re.search(r"\bv\d", page.partition("Methods")[0])]
    pages = pages[: next(i for i, x in enumerate(pages) if "Mean (SD) or" in x) + 1]
    assert len(pages) > 1
    assert all("Table 2: Baseline" in x and "Characteristic" in x for x in pages)
    assert {*re.findall(r"\bv(\d+)", "".join(pages))} == {*map(str, range(150))}
