"""Train a policy on solved channels."""

import math
import warnings
from collections.abc import Callable, Hashable, Iterator
from functools import cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import NDArray

from jaxwsr._core import checks
from jaxwsr._core.arrays import lowest
from jaxwsr._core.checks import Numbers
from jaxwsr._core.solution import Solution
from jaxwsr._objectives import SumRate
from jaxwsr._scoring import audit
from jaxwsr._tracking.progress import is_watched
from jaxwsr.heuristics import _instance, full_power
from jaxwsr.heuristics._allocate import has_minimums
from jaxwsr.heuristics._minimums import meeting_minimums
from jaxwsr.learn._graph import GraphNetwork
from jaxwsr.learn._losses import imitation, regret
from jaxwsr.learn._policy import Policy, propose
from jaxwsr.learn._switching import at_levels, waking
from jaxwsr.models._network import signals
from jaxwsr.models._network.network import Network

Loss = Callable[[Network, Any, Any, SumRate], Any]
_Indices = NDArray[np.intp]

_IMITATION_SHARE, _WAKING_SHARE, _LEARNING_RATE = 0.02, 0.1, 0.01
_PASSES, _FEWEST_STEPS, _MOST_STEPS = 30, 500, 3000
_CHECKS = 20
# What stands in for an infinite gain is this many times the strongest signal.
_DROWNING = 100


class _Examples(NamedTuple):
    network: Network
    objective: SumRate
    optimum: Numbers | None


def train(
    network: Network,
    solution: Solution | None,
    objective: SumRate = audit.UNWEIGHTED,
    *,
    policy: Policy | None = None,
    loss: Loss | None = None,
    optimizer: Any = None,
    steps: int | None = None,
    batch_size: int = 64,
    validation: float = 0.1,
    seed: int = 0,
    progress: bool | None = None,
) -> Policy:
    """Train a policy on a batch of networks, and return it as it was when it validated best.

    Only an instance's best candidate is trained, so the candidates learn to cover different optima.
    The result's ``history`` has the ``step`` of each check, the mean ``loss`` since the one before,
    and on the held-out instances the mean objective ``value`` and its ``ratio`` to the solution's.

    Args:
        network: The training channels.
        solution: Their optima, or None to train on the sum rate alone. Instances that it leaves
            unproven are labelled with their best known powers, and counted in a warning.
        objective: The objective that was solved.
        policy: The policy to start from, which is left unchanged. By default, a new `GraphNetwork`.
        loss: A function with the arguments and the result of `regret`. By default, `regret` plus
            0.02 times `imitation`.
        optimizer: Any optax optimiser. By default, clipped Adam with a cosine schedule.
        steps: The number of updates. By default 30 passes over the data, within 500 to 3,000.
        batch_size: Instances for each update.
        validation: The share of instances to hold out. With none, the last policy is returned.
        seed: For the split, the order of the instances and a new policy's parameters.
        progress: Whether to draw a progress bar. By default, on a terminal or in a notebook.
    """
    usable, examples = _dataset(network, solution, objective)
    seed = int(checks.option("seed", seed, whole=True))
    policy = GraphNetwork(seed=seed) if policy is None else policy
    if not isinstance(policy, Policy):
        raise TypeError(
            f"policy is {policy!r:.60}; pass learn.GraphNetwork() or learn.UnfoldedWmmse()"
        )
    loss = _checked_loss(loss, policy, labelled=solution is not None)
    rng = np.random.default_rng(seed)
    held_out, training = _split(usable[rng.permutation(len(usable))], validation)
    batch_size = min(int(checks.option("batch_size", batch_size, 1, whole=True)), len(training))
    if steps is None:
        steps = min(max(_PASSES * len(training) // batch_size, _FEWEST_STEPS), _MOST_STEPS)
    steps = int(checks.option("steps", steps, 1, whole=True))
    optimizer = _checked_optimizer(optimizer, steps)
    state = optimizer.init(policy)

    batches = _batches(training, batch_size, rng)
    unseen, mends = examples(held_out), has_minimums(network)
    stops = np.unique(np.linspace(0, steps, _CHECKS + 1).astype(int))
    records = [{"step": 0, "loss": np.nan, **_validate(policy, unseen)}]
    best = policy
    with _progress_bar(steps, progress) as bar:
        for step, count in zip(stops[1:], np.diff(stops), strict=True):
            losses = []
            for _ in range(count):
                batch = examples(next(batches))
                batch = batch._replace(network=_walled(batch.network))
                policy, state, mean = _update(loss, optimizer, mends, policy, state, batch)
                losses.append(mean)
                bar.update()
            _require_finite(policy, step)
            record = {"step": step, "loss": np.mean(losses), **_validate(policy, unseen)}
            if all(record.get("value", 0) >= earlier.get("value", 0) for earlier in records):
                best = policy
            records.append(record)
            bar.set_postfix({name: f"{record[name]:.4f}" for name in list(record)[1:]})
    trained: Policy = jax.tree.map(np.array, best)
    trained.history = {name: np.array([record[name] for record in records]) for name in records[0]}
    return trained


def _dataset(
    network: Network, solution: Solution | None, objective: SumRate
) -> tuple[_Indices, Callable[[_Indices], _Examples]]:
    """Check the data. Return the flat indices to learn from, and a function that takes them."""
    if checks.is_traced(network, objective):
        raise TypeError("train runs a loop on the host; call it outside jit, vmap and grad")
    weights = audit.weights_of(network, objective, "a policy")
    shape = np.broadcast_shapes(network.batch_shape, weights.shape[:-1])
    if not math.prod(shape):
        raise ValueError(f"the batch has shape {shape}; give it at least one network to train on")
    if solution is not None:
        audit.require_labels(network, objective, solution, 2)
    usable = np.arange(math.prod(shape))
    if has_minimums(network):
        usable = np.flatnonzero(np.isfinite(full_power(network, weights)).all(-1))
        if not len(usable):
            raise ValueError("no powers were found that meet the minimum rates; lower them")
    weights = _instance.flat(weights, shape, 1)
    optima = None if solution is None else _instance.flat(solution.power, shape, 1)

    def examples(index: _Indices) -> _Examples:
        return _Examples(
            _instance.over_noise(network._take(shape, index)),
            SumRate(weights[index]),
            None if optima is None else optima[index],
        )

    return usable, examples


def _checked_loss(loss: Loss | None, policy: Policy, *, labelled: bool) -> Loss:
    if loss is None:
        unlabelled = _waking_loss if isinstance(policy, GraphNetwork) else _sum_rate_loss
        return _default_loss if labelled else unlabelled
    if not callable(loss):
        raise TypeError(f"loss is {loss!r:.60}; pass a function such as learn.regret")
    if not labelled and loss in (regret, imitation):
        raise ValueError(f"learn.{loss.__name__} needs optima; pass a solution, or leave loss out")
    return loss if isinstance(loss, Hashable) else partial(loss)


def _default_loss(*arguments: Any) -> Numbers:
    return regret(*arguments) + _IMITATION_SHARE * imitation(*arguments)


def _sum_rate_loss(
    network: Network, power: Array, _: None, objective: SumRate, wakes: bool = False
) -> Numbers:
    """Return minus the sum rate, over the best candidate's so that all channels count the same."""

    def negated(power: Numbers) -> Numbers:
        return -(objective.weights * signals.rates(network, power)).sum(-1)

    lost = at_levels(network, negated, power)
    if wakes and network.power_levels is None:
        lost += _WAKING_SHARE * waking(network, negated, power)
    return _instance.ratio(lost, lax.stop_gradient(-lost.min(0)))


# A graph network's sigmoids can saturate. The unfolding learns better without the pull.
_waking_loss = partial(_sum_rate_loss, wakes=True)


def _split(order: _Indices, validation: float) -> tuple[_Indices, _Indices]:
    share = checks.option("validation", validation)
    if share >= 1:
        raise ValueError(f"validation is {validation}; it is a share, and must be below 1")
    count = min(math.ceil(share * len(order)), len(order) - 1)
    return order[:count], order[count:]


def _batches(training: _Indices, size: int, rng: np.random.Generator) -> Iterator[_Indices]:
    while True:
        yield from rng.permutation(training)[: len(training) // size * size].reshape(-1, size)


def _checked_optimizer(optimizer: Any, steps: int) -> Any:
    import optax

    if optimizer is None:
        return _default_optimizer(steps)
    if not isinstance(optimizer, optax.GradientTransformation):
        raise TypeError(f"optimizer is {optimizer!r:.60}; pass one such as optax.adam(1e-3)")
    return optimizer


@cache  # The same optimiser finds the same compiled update.
def _default_optimizer(steps: int) -> Any:
    import optax

    rate = optax.warmup_cosine_decay_schedule(0, _LEARNING_RATE, steps // 20, steps)
    return optax.chain(optax.clip_by_global_norm(1), optax.adam(rate, b2=0.99))


def _walled(network: Network) -> Network:
    """Replace infinite gains by large ones, which leave a gradient. The noise must be 1."""
    if not network._has_infinite_gains():
        return network
    most = network._limits.most()[:, None]
    signal = signals.own_gains(network) * signals.at_receivers(network, most[:, 0])
    wall = np.minimum(_DROWNING * (1 + signal.max(1)), _instance.LARGEST_SNR)
    gains = wall[:, None, None] / np.where(most > 0, most, 1)
    return network._unchecked(gains=np.where(network.gains == np.inf, gains, network.gains))


@partial(jax.jit, static_argnums=(0, 1, 2))
def _update(
    loss: Loss, optimizer: Any, mends: bool, policy: Policy, state: Any, batch: _Examples
) -> tuple[Policy, Any, Array]:
    import optax

    mean_loss = partial(_mean_loss, loss, mends, batch)
    value, slopes = jax.value_and_grad(mean_loss)(policy)
    # Line searches and plateau schedules need the last three.
    change, state = optax.with_extra_args_support(optimizer).update(
        slopes, state, policy, value=value, grad=slopes, value_fn=mean_loss
    )
    return optax.apply_updates(policy, change), state, value


def _mean_loss(loss: Loss, mends: bool, batch: _Examples, policy: Policy) -> Array:
    network, objective, optimum = batch
    instances, unit = _instance.instances_of(network, objective.weights, network.batch_shape)
    power = jax.vmap(propose, (None, 0), 1)(policy, instances) * unit
    # Rounding to levels is left to the loss, which must keep a gradient.
    power = network._limits.lifted(power)
    found = True
    if mends:
        continuous = network._unchecked(power_levels=None, power_floor=network._limits.least())
        power, found = meeting_minimums(continuous, objective.weights, power)
    losses: Array = loss(network, power, optimum, objective)
    if np.shape(losses) != power.shape[:-1]:
        raise ValueError(
            f"loss returned shape {np.shape(losses)} for powers of shape {power.shape}; "
            "return one loss for each candidate and instance, as learn.regret does"
        )
    best = lowest(jnp.where(found, losses, jnp.inf), 0)
    return jnp.nan_to_num(best, nan=jnp.nan, posinf=0).mean()


def _validate(policy: Policy, unseen: _Examples) -> dict[str, float]:
    network, objective, optimum = unseen
    if not len(objective.weights):
        return {}

    def mean_value(power: Numbers) -> float:
        return float(
            (objective.weights * signals.rates(network, audit.usable(power))).sum(-1).mean()
        )

    value = mean_value(policy(network, objective.weights))
    if optimum is None:
        return {"value": value}
    best = mean_value(optimum)
    return {"value": value, "ratio": value / best if best else 1.0}


def _require_finite(policy: Policy, step: int) -> None:
    if not all(np.isfinite(array).all() for array in policy.parameters.values()):
        raise ValueError(
            f"training diverged by step {step}; lower the optimizer's learning rate, "
            "or check that the loss is finite"
        )


def _progress_bar(steps: int, show: bool | None) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Without ipywidgets, tqdm warns and draws a text bar.
        from tqdm.auto import tqdm
    hidden = not (is_watched() if show is None else show)
    return tqdm(total=steps, desc="training", unit=" steps", disable=hidden)
