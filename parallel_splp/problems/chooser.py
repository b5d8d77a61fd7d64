"""The kinds of problem, and which of them a question is. Each has a folder of its own."""

from parallel_splp.engine.formulation import Formulation
from parallel_splp.model.parameters import Parameters
from parallel_splp.model.question import Question
from parallel_splp.problems.simple.formulation import Uncapacitated


def formulation_for(question: Question, records_proof: bool = False) -> Formulation:
    """The `question` has been through `Question.about`.

    The others are imported late, since most runs would only wait for them.
    """
    if question.capacitated:
        from parallel_splp.problems.capacitated.formulation import Capacitated

        return Capacitated()
    if question.objective == "cost" and question.max_distance is None:
        return Uncapacitated()
    if question.objective == "coverage":
        from parallel_splp.problems.covering.demand.formulation import MostDemand

        return MostDemand()
    from parallel_splp.problems.covering.formulation import Covering
    from parallel_splp.problems.covering.within_reach import WithinReach

    # Dominated sites may be in an alternative, and the checker knows nothing of them.
    needs_lists = bool(question.alternatives) or records_proof
    needs_lists |= isinstance(question, Parameters) and question.preset == "paper"
    counts_sites = question.objective == "fewest-sites" and not (question.has_count or needs_lists)
    return Covering() if counts_sites or question.objective == "longest-distance" else WithinReach()
