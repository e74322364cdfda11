"""Columns of R's files whose class changes what their numbers mean, and advice as R takes it."""

import pytest
from sources import IN_R, effect, from_file, notes, write_in_r

import fastpair as fp
from fastpair._from_r import _in_r

SURV = "structure(cbind(time = d$y, status = 1), type = 'right', class = 'Surv')"


@pytest.fixture
def in_r(R, cli, tmp_path):
    return lambda code: from_file(cli, write_in_r(R, f"{IN_R}; {code}", tmp_path / "a.rds"))


@pytest.mark.parametrize(
    ("column", "cause"),
    [
        (SURV, "'y', of class Surv, holds censored times"),
        (f"I({SURV})", "censored times"),
        ("structure(d$y, minute = 1, class = 'Period')", "of class Period"),
        ("cbind(d$y, 1)", "'y' must hold single values"),
    ],
)
def test_a_column_that_is_not_its_numbers_is_refused(in_r, column, cause):
    with pytest.raises(fp.InputError, match=cause):
        in_r(f"d$y <- {column}")
    assert effect(in_r(f"d$unused <- {column}")) == 3


def test_only_an_unknown_class_gets_a_note(in_r):
    assert "has the class circular" in str(notes(in_r("class(d$y) <- c('circular', 'numeric')")))
    for column in ("I(d$y)", "as.difftime(d$y, units = 'mins')"):
        found = in_r(f"d$y <- {column}")
        assert effect(found) == 3
        assert "class" not in str(notes(found))


@pytest.mark.parametrize(
    ("python", "r"),
    [
        ("give missing='available' (--missing\n  available).", 'give missing = "available".'),
        ("as pair=['site',\n  'id'] (--pair site,id). If", 'as pairs = c("site", "id"). If'),
        ("larger_sets='keep' or 'drop' (--larger-sets)", 'larger_sets = "keep" or "drop"'),
        ("with by= or cluster= (--by, --cluster).", "with by= or clusters=."),
        ("C's is wide: use refine=True, as R1's", "C's is wide: use refine = TRUE, as R1's"),
        ("use treated={'any': ['a', 1]}", 'use treated = list("any" = c("a", 1))'),
        ("refine must be True or\n  False", "refine must be TRUE or FALSE"),
        ("holds 'refine=True (--x)', 'a dict'", "holds 'refine=True (--x)', 'a dict'"),
        ("dose=5  True  1.5", "dose=5  True  1.5"),
    ],
)
def test_advice_reads_as_r_and_the_users_text_stays(python, r):
    assert _in_r(python) == r
