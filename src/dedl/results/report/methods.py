"""How a fit was made, in sentences that could stand in a paper's methods."""

from collections.abc import Iterator

from dedl.errors import listed
from dedl.models.model import Model
from dedl.models.parts import Noise
from dedl.problems.correlation import SHARE, TIME
from dedl.results.counts import values_by_column
from dedl.results.report.reported import Reported

_NOISE = {
    "constant": "normal with a constant standard deviation",
    "proportional": "normal with a standard deviation proportional to the mean",
    "combined": "normal with a constant and a proportional part in the variance",
    "lognormal": "normal on the logarithmic scale",
    "student": "following Student's t distribution",
    "laplace": "following a Laplace distribution",
    "loglaplace": "following a Laplace distribution on the logarithmic scale",
    "poisson": "those of Poisson counts",
    "negative-binomial": "those of negative binomial counts",
}
_DISTRIBUTIONS = {"logit": "logit-normal"}
_SOLVER = (
    "The equations were solved by an adaptive Runge-Kutta method (Dormand and Prince's of order 5, "
    "or an L-stable one of order 4 where they were stiff), with forward sensitivities."
)
_COLLOCATION = (
    "The equations were imposed by collocation, with the states on a grid as further unknowns."
)


def method_in_words(fit: Reported) -> list[str]:
    if fit.outcome.method == "paper":
        paragraphs = [_paper(fit)]
    elif fit.outcome.task == "discover":
        paragraphs = [_discovery(fit)]
    elif fit.outcome.sampling:
        paragraphs = [_posterior(fit), _sampling(fit)]
    elif fit.outcome.population:
        paragraphs = [_population(fit), _marginal(fit), _population_checks()]
    else:
        paragraphs = [_estimation(fit), _search(fit), _intervals(fit)]
    return [text for each in (*paragraphs, _ensemble(fit)) if (text := " ".join(each))]


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _data(fit: Reported) -> str:
    experiments = fit.dataset.experiments
    counts = values_by_column(experiments)
    names = [name for name, count in zip(experiments[0].names, counts, strict=True) if count]
    units = "subjects" if fit.outcome.population else "experiments"
    source = f" from {len(experiments):,} {units}" * (len(experiments) > 1)
    return f"{_counted(int(counts.sum()), 'measurement')} of {listed(names)}{source}"


def _system(fit: Reported) -> str:
    return _counted(len(fit.outcome.dynamics.states), "ordinary differential equation")


def _estimation(fit: Reported) -> Iterator[str]:
    model = fit.outcome.dynamics
    assert isinstance(model, Model)
    principle = "maximum likelihood"
    if model.penalised:
        priors = listed([f"{name} ~ {model.priors[name].label}" for name in model.penalised])
        principle = f"maximising the likelihood times the priors ({priors})"
    yield f"A model of {_system(fit)} was fitted to {_data(fit)} by {principle},"
    yield f"with {fit.software}."
    yield from _errors(fit)


def _errors(fit: Reported) -> Iterator[str]:
    stated, kinds = getattr(fit.outcome.dynamics, "noise", {}), dict[str, list[str]]()
    for name in fit.outcome.noise:
        noise = stated.get(name, Noise())
        words = _NOISE.get(noise.kind, noise.kind)
        words = "normal" if noise.sd and noise.kind == "constant" else words
        words += f" with {noise.df} degrees of freedom" * (noise.kind == "student")
        words += ", with the scale that the model states" * bool(noise.sd)
        if noise.correlated:
            words += ", and correlated within an experiment as exp(-|dt|/tau)"
            if fit.outcome.noise_model.get(name, {}).get(SHARE):
                words += " but for an independent share of their variance"
        else:
            words = f"independent and {words}"
        kinds.setdefault(words, []).append(name)
    for words, names in kinds.items():
        yield f"The errors of {listed(names)} were taken as {words}."
    if fit.settings.weights == "equal":
        yield "Columns of constant noise shared one noise level, as in plain least squares."
    if fit.censored:
        yield (
            f"{_counted(fit.censored, 'censored value')} entered the likelihood by the "
            "probability of lying beyond the limit."
        )


def _search(fit: Reported) -> Iterator[str]:
    details = fit.outcome.details
    yield _SOLVER if details.get("solver") == "adaptive" else _COLLOCATION
    if (starts := details.get("starts")) == 1:
        origin = "the nominal values" if fit.settings.from_nominal else "one start"
        yield f"The fit is a local one, by a Levenberg-Marquardt descent from {origin}."
    elif starts:
        yield (
            "The optimum was sought within the parameters' ranges by Levenberg-Marquardt descents "
            f"from {_counted(starts, 'start')}, of which {details['starts_agreed']} reached it."
        )
    if details.get("settled") is False:
        yield "The search had not settled, so a better optimum may exist."
    if not fit.outcome.converged:
        yield "The fit did not converge."


def _intervals(fit: Reported) -> Iterator[str]:
    outcome = fit.outcome
    yield (
        "Standard errors came from the Fisher information, with the noise corrected for the "
        "degrees of freedom that the fit spent."
    )
    if outcome.details.get("intervals") == "profile":
        yield "The 95% confidence intervals are by profile likelihood."
    else:
        yield "The 95% confidence intervals are Wald intervals, with Student's quantiles."
        if fit.dataset.provenance:  # earlier releases kept to the parameter's own scale
            yield "They are symmetric in the logarithm where a positive range spans two decades."
    if any(sizes.keys() & {TIME, SHARE} for sizes in outcome.noise_intervals.values()):
        yield (
            "They were widened for the doubt about the noise's correlation, by mixing them over "
            "its restricted likelihood (REML), which the standard errors leave out."
        )
    if outcome.draws and len(outcome.draws[0]):
        derived = " and the intervals of derived quantities" * bool(outcome.derived)
        yield (
            f"The pointwise bands{derived} hold the middle 95% of solutions at draws from the "
            "estimates' uncertainty."
        )


def _population(fit: Reported) -> Iterator[str]:
    model = fit.outcome.dynamics
    assert isinstance(model, Model)
    yield from _estimation(fit)
    effects = [f"{name} ({_DISTRIBUTIONS.get(kind, kind)})" for name, kind in model.varies.items()]
    yield f"It was a nonlinear mixed-effects model, with random effects on {listed(effects, 20)}."
    if model.occasions:
        yield f"There were also random effects between occasions, on {listed([*model.occasions])}."
    blocks = [f"among {listed(block, 20)}" for block in model.correlated]
    if blocks:
        yield f"Correlations were estimated {listed(blocks)}."
    elif len(effects) > 1:
        yield "The effects were taken as independent."


def _marginal(fit: Reported) -> Iterator[str]:
    outcome = fit.outcome
    assert outcome.population
    yield _SOLVER
    if outcome.population.likelihood == "focei":
        yield "The marginal likelihood was approximated by first-order conditional estimation with"
        yield "interaction (FOCEI)."
    else:
        yield (
            "The marginal likelihood was computed by importance sampling with randomised "
            f"quasi-Monte Carlo, to a numerical error of {outcome.population.nll_error:.2g} in its "
            "logarithm."
        )
    if outcome.details.get("intervals") == "bootstrap":
        count = outcome.details["bootstrap"]["converged"]
        yield f"The 95% confidence intervals are percentiles of {count} fits to resampled subjects."
    else:
        yield (
            "Standard errors came from the observed information. The 95% confidence intervals take "
            "Satterthwaite's degrees of freedom for typical values, a chi-squared approximation "
            "for spreads, and Fisher's z for correlations."
        )
    yield "Each subject's own values are its conditional modes."
    if not outcome.converged:
        yield "The fit did not converge."


def _population_checks() -> Iterator[str]:
    yield (
        "The model was checked by normalised prediction distribution errors (Brendel and others "
        "2006) and by a visual predictive check, which was prediction-corrected (Bergstrand and "
        "others 2011) where its axis says so."
    )


def _posterior(fit: Reported) -> Iterator[str]:
    yield f"The posterior of a model of {_system(fit)}, given {_data(fit)},"
    yield f"was sampled with {fit.software}."
    yield from _errors(fit)
    yield "The priors were independent, cut at the ranges, and as in the table of the unknowns."
    yield _SOLVER


def _sampling(fit: Reported) -> Iterator[str]:
    record = fit.outcome.sampling
    unknowns, thinning = record["unknowns"].values(), record["thinning"]
    yield (
        "Sampling was by the No-U-Turn sampler (Hoffman and Gelman 2014), with jumps among the "
        "components of a mixture that was fitted to the posterior in warm-up, beginning at the "
        f"optima of a search. {_counted(record['chains'], 'chain')} gave {record['draws']:,} draws"
        f"{' each' * (record['chains'] > 1)}{f', thinned by {thinning}' * (thinning > 1)}, with "
        f"{_counted(record['divergences'], 'divergence')}."
    )
    yield (
        f"The largest R-hat was {max(each['rhat'] for each in unknowns):.3f}, and the smallest "
        f"effective sample size {min(each['ess'] for each in unknowns):.0f} (Vehtari and others "
        "2021). Estimates are posterior medians, and intervals and bands are central 95% credible "
        "ones."
    )
    if not fit.outcome.converged:
        yield "The run did not pass the checks of convergence."


def _discovery(fit: Reported) -> Iterator[str]:
    outcome = fit.outcome
    if inside := [function.name for function in outcome.functions if function.call]:
        yield (
            f"In a model of {_system(fit)}, {listed(inside)} and the parameters were learned from "
            f"{_data(fit)}, with {fit.software}."
        )
        yield from _errors(fit)
        yield "Each unknown function was first fitted as a smooth curve."
    else:
        yield f"The right-hand side of {_system(fit)} was learned from {_data(fit)},"
        yield f"with {fit.software}. A network of monomials and hidden units was fitted by"
        yield "collocation, and terms were added, dropped and swapped while the evidence rose."
    if outcome.functions:
        yield (
            "Formulas were then proposed by a beam search about that fit. The best were fitted to "
            "the data, and ranked by Laplace's approximation to the evidence, with a prior that "
            "favours short ones. The 95% band is from draws of the best form and of its rivals."
        )
    else:
        yield "The network is the result. The 95% band is from draws of its uncertainty."
    if inside:
        yield "The parameters' intervals take the chosen form as given."


def _paper(fit: Reported) -> Iterator[str]:
    outcome, settings = fit.outcome, fit.settings
    source = (
        "the method of Ho and Arnold (Dynamics-Encoded Deep Learning for Robust System "
        f"Identification and Parameter Estimation), as {fit.software} implements it"
    )
    scheme = f"the scheme {settings.scheme or 'rk45'}"
    if outcome.task == "discover":
        yield f"The right-hand side of {_system(fit)} was learned from {_data(fit)} by {source}."
        yield (
            f"A neural network mapped each observed state to a slope, and {scheme} integrated "
            "those slopes. The loss held the slopes to finite differences, and the integrated "
            "states to the observations."
        )
    else:
        yield f"A model of {_system(fit)} was fitted to {_data(fit)} by {source}."
        yield (
            f"A neural network from time to the states first learned the solution by {scheme} at "
            "random parameters. Its weights and the parameters were then trained together on the "
            "data and on the equations' residual."
        )
    yield "Training was by Adam and then L-BFGS. The method gives no confidence intervals."


def _ensemble(fit: Reported) -> Iterator[str]:
    if ensemble := fit.outcome.details.get("ensemble"):
        yield (
            f"The fit was made from {ensemble['members']} seeds, and the best is reported. Others "
            "that fitted about as well could widen its intervals and bands, and never narrow them."
        )
