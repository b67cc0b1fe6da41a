"""The values by which inference is tuned. Most were chosen on simulated logs, and changing one changes iterates."""

from dataclasses import dataclass


@dataclass(frozen=True)
class PriorTuning:
    strength: float = 0.3
    """The starting weights count as about this many decisions."""
    precision_cost: float = 0.15
    """The loss, for each weight, of claiming e times the precision. It keeps a fit amid what an exact log allows."""
    statement_cost: float = 1e6
    """The factor on the square by which a stated relation is broken."""
    slips: float = 0.03
    """The share of decisions that are expected to follow no objective, until the log shows more."""
    most_slips: float = 0.4
    bend_ridge: float = 1.0
    """How firmly each bend of a curve is held near zero."""


@dataclass(frozen=True)
class FitTuning:
    steps: int = 40
    """The most steps of Fisher scoring in one fit."""
    rough: float = 0.3
    """A rough fit stops at a step that promises less than this, which is far within the standard error."""
    start_pairs: int = 4
    """The mirrored pairs of further starts, where the loss has several valleys."""
    recent: int = 300
    """The noise models are compared on this many of the newest decisions."""
    head_start: float = 10.0
    """The lead that varying weights are given, in log likelihood. A pool that is not the whole menu still holds the
    expert's solution, which flatters the other models by about this much."""
    least_gain: float = 0.05
    """What another model must also gain in the fitted loss, for each decision. Drawn weights seldom give a continuous
    plan exactly, so varying weights lose a little with each decision even where they are right."""
    logit_lead: float = 0.1
    """The share of the logit's loss that another model must save on menus."""
    misplacing_lead: float = 0.65
    """Times the logarithm of the number of pools, the standard errors by which that model's plans must be more like the
    log's. Early on a wrong switch costs little, and a late one leaves the pools filled under poor weights."""


@dataclass(frozen=True)
class PoolTuning:
    size: int = 24
    """The most rivals in one pool, and the most completions of the expert's solution."""
    most_pools: int = 1000
    most_values: int = 500_000
    """Beyond either limit, the oldest pools are summed up in a quadratic. That keeps a round's cost flat."""
    spreads: tuple[float, ...] = (0.3, 1.0, 0.5, 1.5)
    """The standard deviations, in turn, of the logarithms of the factors on the weights that find rivals."""
    most_ahead: int = 48
    """The most rounds by which queries are prefetched."""


@dataclass(frozen=True)
class NeighbourTuning:
    most_values: int = 1_000_000
    """Beyond so many, the oldest neighbours are dropped."""
    far: float = 0.5
    """Plans are far from any optimum if the nearest answer usually shares less with them. Parts are then solved too."""
    explained: float = 0.6
    """Where the fit on whole solutions gives this share of the plans, the one on neighbours is not tried."""
    compared: int = 32
    fewest_compared: int = 8
    """The two fits are compared on the newest decisions: at most and at least so many."""
    margin: float = 2.0
    """The standard errors by which the fit on whole solutions must then win."""
    many: int = 8
    """The fit on neighbours is tried where plans are far, or have so many menus of neighbours each."""


@dataclass(frozen=True)
class AmountTuning:
    ridge: float = 1.0
    longest_step: float = 0.5
    """The most by which one decision moves a weight, as a share of its size."""
    least_size: float = 0.02
    """A weight counts as larger by this share of the mean one, so that it can come back from zero."""
    small_miss: float = 0.3
    """Up to about this share of the usual miss, errors count by their squares."""
    recent: int = 20
    """So many decisions show the usual miss."""
    compared: int = 200
    fewest_compared: int = 8
    """The two fits are compared on the newer half of the log: on at most and at least so many decisions."""
    lead: float = 1.0
    """The standard errors by which this fit's answers must be more like the plans."""


@dataclass(frozen=True)
class MemberTuning:
    most: int = 200
    """Members beyond so many keep the common weight."""
    spread: float = 0.3
    """How far a member's weight is expected to stray, as a share of the common one, until the log shows more."""
    spread_strength: float = 0.5
    """That expectation counts as so many members."""
    widest: float = 2.0
    compared: int = 200
    """The members' own weights are compared with the common ones on the newer half of the log, up to so many decisions."""
    lead: float = 1.0
    """The standard errors by which their plans must be more like the log's. A wrong switch costs little, since a log
    without differences also gives a small spread."""


@dataclass(frozen=True)
class SizeLimits:
    """The numbers of weights, and of options, at which a run changes its way of working."""

    newton: int = 200
    """Beyond this many weights, a Newton step costs far more than an oracle call."""
    pooled: int = 30
    """Up to this many, a few solutions for each decision say enough about all weights. With more, a sum does better."""
    listed: int = 100
    """Up to this many, a logit can be fitted where each decision lists all its solutions."""
    large_menu: int = 30
    """With more options, their constants would swamp the features."""


@dataclass(frozen=True)
class ProfileTuning:
    margin: float = 1.35
    """The rise in the loss at which a range ends: half the 90% quantile of χ² with one degree of freedom."""
    highest: float = 5.0
    """The walk goes on over a rise of up to this much, since another valley may lie behind it."""
    growth: float = 1.5
    longest_step: float = 0.1
    """Steps begin at one standard error, and grow up to this part of the weight's share plus the mean share."""
    most_steps: int = 30
    fit_steps: int = 6


@dataclass(frozen=True)
class RangeTuning:
    refits: int = 100
    refit_steps: int = 12
    """Refits are not rough ones, which would make the ranges up to a sixth narrower."""
    replays: int = 12
    """How often a learner is run again on a resampled log."""
    curvature_draws: int = 24
    fewest_groups: int = 10
    """With so many experts, each one's decisions are resampled together."""
    fewest_informative: int = 3
    """A weight that fewer decisions depend on is unidentified."""


PRIOR, FIT, POOLS, SIZES, RANGES = PriorTuning(), FitTuning(), PoolTuning(), SizeLimits(), RangeTuning()
PROFILE = ProfileTuning()
NEIGHBOURS, AMOUNTS, MEMBERS = NeighbourTuning(), AmountTuning(), MemberTuning()
