"""D and M, factorized, with a record of the columns that were dropped."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fastpair._arrays import Floats, frozen
from fastpair._compute.factorization import Factorizations, factorize
from fastpair._compute.sets import Sets
from fastpair._core.columns import centre, largest_of
from fastpair._errors import listed
from fastpair._inference.results import Description
from fastpair._rounding import ROUNDING
from fastpair._stored import State


class UnitColumns(NamedTuple):
    """Named columns, K × n, for each of the two units of the pairs."""

    first: Floats
    second: Floats
    names: Sequence[str]

    def sizes(self) -> Floats:
        return np.maximum(largest_of(self.first), largest_of(self.second))


class PairColumns(NamedTuple):
    """D or M, K × n."""

    values: Floats
    names: Sequence[str]
    sizes: Floats  # of the unit-level values, against which rounding is judged

    def vanish(self) -> list[bool]:
        return list(largest_of(self.values) <= ROUNDING * self.sizes)


class ArmSummary(NamedTuple):
    """For each column."""

    treated_mean: Floats
    control_mean: Floats
    treated_sd: Floats
    control_sd: Floats

    @classmethod
    def of(cls, treated: Floats, control: Floats) -> ArmSummary:
        means = treated.mean(axis=1), control.mean(axis=1)
        return cls(*means, spread_of(treated), spread_of(control))


@dataclass(frozen=True, eq=False)
class DesignMatrices:
    D: Floats
    M: Floats
    names: tuple[str, ...]  # of the rows of D
    spread: Floats | None  # their SDs over all units, if those are known and there are no midpoints
    factorizations: Factorizations
    description: Description
    names_M: tuple[str, ...]
    midpoints: Floats | None = None  # of the two units' covariates, if D is their difference
    arms: ArmSummary | None = None  # of the covariates, where there are no midpoints

    @classmethod
    def of_pairs(cls, D: PairColumns, M: PairColumns) -> DesignMatrices:
        """Centres M in place."""
        n, levels = D.values.shape[1], M.values
        centre(levels)
        factorizations, shares_D, shares_M = factorize(D.values, levels, D.sizes, M.sizes)
        plain = dict.fromkeys(D.names, "number")
        description = Description(
            n, covariates=plain, level_covariates=dict.fromkeys(M.names, "number")
        )
        if 0 in shares_D.tolist() + shares_M.tolist():
            description = _with_dropped(description, D, shares_D, M, shares_M)
        return cls(
            frozen(D.values),
            frozen(levels),
            tuple(D.names),
            None,
            factorizations,
            description,
            tuple(M.names),
        )

    @classmethod
    def of_units(
        cls, f: UnitColumns, g: UnitColumns, weights: Floats | None = None
    ) -> DesignMatrices:
        """`weights` have mean 1 and scale each pair's row."""
        D = np.subtract(f.first, f.second, order="C")
        M = np.add(g.first, g.second, order="C")
        M /= 2
        size_D = f.sizes()
        size_M = size_D.copy() if g is f else g.sizes()
        if weights is not None:
            D *= weights
            # Centring at the weighted mean makes Σ w m = 0, as the intercept of R2 needs.
            M -= (M * weights).mean(axis=1, keepdims=True)
            M *= weights
            size_D *= weights.max()
            size_M *= weights.max()
        matrices = cls.of_pairs(PairColumns(D, f.names, size_D), PairColumns(M, g.names, size_M))
        if weights is not None:
            return replace(matrices, spread=spread_of(f.first, f.second))
        midpoints = D / 2
        midpoints += f.second
        return replace(matrices, midpoints=midpoints)

    @classmethod
    def of_sets(cls, sets: Sets, f: PairColumns, g: PairColumns) -> DesignMatrices:
        """`f` and `g` have a column for each member. D is that of the observed assignment."""
        share = sets.shares.max()
        matrices = cls.of_pairs(
            PairColumns(sets.contrasts(f.values), f.names, f.sizes * share),
            PairColumns(sets.levels(g.values), g.names, g.sizes * share),
        )
        description = replace(matrices.description, larger_sets=True)
        return replace(matrices, spread=spread_of(f.values), description=description)

    def to_state(self) -> State:
        return {
            **vars(self),
            "factorizations": self.factorizations.to_state(),
            "description": self.description.to_state(),
            "arms": self.arms and self.arms._asdict(),
        }

    @classmethod
    def from_state(cls, state: State) -> DesignMatrices:
        factorizations = Factorizations.from_state(state["factorizations"])
        description = Description.from_state(state["description"])
        arms = ArmSummary(**state["arms"]) if state.get("arms") else None
        parts = {"factorizations": factorizations, "description": description, "arms": arms}
        unnamed = tuple(f"M[:, {j}]" for j in range(len(state["M"])))  # as 0.1.0 stored it
        return cls(**{"names_M": unnamed, **state, **parts})


def _with_dropped(
    description: Description, D: PairColumns, shares_D: Floats, M: PairColumns, shares_M: Floats
) -> Description:
    varying = {
        name
        for side in (D, M)
        for name, vanishes in zip(side.names, side.vanish(), strict=True)
        if not vanishes
    }
    dropped: list[str] = []
    notes = []
    for title, side, shares in (("differences (D)", D, shares_D), ("levels (M)", M, shares_M)):
        # A covariate that varies only within pairs, or only between them, is ordinary.
        lost = [
            name
            for name, share, vanishes in zip(side.names, shares, side.vanish(), strict=True)
            if not share and not (vanishes and name in varying)
        ]
        dropped += lost
        if lost:
            notes.append(
                f"dropped from the {title} as constant or collinear with earlier columns: "
                f"{listed(lost)}"
            )
    return replace(
        description, dropped_covariates=tuple(dict.fromkeys(dropped)), notes=tuple(notes)
    )


def spread_of(*parts: Floats) -> Floats:
    """The standard deviation of each covariate over the units of all parts."""
    scaled = np.concatenate(parts, axis=1)
    sizes = largest_of(scaled)
    scaled /= np.where(sizes > 0, sizes, 1)[:, None]  # or squares could overflow
    scaled -= scaled.mean(axis=1, keepdims=True)
    variances = np.einsum("kn,kn->k", scaled, scaled) / (scaled.shape[1] - 1 or np.nan)
    return np.asarray(np.sqrt(variances) * sizes)
