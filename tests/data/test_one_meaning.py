"""One random table gives one answer, whatever it came in."""

import datetime

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from sources import from_file, from_frame, numbers, write_in_r

import fastpair as fp

WORDS = ["north", "Süd", "east end", "a,b", 'say "w"']
# From a file of text. The outcome is in hundredths, so that R and Python read the same doubles.
TO_R = """
d <- read.csv("{path}", na.strings = "", encoding = "UTF-8", colClasses = c(count = "character"))
d$y <- d$y / 100
d$day <- as.Date(d$day)
d$odd <- as.Date(1e9, origin = "1970-01-01")
if ({labelled}) {{
  d$z <- haven::labelled(match(d$z, c("drug", "placebo")), c(drug = 1, placebo = 2))
  sites <- rev(sort(unique(d$site)))
  d$site <- haven::labelled(match(d$site, sites), setNames(seq_along(sites), sites))
}}
d$count <- if ("{ending}" == "rds") bit64::as.integer64(d$count) else as.numeric(d$count)
if ("{ending}" != "dta" && {labelled}) {{
  d$y <- haven::labelled_spss(ifelse(is.na(d$y), -99, d$y), c(refused = -99), na_values = -99)
}}
if ("{ending}" == "rds") d$scaled <- scale(cbind(d$x, d$x))
"""


def random_table(seed, text_ids, gaps):
    rng = np.random.default_rng(seed)
    n = 2 * int(rng.integers(30, 45))
    order = rng.permutation(n)
    columns = {
        "pair": [f"p{i}" if text_ids else i for i in (order // 2).tolist()],
        "z": np.where(order % 2, "drug", "placebo").tolist(),
        "y": rng.integers(-500, 2000, n).tolist(),
        "x": (rng.integers(-40, 40, n) / 8).tolist(),
        "count": rng.integers(2**40, size=n).tolist(),
        "flag": (rng.random(n) < 0.5).tolist(),
        "site": rng.choice(WORDS, n).tolist(),
        "day": [
            datetime.date(1950, 1, 1) + datetime.timedelta(int(i) * 311) for i in order**2 % 97
        ],
    }
    for name in gaps:
        columns[name][rng.integers(n)] = None
    return columns


def directly(columns):
    """R1's estimate, with no reader of ours."""
    frame = pd.DataFrame(columns)
    frame = frame[frame.notna().all(axis=1)].groupby("pair").filter(lambda pair: len(pair) == 2)
    frame = frame.assign(day=frame.day.map(datetime.date.toordinal), count=frame["count"] / 2**40)
    units = pd.get_dummies(frame, columns=["site"]).set_index(["z", "pair"]).astype(float)
    differences = (units.loc["drug"] - units.loc["placebo"]).assign(one=1)
    y = differences.pop("y")
    return np.linalg.lstsq(differences.to_numpy(), y.to_numpy(), rcond=1e-12)[0][-1]


@settings(max_examples=12, phases=[Phase.generate])
@given(
    seed=st.integers(0, 10**6),
    text_ids=st.booleans(),
    labelled=st.booleans(),
    gaps=st.sets(st.sampled_from(["pair", "z", "y", "x", "count", "flag", "site", "day"])),
)
def test_one_table_in_every_format(R, cli, tmp_path, seed, text_ids, labelled, gaps):
    columns = random_table(seed, text_ids, sorted(gaps))
    pl.DataFrame(columns).write_csv(tmp_path / "for R.csv")
    columns["y"] = [None if y is None else y / 100 for y in columns["y"]]
    frame = pd.DataFrame(columns)
    typed = pl.DataFrame(columns).cast({"site": pl.Categorical if labelled else pl.String})
    frame.to_csv(tmp_path / "a.csv", index=False)
    frame.to_excel(tmp_path / "a.xlsx", index=False)
    typed.write_parquet(tmp_path / "a.parquet")
    for ending in ("rds", "dta", "sav"):
        settings = {"path": tmp_path / "for R.csv", "ending": ending}
        code = TO_R.format(**settings, labelled=str(labelled).upper())
        write_in_r(R, code, tmp_path / f"a.{ending}")

    options = {"covariates": ["x", "count", "flag", "site", "day"], "treated": "drug"}
    options["missing"] = "drop"
    frames = (columns, frame, frame.convert_dtypes(), typed, pa.table(columns))
    reports = {type(x).__name__ + str(i): from_frame(x, **options) for i, x in enumerate(frames)}
    reports |= {path.name: from_file(cli, path, **options) for path in tmp_path.glob("a.*")}
    first = reports["dict0"]
    assert first["estimates"]["R1"]["estimate"] == pytest.approx(directly(columns), rel=1e-7)
    assert len(reports) == 11
    for name, report in reports.items():
        for key in ("n_pairs", "n_dropped", "contrast"):
            assert report[key] == first[key], name
        assert report["test"]["p_value"] == first["test"]["p_value"], name
        for estimator in first["estimates"]:
            assert numbers(report, estimator) == pytest.approx(numbers(first, estimator)), name


def test_the_direct_answer_needs_every_column():
    """Or the comparison above could pass with one misread."""
    columns = random_table(0, False, [])
    covariates = ["x", "count", "flag", "site", "day"]
    for left_out in covariates:
        fewer = [name for name in covariates if name != left_out]
        experiment = fp.Experiment.from_frame(
            columns, outcome="y", treatment="z", treated="drug", pair="pair", covariates=fewer
        )
        assert experiment.fit()["R1"].estimate != pytest.approx(directly(columns), rel=1e-5)
