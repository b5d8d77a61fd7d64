"""The worker that searches the tree. Every rank holds a stack, and idle ranks are given nodes."""

import math

import numpy as np

from parallel_splp.engine.state import Proof, Vote
from parallel_splp.engine.stopping import WORK_RATE
from parallel_splp.engine.worker import Shared, State, Worker
from parallel_splp.genetic.island import Island
from parallel_splp.support.arrays import Array
from parallel_splp.tree.ranking import Ranking
from parallel_splp.uncapacitated.bounds.bound import Bound
from parallel_splp.uncapacitated.bounds.relaxing import RelaxationWorker
from parallel_splp.uncapacitated.bounds.root import choose_ceilings, first_multipliers
from parallel_splp.uncapacitated.nodes.tree import Tree, is_tight
from parallel_splp.uncapacitated.presolve.evaluate import WORST, serve
from parallel_splp.uncapacitated.presolve.lists import one_pair

SHORTEST_TURN, LONGEST_TURN = 1_000_000, 50_000_000  # In the tree's units: about 20 ms at most.
# What costing a plan takes in the tree's units: 0.1 ms in Python, and 20 ns for each customer.
COSTING_WORK, CUSTOMER_WORK = 250_000, 50
HEAD_START = 2e6, 8  # The islands' work or generations before the tree begins.
REPORT = np.dtype(
    [(name, float) for name in ("depth", "nodes", "work", "bound", "weight", "oldest", "floor")]
)


class TreeWorker(Worker):
    def __init__(
        self, shared: Shared, island: Island, bound: Bound | None, relaxing: RelaxationWorker | None
    ) -> None:
        """Rank 0 does the root alone, for its `bound` or from where `relaxing` has converged."""
        self._shared, self._island, self._bound, self._relaxing = shared, island, bound, relaxing
        self._tree: Tree | None = None
        self._floor = math.inf
        self._ranked_around = WORST
        self.ranking = None
        if alternatives := shared.parameters.alternatives:
            self.ranking = Ranking(shared.reduced.lists, alternatives + 1)
            shared.standing.last_alternative = WORST

    def load_kernels(self) -> None:
        """On a problem of one pair, in the same types as the real one."""
        if self._shared.rules.branching:
            lists = one_pair(self._shared.reduced.lists)
            Tree(lists, np.ones(1, np.int64), first_multipliers(lists, np.ones(1, bool))).explore(
                0, 0
            )
            if self._bound:
                self._bound.load_for_tree()

    def work(self, vote: Vote) -> None:
        standing, rules, tree = self._shared.standing, self._shared.rules, self._tree
        if not (standing.tree_due and tree):
            return
        tally, counts = tree.tally, self._island.counts
        tally.nodes = tally.work = 0
        if self.ranking and counts.best_cost < self._ranked_around:
            self._ranked_around = counts.best_cost
            for neighbour in self.ranking.neighbours(self._island.best_sites()):
                self._cost(neighbour)
        while tally.depth and tally.work < standing.proof.turn:
            best = min(standing.best, counts.best_cost)
            to_beat = self.ranking.to_beat if self.ranking else best
            ranked_from = rules.cutoff(best) if self.ranking else None
            if (
                plan := tree.explore(rules.cutoff(to_beat), standing.proof.turn, ranked_from)
            ) is not None:
                self._cost(plan)
                tally.work += COSTING_WORK + CUSTOMER_WORK * len(tree.ceilings)
            if not standing.proof.branching and tree.root_is_done:
                break
        if self._bound and not standing.proof.branching:
            self._bound.consider(tree.root_multipliers(), tree.estimate())
        vote.negated_best = -counts.best_cost

    def _cost(self, plan: Array) -> None:
        """A leaf was bounded on rounded costs. Its true cost decides."""
        lists = self._shared.reduced.lists
        assignment, costs = serve(lists, plan)
        fixed, paid = int(lists.fixed[plan].sum()), costs[:, 0]
        if (cost := fixed + int(paid.sum())) < self._island.counts.best_cost:
            self._island.admit(plan, cost)
        if self.ranking:
            self.ranking.offer(plan, cost, assignment)
        if (paid > lists.horizon).any():  # Beyond its list, a customer's cost is not known.
            self._floor = min(self._floor, fixed + int(np.minimum(paid, lists.horizon).sum()))

    def exchange(self, agreed: Vote) -> None:
        shared, standing = self._shared, self._shared.standing
        if standing.tree_due:
            at_root = not standing.proof.branching
            self._take_stock()
            # On a map, the root's estimate is worth more to the islands than the first nodes are.
            hand_over = at_root and standing.proof.branching and not shared.reduced.slots
            standing.tree_due = not (standing.proof.finished or hand_over or self._islands_pay())
            steers = shared.parameters.memetic and not self._relaxing
            if not standing.tree_due and steers and self._tree:
                self._island.sample_from(self._tree.estimate(), 2)
        elif shared.rules.branching and shared.at_milestone and not standing.proof.finished:
            ready = standing.work >= HEAD_START[0] or standing.generation >= HEAD_START[1]
            ready &= not agreed.first_sweep
            if self._relaxing and not standing.proof.turn:
                ready &= standing.bound_converged
            standing.tree_due = ready and not self._islands_pay()
            if standing.tree_due and not standing.proof.turn:
                self._plant()

    def _islands_pay(self) -> bool:
        """They get as much time as the tree until they have long found nothing; then a little.

        On a large map, where a tree seldom ends, it waits for them unless it was asked for.
        """
        shared, standing = self._shared, self._shared.standing
        spent, patience = standing.proof.work / WORK_RATE, 4 * standing.settled_work + 5e7
        if self._relaxing and not (shared.limits.prove or self.ranking):
            patience = min(patience, standing.settled_work + shared.rules.stall_work / 2)
        else:
            patience = min(patience, spent)
        return standing.work < patience + (0.01 if shared.limits.prove else 0.25) * spent

    def _plant(self) -> None:
        lists, self._shared.standing.proof.turn = self._shared.reduced.lists, SHORTEST_TURN
        relaxing = self._relaxing
        known = relaxing.gather(relaxing.relaxation.multipliers) if relaxing else None
        if self._shared.world.rank == 0:
            incumbent = self._island.best_sites()
            multipliers = first_multipliers(lists, incumbent) if known is None else known
            weights = 0.2 + 0.8 * multipliers / (multipliers.mean() or 1)
            penalty = self._shared.reduced.infeasible_from
            self._tree = Tree(
                lists, choose_ceilings(lists, incumbent, multipliers, penalty), weights
            )
            self._tree.plant(multipliers)

    def _take_stock(self) -> None:
        shared, proof, tree = self._shared, self._shared.standing.proof, self._tree
        mine: tuple[float, ...] = (0, 0, 0, math.inf, 0, 0, math.inf)
        if tree:
            tally = tree.tally
            mine = (
                tally.depth,
                tally.nodes,
                tally.work,
                tree.least_bound(),
                tree.open_nodes()["weight"].sum(),
                tree.open_nodes()["weight"][:1].sum(),
                self._floor,
            )
        ranks = shared.world.exchange_all(np.array(mine, float)).view(REPORT)[:, 0]
        if ranking := self.ranking:
            ranking.merge(np.concatenate(list(shared.world.exchange_all(ranking.rows))))
            shared.standing.last_alternative = ranking.to_beat
        cutoff = shared.rules.cutoff(shared.standing.to_beat)
        if shared.standing.best < proof.best:
            proof.best, proof.work_at_best = shared.standing.best, proof.work
        proof.nodes, proof.work = (
            proof.nodes + int(ranks["nodes"].sum()),
            proof.work + ranks["work"].max(),
        )
        proof.pruned_from, proof.floor = (
            min(proof.pruned_from, cutoff),
            min(proof.floor, ranks["floor"].min()),
        )
        proof.bound = max(proof.bound, min(ranks["bound"].min(), proof.pruned_from, proof.floor))
        proof.share_done, proof.finished = (
            max(1 - ranks["weight"].sum(), 0),
            not ranks["depth"].any(),
        )
        proof.turn = min(2 * proof.turn, LONGEST_TURN)
        if proof.branching and not (proof.tight or proof.finished) and is_tight(cutoff, proof.root):
            # The way of searching was chosen for a poor plan. Start again.
            proof.branching, self._tree = False, None
            self._plant()
        elif proof.branching:
            self._share_out(ranks)
        elif (
            not proof.finished
            and shared.world.maximum(np.array([float(bool(tree and tree.root_is_done))]))[0]
        ):
            traits = (tree.has_short_rows(), tree.fits_16_bits(cutoff)) if tree else None
            short, proof.narrow = shared.world.broadcast(traits)
            proof.root = min(ranks["bound"][0], proof.bound) if short else 0
            proof.tight = is_tight(cutoff, proof.root)
            if tree and proof.tight:
                tree.lean_to(self._island.best_sites())
            proof.branching = True
            self._spread()

    def _spread(self) -> None:
        """Give every rank a tree on the same costs as rank 0's."""
        shared, proof, tree = self._shared, self._shared.standing.proof, self._tree
        given = shared.world.broadcast((tree.ceilings, tree.weights) if tree else None)
        tree = self._tree = tree or Tree(shared.reduced.lists, *given)
        tree.start_branching(proof.tight, proof.narrow)
        shared.load_kernels(tree.load_kernels)

    def _share_out(self, ranks: Array) -> None:
        """Every rank works out the same pairs: the largest stacks each serve an idle rank."""
        world, busy = self._shared.world, np.flatnonzero(ranks["depth"] > 1)
        givers = busy[np.argsort(-ranks["weight"][busy], kind="stable")]
        proof, shares = self._shared.standing.proof, ranks["weight"].copy()
        assert self._tree
        for giver, taker in zip(
            givers.tolist(), np.flatnonzero(ranks["depth"] == 0).tolist(), strict=False
        ):
            if world.rank == giver:
                world.send(self._tree.give_away(), taker)
            elif world.rank == taker:
                self._tree.take(world.receive(giver))
            shares[taker] = ranks["oldest"][giver]
            shares[giver] -= shares[taker]
        if world.size > 1:  # A rank that runs out of nodes waits for the end of the turn.
            whole = proof.work * world.size / max(proof.share_done, 1e-100)
            soon = np.sort(shares)[world.size // 8] * whole / 4
            soon = max(soon, proof.work / 50)  # A turn also costs half a millisecond of its own.
            proof.turn = int(max(min(proof.turn, soon), SHORTEST_TURN))

    def save(self) -> State:
        if not self._shared.standing.proof.turn:
            return {}
        stacks = self._shared.world.collect(self._tree.open_nodes() if self._tree else None)
        if not (self._tree and (stacks := [stack for stack in stacks if stack])):
            return {}
        saved = {f"nodes/{k}": np.concatenate([stack[k] for stack in stacks]) for k in stacks[0]}
        saved |= {"depths": np.array([len(stack["bound"]) for stack in stacks])}
        saved |= {"ceilings": self._tree.ceilings, "weights": self._tree.weights}
        saved |= {"scale": np.array(self._tree.scale)}
        saved |= {"ranking": self.ranking.rows} if self.ranking else {}
        return {f"tree/{name}": array for name, array in saved.items()}

    def restore(self, saved: State) -> None:
        """On as many ranks as before, each gets its own stack back; else nodes are dealt out."""
        shared, standing, world = self._shared, self._shared.standing, self._shared.world
        standing.tree_due &= shared.rules.branching
        if shared.rules.branching and standing.proof.pruned_from < shared.rules.cutoff(
            standing.to_beat
        ):
            # It was pruned for a wider gap than is asked now.
            kept = Proof(nodes=standing.proof.nodes, bound=standing.proof.bound)
            standing.proof, standing.tree_due = kept, False
        if self.ranking and (rows := world.broadcast(saved.get("tree/ranking"))) is not None:
            self.ranking.merge(rows)
        if not standing.proof.turn:
            return
        stacks = None
        if saved:
            lists = shared.reduced.lists
            ceilings = np.minimum(saved["tree/ceilings"], lists.horizon.astype(np.int64))
            self._tree = Tree(lists, ceilings, saved["tree/weights"])
            nodes = {
                k.removeprefix("tree/nodes/"): v
                for k, v in saved.items()
                if k.startswith("tree/nodes/")
            }
            depths = saved["tree/depths"]
            owner = np.repeat(np.arange(len(depths)), depths)
            owner = owner if len(depths) == world.size else np.arange(len(owner)) % world.size
            stacks = [{k: v[owner == rank] for k, v in nodes.items()} for rank in range(world.size)]
        if standing.proof.branching:
            self._spread()
        stack = world.scatter(stacks)
        scale = world.broadcast(saved.get("tree/scale"))
        if self._tree:
            if scale != self._tree.scale:  # The nodes' bounds may be in other units.
                stack["bound"] = np.zeros_like(stack["bound"])
            self._tree.take(stack)
