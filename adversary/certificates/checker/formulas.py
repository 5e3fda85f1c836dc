"""The formulas for tight ratios, in ball arithmetic.

The checker evaluates each formula. That it equals the tight ratio is a theorem, which `verify`
names. Most are known only as the root of an equation, so each function takes a claim θ in (0, 1),
and returns a ball with the sign of θ − the ratio. `agents` is None for the limit as n grows.
"""

from flint import acb, arb, ctx, fmpq

from adversary.certificates.checker.reading import MalformedError, afford, require

MOST_OCRS_SLOTS = 150


def iid_threshold(k: int, agents: int | None, theta: fmpq) -> arb:
    """The ratio E min(N, k) / k, where N is binomial or Poisson with mean k."""
    return theta - _free_and_filled(k, agents, fmpq(k))[1]


def static_balance(k: int, agents: int | None, mean: fmpq, theta: fmpq) -> arb:
    """The ratio at which P(N < k) meets E min(N, k) / k, where N counts n − 1 agents.

    The first falls as the mean of N grows, and the second rises. So at any `mean`, the ratio lies
    between the two.
    """
    others = None if agents is None else agents - 1
    require(0 < mean < (others or 2 * k), "The mean of the balance equation is out of range.")
    free, filled = _free_and_filled(k, others, mean)
    return theta - free.union(filled)


def single_slot(agents: int | None, theta: fmpq) -> arb:
    """IID dp/prophet with one slot: z_n of the recursion, or for the limit its integral − 1."""
    shift = 1 / theta - 1
    if agents is None:  # H = exp(−t); beyond t = 60 the integrand is below exp(−t) / shift
        body = acb.integral(lambda t, _: 1 / (1 + t + shift * t.exp()), 0, 60, rel_tol=arb(1e-25))
        return body.real + arb(0).union(arb(-60).exp() / shift) - 1
    afford(5 * agents, "5 × agents")
    z = arb(1)
    power = arb(fmpq(agents, agents - 1))
    for _ in range(agents):
        if z < 0:
            break
        z = ((agents - 1) * z**power - shift) / agents
    return z


def ocrs_limit(k: int, theta: fmpq) -> arb:
    """The OCRS limit: the θ at which the Magician's k phases take time k, on many rare agents.

    Time counts the expected active agents, and u[l] is the chance that at most l slots are used. In
    each phase the u of the slots already in use move as under a Poisson process, and the next
    slot's u falls from 1 to θ.
    """
    if k > MOST_OCRS_SLOTS:
        raise MalformedError(f"The OCRS limit is checked for at most {MOST_OCRS_SLOTS} slots.")
    with ctx.workprec(200 + 12 * k):
        u: list[arb] = []
        elapsed = arb(0)
        for _ in range(k):
            length = _phase_length(u, theta)
            arrivals = poisson(length, len(u))
            u = [sum(u[l - j] * arrivals[j] for j in range(l + 1)) for l in range(len(u))]
            u.append(arb(theta))
            elapsed += length
        return k - elapsed


def _phase_length(u: list[arb], theta: fmpq) -> arb:
    """A ball around the next phase's length: found by Newton's method, and proved by two signs."""

    def excess(length: arb) -> tuple[arb, arb]:
        fallen = theta * length
        rate = arb(theta)
        beyond = arb(1)
        for chance, term in zip(reversed(u), poisson(length, len(u)), strict=True):
            beyond -= term
            fallen -= chance * beyond
            rate -= chance * term
        return fallen - (1 - theta), rate

    length = arb(1)
    for _ in range(60):
        residual, rate = excess(length)
        if residual.contains(0):
            break
        length = (length - residual / rate).mid()
    margin = 4 * abs(residual / rate).upper() + arb(2) ** (20 - ctx.prec)
    low, high = (length - margin).lower(), (length + margin).upper()
    enclosed = low > 0 and excess(low)[0] < 0 and excess(high)[0] > 0
    require(enclosed, "A phase of the Magician could not be enclosed at this claim.")
    return low.union(high)


def poisson(mean: arb, terms: int) -> list[arb]:
    """P(Pois(mean) = t) for t < terms."""
    found = [(-mean).exp()]
    for t in range(1, terms):
        found.append(found[-1] * mean / t)
    return found[:terms]


def _free_and_filled(k: int, agents: int | None, mean: fmpq) -> tuple[arb, arb]:
    """P(N < k) and E min(N, k) / k."""
    afford(10 * k, "10 × slots")
    term = arb(-mean).exp() if agents is None else arb(1 - mean / agents) ** agents
    free, unfilled = arb(0), arb(0)
    for t in range(k):
        free += term
        unfilled += (k - t) * term
        term *= (
            mean / (t + 1) if agents is None else mean * (agents - t) / (agents - mean) / (t + 1)
        )
    return free, 1 - unfilled / k
