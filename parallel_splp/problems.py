"""The kinds of problem, and which of them a question is. Each has a folder of its own."""

from parallel_splp.engine.formulation import Formulation
from parallel_splp.model.question import Question
from parallel_splp.uncapacitated.formulation import Uncapacitated


def formulation_for(question: Question) -> Formulation:
    """The `question` has been through `Question.about`."""
    if question.capacitated:  # Imported late, since most runs would only wait for it.
        from parallel_splp.capacitated.formulation import Capacitated

        return Capacitated()
    return Uncapacitated()
