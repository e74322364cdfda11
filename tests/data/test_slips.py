"""What people type into a table besides plain values: lists, codes, bands, slips and totals."""

import datetime
import warnings

import numpy as np
import pandas as pd
import pytest
from sources import BASE, ROLES, effect, from_file, from_frame, notes, text_sources

import fastpair as fp
from fastpair._columns import bands, sentinels
from fastpair._columns.factor import Factor
from fastpair._columns.variables import VariableReader
from fastpair._files import files
from fastpair._files.frames import FrameTable

ROWS = np.arange(60)
MANY = {"pair": ROWS // 2, "z": ROWS % 2, "y": ROWS**2 % 17 + 0.25}
FRAME = pd.DataFrame(BASE)


@pytest.fixture(params=["dict", "pandas", "polars", "csv", "xlsx", "parquet"])
def analyse(request, cli, tmp_path):
    return text_sources(cli, tmp_path)[request.param]


def spread(levels):
    return [levels[i] for i in np.random.default_rng(0).permutation(60) % len(levels)]


def quietly(call, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fp.FastpairWarning)
        return call(*arguments, **options)


class TestListsOfAnswers:
    X = spread(["1", "2", "1,3", "2,3"])

    @pytest.mark.parametrize("more", [[], ["1,2,3"], ["3,1", "1,10"]])
    def test_a_covariate_is_categories(self, analyse, more):
        columns = {**MANY, "x": (x := spread(["1", "2", "1,3", *more])), "other": self.X}
        report = analyse(columns, covariates=["x"])
        expected = from_frame({**MANY, "x": ["a" + text for text in x]}, covariates=["x"])
        assert effect(report, "R1") == effect(expected, "R1")
        assert "list of answers" in notes(report)

    def test_an_outcome_asks_and_takes_the_answer(self, analyse):
        with pytest.raises(fp.InputError, match=r"'[12],3' in .*list of answers.*numeric="):
            analyse({**MANY, "x": self.X}, outcome="x")
        report = analyse({**MANY, "x": self.X}, outcome="x", numeric=["x"])
        expected = from_frame({**MANY, "y": [float(x.replace(",", ".")) for x in self.X]})
        assert (effect(report), report["notes"]) == (effect(expected), [])

    @pytest.mark.parametrize("delimiter", ",;\t")
    @pytest.mark.parametrize("large", [0, 2**20])
    def test_the_other_columns_decide(self, cli, tmp_path, monkeypatch, delimiter, large):
        monkeypatch.setattr(files, "LARGE", large)
        for mark, reading in ((".", "4 levels"), (",", "number")):
            frame = pd.DataFrame({**MANY, "x": self.X})
            frame.to_csv(tmp_path / "a.csv", sep=delimiter, decimal=mark, index=False)
            report = from_file(cli, tmp_path / "a.csv", covariates=["x"])
            assert report["covariates"] == {"x": reading}
            assert ("column 'x'" in notes(report)) == (mark == ".")

    @pytest.mark.parametrize("columns", [{"x": X, "y": ROWS % 7}, {"x": spread(["0,05", "71,5"])}])
    def test_commas_that_nothing_bears_out_are_decimal_with_a_warning(self, cli, tmp_path, columns):
        report = text_sources(cli, tmp_path)["csv"]({**MANY, **columns}, covariates=["x"])
        assert (report["covariates"], "decimal commas" in notes(report)) == ({"x": "number"}, True)


class TestSentinels:
    @pytest.mark.parametrize("code", [-999, -99, -9, 99, 999, 9999, -888, 99.9, 998])
    def test_it_is_named(self, analyse, code):
        columns = {**BASE, "y": [float(code), *map(float, BASE["y"][1:])]}
        assert f"'y' has {code} far outside" in notes(analyse(columns))
        assert "far outside" not in notes(analyse(columns, na_values=[]))

    @pytest.mark.parametrize("covariates", [["x"], "x + I(x**2)"])
    def test_two_codes_in_a_covariate(self, analyse, covariates):
        columns = {**MANY, "x": [-999, -888, *(ROWS[2:] % 7)]}
        assert "'x' has -999, -888 far outside" in notes(analyse(columns, covariates=covariates))

    def test_a_code_is_not_also_called_an_outlier(self, analyse):
        def said(value, **options):
            columns = {**MANY, "x": [value, *(ROWS[1:] % 7)]}
            text = notes(analyse(columns, covariates=["x"], **options))
            return "far outside" in text, "far from all" in text

        assert said(-999) == (True, False)
        assert said(-999, na_values=[]) == said(-950) == (False, True)

    def test_not_in_a_row_that_is_left_out(self, analyse):
        frame = pd.concat([FRAME, FRAME[:1].assign(z=2, y=-999)])
        assert "far outside" not in notes(analyse(frame.to_dict("list"), treated=1, control=0))

    def test_many_columns_share_a_note_but_for_those_with_markers(self):
        columns = {f"y{j}": np.float32([99.9, *BASE["y"][1:]]) for j in range(40)}
        with pytest.warns(
            fp.FastpairWarning, match=r"'y1' has 99.9 .* 35 more.*na_values"
        ) as found:
            fp.Experiment.from_frame(
                {**BASE, **columns}, **{**ROLES, "outcome": list(columns)}, na_values={"y0": []}
            )
        assert len(found) == 1

    @pytest.mark.parametrize("n", [16, 100])
    def test_ordinary_columns_hardly_ever_have_one(self, n):
        rng, shape = np.random.default_rng(1), (2000, n)
        size = np.exp(rng.uniform(0, 8, (2000, 1)))
        kinds = [
            rng.lognormal(np.log(size), 1, shape).round(),
            rng.negative_binomial(0.5, 0.5 / (0.5 + size), shape),
            rng.normal(size, size, shape).round(),
            rng.choice([49, 99, 199, 299, 999], shape),
        ]
        screen = np.vstack(kinds).astype(float)
        assert sum(bool(sentinels.in_rows(column[None])) for column in screen) < len(screen) / 1000
        assert sentinels.in_rows(screen) == {}
        screen[7, 0] = -99999
        assert sentinels.in_rows(screen) == {7: [-99999]}


class TestBands:
    SCALES = (
        ["<10", "10-20", ">20"],
        ["0-4", "5-9", "10-14", "65+"],
        ["0", "1", "2", "3+"],
        ["≤ 5", "6 – 10", "11 to 100", "≥101", "Unknown"],
        ["Under 18", "18-24 years", "25-64 years", "65 years and over"],
        ["<$5,000", "$5,000-$9,999", "$10,000-$19,999", "$20,000+"],
        ["<18.5", "18.5-24.9", "25-<30", ">=30"],
        ["0-5%", "5-10%", ">10%"],
        ["500-999", "1.000-1.999", "2.000+"],
        ["(-inf, 5]", "(5, 10]", "(10, inf]"],
        ["<50", "50+"],
    )

    @pytest.mark.parametrize("levels", SCALES, ids=str)
    @pytest.mark.parametrize("dtype", [object, "category"])
    def test_they_are_shown_in_order(self, levels, dtype):
        frame = pd.DataFrame(MANY).assign(x=pd.Series(spread(levels), dtype=dtype))
        report = quietly(fp.report, frame, **ROLES, baseline=["x"], by="x", draws=9, rng=1)
        assert list(dict.fromkeys(report.baseline.tidy()["level"])) == levels
        assert "column 'x'" not in " ".join(report.notes)

    def test_they_are_categories_from_every_source(self, analyse):
        columns = {**MANY, "x": spread(self.SCALES[0])}
        report, expected = (analyse(columns, covariates=["x"], **x) for x in ({}, {"factors": "x"}))
        assert report == expected

    def test_subgroups_move_but_keep_their_numbers(self):
        levels, found = self.SCALES[1], []
        x = np.repeat(spread(levels)[:30], 2)
        for column in (x, pd.Categorical(x, sorted(levels), ordered=True)):
            table = quietly(fp.effects, {**MANY, "x": column}, **ROLES, by="x", draws=19, rng=1)
            found.append(pd.DataFrame(table.tidy())[1:].set_index("subgroup"))
        assert list(found[0].index) == levels
        pd.testing.assert_frame_equal(found[0].sort_index(), found[1])

    @pytest.mark.parametrize(
        "levels",
        [
            ["<0.5", "0.7", "1.3"],
            ["<5", "7", "12", "30"],
            ["1", "2", "3", "1-3"],
            ["2024-01", "2024-02"],
            ["<6 months", "6-12 months", "1-2 years"],
            ["1", "2", "unknown"],
        ],
        ids=str,
    )
    def test_what_is_no_scale(self, levels):
        assert bands.order(levels) is None


class TestTwoWords:
    EVENTS = np.array([1, 0, 1, 0, 0, 0] * 2)

    def test_checked(self, analyse):
        report = analyse({**BASE, "y": np.where(self.EVENTS, "Checked", "Unchecked").tolist()})
        assert (effect(report), "1 for checked" in notes(report)) == (round(2 / 3, 9), True)

    def test_others_are_told_to_name_the_event(self, analyse):
        with pytest.raises(fp.InputError, match=r"event.* 'Dead', replace that with 1 and 'Alive'"):
            analyse({**BASE, "y": np.where(self.EVENTS, "Dead", "Alive").tolist()})

    @pytest.mark.parametrize("dtype", [object, "category"])
    def test_the_advice_works_and_keeps_gaps(self, dtype):
        y = ["dead", None, *np.where(self.EVENTS, "Dead", "Alive").tolist()[2:]]
        frame = FRAME.assign(y=pd.Series(y, dtype=dtype))
        with pytest.raises(fp.InputError) as refusal:
            from_frame(frame)
        code = str(refusal.value).split("as with ")[1].removesuffix(" in pandas")
        assert effect(from_frame(frame.assign(y=eval(code)), missing="drop")) == 0.6


@pytest.mark.parametrize("slip", ["male.", "ｍａｌｅ", "Male.", "male。"])
class TestSpellings:
    def test_a_category(self, analyse, slip):
        columns = {**MANY, "x": [slip, *spread(["male", "female"])[1:]]}
        found = notes(analyse(columns, covariates=["x"]))
        assert (repr(slip) in found, "differ only in case" in found) == (True, True)

    def test_a_declared_category(self, slip):
        x = pd.Categorical([slip, *spread(["male", "female"])[1:]])
        assert "differ only in case" in notes(from_frame({**MANY, "x": x}, covariates=["x"]))

    def test_an_arm(self, analyse, slip):
        report = analyse({**BASE, "z": [slip, *(["male", "female"] * 6)[1:]]}, treated="male")
        assert (effect(report), report["contrast"]) == (3, "male minus female")
        assert "differ only in case" in notes(report)


class TestTotals:
    TEXT = FRAME.astype({"pair": str}).assign(name=[*"abcdefghijkl"])[["name", *BASE]]
    LAST = (
        {"pair": "Total", "y": 148},
        {"pair": "Grand total:", "z": 6, "y": 1},
        {"pair": "42", "z": 6, "y": 148},
        {"name": "TOTAL", "z": 1, "y": 83},
    )

    def with_row(self, *rows):
        frame = pd.concat([self.TEXT, pd.DataFrame(rows)]).fillna({"name": "", "pair": ""})
        return frame.to_dict("list")

    @pytest.mark.parametrize("row", LAST, ids=str)
    def test_the_row_is_named(self, analyse, row):
        with pytest.raises(fp.InputError, match=r" 1[234] looks like a row of totals"):
            analyse(self.with_row(row))
        for missing in ("drop", "available"):
            report = analyse(self.with_row(row), missing=missing)
            assert (effect(report), len(report["notes"])) == (3, 1)
            assert "row of totals" in notes(report)

    def test_sums_alone_are_left_out(self, analyse):
        report = analyse(self.with_row({"y": 148}))
        assert (effect(report), "row of totals" in notes(report)) == (3, True)

    def test_a_total_for_each_arm_is_no_pair(self, analyse):
        rows = {"pair": "Total", "z": 1, "y": 83}, {"pair": "Total", "z": 0, "y": 65}
        with pytest.raises(fp.InputError, match="row of totals"):
            analyse(self.with_row(*rows), missing="available")

    def test_a_unit_that_lost_its_partner_is_none(self):
        with pytest.raises(fp.InputError, match="incomplete") as refusal:
            from_frame(FRAME[:-1])
        assert str(refusal.value).index("'available'") < str(refusal.value).index("'drop'")

    def test_a_row_for_each_pair(self):
        wide = {"a": [*BASE["y"][::2], 83], "b": [*BASE["y"][1::2], 65]}
        with pytest.warns(fp.FastpairWarning, match="index 6 looks like a row of totals"):
            fp.Experiment.from_wide(wide, outcome=("a", "b"))
        with pytest.raises(fp.InputError, match="index 6 looks like a row of totals"):
            fp.Experiment.from_wide({"id": [*"abcdef", "Total"], **wide}, outcome=("a", "b"))


class TestNamesOfPools:
    def effects(self, arms, **options):
        columns = {"pair": ROWS // 4, "z": arms * 15, "y": MANY["y"]}
        return quietly(fp.effects, columns, **ROLES, larger_sets="keep", draws=9, rng=1, **options)

    @pytest.mark.parametrize(
        "options",
        [
            {"treated": {"control": ["a", "b"]}},
            {"treated": {"Placebo": ["a", "b"]}},
            {"treated": {"c": ["a", "b"]}},
            {"treated": {"x": ["a", "b"], "X": ["c"]}},
            {"control": {"a": ["placebo", "c"]}},
        ],
        ids=str,
    )
    def test_a_name_that_is_taken(self, options):
        with pytest.raises(fp.InputError, match="name of its own"):
            self.effects(["placebo", *"abc"], **{"control": "placebo", **options})

    def test_a_pool_may_have_the_name_of_a_member(self):
        pools = {"treated": {"a": ["a", "b"]}, "control": {"control": ["control", "c"]}}
        assert "a minus control" in str(self.effects(["control", *"abc"], **pools))


class TestDescribed:
    DAYS = (datetime.date(2021, 7, 24), datetime.date(2021, 7, 26))

    def read(self, x, **options):
        reader = VariableReader(FrameTable({"x": x}), **options)
        return reader.described("x"), reader.day_zero("x"), list(reader.notes)

    @pytest.mark.parametrize(
        "x", [DAYS, np.array(DAYS, "M8[ns]"), ["2021-07-24", "2021-07-26"], ["24/7/21", "26/7/21"]]
    )
    def test_dates(self, x):
        days, zero, said = self.read(x)
        assert (tuple(zero + datetime.timedelta(day) for day in days), said) == (self.DAYS, [])

    @pytest.mark.parametrize(
        "x", [[18832, 18834], np.array([1, 2], "m8[D]"), [datetime.timedelta(1)] * 2]
    )
    def test_other_numbers_have_no_day_zero(self, x):
        assert self.read(x)[1] is None

    def test_dates_that_stay_categories(self):
        for x, factors in ((self.DAYS, "x"), (["1/2/21", "3/4/21"], ()), (["2021-07"] * 2, ())):
            variable, zero, _ = self.read(x, factors=factors)
            assert (type(variable), zero) == (Factor, None)

    @pytest.mark.parametrize(("each", "factors"), [(1, ()), (3, ()), (1, "x")])
    def test_an_id(self, each, factors):
        with pytest.raises(fp.InputError, match=r"1,001 .*looks like an id"):
            self.read([f"P{i}" for i in range(1001)] * each, factors=factors)

    def test_infinity(self):
        with pytest.raises(fp.InputError, match="'x' is -inf in the row at index 1"):
            self.read([1.0, -np.inf])
