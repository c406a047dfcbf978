"""The subjects of a fitted population: their effects, their table, and the typical one."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from dedl.arrays import Array
from dedl.data.dataset import Dataset
from dedl.data.series import Series
from dedl.models.model import Model
from dedl.problems.draws import interval
from dedl.problems.effects import RandomEffects
from dedl.problems.outcome import Outcome
from dedl.results.derived import quantities_of
from dedl.results.tables import SolutionTable
from dedl.solvers.forecast import Scenario


def effects_in(outcome: Outcome) -> RandomEffects:
    """With as many occasions as its subjects have values for."""
    assert isinstance(model := outcome.dynamics, Model)
    later = outcome.draws[0].own.shape[1] - len(model.ranges) - len(model.free_states)
    return RandomEffects.of(model, 1 + later // max(len(model.occasions), 1))


def typical_places(outcome: Outcome, occasions: int = 1) -> Array:
    """Like `Draws.own`, if all subjects were typical."""
    assert outcome.population and isinstance(outcome.dynamics, Model)
    effects, first = RandomEffects.of(outcome.dynamics, occasions), outcome.population.typical
    return np.hstack([first, first[:, effects.columns[effects.effect_of[len(effects) :]]]])


def as_typical(outcome: Outcome) -> Outcome:
    """With all effects at zero: each subject's curve is then the population's prediction."""
    draws = replace(outcome.draws[0], own=typical_places(outcome, effects_in(outcome).occasions))
    assert isinstance(model := outcome.dynamics, Model)
    free, runs = [model.states.index(state) for state in model.free_states], []
    for run, values in zip(outcome.runs, draws.estimate[draws.own], strict=True):
        theta, initial = values[: len(model.ranges)], run.initial.copy()
        initial[free] = values[len(theta) : len(theta) + len(free)]
        runs.append(replace(run, initial=initial, theta=theta, means=None, residuals=None))
    return replace(outcome, draws=(draws,), runs=tuple(runs))


def subject_effects(outcome: Outcome) -> dict[str, Array]:
    """By name, each subject's eta at its conditional mode, on the scale of `varies`."""
    draws, effects = outcome.draws[0], effects_in(outcome)
    own, typical = draws.own, typical_places(outcome, effects.occasions)
    own, typical = (
        effects.to_normal(draws.estimate[x[:, effects.columns]]) for x in (own, typical)
    )
    etas = (own - typical)[:, : len(effects)]
    if changing := list(effects.by_occasion):  # what the occasions have in common
        spreads = draws.estimate[draws.spreads]
        shared = effects.between_subjects(spreads)[effects.effect_of]
        weights = np.linalg.pinv(effects.covariance(spreads), hermitian=True) @ shared
        etas[:, changing] = (own - typical) @ weights[:, changing]
    return dict(zip(effects.names, etas.T, strict=True))


def subject_traits(experiments: Sequence[Series]) -> dict[str, Array]:
    """Each column that has one value for a subject: numbers with NaN, or text with "", for none."""
    found = {}
    for name in dict.fromkeys(name for series in experiments for name in series.traits):
        values = [series.labels.get(name, series.traits.get(name)) for series in experiments]
        if any(isinstance(value, str) for value in values):
            found[name] = np.array(["" if x is None else str(x) for x in values], object)
        else:
            found[name] = np.array(values, float)
    return found


def own_values(outcome: Outcome, experiments: Sequence[Series]) -> dict[str, Array]:
    """Of what varies, for each subject: `CL`, and on each occasion `CL[OCC=1]`."""
    draws, effects = outcome.draws[0], effects_in(outcome)
    values = draws.estimate[draws.own[:, effects.columns]]
    typical = draws.estimate[typical_places(outcome)[:, effects.columns[: len(effects)]]]
    etas = np.transpose(list(subject_effects(outcome).values()))
    levels = effects.from_normal(effects.to_normal(typical) + etas)
    found = dict(zip(effects.names, levels.T, strict=True))
    for run, series in enumerate(experiments):
        labels = series.occasions.names if series.occasions else ()
        for e, k, value in zip(effects.effect_of, effects.occasion_of, values[run], strict=True):
            if e in effects.by_occasion and k < len(labels):
                name = f"{effects.names[e]}[{effects.column}={labels[k]}]"
                if name not in found:
                    found[name] = np.full(len(values), np.nan)
                found[name][run] = value
    return found


@np.errstate(all="ignore")
def individual_table(outcome: Outcome, dataset: Dataset) -> SolutionTable:
    """individuals.csv: a row for each subject."""
    experiments = dataset.experiments
    counts = [np.isfinite(series.values).sum() for series in experiments]
    columns = {"experiment": np.array([series.label for series in experiments], object)}
    columns |= own_values(outcome, experiments)
    columns |= dict(_intervals(outcome))
    columns |= {f"eta({name})": etas for name, etas in subject_effects(outcome).items()}
    if names := getattr(outcome.dynamics, "derived", ()):
        levels = np.transpose([columns[name] for name in effects_in(outcome).names])
        columns |= zip(names, np.transpose([*_derived(outcome, experiments, levels)]), strict=True)
    for name, values in [("values", np.array(counts)), *subject_traits(experiments).items()]:
        columns[f"{name} (data)" if name in columns else name] = values
    return SolutionTable(list(columns.items()))


def _intervals(outcome: Outcome) -> Iterator[tuple[str, Array]]:
    draws, effects = outcome.draws[0], effects_in(outcome)
    places = draws.own[:, effects.columns]
    lower, upper = interval([draws], lambda _: lambda unknowns: unknowns[places])
    for e, name in enumerate(effects.names):
        if e not in effects.by_occasion:
            yield from ((f"{name} lower", lower[:, e]), (f"{name} upper", upper[:, e]))


def _derived(outcome: Outcome, experiments: Sequence[Series], levels: Array) -> Iterator[Array]:
    """At each subject's own `levels` (S, E), which hold on all its occasions."""
    draws, effects = outcome.draws[0], effects_in(outcome)
    unknowns = draws.estimate.copy()
    unknowns[draws.own[:, effects.columns]] = levels[:, effects.effect_of]
    for run, series in enumerate(experiments):
        yield quantities_of(outcome, [Scenario.of(outcome, series, run)], draws)(unknowns)[0]


def drawn_values(
    effects: RandomEffects,
    typical: Array,
    spreads: Array,
    normal: Array,
    known: Array | None = None,
) -> Array:
    """Subjects' values (..., D), from standard `normal` numbers, about `typical` (..., D).

    With `known` (..., first few of D), the others are drawn given those.
    """
    root, centre = effects.root(spreads), effects.to_normal(typical)
    if known is None:
        return effects.from_normal(centre + normal @ root.T)
    given, covariance = known.shape[-1], effects.covariance(spreads)
    weights = np.linalg.pinv(covariance[:given, :given], hermitian=True) @ covariance[:given]
    centre = centre + (effects.to_normal(known) - centre[..., :given]) @ weights
    found = effects.from_normal(centre + normal[..., given:] @ root[:, given:].T)
    found[..., :given] = known
    return found


def stratified_choice(total: int, most: int) -> list[int]:
    """One of each stretch of range(total), at random: a stride could keep step with the arms of a
    study, and meet only one."""
    edges = np.arange(min(most, total) + 1) * total // min(most, total)
    return np.random.default_rng(4).integers(edges[:-1], edges[1:]).tolist()


def shared_out(count: int, total: int) -> Array:
    """For each of `count`, one of range(total) in turn. Those of a last, short turn are spread over
    all, since the first few of a study may be of one arm."""
    turns, rest = divmod(count, total)
    return np.array([*range(total)] * turns + (stratified_choice(total, rest) if rest else []))


def stratified_normal(count: int, size: int, rng: np.random.Generator) -> Array:
    """(count, size) a Latin hypercube (McKay, Beckman and Conover, 1979), standard normal."""
    from scipy.special import ndtri

    return rng.permuted(np.tile(ndtri((np.arange(count) + 0.5) / count), (size, 1)), axis=1).T
