# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Assignment 3: Can you solve it in pieces?
#
# Chapter 7 runs the L-shaped method on a problem with one decision, where every proposal is feasible. You will write it
# for any two-stage linear program, given as matrices. Your version needs feasibility cuts as well as optimality cuts.
# Then you will give each scenario a cut of its own, and see what that gains.
#
# **Before you start.** Read chapter 7 of the book as far as "When a proposal is infeasible". You need LP duality, and
# NumPy's `@` for matrix products. Allow about four hours.
#
# **How it works.** Each task asks for a function. Replace `raise NotImplementedError()` by your code, and run the check
# below it. Hidden tests will try your functions on other problems of other sizes. So use a function's arguments, and not
# the example's variables. The tasks give 80 points, and two written questions 20.

# %% tags=["setup"]
import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import linprog

from coursework.lshaped import Cut, check, example

problem = example()

# %% [markdown]
# ## The problem
#
# A depot orders $x_t$ kWh for each hour of tomorrow evening. Then it learns its load and the intraday prices. It can top
# up intraday, but only by a limited amount in each hour. It has a small battery, and it cannot sell.
#
# So an order can fail in two ways. If it is too small, the buses are not charged. If it is too large, the energy has
# nowhere to go. The depot must find an order that works in every scenario. The data are made up.
#
# We write this in the standard form of a two-stage program. Scenario $s$ has the probability $p_s$.
#
# $$
# \min_{0 \le x \le u}\; c^\top x + \sum_s p_s\, Q_s(x),
# \qquad
# Q_s(x) = \min_{y \ge 0}\; \{\, q_s^\top y \;:\; W y = h_s - T x \,\}.
# $$
#
# | `problem.` | Shape | In the depot |
# |---|---|---|
# | `c`, `upper` | hours | The day-ahead prices in EUR/kWh, and the largest order $u$ |
# | `p` | scenarios | The probabilities, which are not equal |
# | `q` | scenarios × columns | The intraday prices, and zeros for the other columns |
# | `W` | rows × columns | The energy balances, the battery's balances, and the limits with their slack variables |
# | `T` | rows × hours | Puts each hour's order into that hour's energy balance |
# | `h` | scenarios × rows | The loads come first, one for each hour. Then come zeros, and the limits |
#
# Your code needs only the matrices, and not their meaning. It may rely on two facts: some $x$ is feasible in all
# scenarios, and no cost is negative.

# %%
fig, ax = plt.subplots(figsize=(7, 3))
for loads_kwh in problem.h[:, : len(problem.c)]:
    ax.stairs(loads_kwh, baseline=None)
ax.set(xlabel="Hours from the start of the evening", ylabel="Load in each scenario (kWh)")
plt.show()
print(f"{len(problem.c)} hours, {len(problem.p)} scenarios, and W has the shape {problem.W.shape}")

# %% [markdown]
# ## The solver
#
# With matrices at hand, SciPy's `linprog` is simpler than Pyomo. It minimises `c @ y`, subject to `A_ub @ y <= b_ub` and
# `A_eq @ y == b_eq`. Every variable is at least 0, unless you give `bounds`: a pair for each variable, with `None` for no
# limit.
#
# Here we buy 10 kWh from two sellers, at 2 and 3 EUR. The cheaper one has only 4 kWh.

# %%
result = linprog([2, 3], A_eq=[[1, 1]], b_eq=[10], bounds=[(0, 4), (0, None)])
print("Status:", result.status, "(0 is optimal, 2 is infeasible)")
print("Solution:", result.x, "at a cost of", result.fun)
print("Dual values of the equalities:", result.eqlin.marginals)

# %% [markdown]
# The dual value is 3: one more unit on the right-hand side raises the cost by 3 EUR.
#
# ## Task 1: One scenario (10 points)
#
# Compute $Q_s(x)$, and the dual values $\pi_s$ of its rows. Scenarios are counted from 0.


# %%
def solve_scenario(problem, s, x):
    """A pair: the cost Q_s(x), and an array of dual values. If the scenario is infeasible at x, return None."""
    # BEGIN SOLUTION
    result = linprog(problem.q[s], A_eq=problem.W, b_eq=problem.h[s] - problem.T @ x)
    if result.status == 2:
        return None
    return result.fun, result.eqlin.marginals
    # END SOLUTION


# %% tags=["check"]
check("solve_scenario")

# %% [markdown]
# ## Task 2: An optimality cut (15 points)
#
# The dual of a scenario's LP is
#
# $$
# Q_s(x) = \max_\pi\; \{\, \pi^\top (h_s - T x) \;:\; W^\top \pi \le q_s \,\}.
# $$
#
# Its constraints do not contain $x$. So the $\pi_s$ that you found at one proposal is feasible at every other $x$, and weak
# duality turns it into a lower bound there.
#
# Use this to build one linear function of $x$, which is nowhere above the expected cost $\sum_s p_s Q_s(x)$, and equals it
# at the proposal. You may assume that the proposal is feasible in every scenario.
#
# We store a linear function as `Cut(intercept, slope)`. Its value at `x` is `cut.intercept + cut.slope @ x`.


# %%
def optimality_cut(problem, x):
    """The Cut that touches the expected second-stage cost at x, and is nowhere above it."""
    # BEGIN SOLUTION
    intercept, slope = 0.0, np.zeros(len(x))
    for s, probability in enumerate(problem.p):
        _, duals = solve_scenario(problem, s, x)
        intercept += probability * duals @ problem.h[s]
        slope += probability * -duals @ problem.T
    return Cut(intercept, slope)
    # END SOLUTION


# %% tags=["check"]
check("optimality_cut")

# %% [markdown]
# ## Task 3: A feasibility cut (15 points)
#
# An infeasible scenario has no cost, and no dual values. So we ask another question: by how much must its rows be missed?
#
# Give each row two new variables, one for a miss in each direction. Minimise their sum, and ignore the real costs. Call the
# result $V_s(x)$. This LP always has a solution, and $V_s(x) = 0$ just when the scenario is feasible.
#
# Write that LP in matrices; `np.hstack` and `np.eye` will help. Then treat $V_s$ as you treated $Q_s$. You get a linear
# function that is positive at the proposal, but at most 0 at every $x$ that is feasible for this scenario.


# %%
def feasibility_cut(problem, s, x):
    """A Cut that is positive at this infeasible x, and at most 0 wherever scenario s is feasible."""
    # BEGIN SOLUTION
    rows, columns = problem.W.shape
    with_misses = np.hstack([problem.W, np.eye(rows), -np.eye(rows)])
    costs = np.concatenate([np.zeros(columns), np.ones(with_misses.shape[1] - columns)])
    ray = linprog(costs, A_eq=with_misses, b_eq=problem.h[s] - problem.T @ x).eqlin.marginals
    return Cut(ray @ problem.h[s], -ray @ problem.T)
    # END SOLUTION


# %% tags=["check"]
check("feasibility_cut")

# %% [markdown]
# Here is what scenario 0 says to an order of nothing, and to the largest order.

# %%
for name, order_kwh in [("Nothing", np.zeros(len(problem.c))), ("The most", problem.upper)]:
    lesson = feasibility_cut(problem, 0, order_kwh)
    print(f"{name}: {lesson.intercept:.1f} + {np.round(lesson.slope, 2) + 0.0} @ x <= 0")

# %% [markdown]
# ## Question 1 (10 points)
#
# Write down the dual of your LP for $V_s(x)$. Use it to prove that your cut removes no $x$ that is feasible for the scenario.
#
# Then put the first of the two cuts above into words that the depot's manager would understand. What would have to change at the
# depot to make all feasibility cuts unnecessary? Write about 150 words.

# %% [markdown] tags=["written"]
# The dual maximises $\sigma^\top (h_s - T x)$, subject to $W^\top \sigma \le 0$ and $-1 \le \sigma \le 1$. If $x$ is
# feasible, some $y \ge 0$ has $W y = h_s - T x$. Then $\sigma^\top (h_s - T x) = \sigma^\top W y \le 0$, so $x$ obeys the cut. At
# the proposal the same expression equals $V_s > 0$, by strong duality.
#
# The first cut has a slope of −1 in each hour whose load exceeds the intraday limit. It says that the orders for those
# hours must add up to at least their loads, less what can be topped up. An hour with spare room counts too, at the
# battery's efficiency, if it can charge for a later one. A full answer reads the student's own numbers.
#
# No cut is needed if every order can be corrected, which is called complete recourse. That takes both directions: unlimited
# purchases, and sales or dumping. Half marks for this part if only one direction is named.

# %% [markdown]
# ## Task 4: The master (10 points)
#
# The master problem knows the second stage only through the cuts. A variable $\theta$ stands for the expected cost.
#
# - It minimises $c^\top x + \theta$, with $0 \le x \le u$.
# - $\theta$ is at least 0, and at least the value of every optimality cut.
# - Every feasibility cut is at most 0.
#
# Its optimum is a lower bound on the true one. Either list of cuts may be empty, and in the first round both are. `linprog`
# takes `A_ub=None, b_ub=None` for no rows.


# %%
def solve_master(problem, optimality_cuts, feasibility_cuts):
    """A pair: the master's proposal x, and its optimal value."""
    # BEGIN SOLUTION
    rows = [[*cut.slope, -1] for cut in optimality_cuts] + [[*cut.slope, 0] for cut in feasibility_cuts]
    sides = [-cut.intercept for cut in optimality_cuts + feasibility_cuts]
    bounds = [(0, most) for most in problem.upper] + [(0, None)]
    result = linprog([*problem.c, 1], A_ub=rows or None, b_ub=sides or None, bounds=bounds)
    return result.x[:-1], result.fun
    # END SOLUTION


# %% tags=["check"]
check("solve_master")

# %% [markdown]
# ## Task 5: The loop (15 points)
#
# Put the parts together. Start with no cuts, and repeat these steps.
#
# 1. Solve the master, and note its bound.
# 2. If the proposal is infeasible in some scenarios, add a feasibility cut for each of them, and start the next round.
# 3. Otherwise the proposal is a real plan. Work out its true cost, and keep it if it is the best so far.
# 4. Stop if the best cost is within 0.001 EUR of the bound. If not, add an optimality cut.
#
# A wrong loop can run for ever, so give up after 200 rounds.


# %%
def l_shaped(problem):
    """Three things: the best x, its expected total cost, and a list with the master's bound in every round."""
    # BEGIN SOLUTION
    optimality_cuts, feasibility_cuts, bounds = [], [], []
    best_x, best_cost = None, np.inf
    for _ in range(200):
        x, bound = solve_master(problem, optimality_cuts, feasibility_cuts)
        bounds.append(bound)
        infeasible = [s for s in range(len(problem.p)) if solve_scenario(problem, s, x) is None]
        if infeasible:
            feasibility_cuts += [feasibility_cut(problem, s, x) for s in infeasible]
            continue
        cut = optimality_cut(problem, x)
        cost = problem.c @ x + cut.intercept + cut.slope @ x
        if cost < best_cost:
            best_x, best_cost = x, cost
        if best_cost - bound <= 0.001:
            return best_x, best_cost, bounds
        optimality_cuts.append(cut)
    raise RuntimeError("The bounds did not meet in 200 rounds")
    # END SOLUTION


# %% tags=["check"]
check("l_shaped")

# %% [markdown]
# ## Task 6: Multi-cut (15 points)
#
# Your optimality cut is an average. The scenarios told you much more, and you threw it away.
#
# The **multi-cut** method keeps it all. Its master has a variable $\theta_s \ge 0$ for each scenario, which stands for
# $Q_s(x)$. In each round with a feasible proposal, every scenario adds a cut on its own $\theta_s$.
#
# You need a new master. Think about where the probabilities go: they must count exactly once. The feasibility cuts and the
# stopping rule stay as they were.


# %%
def multi_cut(problem):
    """The same three things as l_shaped returns."""
    # BEGIN SOLUTION
    count, hours = len(problem.p), len(problem.c)
    limits = [(0, most) for most in problem.upper] + [(0, None)] * count
    rows, sides, bounds = [], [], []
    best_x, best_cost = None, np.inf
    for _ in range(200):
        master = linprog([*problem.c, *problem.p], A_ub=rows or None, b_ub=sides or None, bounds=limits)
        x = master.x[:hours]
        bounds.append(master.fun)
        answers = [solve_scenario(problem, s, x) for s in range(count)]
        if any(answer is None for answer in answers):
            for cut in [feasibility_cut(problem, s, x) for s in range(count) if answers[s] is None]:
                rows.append([*cut.slope, *np.zeros(count)])
                sides.append(-cut.intercept)
            continue
        cost = problem.c @ x + problem.p @ [answer[0] for answer in answers]
        if cost < best_cost:
            best_x, best_cost = x, cost
        if best_cost - master.fun <= 0.001:
            return best_x, best_cost, bounds
        for s, (_, duals) in enumerate(answers):
            rows.append([*(-duals @ problem.T), *-np.eye(count)[s]])
            sides.append(-duals @ problem.h[s])
    raise RuntimeError("The bounds did not meet in 200 rounds")
    # END SOLUTION


# %% tags=["check"]
check("multi_cut")

# %% [markdown]
# How fast does each bound close in on the optimum? The scale is logarithmic, and ends at the stopping rule's 0.001 EUR.

# %% tags=["slow"]
fig, ax = plt.subplots(figsize=(7, 3.5))
for method in (l_shaped, multi_cut):
    order_kwh, cost_eur, bounds_eur = method(problem)
    gaps_eur = np.maximum(cost_eur - np.array(bounds_eur), 0.001)
    ax.semilogy(range(1, len(gaps_eur) + 1), gaps_eur, "o-", label=method.__name__)
    print(f"{method.__name__}: {cost_eur:.2f} EUR in {len(bounds_eur)} rounds, ordering {order_kwh.round()} kWh")
ax.set(xlabel="Round", ylabel="Optimum less the bound (EUR)")
ax.legend()
plt.show()

# %% [markdown]
# ## Question 2 (10 points)
#
# Suppose that both methods have tried the same proposals. Show that the multi-cut master's bound is then at least as high
# as the single-cut one's.
#
# Count how many optimality cuts each master holds at the end; a `print` in your loops will tell you. Which method would you
# choose for 10,000 scenarios, and what could you do in between the two? Write about 150 words.

# %% [markdown] tags=["written"]
# Write $\ell_{sk}(x)$ for scenario $s$'s cut at proposal $k$. The single-cut master estimates the cost by
# $\max_k \sum_s p_s \ell_{sk}(x)$, and the multi-cut one by $\sum_s p_s \max_k \ell_{sk}(x)$. A sum of maxima is at least the
# maximum of the sums, since each scenario may pick its own best cut. Both have the same feasible set, so the bound is at
# least as high. The methods try different proposals, so this does not promise fewer rounds on every problem.
#
# The single-cut master gains one cut in each feasible round, and the multi-cut one as many as there are scenarios. A full
# answer gives both counts: multi-cut takes far fewer rounds, but ends with more rows.
#
# With 10,000 scenarios the master gains 10,000 rows a round, and may cost more than the rounds that it saves. In between,
# one can give a $\theta$ to each group of scenarios, add only violated cuts, or drop slack ones.

# %% [markdown]
# ## Before you hand in
#
# Restart the kernel and run all cells. The hidden tests use your functions as they stand at the end of the notebook, and
# so does this last check. Then save, and hand in this file under its own name.

# %% tags=["check"]
check.everything()
