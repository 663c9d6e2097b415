"""The main facts of each result, which its command prints and a notebook shows."""

from collections import Counter
from typing import TYPE_CHECKING, Any

import femage

if TYPE_CHECKING:
    from particles import Swarm

#: Numbers, text and lists of records by name. What is None is not shown.
Facts = dict[str, Any]


def of_opinion_density(density: "femage.OpinionDensity") -> Facts:
    """The clusters and the moments."""
    return {
        "clusters": density.clusters(),
        "mean": density.mean(),
        "variance": density.variance(),
    }


def _of_density(state: "femage.State") -> Facts:
    return of_opinion_density(state.opinion_density) | {"lowest_density": state.lowest_density()}


def of_state(state: "femage.State") -> Facts:
    """The time, the clusters and the moments."""
    return {"time": state.time, **_of_density(state)}


def of_trajectory(run: "femage.Trajectory") -> Facts:
    """The last state, and the errors of all."""
    masses, lows = zip(*((one.mass(), one.lowest_density()) for one in run), strict=True)
    return {
        "t_end": run.state.time,
        "frames": len(run),
        **_of_density(run.state),
        "lowest_density": min(lows),
        "mass_drift": max(abs(mass - masses[0]) for mass in masses),
        "error_estimate": run.error_estimate,
        "error_scope": None if run.error_estimate is None else run.error_scope,
        "steps": run.steps,
        "seconds": round(run.seconds, 2),
    }


def of_steady_state(steady: "femage.SteadyState") -> Facts:
    """The state and its errors."""
    return {
        **_of_density(steady.state),
        "mass_drift": abs(steady.mass() - 1),
        "error_estimate": steady.error_estimate,
        "residual": steady.residuals[-1],
        "iterations": len(steady.residuals),
        "seconds": round(steady.seconds, 2),
    }


def of_swarm(swarm: "Swarm") -> Facts:
    """How it was simulated. Its moments depend on the boundary, which it does not know."""
    return {
        "particles": swarm.n,
        "t_end": swarm.final.time,
        "dt": swarm.dt,
        "seed": swarm.seed,
        "frames": swarm.times.size,
    }


def of_behaviour(found: "femage.Behaviour") -> Facts:
    """The verdict and its evidence."""
    return {
        "verdict": found.verdict,
        "stability": found.stability,
        "growth_rate": found.growth_rate,
        "reason": found.reason,
        "period": found.period,
        "period_uncertainty": found.period_uncertainty,
        "mirrored": found.mirrored if found.period else None,
        "clusters": found.clusters if found.opinions_steady else None,
        "asymmetry_growth": found.asymmetry_growth,
        "last_time": found.state.time,
        "suggested_t_end": found.suggested_t_end,
    }


def of_sweep(found: "femage.Sweep") -> Facts:
    """How many points behave in each way."""
    failures = [point.reason for point in found.points if point.verdict == "failed"]
    times = [point.suggested_t_end for point in found.points if point.suggested_t_end]
    return {
        "varied": [name for axis in found.axes for name in axis.names],
        "points": len(found.points),
        "reused_points": found.reused or None,
        "behaviours": Counter(point.verdict for point in found.points),
        "asymmetry_grows_at": sum(bool(p.asymmetry_growth) for p in found.points) or None,
        "suggested_t_end": max(times, default=None),
        "first_failure": failures[0] if failures else None,
    }


def of_sweep_points(found: "femage.Sweep") -> Facts:
    """Those, and each point."""
    return of_sweep(found) | {
        "outcomes": [
            {"at": point.values, "verdict": point.verdict, "period": point.period}
            | {"clusters": point.clusters, "growth_rate": point.growth_rate}
            for point in found.points
        ]
    }


def of_stability(result: "femage.Stability") -> Facts:
    """The verdict and the modes."""
    return {
        "clusters": result.state.clusters(),
        "verdict": result.verdict,
        "modes": [
            {"growth_rate": mode.eigenvalue.real, "frequency": mode.eigenvalue.imag}
            | {"error_estimate": mode.error_estimate, "parity": mode.parity}
            for mode in result.modes
        ],
        "error_estimates": "cover the meshes and the iteration",
        "not_sought_below": result.floor,
        "discarded": len(result.discarded),
        "seconds": round(result.steady.seconds + result.seconds, 2),
    }


def of_found_state(found: "femage.FoundState") -> Facts:
    """Its symmetry, its stability and the places of its clusters."""
    import numpy as np

    shape = "symmetric" if found.symmetric else "asymmetric"
    facts = {"shape": "one of a mirror pair" if found.mirror_image else shape, "hits": found.hits}
    if found.stability:
        facts |= {"verdict": found.verdict, "growth_rate": found.stability.growth_rate}
    clusters = found.state.clusters()
    return facts | {"clusters_at": [np.round(cluster.position, 6) + 0.0 for cluster in clusters]}


def of_steady_states(result: "femage.SteadyStates") -> Facts:
    """Each state."""
    return {
        "states": [{"state": k, **of_found_state(one)} for k, one in enumerate(result.found, 1)],
        "starts": result.starts,
        "failures": result.failures,
        "note": "the model may have steady states that these starts did not reach",
        "seconds": round(result.seconds, 2),
    }


def of_bifurcation(point: "femage.Bifurcation") -> Facts:
    """Its kind and its place."""
    further = {name: getattr(point, name) for name in ("frequency", "period", "criticality")}
    found = {"kind": point.kind, "value": point.value, "error_estimate": point.error_estimate}
    return found | {name: value for name, value in further.items() if value}


def of_branch(branch: "femage.Branch") -> Facts:
    """The ends of the branch and of its offshoots, and their bifurcations."""
    parts = list(enumerate((branch, *branch.offshoots)))
    return {
        "parameter": branch.parameter,
        "branches": [
            {"branch": number, "points": part.values.size}
            | {"from": part.values[0], "to": part.values[-1], "end": part.end}
            for number, part in parts
        ],
        "bifurcations": [
            {"branch": number, **of_bifurcation(one)}
            for number, part in parts
            for one in part.bifurcations[bool(number) :]  # an offshoot begins at a known one
        ],
        **(of_orbits(branch.orbits) if branch.orbits else {}),
        "error_estimates": "cover the meshes and the search for each point",
        "seconds": round(branch.seconds, 2),
    }


def of_orbits(branches: "tuple[femage.OrbitBranch, ...]") -> Facts:
    """The ends of each branch of orbits, and their bifurcations."""
    return {
        "orbits": [
            {"branch": number, "symmetry": part.symmetry, "points": part.values.size}
            | {"from": part.bifurcations[0].value, "to": part.values[-1]}
            | {"first_period": part.periods[0], "last_period": part.periods[-1], "end": part.end}
            for number, part in enumerate(branches)
        ],
        "orbit_bifurcations": [
            {"branch": number, "kind": one.kind, "value": one.value}
            | {"error_estimate": one.error_estimate, "period": one.period}
            for number, part in enumerate(branches)
            for one in part.bifurcations[1:]
        ],
    }


def of_orbit_branch(branch: "femage.OrbitBranch") -> Facts:
    """Each orbit, and the bifurcations."""
    return {
        "parameter": branch.parameter,
        "orbits": [
            {"value": value, "period": one.period, "amplitude": one.amplitude}
            | {"verdict": one.verdict, "error_estimate": one.error_estimate}
            for value, one in zip(branch.values, branch.orbits, strict=True)
        ],
        "bifurcations": [of_bifurcation(one) for one in branch.bifurcations],
        "end": branch.end,
    }


def of_orbit(orbit: "femage.Orbit") -> Facts:
    """The period, the errors and the multipliers."""
    names = "period", "period_error", "residual", "error_estimate", "symmetry", "amplitude"
    errors = orbit.multiplier_errors
    return {
        **{name: getattr(orbit, name) for name in (*names, "verdict")},
        "multipliers": [
            {"real": value.real, "imag": value.imag, "parity": orbit.parities[index]}
            | ({} if errors is None else {"error_estimate": errors[index]})
            for index, value in enumerate(orbit.multipliers)
        ],
        "seconds": round(orbit.seconds, 2),
    }


def of_validation(result: "femage.Validation") -> Facts:
    """The verdict, and the rate and the distances of everyone together."""
    return {
        "verdict": result.verdict,
        "reason": result.reason,
        "rate": result.rates[0],
        "rate_margin": result.rate_margins[0],
        "margin_covers": "the scatter of the runs (95%), not the error of dt or of the PDE",
        "n": result.n,
        "distances": result.distances[:, 0],
        "seconds": round(result.seconds, 2),
    }


def of_scheme_check(check: "femage.SchemeCheck") -> Facts:
    """Each finding."""
    findings = [finding._asdict() for finding in check.findings]
    return {"verdict": check.verdict, "order": check.order, "findings": findings}


def of_fit(fit: "femage.Fit") -> Facts:
    """The verdict, the estimates and the scores."""
    from femage.analysis.fitting.result import INTERVALS_COVER

    table = fit.comparison
    return {
        "verdict": f"the model is {fit.verdict}",
        "estimates": [
            {"parameter": name, "value": one.value}
            | {"low": "open" if one.low is None else one.low}
            | {"high": "open" if one.high is None else one.high}
            for name, one in fit.estimates.items()
        ],
        "effective_size": fit.effective_size,
        "confidence": fit.confidence,
        "intervals": INTERVALS_COVER,
        **{
            name: {**vars(score), "aic": score.aic}
            for name, score in (
                ("model", fit.score),
                ("its_ages_pooled", fit.pooled_score),
                ("no_age_dependence", fit.age_free_score),
            )
        },
        "aic_prefers": fit.preferred,
        "misfit": {
            "deviance": table.deviance,
            "chi_square": table.chi_square,
            "degrees_of_freedom": table.degrees_of_freedom,
            "p_value": table.p_value,
        },
        "notes": list(fit.notes) or None,
    }


def of_holdout(result: "femage.Holdout") -> Facts:
    """Those of the fit, and the score of each method."""
    facts = of_fit(result.fit)
    facts["verdict"] = f"{result.report()[0][1]}; {facts['verdict']} by the waves that it fits"
    return facts | {
        "notes": list(dict.fromkeys(result.fit.notes + result.forecast.notes)) or None,
        "scores": [
            {"method": name, "mean_log_score": one.score}
            | ({"lead": one.lead, "standard_error": one.standard_error} if one.lead else {})
            for name, one in result.predictions.items()
        ],
    }


def forecast_means(forecast: "femage.Forecast") -> list[Facts]:
    """The mean opinion of each age band at each date."""
    edges = forecast.age_edges
    return [
        {"date": date, "ages": f"{edges[band]:g} to {edges[band + 1]:g}"}
        | {"mean": forecast.means[when, band]}
        | {"low": forecast.means_low[when, band], "high": forecast.means_high[when, band]}
        for when, date in enumerate(forecast.dates)
        for band in range(edges.size - 1)
    ]


def of_forecast(forecast: "femage.Forecast") -> Facts:
    """The means with their intervals, and what those leave out."""
    return {
        "forecast": forecast_means(forecast),
        "confidence": forecast.confidence,
        "error_estimate": forecast.error_estimate,
        "notes": list(forecast.notes) or None,
    }
