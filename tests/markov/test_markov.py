import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import block_diag, csr_array
from scipy.special import rel_entr

from controller.markov.counts import Counts
from controller.markov.grid import Grid, between
from controller.markov.modal import Kernel, Stage, backward_induction
from controller.markov.rationing import Bound, clear, clearing_price, softmax

seeds = st.integers(0, 10_000)


@given(seeds, st.integers(1, 3))
def test_weights_place_a_point_without_moving_it(seed, axes):
    rng = np.random.default_rng(seed)
    grid = Grid(*(np.cumsum(rng.uniform(0.1, 1, rng.integers(2, 6))) for _ in range(axes)))
    points = [rng.uniform(axis[0] - 1, axis[-1] + 1, 20) for axis in grid.axes]
    spread = grid.spread(*points)
    assert (spread.weights >= 0).all()
    assert spread.weights.sum(axis=1) == pytest.approx(1)
    for axis, nodes, values in zip(grid.axes, grid.coordinates(), points, strict=True):
        assert spread.read(nodes) == pytest.approx(values.clip(axis[0], axis[-1]))


@given(seeds)
def test_reading_between_rows_is_exact_for_a_plane(seed):
    rng = np.random.default_rng(seed)
    grid, rows = Grid([0, 1, 3], [0, 2]), np.array([-1.0, 0, 0.5, 2])
    x, y, row = rng.uniform(0, 3, 9), rng.uniform(0, 2, 9), rng.uniform(-1, 2, (5, 9))
    plane = 7 * rows[:, None] + np.array([2, -3]) @ grid.coordinates()
    found = grid.spread(x, y).read_between(np.stack([plane, -plane]), *between(rows, row))
    assert found == pytest.approx(np.multiply.outer([1, -1], 7 * row + 2 * x - 3 * y))


def test_counts_recover_a_known_chain_despite_a_wrong_prior():
    rng = np.random.default_rng(0)
    truth, grid, counts = rng.dirichlet(np.ones(5), 5), Grid(range(5)), Counts(5, 5)
    state = rng.integers(5, size=500)
    for _ in range(200):
        following = (rng.random((500, 1)) > truth[state].cumsum(axis=1)).sum(axis=1)
        counts.add(grid.spread(state), grid.spread(following))
        state = following
    values = np.arange(-2.0, 3)
    assert counts.table / counts.visits[:, None] == pytest.approx(truth, abs=0.015)
    assert counts.means(values, np.array([20.0]))[:, 0] == pytest.approx(truth @ values, abs=0.03)


def test_a_row_never_visited_is_the_prior_and_old_counts_fade():
    grid, counts, weight = Grid([0, 1]), Counts(2, 2), np.array([10.0])
    counts.add(grid.spread(np.zeros(30)), grid.spread(np.ones(30)))
    assert counts.means(grid.axes[0], weight)[:, 0] == pytest.approx([30 / 40, 0])
    counts.forget(1 / 3)
    assert counts.means(grid.axes[0], weight)[:, 0] == pytest.approx([10 / 20, 0])


def modal_problem(rng, modes=3, states=4, steps=5):
    stages = [
        Stage(
            Kernel(csr_array(block_diag(rng.dirichlet(np.ones(states), (modes, states))))),
            rng.normal(size=(modes, states)),
            rng.normal(size=states),
        )
        for _ in range(steps)
    ]
    return stages, rng.dirichlet(np.ones(modes), modes), rng.normal(size=states)


def choice(policy, q, last):
    return softmax(np.log(last)[:, None] - q / policy.gamma)


def objective(stages, default, gamma, terminal, rules):
    """Expected cost plus γ·KL of any rules (step, last, state, mode), from each (last, state)."""
    value = np.tile(terminal, (len(default), 1))
    for stage, rule in zip(stages[::-1], rules[::-1], strict=True):
        arrival = (value + stage.arrival_cost).ravel()
        q = stage.cost + (stage.kernel.matrix.toarray() @ arrival).reshape(value.shape)
        value = (rule * q.T + gamma * rel_entr(rule, default[:, None])).sum(axis=2)
    return value


@given(seeds, st.sampled_from([1e-6, 0.05, 1.0]))
def test_no_other_policy_has_a_lower_objective(seed, gamma):
    rng = np.random.default_rng(seed)
    stages, default, terminal = modal_problem(rng)
    policy = backward_induction(stages.__getitem__, len(stages), default, gamma, terminal)
    rules = np.array([[choice(policy, q, row).T for row in default] for q in policy.q])
    best = objective(stages, default, gamma, terminal, rules)
    assert best == pytest.approx(policy.value, abs=1e-8)
    nudged = 0.99 * rules + 0.01 * rng.dirichlet(np.ones(3), rules.shape[:-1])
    assert (objective(stages, default, gamma, terminal, nudged) > best).all()


@given(seeds)
def test_the_forward_pass_keeps_its_mass_and_follows_the_policy(seed):
    rng = np.random.default_rng(seed)
    stages, default, terminal = modal_problem(rng)
    policy = backward_induction(stages.__getitem__, len(stages), default, 0.5, terminal)
    initial = np.zeros((3, 4))
    initial[2, 1] = 1
    chosen = policy.choose(policy.q[0], initial)
    assert chosen[:, 1] == pytest.approx(choice(policy, policy.q[0], default[2])[:, 1])
    assert stages[0].kernel.carry(chosen).sum() == pytest.approx(1)


@given(seeds, st.floats(0.05, 0.95))
def test_the_clearing_price_is_the_least_that_fits(seed, share):
    rng = np.random.default_rng(seed)
    log_odds, use = rng.normal(size=(3, 50)), np.arange(3)[:, None] * rng.uniform(1, 2, 50)

    def total(price):
        return float(np.vdot(softmax(log_odds - price * use), use))

    most = share * total(0)
    price = clearing_price(total, most, 0, 1000)
    assert total(price) <= most < total(0.97 * price - 0.001)
    assert (clearing_price(total, total(0), 0, 9), clearing_price(total, -1, 0, 9)) == (0, 9)
    assert clear([total], [Bound((0,), least=total(-0.1))], 9) == pytest.approx([-0.1], abs=0.01)
    assert clear([total], [Bound((0,), most=0, worth=0.2)], 9) == [0.2]


@pytest.mark.parametrize(
    ("bounds", "prices"),
    [
        ([Bound((0, 1), most=14)], [2, 2]),
        ([Bound((0,), most=5), Bound((0, 1), most=14)], [5, 0.5]),
        ([Bound((0,), most=9), Bound((0, 1), most=14)], [2, 2]),
        ([Bound((0, 1), least=26)], [-2, -2]),
        ([Bound((0, 1), least=26), Bound((1,), most=11)], [-2, -0.5]),
        ([Bound((0,), least=12), Bound((0,), most=9)], [1, 0]),
    ],
    ids=["shared", "own is tighter", "own is slack", "floor", "floor and cap", "the later wins"],
)
def test_those_who_share_a_bound_meet_one_price_unless_their_own_asks_for_more(bounds, prices):
    uses = [lambda price: 10 - price, lambda price: 10 - 2 * price]
    assert clear(uses, bounds, 9, 1e-6) == pytest.approx(prices, abs=1e-3)
