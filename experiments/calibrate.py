"""Calibrate a process to a target θ, by gradient descent through simulator and estimator.

The logistic Markov chain has no closed form for θ. Its tail chain, which takes no part in the
descent, checks the result.
"""

import jax
import optax

import jaxei
from jaxei.processes import LogisticMarkov

TARGET, STEPS = 0.6, 60
OPTIMIZER = optax.adam(optax.cosine_decay_schedule(0.2, STEPS), b1=0.5)


def loss(logit, key):
    paths = LogisticMarkov(jax.nn.sigmoid(logit)).sample(key, 10_000, shape=64)
    theta = jaxei.smooth.runs(paths, run_length=6, quantile=0.99).mean()
    return (theta - TARGET) ** 2, theta


@jax.jit
def step(logit, state, key):
    gradient, theta = jax.grad(loss, has_aux=True)(logit, key)
    update, state = OPTIMIZER.update(gradient, state)
    return optax.apply_updates(logit, update), state, theta


if __name__ == "__main__":
    logit = jax.numpy.float32(-1)
    state = OPTIMIZER.init(logit)
    for i, key in enumerate(jax.random.split(jax.random.key(0), STEPS)):
        if i % 10 == 0:
            print(f"step {i:2}: alpha = {jax.nn.sigmoid(logit):.3f}")
        logit, state, theta = step(logit, state, key)
    process = LogisticMarkov(float(jax.nn.sigmoid(logit)))
    print(f"alpha = {process.alpha:.3f}: smooth estimate {theta:.3f}, target {TARGET}")
    print(f"true theta, from the tail chain: {process.extremal_index():.3f}")
