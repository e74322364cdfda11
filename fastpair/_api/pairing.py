"""Before the experiment: form pairs or sets, as in Greevy et al. (2004), and draw their arms."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fastpair._base.arrays import Floats, Integers, frozen
from fastpair._base.errors import InputError, counted, quoted
from fastpair._base.notes import Note, announce, as_notes, caution, texts_of
from fastpair._base.options import PAIRING, checked
from fastpair._base.rounding import ALIASING
from fastpair._base.typing import Covariates, DistanceName, MissingBaseline, Odd, Progress, Rng
from fastpair._columns.alignment import order_notes, row_labels
from fastpair._core.columns import group_means
from fastpair._planning.assignment import draw_arms
from fastpair._planning.distances import Mahalanobis, given_matrix
from fastpair._planning.formation import FormedSets, form_sets
from fastpair._planning.matching import MAX_OPTIMAL, Distances
from fastpair._randomization.draws import as_seed
from fastpair._results.pairing import Assignment, Pairing

CROWDED = 0.8  # the share of the members' contrasts that covariates may span without a warning


class _HasArray(Protocol):
    def __array__(self) -> NDArray[Any]: ...


# Not ArrayLike, which takes any text, so that a type checker sees a misspelt name.
DistanceMatrix: TypeAlias = _HasArray | Sequence[Sequence[float]]


def pair_units(
    X: Any = None,
    *,
    covariates: Covariates = None,
    factors: Any = (),
    distance: DistanceName | DistanceMatrix = "mahalanobis",
    strata: Any = None,
    numeric: Any = (),
    na_values: Any = None,
    progress: Progress = None,
    missing: MissingBaseline = "raise",
) -> Integers:
    """Find the pairs that minimize the total distance.

    Needs the extra ``pairing``. Up to 500 units in a stratum, the result is optimal; above
    that it is close, and a warning says so. A warning also names any unit that an odd count
    leaves out. `match_units` returns all this on a result.

    Parameters
    ----------
    X : array_like or frame, optional
        One row for each unit.
    covariates, factors : optional
        For a frame, as in `Experiment.from_frame`. All columns by default.
    distance : {"mahalanobis", "rank"} or symmetric matrix
        With "rank" it is the Mahalanobis distance of ranks, which outliers do not sway. A matrix
        takes the place of X, and ``inf`` in it forbids a pair.
    strata : column name, or one label for each unit, optional
        Pair only within these.
    numeric, na_values : optional
        As in `Experiment.from_frame`.
    progress : optional
        As in `Experiment.test`.
    missing : {"raise", "available"}
        With "available", a missing covariate is filled in with its mean. If five or more units
        lack it, they are also paired on that.

    Returns
    -------
    ndarray
        The n × 2 row indices.

    Examples
    --------
    >>> import fastpair as fp
    >>> fp.pair_units([1, 9, 2, 8]).tolist()
    [[0, 2], [1, 3]]
    """
    pairing = match_units(
        X,
        covariates=covariates,
        factors=factors,
        distance=distance,
        strata=strata,
        numeric=numeric,
        na_values=na_values,
        progress=progress,
        missing=missing,
    )
    return pairing.pairs.copy()


@checked(PAIRING)
def match_units(
    X: Any = None,
    *,
    covariates: Covariates = None,
    factors: Any = (),
    distance: DistanceName | DistanceMatrix = "mahalanobis",
    strata: Any = None,
    numeric: Any = (),
    na_values: Any = None,
    progress: Progress = None,
    missing: MissingBaseline = "raise",
    size: int = 2,
    cluster: Any = None,
    odd: Odd = "leave",
) -> Pairing:
    """Form pairs as `pair_units` does, or larger sets, of units or of clusters.

    Parameters
    ----------
    X, covariates, factors, distance, strata, numeric, na_values, progress, missing : optional
        As in `pair_units`.
    size : int
        The members of a set, from 2 to 8: one for each arm. Sets larger than pairs are found by a
        search, which comes near the least total distance but is not sure to reach it.
    cluster : column name, or one label for each unit, optional
        Match the clusters that these rows are in, on the means of their covariates.
    odd : {"leave", "join"}
        Whether members that fill no set are left out, or each join the nearest set. A pair then
        becomes a triple.

    Returns
    -------
    Pairing
        Each row's set, the distances, and whether they are proven least. `assign` takes it.

    Examples
    --------
    >>> import fastpair as fp
    >>> fp.match_units([1, 9, 2, 8]).optimal
    True
    """
    from fastpair._columns.factor import first_rows
    from fastpair._planning.baseline import BaselineReader

    units = BaselineReader(X, covariates, factors=factors, numeric=numeric, na_values=na_values)
    names: list[str] = []
    between: Distances
    if not isinstance(distance, str):
        if X is not None or cluster is not None:
            raise InputError("give X, with any cluster, or a matrix as distance, not both")
        matrix = given_matrix(distance)
        observed, member = matrix[:0], np.arange(len(matrix))
        between = partial(_entries, matrix)
    elif X is None:
        raise InputError("give X, or a matrix as distance")
    else:
        names, values, observed = units.columns([strata, cluster], missing)
        member = units.members(cluster, values.shape[1])
        if cluster is not None:
            values = group_means(values, member, member.max() + 1)
        between = Mahalanobis(values, ranked=distance == "rank")

    groups, first = units.groups(strata, cluster, member), first_rows(member)
    given = {"X": X, "distance": distance, "strata": strata, "cluster": cluster}
    notes = as_notes(
        "reading", units.notes() + order_notes({k: row_labels(x) for k, x in given.items()})
    )
    kind = "unit" if cluster is None else "cluster"
    if isinstance(between, Mahalanobis) and max(map(len, groups)) > size:  # or there is no choice
        notes += _notes_on_crowding(between, groups, kind)
    announce(notes)  # before the wait
    found = form_sets(groups, size, between, join=odd == "join", progress=progress)
    if (forbidden := np.isinf(found.distances)).any():
        example = first[found.of_member == forbidden.argmax()].tolist()
        raise InputError(
            f"no pairing {'avoids' if size == 2 else 'was found that avoids'} the pairs that an "
            f"infinite distance forbids: at best {counted(size * int(forbidden.sum()), kind)} "
            f"have no partner, such as {' and '.join(map(units.where, example))}. Allow more "
            "pairs, or remove units"
        )

    later = _notes_on(
        found, [units.where(row) for row in first[found.of_member < 0].tolist()], kind
    )
    announce(later)
    left_out = np.flatnonzero(found.of_member[member] < 0).tolist()
    return Pairing(
        frozen(first[found.full]),
        frozen(found.distances),
        tuple(left_out),
        found.is_optimal and all(note.code != "equal distances" for note in notes),
        texts_of(notes + later),
        names,
        observed,
        member,
        found.of_member,
    )


def _entries(matrix: Floats, a: Integers, b: Integers) -> Floats:
    return matrix[np.ix_(a, b)]


def _notes_on_crowding(between: Mahalanobis, strata: list[Integers], kind: str) -> list[Note]:
    """Warn of so many covariates that their distances hardly tell the members apart."""
    share, (rank, n) = between.saturation(strata), between.basis.shape
    if share < CROWDED - ALIASING:
        return []
    code, outcome = "crowded", "all distances are nearly equal, so the matching is mostly chance"
    if share > 1 - ALIASING:
        code, outcome = "equal distances", "all distances are equal, so the matching is arbitrary"
    text = (
        f"with {counted(rank, 'independent covariate column')} for {counted(n, kind)}, {outcome}. "
        f"Match on fewer covariates, at most {max(n // 3, 1):,}, that best predict the outcome; or "
        "on one score made of them; or give your own matrix as distance"
    )
    return [Note(code, text)]


def _notes_on(found: FormedSets, left_out: list[str], kind: str) -> list[Note]:
    notes = []
    if left_out:
        where = ", ".join(left_out[:20]) + (" and others" if len(left_out) > 20 else "")
        notes.append(
            Note("left out", f"an odd count leaves out {counted(len(left_out), kind)}: {where}")
        )
    if joined := int(np.sum(found.of_member >= 0)) - found.full.size:
        text = (
            f"{counted(joined, kind)} joined a full set: analyse with larger_sets='keep' "
            "(--larger-sets keep)"
        )
        notes.append(caution("joined", text))
    if found.is_thinned:
        text = (
            f"with over {MAX_OPTIMAL} units to pair at once, the search keeps to near neighbours: "
            "the pairs are not proven optimal"
        )
        notes.append(Note("not optimal", text))
    return notes


def assign(pairing: Pairing, *, arms: Iterable[Hashable] = (0, 1), rng: Rng = None) -> Assignment:
    """Draw the arms, uniformly within each set.

    Draw once, and keep the seed: it gives the same arms in every later release. Trying seeds until
    the balance looks good is another design than the one that the tests assume.

    Parameters
    ----------
    pairing : Pairing
        From `match_units`. All rows of a cluster get one arm.
    arms : list of labels
        One for each member of a set. List an arm twice to give it two members. In a larger set the
        list is dealt out again, in a random order.
    rng : seed or NumPy generator, optional
        One seed gives one assignment.

    Returns
    -------
    Assignment
        The columns "pair" and "arm", as for ``frame.assign(**assignment)``.

    Examples
    --------
    >>> import fastpair as fp
    >>> sets = fp.match_units([1, 9, 2, 8, 3, 7], size=3)
    >>> fp.assign(sets, arms=["control", "cash", "meals"], rng=1)["pair"]
    [1, 2, 1, 2, 1, 2]
    """
    from fastpair._columns.table import as_list

    if not isinstance(pairing, Pairing):
        raise InputError(f"pairing must be the result of match_units, not {type(pairing).__name__}")
    if isinstance(arms, set | frozenset):
        raise InputError(
            "arms is a set, whose order differs between runs, so a seed would not repeat the "
            f"assignment: write a list, such as arms={sorted(arms, key=str)}"
        )
    if isinstance(arms, Mapping):
        raise InputError(
            "arms must be a list, and not a mapping: name each arm once for each member that it "
            "gets. For 2:1, write arms=['control', 'control', 'drug'] and match with size=3"
        )
    labels, size = as_list(arms), pairing.pairs.shape[1]
    if (
        not all(isinstance(x, Hashable) and x is not None and x == x for x in labels)
        or len(set(labels)) < 2
    ):
        raise InputError(f"arms must be a list of two or more different labels, not {quoted(arms)}")
    if size % len(labels):
        raise InputError(
            f"sets of {size} cannot be shared equally among {len(labels)} arms: match with "
            f"size={len(labels)}, or list {size} arms"
        )
    (member, of_member), seed = pairing._members(), as_seed(rng)
    arm = draw_arms(of_member, len(labels), seed)[member]
    result = Assignment(
        pair=[i + 1 if i >= 0 else None for i in pairing.sets.tolist()],
        arm=[labels[i] if i >= 0 else None for i in arm.tolist()],
    )
    result.seed = seed
    return result
