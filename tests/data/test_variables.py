"""What each role makes of a column, from frames and from files."""

import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from sources import BASE, ROLES, effect, from_frame, notes, text_sources

import fastpair as fp

RARE = ["#SPILL!", "#N/A N/A", "\\N", "-nan"]
X = [61, 70, 58, 61, 90, 70, 58, 58, 90, 61, 70, 75]
DAYS = [datetime.date(2024, 1, 3) + datetime.timedelta(x) for x in X]
AS_NUMBERS = from_frame({**BASE, "x": X}, covariates=["x"])
AS_CATEGORIES = from_frame({**BASE, "x": X}, covariates=["x"], factors=["x"])
MANY = {"pair": np.arange(60) // 2, "z": np.arange(60) % 2, "y": np.arange(60) ** 2 % 17}
MANY_X = (np.arange(60) ** 3 % 53 * 47).tolist()
MANY_AS_NUMBERS = from_frame({**MANY, "x": MANY_X}, covariates=["x"])


@pytest.fixture(params=["dict", "pandas", "polars", "csv", "xlsx", "parquet"])
def analyse(request, cli, tmp_path):
    return text_sources(cli, tmp_path)[request.param]


def changed(values, at, value):
    return [value if i == at else x for i, x in enumerate(values)]


def same(one, other):
    return {name: effect(one, name) for name in one["estimates"]} == pytest.approx(
        {name: effect(other, name) for name in other["estimates"]}
    )


class TestGaps:
    @pytest.mark.parametrize("blank", ["", "  "])
    def test_a_blank_id_makes_no_pair(self, analyse, blank):
        more = {"pair": [*map(str, BASE["pair"]), blank, blank], "z": [1, 0] * 7}
        columns = {**more, "y": [*BASE["y"], 50, 5]}
        with pytest.raises(fp.InputError, match="no pair id"):
            analyse(columns)
        assert effect(analyse(columns, missing="drop")) == 3

    @pytest.mark.parametrize(
        "marker", [".a", ".Z", "#NULL!", "<NA>", "nan", " N/A", "NaT", ".", *RARE]
    )
    def test_a_marker_is_no_category(self, analyse, marker):
        columns = {**BASE, "site": changed([*"aabbabbaabab"], 2, marker)}
        assert effect(analyse(columns, covariates=["site"], missing="drop")) == 2.8
        with pytest.raises(fp.InputError, match=r"'site' has no value for pair '?2"):
            analyse(columns, covariates=["site"])

    @pytest.mark.parametrize("marker", ["-", "—", "?", "n.a.", "Missing", "None", "#NV", "#WERT!"])
    def test_a_doubtful_marker_is_a_category_with_a_warning(self, analyse, marker):
        columns = {**BASE, "site": changed([*"aabbabbaabab"], 2, marker)}
        options = {"covariates": ["site"], "missing": "drop"}
        report = analyse(columns, **options)
        assert (effect(report), f"{marker!r}, taken as a category" in notes(report)) == (3, True)
        assert effect(analyse(columns, **options, na_values=[marker])) == 2.8
        for settled in ({"factors": ["site"]}, {"na_values": []}):
            assert "column 'site'" not in notes(analyse(columns, **options, **settled))

    def test_two_dashes_as_a_marker_on_the_command_line(self, cli, tmp_path):
        pd.DataFrame({**BASE, "x": changed([*"aabbabbaabab"], 2, "--")}).to_csv(tmp_path / "a.csv")
        flags = ["--outcome=y", "--treatment=z", "--pair=pair", "--covariates=x", "--na-values=--"]
        assert "'--' in 'x' marks a missing value" in cli("analyze", tmp_path / "a.csv", *flags)[2]

    @pytest.mark.parametrize("levels", [["+", "-"], ["none", "some"], ["#FFAA00", "#ABCDEF"]])
    def test_ordinary_levels_are_no_markers(self, levels):
        report = from_frame({**BASE, "x": [levels[x % 2] for x in X]}, covariates=["x"])
        assert "column 'x'" not in notes(report)

    @pytest.mark.parametrize("marker", [-99, "-99", -99.0])
    def test_a_number_as_a_marker(self, analyse, marker):
        columns = {**BASE, "y": changed(list(map(float, BASE["y"])), 2, -99.0)}
        assert effect(analyse(columns)) == -16
        with pytest.raises(fp.InputError, match=r"-99.* in 'y' marks a missing value"):
            analyse(columns, na_values=[marker])
        report = analyse(columns, na_values=[marker], missing="drop")
        assert (effect(report), "-99" in notes(report)) == (2.8, True)

    @pytest.mark.parametrize("marker", ["-99", "-99.9"])
    @pytest.mark.parametrize("source", ["dict", "pandas", "polars", "parquet"])
    def test_a_marker_among_decimals(self, cli, tmp_path, source, marker):
        analyse = text_sources(cli, tmp_path)[source]
        columns = {**BASE, "y": [Decimal(f"{x:.1f}") for x in changed(BASE["y"], 2, float(marker))]}
        report = analyse(columns, na_values=[marker], missing="drop")
        assert (effect(report), marker in notes(report)) == (2.8, True)

    @pytest.mark.parametrize("marker", ["1900-01-01", "1 Jan 1900", datetime.date(1900, 1, 1)])
    @pytest.mark.parametrize("typed", [list, pd.to_datetime])
    def test_a_date_as_a_marker(self, analyse, marker, typed):
        columns = {**BASE, "x": list(typed(changed(DAYS, 2, datetime.date(1900, 1, 1))))}
        options = {"covariates": ["x"], "numeric": ["x"], "missing": "drop"}
        report = analyse(columns, **options, na_values=[marker])
        assert (effect(report), "1900-01-01" in notes(report)) == (2.8, True)

    def test_a_region_called_na(self, analyse):
        columns = {**BASE, "region": ["NA" if x < 65 else "EU" for x in X]}
        expected = from_frame({**BASE, "x": np.less(X, 65)}, covariates=["x"])
        settled = analyse(columns, covariates=["region"], na_values=[])
        assert (same(settled, expected), settled["notes"]) == (True, [])

    def test_na_is_a_gap_in_a_file_and_a_value_in_a_frame_and_both_say_so(self, cli, tmp_path):
        columns, sources = {**BASE, "region": ["NA", "EU", "EU"] * 4}, text_sources(cli, tmp_path)
        assert "na_values" in notes(sources["pandas"](columns, covariates=["region"]))
        with pytest.raises(
            fp.InputError, match=r"'NA' in 'region' marks a missing value; na_values"
        ):
            sources["csv"](columns, covariates=["region"])

    def test_markers_by_column(self):
        columns = {**BASE, "y": changed(BASE["y"], 2, 1)}
        assert effect(from_frame(columns, na_values={"y": [1]}, missing="drop")) == 2.8
        with pytest.raises(fp.InputError, match="no column 'why'"):
            from_frame(columns, na_values={"why": 1})


class TestTextThatIsMore:
    @pytest.mark.parametrize(
        "texts",
        [
            *([form.format(x) for x in X] for form in ("{} kg", "₹{}", "KSh {}", "{}mg/dL")),
            *([f"{day:{form}}" for day in DAYS] for form in ("%Y-%m-%d", "%d/%m/%Y", "%d%b%Y")),
        ],
        ids=lambda texts: texts[0],
    )
    def test_few_values_are_categories_with_a_warning_that_either_option_ends(self, analyse, texts):
        columns, options = {**BASE, "x": texts}, {"covariates": ["x"]}
        unsettled = analyse(columns, **options)
        assert same(unsettled, AS_CATEGORIES)
        assert "numeric= (--numeric)" in unsettled["notes"][0]
        assert "factors= (--factors)" in unsettled["notes"][0]
        for option, expected in (("numeric", AS_NUMBERS), ("factors", AS_CATEGORIES)):
            report = analyse(columns, **options, **{option: ["x"]})
            assert same(report, expected)
            assert "column 'x'" not in notes(report)

    @pytest.mark.parametrize("form", ["{}%", "${:,}", "{:,.2f} €", "USD {}", "-£{}", "{} years"])
    def test_many_values_with_one_unit_are_numbers(self, analyse, form):
        columns = {**MANY, "x": [form.format(x) for x in MANY_X]}
        report = analyse(columns, covariates=["x"])
        assert (same(report, MANY_AS_NUMBERS), "without their unit" in notes(report)) == (
            True,
            True,
        )
        sign = -1 if form.startswith("-") else 1
        expected = sign * effect(from_frame({**MANY, "y": MANY_X}))
        assert effect(analyse(columns, outcome="x")) == expected

    @pytest.mark.parametrize("form", ["%Y-%m-%d", "%m/%d/%y", "%d.%m.%Y 08:30", "%b %d, %Y"])
    def test_many_dates_are_days(self, analyse, form):
        days = [datetime.date(1995, 1, 1) + datetime.timedelta(x) for x in MANY_X]
        report = analyse({**MANY, "x": [f"{day:{form}}" for day in days]}, covariates=["x"])
        assert same(report, MANY_AS_NUMBERS)

    @pytest.mark.parametrize("form", ["%Y-%m", "%m/%Y", "%b %Y", "%B-%Y"])
    def test_months_are_categories_with_a_warning_unless_most_differ(self, analyse, form):
        for count, reading in ((22, "22 levels"), (45, "days")):
            months = [
                datetime.date(2020 + i % count // 12, 1 + i % count % 12, 1) for i in range(60)
            ]
            columns = {**MANY, "x": [f"{month:{form}}" for month in months]}
            report = analyse(columns, covariates=["x"])
            assert (report["covariates"], "numeric=" in notes(report)) == ({"x": reading}, True)
            expected = from_frame({**MANY, "x": months}, covariates=["x"])
            assert same(analyse(columns, covariates=["x"], numeric=["x"]), expected)

    @pytest.mark.parametrize("form", ["{}:30", "1{}0/80", "5'{}\"", "{} h 30 min", "0{}:15:00"])
    def test_a_quantity_of_two_numbers_is_categories_with_a_warning(self, analyse, form):
        columns = {**BASE, "x": [form.format(4 + x % 3) for x in X]}
        assert "taken as categories" in notes(analyse(columns, covariates=["x"]))
        assert "column 'x'" not in notes(analyse(columns, covariates=["x"], factors=["x"]))

    def test_an_open_order_of_day_and_month_is_refused(self, analyse):
        columns = {**MANY, "x": [f"{1 + i % 12}/{1 + i % 11}/2024" for i in range(60)]}
        with pytest.raises(fp.InputError, match="whether the day or the month is first"):
            analyse(columns, covariates=["x"])

    def test_mixed_units_are_never_numbers(self, analyse):
        columns = {**BASE, "x": changed([f"{x} kg" for x in X], 3, "135 lb")}
        with pytest.raises(fp.InputError, match="not a number"):
            analyse(columns, covariates=["x"], numeric=["x"])

    @pytest.mark.parametrize("form", ["site {}", "s{}", "P{:03}", "{}th", "{0}0-{0}9"])
    def test_numbered_names_are_plain_categories(self, analyse, form):
        columns = {**BASE, "x": [form.format(4 + x % 3) for x in X]}
        assert "column 'x'" not in notes(analyse(columns, covariates=["x"]))

    def test_yes_and_no(self, analyse):
        columns = {**BASE, "y": ["Yes", "no", "YES", "No", "No", "No"] * 2}
        report = analyse(columns)
        assert (effect(report), "1 for yes" in notes(report)) == (round(2 / 3, 9), True)
        assert "1 for yes" not in notes(analyse(columns, numeric=["y"]))

    def test_labels_that_differ_in_case_are_never_merged_or_split_in_silence(self, analyse):
        columns = {**MANY, "gene": [("AA", "Aa", "aa")[x % 3] for x in MANY_X]}
        assert "differ only in case" in notes(analyse(columns, covariates=["gene"]))
        apart = analyse(columns, covariates=["gene"], factors=["gene"])
        assert apart["estimates"]["R1"]["df"] == 27


@pytest.mark.parametrize(
    "column",
    [
        DAYS,
        np.array(DAYS, "datetime64[D]"),
        pd.Series(pd.to_datetime(DAYS)).dt.tz_localize("Asia/Tokyo"),
        pd.Series(pd.to_timedelta(X, "D")),
        pl.Series(DAYS),
        pa.array(DAYS),
    ],
    ids=lambda column: type(column).__name__,
)
def test_typed_dates_are_days(column):
    report = from_frame({**BASE, "x": column}, covariates=["x"])
    assert (same(report, AS_NUMBERS), report["notes"]) == (True, [])
    as_outcome = from_frame({**BASE, "y": column}, numeric=["y"])
    assert effect(as_outcome) == effect(from_frame({**BASE, "y": X}))


GRADES = ["low", "mid", "high", "top"]
GRADED = [GRADES[i] for i in (3, 0, 2, 0, 2, 2, 3, 2, 0, 2, 3, 0)]  # nobody is mid


@pytest.mark.parametrize(
    "column",
    [
        pd.Categorical(GRADED, GRADES, ordered=True),
        pd.Series(pd.Categorical(GRADED, GRADES, ordered=True)),
        pl.Series(GRADED, dtype=pl.Enum(GRADES)),
        pa.array(pd.Categorical(GRADED, GRADES, ordered=True)),
    ],
    ids=lambda column: type(column).__module__,
)
def test_an_ordered_outcome(column):
    with pytest.raises(fp.InputError, match=r"in their order, list it in numeric="):
        from_frame({**BASE, "y": column})
    report = from_frame({**BASE, "y": column}, numeric=["y"])
    assert (effect(report), report["notes"]) == (round(7 / 6, 9), [])


def test_categories_without_a_ranking_show_the_order_that_numbers_them():
    report = from_frame({**BASE, "y": pd.Series(GRADED, dtype="category")}, numeric=["y"])
    assert "in the order 'high', 'low', 'top'" in notes(report)
    with pytest.raises(fp.InputError, match="not a number"):
        from_frame({**BASE, "y": pl.Series(GRADED, dtype=pl.Categorical)}, numeric=["y"])


def test_digits_as_text_say_how_they_were_read(cli, tmp_path):
    columns, sources = {**BASE, "x": list(map(str, X))}, text_sources(cli, tmp_path)
    for source, expected in (("pandas", AS_CATEGORIES), ("parquet", AS_NUMBERS)):
        report = sources[source](columns, covariates=["x"])
        assert (same(report, expected), "numeric=" in notes(report)) == (True, True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"numeric": ["z"]}, "not as a covariate or an outcome"),
        ({"covariates": ["x"], "numeric": "x", "factors": "x"}, "both"),
        ({"na_values": [[1]]}, "numbers, text or dates"),
        ({"pair": []}, "column of ids"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(fp.InputError, match=message):
        from_frame({**BASE, "x": X}, **options)


class TestFrames:
    frame = pd.DataFrame(BASE)

    @pytest.mark.parametrize(
        ("frame", "options"),
        [
            (frame.set_index("pair"), {}),
            (frame.set_index(["pair", "z"]), {}),
            (frame.set_index("pair", drop=False), {}),
            (frame.sample(frac=1, random_state=0).to_dict(), {}),
            ({**frame.to_dict(), "y": frame.y[::-1].to_dict()}, {}),
            (pl.DataFrame(BASE).cast({"pair": pl.Int128, "y": pl.Int128}), {}),
            (pd.concat([frame, frame.y.rename("w"), frame.z.rename("w")], axis=1), {}),
            (pa.table([*BASE.values(), X, X], names=[*BASE, "w", "w"]), {}),
            ({**BASE, "odd": [[1], {2}], "other": 3}, {}),
            (
                pd.concat({"a": frame}, axis=1),
                {role: ("a", name) for role, name in ROLES.items()},
            ),
        ],
        ids=lambda x: type(x).__name__,
    )
    def test_ordinary_shapes(self, frame, options):
        assert effect(from_frame(frame, **options)) == 3

    def test_ids_that_restart_in_each_site(self, analyse):
        columns = {**BASE, "site": [*"aaaaaabbbbbb"], "pair": BASE["pair"][:6] * 2}
        with pytest.raises(fp.InputError, match=r"pair=\['site', 'id'\]"):
            analyse(columns)
        assert effect(analyse(columns, pair=["site", "pair"])) == 3

    def test_wide_columns_are_read_as_one(self):
        wide = {"a": ["Yes", "Yes", "No"], "b": ["No", "Yes", "No"], "s": [1, 1, 2], "i": [1, 2, 1]}
        options = {"outcome": ("a", "b"), "pair": ["s", "i"], "numeric": [("a", "b")]}
        experiment = fp.Experiment.from_wide(wide, **options)
        assert (experiment.y.tolist(), experiment.pair_ids) == ([1, 0, 0], [(1, 1), (1, 2), (2, 1)])


class TestLabelsThatDisagree:
    x = pd.DataFrame({"a": X[:6], "b": X[6:]}, index=[*"uvwxyz"])
    back = x[::-1]

    @pytest.mark.parametrize(
        ("call", "names"),
        [
            (lambda x, back: fp.Design.from_units(x, back**2), "x1 and x2"),
            (lambda x, back: fp.Design(x, back), "D and M"),
            (lambda x, back: fp.Experiment(x.a, np.sign(back.b - 60)), "y and v"),
            (lambda x, back: fp.Experiment(back.a, design=fp.Design(x)), "the design and y"),
            (lambda x, back: fp.Design(x.a).replay(x.a, back.b), "the design and eta"),
            (lambda x, back: fp.pair_units(x, strata=back.a * 0), "X and strata"),
        ],
    )
    def test_rows_go_by_position_with_a_warning(self, call, names):
        with pytest.warns(fp.FastpairWarning, match=f"{names} have the same index labels"):
            call(self.x, self.back)

    def test_a_dict_of_series(self):
        columns = dict(pd.DataFrame(BASE).items())
        report = from_frame({**columns, "y": columns["y"].sort_values()})
        assert effect(report) == round(-4 / 3, 9)
        assert "column 'pair' and column 'y' have the same index labels" in notes(report)

    def test_other_labels_say_nothing(self):
        assert fp.Design.from_units(self.x, self.back.reset_index(drop=True) ** 2).n_pairs == 6

    @pytest.mark.parametrize("library", [pd.DataFrame, pl.DataFrame, pa.table])
    def test_columns_go_by_name(self, library):
        x1, x2 = {"a": X[:6], "b": X[6:]}, {"b": BASE["y"][:6], "a": BASE["y"][6:]}
        D = fp.Design.from_units(library(x1), library(x2)).D
        assert D.T.tolist() == [np.subtract(x1[name], x2[name]).tolist() for name in "ab"]


def test_null_values_with_names_in_another_order():
    frame = {**BASE, "w": X}
    experiment = fp.Experiment.from_frame(frame, **{**ROLES, "outcome": ["y", "w"]})
    assert experiment.test(null=pd.Series({"y": 3, "w": 9})).notes == ()
    with pytest.warns(fp.FastpairWarning, match="in the order 'y', 'w'"):
        assert len(experiment.test(null=pd.Series({"w": 9, "y": 3})).notes) == 1
